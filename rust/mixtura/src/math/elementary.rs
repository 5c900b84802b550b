//! Vector `exp` and `ln`, to within a few units in the last place.

use std::f64::consts::{LOG2_E, SQRT_2};

use pulp::Simd;

use super::simd::Vector;

/// ln 2 in two parts; the first has trailing zeros, so its multiples by an exponent are exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

const TWO_TO_52: f64 = (1u64 << 52) as f64;
const MANTISSA: u64 = (1 << 52) - 1;

/// The series of `exp` on ±ln(2)/2, cut to degree 11 by Chebyshev economisation; highest power first.
const ECONOMISED_EXP: [f64; 12] = [
    2.511487979608608e-08,
    2.763265216954066e-07,
    2.7557224927351636e-06,
    2.4801485448150653e-05,
    0.00019841269909250933,
    0.001388888895234707,
    0.00833333333330951,
    0.041666666666487974,
    0.16666666666666702,
    0.5000000000000019,
    1.0,
    1.0,
];

/// An instruction set with its elementary functions.
///
/// Each comes in two halves. A whole one is a longer chain of steps than the processor can overlap
/// with the next, so the hottest kernels give each half a loop of its own.
pub(crate) trait Lanes: Simd {
    /// For arguments within ±708: a small rest, and the power of 2 that multiplies its exponential.
    #[inline(always)]
    fn begin_exp(x: Vector<Self>) -> [Vector<Self>; 2] {
        // Adding this rounds to an integer, and leaves the biased exponent in the low bits.
        const ROUNDER: f64 = 1.5 * TWO_TO_52 + 1023.0;
        let rounded = x.mul_add(LOG2_E, ROUNDER);
        let exponent = rounded - ROUNDER;
        let rest = exponent.mul_add(-LN_2_LOW, exponent.mul_add(-LN_2_HIGH, x));
        [rest, map_bits(rounded, |bits| bits << 52)]
    }

    #[inline(always)]
    fn finish_exp([rest, power]: [Vector<Self>; 2]) -> Vector<Self> {
        rest.polynomial_by_pairs(ECONOMISED_EXP) * power
    }

    /// For positive arguments that are not subnormal: (m - 1) / (m + 1) and e, where x = m × 2^e
    /// and m is within a factor of √2 of 1.
    #[inline(always)]
    fn begin_ln(x: Vector<Self>) -> [Vector<Self>; 2] {
        const LEAST: u64 = (0.5 * SQRT_2).to_bits();
        let shifted = map_bits(x, |bits| bits.wrapping_add(1f64.to_bits() - LEAST));
        let exponent = map_bits(shifted, |bits| bits >> 52 | TWO_TO_52.to_bits());
        let mantissa = map_bits(shifted, |bits| (bits & MANTISSA) + LEAST);
        [(mantissa - 1.0) / (mantissa + 1.0), exponent - (TWO_TO_52 + 1023.0)]
    }

    /// By the series of artanh.
    #[inline(always)]
    fn finish_ln([ratio, exponent]: [Vector<Self>; 2]) -> Vector<Self> {
        const SERIES: [f64; 10] = {
            let mut series = [0.0; 10];
            let mut term = 0;
            while term < 10 {
                series[9 - term] = 2.0 / (2 * term + 1) as f64;
                term += 1;
            }
            series
        };
        let small = ratio.mul_add((ratio * ratio).polynomial_by_pairs(SERIES), exponent * LN_2_LOW);
        exponent.mul_add(LN_2_HIGH, small)
    }

    /// For positive finite arguments.
    #[inline(always)]
    fn ln(x: Vector<Self>) -> Vector<Self> {
        let [ratio, exponent] = Self::begin_ln(x.if_below(f64::MIN_POSITIVE, x * TWO_TO_52, x));
        Self::finish_ln([ratio, exponent - x.if_below(f64::MIN_POSITIVE, 52.0, 0.0)])
    }
}

/// Changes each 64-bit word of a vector. The compiler makes one instruction of a shift or a mask.
#[inline(always)]
pub(super) fn map_words<V: bytemuck::Pod>(mut vector: V, change: impl Fn(u64) -> u64) -> V {
    for word in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut vector)) {
        *word = change(*word);
    }
    vector
}

#[inline(always)]
fn map_bits<S: Lanes>(x: Vector<S>, change: impl Fn(u64) -> u64) -> Vector<S> {
    x.wrap(map_words(x.raw, change))
}

impl Lanes for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Lanes for pulp::x86::V3 {}

#[cfg(target_arch = "x86_64")]
impl Lanes for pulp::x86::V4 {
    /// A table of sixteen powers fits in two registers, which halves the polynomial.
    #[inline(always)]
    fn begin_exp(x: Vector<Self>) -> [Vector<Self>; 2] {
        use bytemuck::cast;
        const POWERS_OF_TWO: [f64; 16] = [
            1.0,
            1.0442737824274138,
            1.0905077326652577,
            1.1387886347566916,
            1.189207115002721,
            1.241857812073484,
            1.2968395546510096,
            1.3542555469368927,
            SQRT_2,
            1.4768261459394993,
            1.5422108254079407,
            1.6104903319492543,
            1.681792830507429,
            1.7562521603732995,
            1.8340080864093424,
            1.9152065613971474,
        ];
        const ROUNDER: f64 = 1.5 * TWO_TO_52 / 16.0;
        let avx = x.simd.avx512f;
        let rounded = x.mul_add(LOG2_E, ROUNDER);
        let exponent = rounded - ROUNDER;
        let rest = exponent.mul_add(-LN_2_LOW, exponent.mul_add(-LN_2_HIGH, x));
        let [low, high]: [[f64; 8]; 2] = cast(POWERS_OF_TWO);
        let power = avx._mm512_permutex2var_pd(cast(low), cast(rounded.raw), cast(high));
        [rest, x.wrap(cast(avx._mm512_scalef_pd(power, cast(exponent.raw))))]
    }

    #[inline(always)]
    fn finish_exp([rest, power]: [Vector<Self>; 2]) -> Vector<Self> {
        const TAYLOR: [f64; 7] = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
        power * rest.polynomial(TAYLOR)
    }

    /// Tables take the place of the division: with x = m × 2^e, and c the twentieth nearest to m,
    /// these are m / c - 1 and ln(c × 2^e). Subnormal arguments are allowed.
    #[inline(always)]
    fn begin_ln(x: Vector<Self>) -> [Vector<Self>; 2] {
        use std::arch::x86_64::{_MM_MANT_NORM_P75_1P5, _MM_MANT_SIGN_ZERO};
        use std::f64::consts::LN_2;

        use bytemuck::cast;
        /// For 15 to 30 twentieths, each at its number's remainder by 16.
        const INVERSES: [f64; 16] = {
            let (mut inverses, mut twentieths) = ([0.0; 16], 15);
            while twentieths <= 30 {
                inverses[twentieths % 16] = 20.0 / twentieths as f64;
                twentieths += 1;
            }
            inverses
        };
        /// Of the reciprocal of each inverse, as that was rounded.
        const LOGARITHMS: [f64; 16] = [
            -0.22314355131420976,
            -0.16251892949777494,
            -0.10536051565782635,
            -0.05129329438755048,
            0.0,
            0.048790164169432056,
            0.0953101798043249,
            0.13976194237515874,
            0.1823215567939546,
            0.2231435513142097,
            0.262364264467491,
            0.30010459245033816,
            0.3364722366212129,
            0.37156355643248296,
            0.40546510810816444,
            -0.28768207245178085,
        ];
        let avx = x.simd.avx512f;
        let mantissa =
            avx._mm512_getmant_pd::<_MM_MANT_NORM_P75_1P5, _MM_MANT_SIGN_ZERO>(cast(x.raw));
        let exponent = x.wrap(cast(avx._mm512_getexp_pd(cast(x.raw))))
            - x.wrap(cast(avx._mm512_getexp_pd(mantissa)));
        let mantissa = x.wrap(cast(mantissa));
        let index = cast(mantissa.mul_add(20.0, TWO_TO_52).raw);
        let [[low, high], [ln_low, ln_high]]: [[[f64; 8]; 2]; 2] = cast([INVERSES, LOGARITHMS]);
        let inverse = x.wrap(cast(avx._mm512_permutex2var_pd(cast(low), index, cast(high))));
        let ln = x.wrap(cast(avx._mm512_permutex2var_pd(cast(ln_low), index, cast(ln_high))));
        // As with the other instruction sets, 0 and infinity give finite results.
        [mantissa.mul_add(inverse, -1.0), exponent.max(-1075.0).min(1024.0).mul_add(LN_2, ln)]
    }

    /// By the series of ln(1 + rest).
    #[inline(always)]
    fn finish_ln([rest, ln]: [Vector<Self>; 2]) -> Vector<Self> {
        let square = rest * rest;
        let high = rest.polynomial_by_pairs([-0.1, 1.0 / 9.0, -0.125, 1.0 / 7.0, -1.0 / 6.0]);
        let low = rest.polynomial_by_pairs([0.2, -0.25, 1.0 / 3.0, -0.5]);
        high.mul_add(square * square, low).mul_add(square, rest + ln)
    }

    #[inline(always)]
    fn ln(x: Vector<Self>) -> Vector<Self> {
        Self::finish_ln(Self::begin_ln(x))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use crate::math::simd::{InstructionSet, splat, vectorised};

    /// exp(x) and ln(y), on every instruction set.
    fn on_every_set(x: f64, y: f64) -> Vec<(f64, f64)> {
        fn lane<S: super::Lanes>(vector: super::Vector<S>) -> f64 {
            bytemuck::cast_slice(&[vector.raw])[0]
        }
        let run =
            |set| vectorised!(set, |simd| (lane(splat(simd, x).exp()), lane(splat(simd, y).ln())));
        InstructionSet::available().into_iter().map(run).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 5000, rng_seed: RngSeed::Fixed(0), ..Default::default() })]

        #[test]
        fn match_the_standard_library(x in -700.0..700.0f64, near_one in 0.5..2.0f64, bits in 1..f64::MAX.to_bits()) {
            for y in [near_one, near_one.powf(x * 1e-5), f64::from_bits(bits), f64::from_bits(bits >> 12 | 1)] {
                for (exp, ln) in on_every_set(x, y) {
                    prop_assert!((exp / x.exp() - 1.0).abs() < 1e-15);
                    prop_assert!((ln - y.ln()).abs() <= 1e-15 * y.ln().abs());
                }
            }
        }
    }

    #[test]
    fn exact_values_and_limits() {
        assert!(on_every_set(0.0, 1.0).iter().all(|&found| found == (1.0, 0.0)));
        assert!(on_every_set(f64::NEG_INFINITY, 1.0).iter().all(|found| found.0 == 0.0));
        assert!(on_every_set(f64::INFINITY, 1.0).iter().all(|found| found.0.is_finite()));
        for y in [0.0, f64::INFINITY] {
            assert!(on_every_set(0.0, y).iter().all(|found| found.1.is_finite()));
        }
    }
}
