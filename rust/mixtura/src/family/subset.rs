//! The mean and spread of weighted cells, from which a family starts.

use crate::math::simd::{InstructionSet, vectorised};

/// Running results kept side by side, so that none waits on another.
const LANES: usize = 4;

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
        vectorised!(InstructionSet::current(), |_simd| self.moments())
    }

    #[inline(always)]
    fn moments(&self) -> (f64, f64) {
        let first = self.weights.iter().position(|&weight| weight > 0.0).unwrap_or(0);
        let end = self.weights.iter().rposition(|&weight| weight > 0.0).map_or(0, |last| last + 1);
        let [centres, spreads, weights] =
            [self.centres, self.spreads, self.weights].map(|values| &values[first..end]);
        let cells = Subset { centres, spreads, weights };
        let origin = self.centres.get(first).copied().unwrap_or(0.0);
        let (sum, greater) = (|a, b| a + b, |a, b| if b > a { b } else { a });
        let share = 1.0 / crate::math::linear::sum(weights);
        let reach = cells.fold(greater, |x, s, _| (x - origin).abs() + s).max(f64::MIN_POSITIVE);
        let centre = origin + cells.fold(sum, |x, _, w| w * share * (x - origin));
        let unit = 1.0 / reach;
        let squares =
            cells.fold(sum, |x, s, w| w * (((x - centre) * unit).powi(2) + (s * unit).powi(2)));
        (centre, reach * (squares * share).sqrt())
    }

    /// Joins a term of each cell's centre, spread and weight, from 0, over the cells with weight.
    #[inline(always)]
    fn fold(&self, join: impl Fn(f64, f64) -> f64, term: impl Fn(f64, f64, f64) -> f64) -> f64 {
        let term = |x: f64, s: f64, w: f64| {
            let term = term(x, s, w);
            if w > 0.0 { term } else { 0.0 }
        };
        let [(centres, last_centres), (spreads, last_spreads), (weights, last_weights)] =
            [self.centres, self.spreads, self.weights].map(<[f64]>::as_chunks::<LANES>);
        let mut lanes = [0.0; LANES];
        for ((x, s), w) in centres.iter().zip(spreads).zip(weights) {
            lanes = std::array::from_fn(|lane| join(lanes[lane], term(x[lane], s[lane], w[lane])));
        }
        let last = last_centres.iter().zip(last_spreads).zip(last_weights);
        let total = join(join(lanes[0], lanes[2]), join(lanes[1], lanes[3]));
        last.fold(total, |total, ((&x, &s), &w)| join(total, term(x, s, w)))
    }
}
