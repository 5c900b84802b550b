//! The window of a line whose count is least likely as a Poisson draw.

use std::hint::select_unpredictable;

use crate::math::linear::greater;
use crate::math::parallel::chunks;
use crate::math::simd::{
    BLOCK, InstructionSet, Lanes, Strip, Vector, WIDEST, splat, vectorised, vectors,
};

/// Running totals over the cells of a line: of their weights, and of what a model expects.
pub(super) struct Counts<'a> {
    pub observed: &'a [f64],
    pub due: &'a [f64],
    /// For each cell, the least that is due in any window about it.
    pub least: &'a [f64],
    /// Whether all cells weigh the same, as untied rows do.
    pub is_even: bool,
}

impl Counts<'_> {
    /// The weight observed in `size` cells from `start`, and the weight due.
    #[inline(always)]
    pub fn within(&self, start: usize, size: usize) -> (f64, f64) {
        let due = greater(self.due[start + size] - self.due[start], self.least[start + size / 2]);
        (self.observed[start + size] - self.observed[start], due)
    }

    /// The start and gain of the best window of `size` cells, of those a quarter of that apart.
    /// The gain is 0 if none holds more than its due. `room` is made when it is first needed.
    pub fn best_window(&self, size: usize, room: &mut Option<[Strip; 3]>) -> (usize, f64) {
        let (step, last) = ((size / 4).max(1), self.least.len() - size);
        if self.is_even {
            return self.emptiest_window(size, step);
        }
        let room = room.get_or_insert_with(|| [Strip::ZERO; 3]);
        let start_of = |index: usize| (index * step).min(last);
        let (mut gain, mut start) = (0.0, 0);
        for indices in chunks(0..last.div_ceil(step) + 1, BLOCK) {
            let (count, [observed, due, _]) = (indices.len(), &mut *room);
            if step == 1 {
                self.write_adjacent(
                    indices.start,
                    size,
                    &mut observed.0[..count],
                    &mut due.0[..count],
                );
            } else {
                for (i, index) in indices.clone().enumerate() {
                    (observed.0[i], due.0[i]) = self.within(start_of(index), size);
                }
            }
            let (i, top) =
                vectorised!(InstructionSet::current(), |simd| least_likely(simd, room, count));
            if top > gain {
                (gain, start) = (top, start_of(indices.start + i));
            }
        }
        (start, gain)
    }

    /// Where all windows hold the same, the best is that in which least is due: one logarithm serves.
    fn emptiest_window(&self, size: usize, step: usize) -> (usize, f64) {
        let last = self.least.len() - size;
        let (befores, afters, least) =
            (&self.due[..=last], &self.due[size..][..=last], &self.least[size / 2..][..=last]);
        let due_at = |start: usize| greater(afters[start] - befores[start], least[start]);
        // Dues are not negative, so their bits are in order, and integers compare without a branch.
        let (mut best, mut lowest, mut start) = (0, u64::MAX, 0);
        if step == 1 && last >= WIDEST {
            start = last - last % WIDEST;
            let some = [&befores[..start], &afters[..start], &least[..start]];
            best = vectorised!(InstructionSet::current(), |simd| least_due(simd, some));
            lowest = due_at(best).to_bits();
        }
        while start < last {
            let due = due_at(start).to_bits();
            best = select_unpredictable(due < lowest, start, best);
            (lowest, start) = (lowest.min(due), start + step);
        }
        let best = if due_at(last).to_bits() < lowest { last } else { best };
        let (observed, due) = self.within(best, size);
        let ratio = (observed / (due + 1e-300)).clamp(1.0, f64::MAX);
        (best, greater(observed * ratio.ln() - greater(observed - due, 0.0), 0.0))
    }

    /// [`Self::within`] for each start from `first`, in a form that compiles to vectors.
    fn write_adjacent(&self, first: usize, size: usize, observed: &mut [f64], due: &mut [f64]) {
        for (out, totals) in [(observed, &self.observed[first..]), (&mut *due, &self.due[first..])]
        {
            let ends = totals.iter().zip(&totals[size..]);
            out.iter_mut().zip(ends).for_each(|(out, (before, after))| *out = after - before);
        }
        let least = &self.least[first + size / 2..];
        due.iter_mut().zip(least).for_each(|(due, &least)| *due = greater(*due, least));
    }
}

/// The first window in which least is due, from its totals before and after and its least due.
#[inline(always)]
fn least_due<S: Lanes>(simd: S, [befores, afters, least]: [&[f64]; 3]) -> usize {
    let mut top = Top::new(simd, f64::MIN);
    for i in 0..least.len() / S::F64_LANES {
        let due = Vector::load(simd, afters, i) - Vector::load(simd, befores, i);
        top.meet(-due.max(Vector::load(simd, least, i)));
    }
    top.place_and_value().0
}

/// Which of `count` Poisson draws most exceeds its mean, and its log-likelihood ratio.
#[inline(always)]
fn least_likely<S: Lanes>(
    simd: S,
    [observed, due, ratios]: &mut [Strip; 3],
    count: usize,
) -> (usize, f64) {
    observed.pad(count);
    due.pad(count);
    for i in vectors(simd, count) {
        let ratio = observed.load(simd, i) / (due.load(simd, i) + 1e-300);
        ratios.store(i, ratio.max(1.0).min(f64::MAX));
    }
    let mut top = Top::new(simd, 0.0);
    for i in vectors(simd, count) {
        let excess = (observed.load(simd, i) - due.load(simd, i)).max(0.0);
        top.meet(observed.load(simd, i) * ratios.load(simd, i).ln() - excess);
    }
    top.place_and_value()
}

/// The greatest of the values met so far in each lane, and where it stood.
struct Top<S: Lanes> {
    value: Vector<S>,
    place: Vector<S>,
    next: Vector<S>,
}

impl<S: Lanes> Top<S> {
    /// As if `least` stood first.
    #[inline(always)]
    fn new(simd: S, least: f64) -> Self {
        let next = Vector::read(simd, &std::array::from_fn::<_, WIDEST, _>(|lane| lane as f64));
        Self { value: splat(simd, least), place: splat(simd, 0.0), next }
    }

    #[inline(always)]
    fn meet(&mut self, values: Vector<S>) {
        self.place = self.value.if_below(values, self.next, self.place);
        self.value = self.value.if_below(values, values, self.value);
        self.next = self.next + S::F64_LANES as f64;
    }

    /// The first among equals, so that the choice does not depend on the width of a vector.
    #[inline(always)]
    fn place_and_value(&self) -> (usize, f64) {
        let value = self.value.greatest();
        (self.value.if_below(value, f64::MAX, self.place).least() as usize, value)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::math::random::stream;

    #[test]
    fn the_best_window_is_that_of_a_plain_scan() {
        let mut random = stream(0, 0);
        for (len, is_even) in
            [2, 7, 200, 257, 1500].into_iter().flat_map(|len| [(len, false), (len, true)])
        {
            let mut draw =
                || -> Vec<f64> { (0..len).map(|_| random.random_range(0.1..2.0)).collect() };
            let (weights, shares, least) =
                (if is_even { vec![1.1; len] } else { draw() }, draw(), draw());
            let [observed, due] = [&weights, &shares].map(|values| {
                (0..=len).map(|end| values[..end].iter().sum()).collect::<Vec<f64>>()
            });
            let counts = Counts { observed: &observed, due: &due, least: &least, is_even };
            for size in (0..10).map(|power| 1 << power).filter(|&size| size <= len / 2) {
                let gain_at = |start: usize| {
                    let sum = |values: &[f64]| values[start..start + size].iter().sum::<f64>();
                    let (count, mean) = (sum(&weights), sum(&shares).max(least[start + size / 2]));
                    if count > mean { count * (count / mean).ln() - count + mean } else { 0.0 }
                };
                let starts = (0..len - size).step_by((size / 4).max(1)).chain([len - size]);
                let expected = starts.map(gain_at).fold(0.0, f64::max);
                let (start, gain) = counts.best_window(size, &mut None);
                assert!((gain - expected).abs() < 1e-9, "{len}, {size}: {gain} and {expected}");
                assert!((gain_at(start) - expected).abs() < 1e-9, "{len}, {size}: at {start}");
            }
        }
    }

    #[test]
    fn every_instruction_set_takes_the_first_among_equals() {
        for set in InstructionSet::available() {
            let mut room = [Strip([1.0; BLOCK]), Strip([1.0; BLOCK]), Strip::ZERO];
            [7, 9, 15, 20].into_iter().for_each(|index| room[0].0[index] = 3.0);
            let (index, _) = vectorised!(set, |simd| least_likely(simd, &mut room, 21));
            assert_eq!(index, 7, "{}", set.name());
        }
    }
}
