//! What the Weibull and Gumbel families share.
//!
//! On their axes both have the density |rate| exp(z - eᶻ), with z = rate × (position - mode).

use std::f64::consts::PI;

use super::kernel::Cell;
use super::scoring::cautious_factor;
use crate::math::simd::{Lanes, Vector};
use crate::math::special::EULER;

/// The variance of z, whose mean is -[`EULER`].
pub(super) const VARIANCE: f64 = PI * PI / 6.0;

/// The z about which a change of rate is uncorrelated with a shift.
pub(super) const PIVOT: f64 = 1.0 - EULER;

/// The information about ln |rate|.
pub(super) const RATE_INFORMATION: f64 = VARIANCE + PIVOT * PIVOT;

const FARTHEST: f64 = 1e15;

/// z, and its variance within the cell.
#[inline(always)]
fn standardised<S: Lanes>(mode: f64, rate: f64, cell: Cell<S>) -> (Vector<S>, Vector<S>) {
    let z = ((cell.centre - mode) * rate).min(FARTHEST);
    (z, cell.mean_square(z.with(0.0), rate).min(FARTHEST))
}

/// z - eᶻ.
#[inline(always)]
pub(super) fn ln_density<S: Lanes>(mode: f64, rate: f64, cell: Cell<S>) -> Vector<S> {
    let (z, variance) = standardised(mode, rate, cell);
    z - if cell.spread.is_some() { variance.mul_add(0.5, z) } else { z }.exp()
}

/// The scores in rate × mode and in ln |rate|.
#[inline(always)]
pub(super) fn moments<S: Lanes>(mode: f64, rate: f64, cell: Cell<S>) -> [Vector<S>; 3] {
    let (z, variance) = standardised(mode, rate, cell);
    let z = z.max(-FARTHEST);
    let (exponent, tilted) =
        if cell.spread.is_some() { (variance.mul_add(0.5, z), z + variance) } else { (z, z) };
    let hazard = exponent.min(180.0).exp_nonpositive();
    [hazard - 1.0, (-hazard).mul_add(tilted, z + 1.0), z]
}

/// From the means of [`moments`]: how far the mode moves in z, and the factor on the rate.
///
/// The shift is exact for the present rate. The rate then takes a bounded scoring step.
pub(super) fn step(shift_score: f64, rate_score: f64) -> (f64, f64) {
    let excess = shift_score.max(1e-12 - 1.0);
    let shift = excess.ln_1p();
    // What is left of the score once the part that a pure shift explains is taken out.
    let left = (rate_score + excess * (shift + PIVOT)) / (1.0 + excess.max(0.0));
    let factor = cautious_factor(left / VARIANCE, 3.0);
    (shift + PIVOT * (1.0 - 1.0 / factor), factor)
}
