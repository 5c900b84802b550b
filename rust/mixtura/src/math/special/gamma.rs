//! The gamma function and its relatives, for positive arguments.

use super::{EULER, LN_SQRT_TAU, deviance, polynomial};

/// From here on the asymptotic series below are exact to rounding.
pub(crate) const ASYMPTOTIC: f64 = 8.0;

/// Series in 1 / x², from the Bernoulli numbers (DLMF 5.11.1, 5.11.2 and 5.15.8).
pub(super) const STIRLING: [f64; 7] = [
    1.0 / 156.0,
    -691.0 / 360360.0,
    1.0 / 1188.0,
    -1.0 / 1680.0,
    1.0 / 1260.0,
    -1.0 / 360.0,
    1.0 / 12.0,
];
pub(super) const DIGAMMA: [f64; 7] = [
    1.0 / 12.0,
    -691.0 / 32760.0,
    1.0 / 132.0,
    -1.0 / 240.0,
    1.0 / 252.0,
    -1.0 / 120.0,
    1.0 / 12.0,
];
const TRIGAMMA: [f64; 7] =
    [7.0 / 6.0, -691.0 / 2730.0, 5.0 / 66.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 1.0 / 6.0];

pub(crate) fn ln_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}

/// ln Γ(x) less Stirling's approximation, (x - ½) ln x - x + ln √(2π).
pub(crate) fn stirling_error(x: f64) -> f64 {
    if x < ASYMPTOTIC {
        ln_gamma(x) - (x - 0.5) * x.ln() + x - LN_SQRT_TAU
    } else {
        polynomial(1.0 / (x * x), &STIRLING) / x
    }
}

/// ln x - ψ(x), which falls like 1 / 2x.
pub(crate) fn digamma_gap(x: f64) -> f64 {
    let (mut shifted, mut steps) = (x, 0.0);
    while shifted < ASYMPTOTIC && shifted > 0.0 {
        steps += 1.0 / shifted;
        shifted += 1.0;
    }
    let r = 1.0 / shifted;
    let gap = r * (0.5 + r * polynomial(r * r, &DIGAMMA));
    if shifted == x { gap } else { gap + steps + (x * r).ln() }
}

pub(crate) fn digamma(x: f64) -> f64 {
    x.ln() - digamma_gap(x)
}

/// ψ'(x) - 1 / x, which falls like 1 / 2x².
pub(crate) fn trigamma_gap(x: f64) -> f64 {
    let (mut shifted, mut steps) = (x, 0.0);
    while shifted < ASYMPTOTIC && shifted > 0.0 {
        steps += 1.0 / (shifted * shifted * (shifted + 1.0));
        shifted += 1.0;
    }
    let r = 1.0 / shifted;
    steps + r * r * (0.5 + r * polynomial(r * r, &TRIGAMMA))
}

pub(crate) fn trigamma(x: f64) -> f64 {
    1.0 / x + trigamma_gap(x)
}

/// The x with this ψ(x).
pub(crate) fn inverse_digamma(value: f64) -> f64 {
    let start = if value < -2.22 { -1.0 / (value + EULER) } else { value.min(700.0).exp() + 0.5 };
    (0..5).fold(start, |x, _| x - (digamma(x) - value.min(700.0)) / trigamma(x))
}

/// The x with this ψ'(x), to about ten digits.
pub(crate) fn inverse_trigamma(value: f64) -> f64 {
    // The root of 1/x + 1/x², the slope of whose logarithm also serves for the steps.
    let start = (0.5 + (0.25 + value).sqrt()) / value;
    (0..12).fold(start, |x, _| x * (1.0 + (trigamma(x) / value - 1.0) * (x + 1.0) / (x + 2.0)))
}

/// The x with this ln x - ψ(x): a gamma sample's most likely shape.
pub(crate) fn inverse_digamma_gap(gap: f64) -> f64 {
    // Minka (2002), "Estimating a gamma distribution": a close start, then Newton in 1 / x.
    let mut x = (3.0 - gap + ((gap - 3.0).powi(2) + 24.0 * gap).sqrt()) / (12.0 * gap);
    for _ in 0..8 {
        let step = (gap - digamma_gap(x)) / (x * trigamma_gap(x));
        x /= 1.0 + step;
        if step.abs() < 1e-6 {
            break;
        }
    }
    x
}

/// ln(xᵃ e⁻ˣ / Γ(a)), in the saddle-point form of Loader (2000).
pub(crate) fn ln_gamma_kernel(a: f64, x: f64) -> f64 {
    0.5 * a.ln() - LN_SQRT_TAU - stirling_error(a) - deviance(a, x)
}

/// ln(xᵃ yᵇ / B(a, b)), where y is 1 - x.
pub(crate) fn ln_beta_kernel(a: f64, b: f64, x: f64, y: f64) -> f64 {
    let n = a + b;
    ln_gamma_kernel(a, n * x) + ln_gamma_kernel(b, n * y) - ln_gamma_kernel(n, n)
}
