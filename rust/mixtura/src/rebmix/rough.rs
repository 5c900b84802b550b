//! Rough estimates: the member of each family that has a given density at a mode (eqs 20 to 26).

use std::f64::consts::{E, TAU};

use crate::error::{Result, refuse};
use crate::family::Family;
use crate::math::root::increasing_root;
use crate::math::special::{Bessel, EULER, LN_SQRT_TAU};

/// The nearest that a rate or a probability comes to the end of its range.
const LEAST: f64 = 1e-12;

/// The families for which REBMIX is defined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Normal,
    Lognormal,
    Weibull,
    Gamma,
    VonMises,
    Gumbel,
    Uniform,
    Binomial { trials: f64 },
    Poisson,
    Dirac,
}

impl Shape {
    pub fn of(family: &Family) -> Result<Self> {
        Ok(match family.name() {
            "normal" => Self::Normal,
            "lognormal" => Self::Lognormal,
            "weibull" => Self::Weibull,
            "gamma" => Self::Gamma,
            "vonmises" => Self::VonMises,
            "gumbel" => Self::Gumbel,
            "uniform" => Self::Uniform,
            "binomial" => Self::Binomial { trials: family.law().support().greatest },
            "poisson" => Self::Poisson,
            "dirac" => Self::Dirac,
            other => refuse!(
                "REBMIX is not defined for the {other} family; use normal, lognormal, weibull, gamma, vonmises, gumbel, uniform, binomial, poisson or dirac, or fit by EM"
            ),
        })
    }

    /// Whether the rough estimate at `y` changes with the density.
    pub fn follows_density(self, y: f64) -> bool {
        match self {
            Self::Uniform | Self::Dirac => false,
            Self::Binomial { trials } => y == 0.0 || y == trials,
            Self::Poisson => y == 0.0,
            _ => true,
        }
    }

    /// Writes the member with this density at `y`; of several, the one of greatest entropy.
    pub fn rough(self, y: f64, density: f64, p: &mut [f64]) {
        match self {
            Self::Normal => p.copy_from_slice(&[y, 1.0 / (TAU.sqrt() * density)]),
            Self::Lognormal => p.copy_from_slice(&lognormal(y, density)),
            Self::Weibull => p.copy_from_slice(&weibull(y, density)),
            Self::Gamma => p.copy_from_slice(&gamma(y, density)),
            Self::VonMises => p.copy_from_slice(&[y, concentration(density)]),
            Self::Gumbel => p.copy_from_slice(&[y, 1.0 / (E * density)]),
            Self::Uniform => p.copy_from_slice(&[y - 0.5 / density, y + 0.5 / density]),
            Self::Binomial { trials } => {
                let edge = density.powf(1.0 / trials);
                let chance = match y {
                    0.0 => 1.0 - edge,
                    _ if y == trials => edge,
                    _ => y / trials,
                };
                p[0] = chance.clamp(LEAST, 1.0 - LEAST);
            }
            Self::Poisson => p[0] = if y == 0.0 { (-density.ln()).max(LEAST) } else { y },
            Self::Dirac => p[0] = y,
        }
    }
}

/// The positive root of a rising function, or `least` if the root lies below that.
fn root_above(least: f64, guess: f64, rising: impl Fn(f64) -> f64) -> f64 {
    if rising(least) >= 0.0 {
        return least;
    }
    let of_logarithm = |ln: f64| rising(ln.exp().max(least));
    increasing_root(of_logarithm, guess.max(least).ln(), 0.25).exp().max(least)
}

fn lognormal(y: f64, density: f64) -> [f64; 2] {
    let target = -2.0 * (LN_SQRT_TAU + (density * y).ln());
    let equation = |shift: f64| shift / (1.0 + shift) + (shift * (1.0 + shift)).ln() - target;
    let shift = root_above(1e-100, target.exp().min((0.5 * target).exp()), equation);
    [y.ln() + shift, (shift * (1.0 + shift)).sqrt()]
}

fn weibull(y: f64, density: f64) -> [f64; 2] {
    let shape = |alpha: f64| alpha + EULER + (-1.0 / alpha).ln_1p();
    let alpha = root_above(1.234_332, E * density * y, |alpha| {
        let z = 1.0 - 1.0 / alpha;
        shape(alpha) * z * (-z).exp() - density * y
    });
    [shape(alpha), y * (-(-1.0 / alpha).ln_1p() / shape(alpha)).exp()]
}

/// Stirling's formula stands in for Γ, as in the paper, so a wide member falls a little short.
fn gamma(y: f64, density: f64) -> [f64; 2] {
    let target = LN_SQRT_TAU + (density * y).ln();
    let shape = |alpha: f64| EULER * (1.0 + alpha) / (EULER - 1.0 - alpha * (-1.0 / alpha).ln_1p());
    let alpha = root_above(1.000_32, TAU * (density * y).powi(2), |alpha| {
        0.5 * shape(alpha).ln() + shape(alpha) * ((-1.0 / alpha).ln_1p() + 1.0 / alpha) - target
    });
    [shape(alpha), y / ((1.0 - 1.0 / alpha) * shape(alpha))]
}

fn concentration(density: f64) -> f64 {
    root_above(1e-8, TAU * density * density, |kappa| {
        -Bessel::at(kappa).ln_scaled - (TAU * density).ln()
    })
}
