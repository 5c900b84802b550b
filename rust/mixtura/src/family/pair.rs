//! The whole E-step for two members of one family on one column.
//!
//! This is the commonest mixture, and the first step of every search. With so few terms to a row,
//! passing them from kernel to kernel would take about as long as the arithmetic.

use super::kernel::{Cell, Constants, Features, IMPOSSIBLE, Moments, Terms};
use crate::math::simd::{Halfway, Lanes, Strip, Vector, splat, vectors};

/// Two weighted members, and a block of weighted rows.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub constants: [Constants; 2],
    pub ln_weights: [f64; 2],
    pub features: &'a Features,
    pub weights: &'a Strip,
    /// Whether each weight is 1, or 0 in the padding.
    pub unweighted: bool,
}

/// Working room: strips for each row's lead, ratio and weight, and for a function halfway.
pub(crate) type Room<'a> = (&'a mut [Strip; 3], &'a mut Halfway);

pub(crate) struct PairSums {
    pub loglik: f64,
    /// Each member's mass, then its score.
    pub sums: [[f64; 4]; 2],
}

#[inline(always)]
pub(super) fn expect<T: Terms, S: Lanes, const EXACT: bool>(
    simd: S,
    pair: &Pair,
    (strips, halfway): Room,
) -> PairSums {
    // A copy, which the stores below cannot touch, stays in registers.
    let pair = &{ *pair };
    let (rows, [leads, ratios, possible]) = (pair.features.rows, strips);
    let (of_larger, lowest) = compare::<T, S, EXACT>(simd, pair, leads, ratios);
    for i in vectors(simd, rows) {
        halfway.store(i, ratios.load(simd, i).begin_exp_nonpositive());
    }
    // Totals lie between 1 and 2, so without weights one logarithm serves a whole block.
    let mut product = splat(simd, 1.0);
    for i in vectors(simd, rows) {
        let ratio = S::finish_exp(halfway.load(simd, i));
        ratios.store(i, ratio);
        product = product * pair.weights.load(simd, i).mul_add(ratio, 1.0);
    }
    let mut of_smaller = splat(simd, 0.0);
    if pair.unweighted {
        of_smaller = S::finish_ln(S::begin_ln(product));
    } else {
        for i in vectors(simd, rows) {
            halfway.store(i, S::begin_ln(ratios.load(simd, i) + 1.0));
        }
        for i in vectors(simd, rows) {
            of_smaller += pair.weights.load(simd, i) * S::finish_ln(halfway.load(simd, i));
        }
    }
    let mut weights = pair.weights;
    if lowest <= IMPOSSIBLE {
        write_possible::<T, S, EXACT>(simd, pair, possible);
        weights = possible;
    }
    let sums = share_out::<T, S, EXACT>(simd, pair, [leads, ratios, weights]);
    PairSums { loglik: of_larger + of_smaller.sum(), sums }
}

impl Pair<'_> {
    #[inline(always)]
    fn ln_terms<T: Terms, S: Lanes>(&self, cell: Cell<S>) -> [Vector<S>; 2] {
        let first = T::ln_density(&self.constants[0], cell) + self.ln_weights[0];
        [first, T::ln_density(&self.constants[1], cell) + self.ln_weights[1]]
    }
}

/// Writes each row's lead of the first log-term over the second, and the log of its smaller term
/// over its larger. Returns the weighted sum of the larger log-terms, and the lowest of them.
#[inline(always)]
fn compare<T: Terms, S: Lanes, const EXACT: bool>(
    simd: S,
    pair: &Pair,
    leads: &mut Strip,
    ln_ratios: &mut Strip,
) -> (f64, f64) {
    let (mut loglik, mut lowest) = (splat(simd, 0.0), splat(simd, 0.0));
    for i in vectors(simd, pair.features.rows) {
        let [first, second] = pair.ln_terms::<T, S>(pair.features.cell(simd, i, EXACT));
        let top = first.max(second).max(IMPOSSIBLE);
        (loglik, lowest) = (pair.weights.load(simd, i).mul_add(top, loglik), lowest.min(top));
        leads.store(i, first - second);
        ln_ratios.store(i, first.min(second) - top);
    }
    (loglik.sum(), lowest.least())
}

/// Writes each row's weight, or 0 if neither member can produce it.
#[inline(always)]
fn write_possible<T: Terms, S: Lanes, const EXACT: bool>(simd: S, pair: &Pair, out: &mut Strip) {
    for i in vectors(simd, pair.features.rows) {
        let [first, second] = pair.ln_terms::<T, S>(pair.features.cell(simd, i, EXACT));
        let weight = pair.weights.load(simd, i);
        out.store(i, first.max(second).if_below(IMPOSSIBLE.next_up(), 0.0, weight));
    }
}

/// Each member's mass and score, from its share of each row's weight.
#[inline(always)]
fn share_out<T: Terms, S: Lanes, const EXACT: bool>(
    simd: S,
    pair: &Pair,
    [leads, ratios, weights]: [&Strip; 3],
) -> [[f64; 4]; 2] {
    let (features, constants) = (pair.features, pair.constants);
    let [mut first, mut second] = [Moments::zero(simd); 2];
    for i in vectors(simd, features.rows) {
        let (cell, lead) = (features.cell(simd, i, EXACT), leads.load(simd, i));
        let larger = weights.load(simd, i) / (ratios.load(simd, i) + 1.0);
        let smaller = larger * ratios.load(simd, i);
        first.add::<T>(&constants[0], cell, lead.if_below(0.0, smaller, larger));
        second.add::<T>(&constants[1], cell, lead.if_below(0.0, larger, smaller));
    }
    [first.mass_and_score::<T>(&constants[0]), second.mass_and_score::<T>(&constants[1])]
}
