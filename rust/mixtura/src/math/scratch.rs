//! Short-lived lists of numbers, in memory that a thread uses again.
//!
//! The system's allocator has no quick path for more than about a hundred numbers, and a small fit
//! needs a dozen such lists.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

const KEPT: usize = 16;

/// For a longer list, allocation is nothing beside the work on it.
const LONGEST_KEPT: usize = 2048;

thread_local!(static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

#[derive(Clone, Debug, Default)]
pub(crate) struct Scratch(Vec<f64>);

impl Scratch {
    pub fn with_capacity(capacity: usize) -> Self {
        let spare = (capacity <= LONGEST_KEPT).then(|| SPARE.with_borrow_mut(Vec::pop));
        let mut values = spare.flatten().unwrap_or_default();
        values.clear();
        values.reserve_exact(capacity);
        Self(values)
    }

    pub fn zeros(len: usize) -> Self {
        let mut scratch = Self::with_capacity(len);
        scratch.resize(len, 0.0);
        scratch
    }
}

impl FromIterator<f64> for Scratch {
    #[inline]
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let values = values.into_iter();
        let mut scratch = Self::with_capacity(values.size_hint().0);
        scratch.extend(values);
        scratch
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if (1..=LONGEST_KEPT).contains(&self.capacity()) {
            // This fails only while the thread is ending, when the list is simply freed.
            let _ = SPARE.try_with(|spare| {
                let mut spare = spare.borrow_mut();
                if spare.len() < KEPT {
                    spare.push(std::mem::take(&mut self.0));
                }
            });
        }
    }
}

impl Deref for Scratch {
    type Target = Vec<f64>;

    fn deref(&self) -> &Vec<f64> {
        &self.0
    }
}

impl DerefMut for Scratch {
    fn deref_mut(&mut self) -> &mut Vec<f64> {
        &mut self.0
    }
}

/// 0, and then the total after each value.
#[inline]
pub(crate) fn running_totals(values: impl ExactSizeIterator<Item = f64>) -> Scratch {
    let (mut totals, mut total) = (Scratch::with_capacity(values.len() + 1), 0.0);
    totals.push(total);
    totals.extend(values.map(move |value| {
        total += value;
        total
    }));
    totals
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_shows_nothing_of_the_one_before() {
        let first: Scratch = (1..=300).map(f64::from).collect();
        let address = first.as_ptr();
        drop(first);
        let second = Scratch::zeros(200);
        assert_eq!((second.as_ptr(), &second[..]), (address, &[0.0; 200][..]));
    }

    #[test]
    fn a_thread_keeps_only_a_few_short_lists() {
        drop(Scratch::zeros(LONGEST_KEPT + 1));
        assert!(SPARE.with_borrow(|spare| spare.iter().all(|list| list.len() <= LONGEST_KEPT)));
        drop(vec![Scratch::zeros(5); 3 * KEPT]);
        assert_eq!(SPARE.with_borrow(Vec::len), KEPT);
    }
}
