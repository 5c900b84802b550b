//! The modified Bessel functions I₀ and I₁, as the von Mises family needs them.

use super::LN_SQRT_TAU;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bessel {
    /// ln(I₀(x) e⁻ˣ).
    pub ln_scaled: f64,
    /// I₁(x) / I₀(x).
    pub ratio: f64,
    /// 1 - `ratio`, to its own precision.
    pub shortfall: f64,
}

impl Bessel {
    /// For x of 0 or more, by DLMF 10.25.2 and 10.40.1.
    pub fn at(x: f64) -> Self {
        let (mut term, mut zeroth, mut k) = (1.0, 1.0, 0.0);
        if x < 25.0 {
            let mut first = 1.0;
            while term > 1e-17 * zeroth {
                k += 1.0;
                term *= 0.25 * x * x / (k * k);
                zeroth += term;
                first += term / (k + 1.0);
            }
            let ratio = 0.5 * x * first / zeroth;
            return Self { ln_scaled: zeroth.ln() - x, ratio, shortfall: 1.0 - ratio };
        }
        let (mut first_term, mut difference) = (1.0, 0.0);
        while term > 1e-16 * difference {
            k += 1.0;
            let odd_square = (2.0 * k - 1.0) * (2.0 * k - 1.0);
            term *= odd_square / (8.0 * k * x);
            first_term *= (odd_square - 4.0) / (8.0 * k * x);
            zeroth += term;
            difference += term - first_term;
        }
        let shortfall = difference / zeroth;
        Self {
            ln_scaled: (zeroth / x.sqrt()).ln() - LN_SQRT_TAU,
            ratio: 1.0 - shortfall,
            shortfall,
        }
    }

    /// The slope of `ratio` at the x that this was computed for.
    pub fn slope(&self, x: f64) -> f64 {
        if x > 1e5 { 0.5 / (x * x) } else { self.shortfall * (1.0 + self.ratio) - self.ratio / x }
    }

    /// The x with this positive `ratio` and `shortfall`.
    pub fn inverse(ratio: f64, shortfall: f64) -> f64 {
        // The approximation of Banerjee and others (2005), then Newton's method.
        let mut x = ratio * (2.0 - ratio * ratio) / (shortfall * (1.0 + ratio));
        for _ in 0..8 {
            let found = Self::at(x);
            let miss = if ratio < 0.5 { ratio - found.ratio } else { found.shortfall - shortfall };
            let step = miss / found.slope(x);
            x += step;
            if step.abs() < 1e-6 * x {
                break;
            }
        }
        x
    }
}
