//! Quantiles by search, for families with no formula for them.

use super::{Axis, Distribution};
use crate::math::root::increasing_root;

/// A function that increases with x, and reaches 0 at the quantile.
pub(super) fn excess(
    law: &(impl Distribution + ?Sized),
    p: &[f64],
    probability: f64,
    x: f64,
) -> f64 {
    if probability <= 0.5 {
        law.ln_cdf(p, x) - probability.ln()
    } else {
        (1.0 - probability).ln() - law.ln_sf(p, x)
    }
}

pub(super) fn search(law: &(impl Distribution + ?Sized), p: &[f64], probability: f64) -> f64 {
    let (axis, support) = (law.axis(), law.support());
    if !(probability > 0.0 && probability < 1.0) {
        return match probability {
            0.0 if support.whole_numbers => support.least,
            0.0 => axis.value(f64::NEG_INFINITY),
            1.0 if support.whole_numbers && support.greatest < 9e15 => support.greatest,
            1.0 => axis.value(f64::INFINITY),
            _ => f64::NAN,
        };
    }
    let (centre, spread) = law.centre_and_spread(p);
    let excess = |x| excess(law, p, probability, x);
    if support.whole_numbers && axis == Axis::Linear {
        // The allowance lets a probability computed as the cdf of a value return that value.
        first_count(|x| excess(x) >= -1e-13, centre.floor(), spread.ceil().max(1.0))
    } else {
        axis.value(increasing_root(|position| excess(axis.value(position)), centre, spread))
    }
}

/// The least count at which `reached` holds.
fn first_count(reached: impl Fn(f64) -> bool, guess: f64, mut step: f64) -> f64 {
    let (mut below, mut above) = (-1.0, guess);
    while above.is_finite() && !reached(above) {
        (below, above, step) = (above, above + step, 2.0 * step);
    }
    loop {
        let middle = (0.5 * (below + above)).floor();
        if !(below < middle && middle < above) {
            return above;
        }
        *(if reached(middle) { &mut above } else { &mut below }) = middle;
    }
}
