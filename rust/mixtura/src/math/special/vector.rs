//! Special functions on vectors.

use std::f64::consts::{FRAC_1_PI, PI};

use super::LN_SQRT_TAU;
use super::gamma::{ASYMPTOTIC, DIGAMMA, STIRLING};
use crate::math::simd::{Lanes, Vector};

/// ±1 / (2n + first)! for each n, highest first: the series of sin or cos in x².
const fn circular_series(first: usize) -> [f64; 11] {
    let mut series = [1.0; 11];
    let mut n = 1;
    while n < 11 {
        series[10 - n] = -series[11 - n] / ((2 * n + first - 1) * (2 * n + first)) as f64;
        n += 1;
    }
    series
}

impl<S: Lanes> Vector<S> {
    /// ln(1 + self), for finite arguments above -1.
    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        (self + 1.0).ln_with_excess(self)
    }

    /// ln(self), given also self - 1 to its own precision.
    #[inline(always)]
    pub fn ln_with_excess(self, excess: Self) -> Self {
        self.ln() + self.if_below(0.5, 0.0, (excess - (self - 1.0)) / self)
    }

    /// Φ(-self) / φ(self), for finite arguments of 0 or more.
    #[inline(always)]
    pub fn mills_ratio(self) -> Self {
        // A Chebyshev fit of (t + 5) times the ratio, in (t - 5) / (t + 5). Its error is 1e-15.
        const FIT: [f64; 22] = [
            1.3515990755087705e-09,
            1.2401133980442927e-08,
            -1.3040741682711164e-08,
            -1.4317350442869585e-07,
            9.084093631967981e-08,
            1.0518405364537404e-06,
            -8.312058543802341e-07,
            -6.911540871716396e-06,
            9.972185047784481e-06,
            4.1797125108612746e-05,
            -0.0001247347706242904,
            -0.00014882715858108018,
            0.001365858972460602,
            -0.001999963221976319,
            -0.00750328279751953,
            0.052125502566804774,
            -0.17325473408858127,
            0.41364471572283257,
            -0.785911075546513,
            1.241547061574112,
            -1.6678665951889602,
            1.9280810471531566,
        ];
        let reciprocal = self.with(1.0) / (self + 5.0);
        ((self - 5.0) * reciprocal).polynomial_by_pairs(FIT) * reciprocal
    }

    /// ln Φ(self) and its slope, for arguments whose square is finite.
    #[inline(always)]
    pub fn ln_normal_cdf(self) -> (Self, Self) {
        let ratio = self.max(-self).mills_ratio();
        let ln_density = (self * self).mul_add(-0.5, -LN_SQRT_TAU);
        let density = ln_density.exp_nonpositive();
        // Below 0 the density is kept apart, since it may underflow.
        let rest = self.if_below(0.0, ratio, (-density).mul_add(ratio, 1.0));
        (rest.ln() + self.if_below(0.0, ln_density, 0.0), self.if_below(0.0, 1.0, density) / rest)
    }

    /// The sine and cosine. The error grows with the angle as the angle's own rounding does.
    #[inline(always)]
    pub fn sin_cos(self) -> (Self, Self) {
        const ROUNDER: f64 = (3u64 << 51) as f64;
        const PI_LOW: f64 = 1.224_646_799_147_353_2e-16;
        let half_turns = self.mul_add(FRAC_1_PI, ROUNDER) - ROUNDER;
        let odd = (half_turns.mul_add(0.5, ROUNDER) - ROUNDER).mul_add(-2.0, half_turns);
        let sign = (odd * odd).if_below(0.5, 1.0, -1.0);
        let rest = half_turns.mul_add(-PI_LOW, half_turns.mul_add(-PI, self)).max(-2.0).min(2.0);
        let square = rest * rest;
        (
            sign * rest * square.polynomial(const { circular_series(1) }),
            sign * square.polynomial(const { circular_series(0) }),
        )
    }

    /// x(x + 1)...(x + 7), which carries a small x to where the series hold, and its derivative.
    #[inline(always)]
    fn rising_product(self) -> (Self, Self) {
        let (mut product, mut slope) = (self, self.with(1.0));
        for step in 1..ASYMPTOTIC as usize {
            slope = slope.mul_add(self + step as f64, product);
            product = product * (self + step as f64);
        }
        (product, slope)
    }

    /// [`super::stirling_error`]. It is much quicker when `least`, a bound on the lanes, is large.
    #[inline(always)]
    pub fn stirling_error(self, least: f64) -> Self {
        let shifted = self.if_below(ASYMPTOTIC, self + ASYMPTOTIC, self);
        let r = self.with(1.0) / shifted;
        let series = r * (r * r).polynomial(STIRLING);
        if least >= ASYMPTOTIC {
            return series;
        }
        let (square, fourth) = (r * r, r * r * r * r);
        let steps = (self.rising_product().0 * fourth * square * square).ln();
        let shift = -(self - 0.5).mul_add((self * r).ln(), steps + ASYMPTOTIC);
        series + self.if_below(ASYMPTOTIC, shift, 0.0)
    }

    /// [`super::digamma_gap`], with `least` as in [`Self::stirling_error`].
    #[inline(always)]
    pub fn digamma_gap(self, least: f64) -> Self {
        let r = self.with(1.0) / self.if_below(ASYMPTOTIC, self + ASYMPTOTIC, self);
        let series = r * r.mul_add((r * r).polynomial(DIGAMMA), 0.5);
        if least >= ASYMPTOTIC {
            return series;
        }
        let (product, slope) = self.rising_product();
        series + self.if_below(ASYMPTOTIC, slope / product + (self * r).ln(), 0.0)
    }

    /// ln x! for x of 0 or more, and what is left of it after x ln x - x.
    #[inline(always)]
    pub fn ln_factorial(self) -> (Self, Self) {
        let x = self.max(f64::MIN_POSITIVE.sqrt());
        let ln = x.ln();
        let rest = ln.mul_add(0.5, x.stirling_error(0.0) + LN_SQRT_TAU);
        let rest = self.if_below(x, 0.0, rest);
        (self.mul_add(ln - 1.0, rest), rest)
    }
}
