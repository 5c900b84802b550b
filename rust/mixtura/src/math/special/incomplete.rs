//! The incomplete gamma and beta functions, as tails that never underflow.

use super::{Tail, deviance, ln_beta_kernel, ln_gamma_kernel, normal_tail, polynomial};

const MOST_TERMS: u32 = 1_000_000;

/// first + a₁ / (b₁ + a₂ / (b₂ + ...)) by Lentz's method, where `term` gives each (a, b).
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |value: f64| if value == 0.0 { 1e-300 } else { value };
    let mut value = nonzero(first);
    let (mut numerators, mut denominators) = (value, 0.0);
    for m in 1..MOST_TERMS {
        let (a, b) = term(f64::from(m));
        denominators = 1.0 / nonzero(b + a * denominators);
        numerators = nonzero(b + a / numerators);
        let change = numerators * denominators;
        value *= change;
        if (change - 1.0).abs() < 1e-15 || change.is_nan() {
            break;
        }
    }
    value
}

/// The tail at `x` of the gamma distribution with shape `a` and scale 1.
pub(crate) fn gamma_tail(a: f64, x: f64) -> Tail {
    if x <= 0.0 {
        Tail::BELOW_ALL
    } else if x == f64::INFINITY {
        Tail::ABOVE_ALL
    } else if a > 500.0 && (x - a).abs() < 0.2 * a {
        large_gamma_tail(a, x)
    } else if x < a + 1.0 {
        // DLMF 8.7.1.
        let (mut term, mut sum, mut divisor) = (1.0, 1.0, a);
        while term > 1e-17 * sum {
            divisor += 1.0;
            term *= x / divisor;
            sum += term;
        }
        Tail::new(false, ln_gamma_kernel(a, x) + (sum / a).ln())
    } else {
        // The even part of DLMF 8.9.2.
        let fraction = continued_fraction(x - a + 1.0, |m| (m * (a - m), x - a + 2.0 * m + 1.0));
        Tail::new(true, ln_gamma_kernel(a, x) - fraction.ln())
    }
}

/// Temme's uniform expansion (DLMF 8.12), near the centre where the others need √a terms.
fn large_gamma_tail(a: f64, x: f64) -> Tail {
    const ORDERS: [&[f64]; 4] = [
        &[101.0 / 155520.0],
        &[1.0 / 1296.0, -139.0 / 51840.0, 25.0 / 6048.0],
        &[1.0 / 4860.0, -77.0 / 77760.0, 1.0 / 378.0, -1.0 / 288.0, -1.0 / 540.0],
        &[
            -281.0 / 151559100.0,
            -571.0 / 261273600.0,
            1.0 / 25515.0,
            -139.0 / 777600.0,
            1.0 / 2835.0,
            1.0 / 864.0,
            -2.0 / 135.0,
            1.0 / 12.0,
            -1.0 / 3.0,
        ],
    ];
    let z = (2.0 * deviance(a, x)).sqrt().copysign(x - a);
    let series = polynomial(1.0 / a, &ORDERS.map(|order| polynomial(z / a.sqrt(), order)));
    let (normal, slope) = normal_tail(z);
    Tail::new(normal.upper, normal.ln_mass + (-slope * series / a.sqrt()).ln_1p())
}

/// The tail at `x` of the beta distribution, where `y` is 1 - x to its own precision.
pub(crate) fn beta_tail(a: f64, b: f64, x: f64, y: f64) -> Tail {
    if x <= 0.0 {
        Tail::BELOW_ALL
    } else if y <= 0.0 {
        Tail::ABOVE_ALL
    } else if x * (b + 1.0) < y * (a + 1.0) {
        Tail::new(false, ln_lower_beta(a, b, x, y))
    } else {
        Tail::new(true, ln_lower_beta(b, a, y, x))
    }
}

/// The fraction of DiDonato and Morris (1992), which does not cancel when one shape is huge.
fn ln_lower_beta(a: f64, b: f64, x: f64, y: f64) -> f64 {
    let lead = a * y - b * x + 1.0;
    let fraction = continued_fraction(a * lead / (a + 1.0), |m| {
        let before = a + (2.0 * m - 1.0);
        let shared = m * (b - m) * x / before;
        (
            shared * (a + (m - 1.0)) / before * (a + b + (m - 1.0)) * x,
            m + shared + (a + m) / (before + 2.0) * (lead + m * (1.0 + y)),
        )
    });
    ln_beta_kernel(a, b, x, y) - fraction.ln()
}
