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
