//! Memory that a thread uses again.
//!
//! The system's allocator has no quick path for more than about a hundred numbers, and a small fit
//! needs a dozen such buffers.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::thread::LocalKey;

/// A thread's spare values of one kind, and the most that it keeps.
pub(crate) struct Pool<T>(RefCell<Vec<T>>, usize);

impl<T> Pool<T> {
    pub const fn new(most: usize) -> Self {
        Self(RefCell::new(Vec::new()), most)
    }
}

/// A spare value as its last user left it, or else a new one.
#[inline]
pub(crate) fn take<T: Default>(pool: &'static LocalKey<Pool<T>>) -> T {
    // Kept apart, so that callers need no room for a large value on their stacks.
    #[cold]
    #[inline(never)]
    fn fresh<T: Default>() -> T {
        T::default()
    }
    pool.with(|pool| pool.0.borrow_mut().pop()).unwrap_or_else(fresh)
}

/// Keeps a value for the next [`take`], unless the pool is full or its thread is ending.
#[inline]
pub(crate) fn give<T>(pool: &'static LocalKey<Pool<T>>, value: T) {
    let _ = pool.try_with(|Pool(spare, most)| {
        let mut spare = spare.borrow_mut();
        if spare.len() < *most {
            spare.push(value);
        }
    });
}

/// [`take`] for `work`, then [`give`].
#[inline]
pub(crate) fn lend<T: Default, R>(
    pool: &'static LocalKey<Pool<Box<T>>>,
    work: impl FnOnce(&mut T) -> R,
) -> R {
    let mut value = take(pool);
    let result = work(&mut value);
    give(pool, value);
    result
}

const KEPT: usize = 16;

/// For a longer list, allocation is nothing beside the work on it.
const LONGEST_KEPT: usize = 2048;

thread_local!(static SPARE: Pool<Vec<f64>> = const { Pool::new(KEPT) });

/// A short-lived list of numbers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scratch(Vec<f64>);

impl Scratch {
    pub fn with_capacity(capacity: usize) -> Self {
        let mut values = if capacity <= LONGEST_KEPT { take(&SPARE) } else { Vec::new() };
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
            give(&SPARE, std::mem::take(&mut self.0));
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
        assert!(SPARE.with(|spare| spare.0.borrow().iter().all(|list| list.len() <= LONGEST_KEPT)));
        drop(vec![Scratch::zeros(5); 3 * KEPT]);
        assert_eq!(SPARE.with(|spare| spare.0.borrow().len()), KEPT);
    }
}
