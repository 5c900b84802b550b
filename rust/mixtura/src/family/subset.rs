//! The mean and spread of weighted cells, from which a family starts.

use crate::math::simd::{InstructionSet, Lanes, Vector, splat, vectorised};

/// Weighted cells of one column, as positions on the family's axis.
#[derive(Clone, Copy)]
pub(crate) struct Subset<'a> {
    pub centres: &'a [f64],
    pub spreads: &'a [f64],
    /// Not negative, with a positive total. A cell of no weight may hold anything.
    pub weights: &'a [f64],
}

impl Subset<'_> {
    /// The mean and standard deviation of the positions, without overflow at any scale.
    pub fn centre_and_spread(&self) -> (f64, f64) {
        vectorised!(InstructionSet::current(), |simd| match self.moments_in_one_pass(simd) {
            Some(found) => found,
            None => self.moments(simd),
        })
    }

    /// From the offsets to one of the cells; `None` if their squares leave the range or cancel.
    #[inline(always)]
    fn moments_in_one_pass<S: Lanes>(&self, simd: S) -> Option<(f64, f64)> {
        let origin = self.centres[self.weights.iter().position(|&weight| weight > 0.0)?];
        let zero = splat(simd, 0.0);
        let (mut mass, mut first, mut second) = (zero, zero, zero);
        self.for_each(
            simd,
            #[inline(always)]
            |x, spread, weight| {
                let offset = x - origin;
                mass += weight;
                first += zero.if_below(weight, weight * offset, 0.0);
                second +=
                    zero.if_below(weight, weight * offset.mul_add(offset, spread * spread), 0.0);
            },
        );
        let (mass, total) = (mass.sum(), second.sum());
        let (offset, square) = (first.sum() / mass, total / mass);
        let variance = square - offset * offset;
        let is_in_range = (1e-200..1e200).contains(&total) && (1e-200..1e200).contains(&square);
        (is_in_range && variance > 0.01 * square).then(|| (origin + offset, variance.sqrt()))
    }

    #[inline(always)]
    fn moments<S: Lanes>(&self, simd: S) -> (f64, f64) {
        let zero = splat(simd, 0.0);
        let (mut mass, mut widest) = (zero, zero);
        let (mut least, mut greatest) = (splat(simd, f64::INFINITY), splat(simd, -f64::INFINITY));
        self.for_each(
            simd,
            #[inline(always)]
            |x, spread, weight| {
                mass += weight;
                least = zero.if_below(weight, x.min(least), least);
                greatest = zero.if_below(weight, x.max(greatest), greatest);
                widest = zero.if_below(weight, spread.max(widest), widest);
            },
        );
        let (origin, share, mut offset) = (least.least(), 1.0 / mass.sum(), zero);
        let reach = (greatest.greatest() - origin + widest.greatest()).max(f64::MIN_POSITIVE);
        self.for_each(
            simd,
            #[inline(always)]
            |x, _, weight| offset += zero.if_below(weight, weight * share * (x - origin), 0.0),
        );
        let (centre, unit, mut squares) = (origin + offset.sum(), 1.0 / reach, zero);
        self.for_each(
            simd,
            #[inline(always)]
            |x, spread, weight| {
                let (offset, spread) = ((x - centre) * unit, spread * unit);
                let square = offset.mul_add(offset, spread * spread);
                squares += zero.if_below(weight, weight * square, 0.0);
            },
        );
        (centre, reach * (squares.sum() * share).sqrt())
    }

    /// Visits each vector of centres, spreads and weights. Lanes past the end have no weight.
    #[inline(always)]
    fn for_each<S: Lanes>(&self, simd: S, mut visit: impl FnMut(Vector<S>, Vector<S>, Vector<S>)) {
        let (len, lanes) = (self.weights.len(), S::F64_LANES);
        let centres = self.centres[..len].chunks_exact(lanes);
        let spreads = self.spreads[..len].chunks_exact(lanes);
        let weights = self.weights.chunks_exact(lanes);
        let (x, spread, weight) = (centres.remainder(), spreads.remainder(), weights.remainder());
        for ((x, spread), weight) in centres.zip(spreads).zip(weights) {
            visit(Vector::read(simd, x), Vector::read(simd, spread), Vector::read(simd, weight));
        }
        if !weight.is_empty() {
            visit(
                Vector::partial(simd, x),
                Vector::partial(simd, spread),
                Vector::partial(simd, weight),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::Subset;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..Default::default() })]

        /// Two heavy cells at ±1, behind a first one that may be too far off to measure from.
        #[test]
        fn moments_hold_at_any_scale(power in -250..250, far in 0..12) {
            let (unit, first) = (10f64.powi(power), 10f64.powi(far));
            let (centres, spreads) = ([first, -1.0, 1.0].map(|x| x * unit), [0.75 * unit; 3]);
            let cells = Subset { centres: &centres, spreads: &spreads, weights: &[1e-40, 1.0, 1.0] };
            let (centre, spread) = cells.centre_and_spread();
            prop_assert!((centre / unit).abs() < 1e-9 && (spread / unit - 1.25).abs() < 1e-9);
        }
    }
}
