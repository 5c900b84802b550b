//! Tail probabilities, kept as logarithms.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, SQRT_2};

use super::{LN_SQRT_TAU, polynomial};

/// The probability on one side of a value: the side that holds less, where precision is needed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tail {
    /// Whether this is P(X > x) and not P(X ≤ x).
    pub upper: bool,
    pub ln_mass: f64,
}

impl Tail {
    /// At a value with nothing at or below it.
    pub const BELOW_ALL: Self = Self { upper: false, ln_mass: f64::NEG_INFINITY };
    /// At a value with nothing above it.
    pub const ABOVE_ALL: Self = Self { upper: true, ln_mass: f64::NEG_INFINITY };

    /// From the mass on one side, which may be the larger.
    pub fn new(upper: bool, ln_mass: f64) -> Self {
        if ln_mass > -LN_2 {
            Self { upper: !upper, ln_mass: ln_complement(ln_mass.min(0.0)) }
        } else {
            Self { upper, ln_mass }
        }
    }

    /// The logarithm of the mass on the given side.
    pub fn ln_side(self, upper: bool) -> f64 {
        if upper == self.upper { self.ln_mass } else { ln_complement(self.ln_mass) }
    }

    /// The same mass, on the other side.
    pub fn mirrored(self) -> Self {
        Self { upper: !self.upper, ..self }
    }
}

/// ln(1 - p) from ln p.
pub(crate) fn ln_complement(ln_p: f64) -> f64 {
    if ln_p > -LN_2 { (-ln_p.exp_m1()).ln() } else { (-ln_p.exp()).ln_1p() }
}

/// The standard normal's tail at `z`, and the slope of its `ln_mass` in `z`.
pub(crate) fn normal_tail(z: f64) -> (Tail, f64) {
    const MILLS: [f64; 8] = [-135135.0, 10395.0, -945.0, 105.0, -15.0, 3.0, -1.0, 1.0];
    let ln_density = -0.5 * z * z - LN_SQRT_TAU;
    let (ln_mass, hazard) = if z.abs() < 30.0 {
        let mass = 0.5 * libm::erfc(z.abs() * FRAC_1_SQRT_2);
        (mass.ln(), ln_density.exp() / mass)
    } else {
        let hazard = z.abs() / polynomial(1.0 / (z * z), &MILLS);
        (ln_density - hazard.ln(), hazard)
    };
    (Tail { upper: z > 0.0, ln_mass }, if z > 0.0 { -hazard } else { hazard })
}

/// The standard normal's quantile.
pub(crate) fn normal_ppf(probability: f64) -> f64 {
    let lesser = probability.min(1.0 - probability);
    let rough = SQRT_2 * statrs::function::erf::erfc_inv(2.0 * lesser);
    let (tail, slope) = normal_tail(rough);
    let step = (lesser.ln() - tail.ln_mass) / slope;
    let z = if step.is_finite() && rough > 0.1 { rough + step } else { rough };
    if probability < 0.5 { -z } else { z }
}

/// The tail where the cumulative hazard is eᶻ, and the slope of its `ln_mass` in `z`.
pub(crate) fn extreme_tail(z: f64) -> (Tail, f64) {
    let hazard = z.exp();
    if hazard > LN_2 {
        (Tail { upper: true, ln_mass: -hazard }, -hazard)
    } else if z < -40.0 {
        (Tail { upper: false, ln_mass: z }, 1.0)
    } else {
        let mass = -(-hazard).exp_m1();
        (Tail { upper: false, ln_mass: mass.ln() }, hazard * (1.0 - mass) / mass)
    }
}
