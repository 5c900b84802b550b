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
        vectorised!(InstructionSet::current(), |simd| self.moments(simd))
    }

    #[inline(always)]
    fn moments<S: Lanes>(&self, simd: S) -> (f64, f64) {
        let (vectors, zero) = (0..self.weights.len().div_ceil(S::F64_LANES), splat(simd, 0.0));
        let (mut mass, mut widest) = (zero, zero);
        let (mut least, mut greatest) = (splat(simd, f64::INFINITY), splat(simd, -f64::INFINITY));
        for i in vectors.clone() {
            let [x, spread, weight] = self.load(simd, i);
            mass += weight;
            least = zero.if_below(weight, x.min(least), least);
            greatest = zero.if_below(weight, x.max(greatest), greatest);
            widest = zero.if_below(weight, spread.max(widest), widest);
        }
        let (origin, share) = (least.least(), 1.0 / mass.sum());
        let reach = (greatest.greatest() - origin + widest.greatest()).max(f64::MIN_POSITIVE);
        let mut offset = zero;
        for i in vectors.clone() {
            let [x, _, weight] = self.load(simd, i);
            offset += zero.if_below(weight, weight * share * (x - origin), 0.0);
        }
        let (centre, unit, mut squares) = (origin + offset.sum(), 1.0 / reach, zero);
        for i in vectors {
            let [x, spread, weight] = self.load(simd, i);
            let (offset, spread) = ((x - centre) * unit, spread * unit);
            squares += zero.if_below(weight, weight * offset.mul_add(offset, spread * spread), 0.0);
        }
        (centre, reach * (squares.sum() * share).sqrt())
    }

    /// A vector of centres, spreads and weights. Lanes past the end have no weight.
    #[inline(always)]
    fn load<S: Lanes>(&self, simd: S, index: usize) -> [Vector<S>; 3] {
        let (weights, first) = (self.weights, index * S::F64_LANES);
        let (centres, spreads) = (&self.centres[..weights.len()], &self.spreads[..weights.len()]);
        [
            Vector::partial(simd, &centres[first..]),
            Vector::partial(simd, &spreads[first..]),
            Vector::partial(simd, &weights[first..]),
        ]
    }
}
