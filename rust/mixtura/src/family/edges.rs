//! The probabilities of intervals, with their gradients.

use super::{Distribution, Tail};
use crate::math::linear::add_scaled;
use crate::math::simd::{InstructionSet, Lanes, Vector, splat, vectorised};

/// The intervals that go through each stage together: a multiple of any vector.
const BATCH: usize = 64;

/// Intervals `(lower, upper]` of one column. Neighbours share their edges' tails.
#[derive(Clone, Debug, Default)]
pub(crate) struct Edges {
    /// Ascending, from -∞ to ∞.
    values: Vec<f64>,
    /// Each interval's lower and upper edge, as positions in `values`.
    intervals: Vec<(usize, usize)>,
}

impl Edges {
    pub fn new(bounds: &[[f64; 2]]) -> Self {
        let finite = bounds.as_flattened().iter().copied().filter(|edge| edge.is_finite());
        let mut values: Vec<f64> = finite.chain([f64::NEG_INFINITY, f64::INFINITY]).collect();
        values.sort_unstable_by(f64::total_cmp);
        values.dedup();
        let index = |edge: f64| values.partition_point(|&value| value < edge);
        let intervals = bounds.iter().map(|&[lower, upper]| (index(lower), index(upper)));
        Self { intervals: intervals.collect(), values }
    }

    pub fn len(&self) -> usize {
        self.intervals.len()
    }

    /// The number of distinct edges, which is what the cost depends on.
    pub fn distinct(&self) -> usize {
        self.values.len() - 2
    }

    /// Adds each interval's log-probability to `terms`, and appends its gradient to `scores`.
    pub fn add(&self, law: &dyn Distribution, p: &[f64], terms: &mut [f64], scores: &mut Vec<f64>) {
        let (count, last) = (p.len(), self.values.len() - 1);
        let mut tails = vec![Tail::BELOW_ALL; last + 1];
        tails[last] = Tail::ABOVE_ALL;
        let mut slopes = vec![0.0; count * (last + 1)];
        law.tails(p, &self.values[1..last], &mut tails[1..last], &mut slopes[count..last * count]);
        let mut batch = Batch::<BATCH>::ZERO;
        for (intervals, terms) in self.intervals.chunks(BATCH).zip(terms.chunks_mut(BATCH)) {
            for (i, &(lower, upper)) in intervals.iter().enumerate() {
                batch.set(i, tails[lower], tails[upper]);
            }
            vectorised!(InstructionSet::current(), |simd| batch.solve(simd, intervals.len()));
            let [ln_probabilities, from_lower, from_upper] = &batch.found;
            add_scaled(terms, 1.0, &ln_probabilities[..intervals.len()]);
            let first = scores.len();
            scores.resize(first + count * intervals.len(), 0.0);
            for index in 0..count {
                let each = scores[first..].chunks_exact_mut(count).zip(intervals);
                for (i, (scores, &(lower, upper))) in each.enumerate().take(BATCH) {
                    let score = from_lower[i] * slopes[lower * count + index]
                        + from_upper[i] * slopes[upper * count + index];
                    scores[index] = if score.is_finite() { score } else { 0.0 };
                }
            }
        }
    }
}

/// The log-probability between two edges.
pub(crate) fn between(lower: Tail, upper: Tail) -> f64 {
    let mut batch = Batch::<1>::ZERO;
    batch.set(0, lower, upper);
    batch.solve(pulp::Scalar::new(), 1);
    batch.found[0][0]
}

/// Up to `N` intervals, laid out for vectors.
struct Batch<const N: usize> {
    /// The `ln_mass` of each one's two tails, and how many of them are upper tails.
    given: [[f64; N]; 3],
    /// Its log-probability, and the derivatives of that in the two `ln_mass`.
    found: [[f64; N]; 3],
}

impl<const N: usize> Batch<N> {
    const ZERO: Self = Self { given: [[0.0; N]; 3], found: [[0.0; N]; 3] };

    #[inline(always)]
    fn set(&mut self, i: usize, lower: Tail, upper: Tail) {
        (self.given[0][i], self.given[1][i]) = (lower.ln_mass, upper.ln_mass);
        self.given[2][i] = f64::from(u8::from(lower.upper) + u8::from(upper.upper));
    }

    #[inline(always)]
    fn solve<S: Lanes>(&mut self, simd: S, count: usize) {
        let (zero, never) = (splat(simd, 0.0), splat(simd, f64::NEG_INFINITY));
        for i in 0..count.min(N).div_ceil(S::F64_LANES) {
            let lower = Vector::load(simd, &self.given[0], i);
            let upper = Vector::load(simd, &self.given[1], i);
            let sides = Vector::load(simd, &self.given[2], i);
            // An interval is a whole, which is its larger tail or else everything, less one or two tails.
            let whole = by_side(sides, [upper, zero, lower]);
            let rest = by_side(sides, [lower - upper, lower, upper - lower]).exp_complement();
            let second = by_side(sides, [never, upper, never]);
            let second = if second.greatest() > -700.0 { second.exp_nonpositive() } else { zero };
            let kept = rest - second;
            let usable = kept.max(f64::MIN_POSITIVE);
            let ln_kept = zero.with(f64::MIN_POSITIVE).if_below(kept, usable.ln(), never);
            let per_kept = zero.with(1.0) / usable;
            let (of_first, of_second) = ((rest - 1.0) * per_kept, -second * per_kept);
            let from_lower = by_side(sides, [of_first, of_first, per_kept]);
            let from_upper = by_side(sides, [per_kept, of_second, of_first]);
            let total = whole + ln_kept;
            never.if_below(total, total, never).store(&mut self.found[0], i);
            never.if_below(total, from_lower, zero).store(&mut self.found[1], i);
            never.if_below(total, from_upper, zero).store(&mut self.found[2], i);
        }
    }
}

/// The value for an interval that lies below the median, across it, or above it.
#[inline(always)]
fn by_side<S: Lanes>(upper_tails: Vector<S>, [below, across, above]: [Vector<S>; 3]) -> Vector<S> {
    upper_tails.if_below(0.5, below, upper_tails.if_below(1.5, across, above))
}

/// Limits that hold both their ends, as an interval `(lower, upper]`.
pub(crate) fn as_interval((lower, upper): (f64, f64), discrete: bool) -> (f64, f64) {
    if discrete { (lower.ceil() - 1.0, upper.floor()) } else { (lower, upper) }
}
