//! Uniform and normal draws in bulk, which a generator that gives one at a time makes too slowly.

use std::f64::consts::PI;

use bytemuck::{cast_slice, pod_read_unaligned};
use rand::RngExt;

use super::elementary::map_words;
use super::random::{Random, scramble};
use super::simd::{BLOCK, Halfway, InstructionSet, Lanes, Vector, WIDEST, vectorised, vectors};

/// Draws come in multiples of this: a pair of the widest vectors.
pub(crate) const RUN: usize = 2 * WIDEST;

type Words = [u64; WIDEST];

/// Several xoshiro256++ generators (Blackman and Vigna 2021) side by side.
pub(crate) struct Draws {
    set: InstructionSet,
    state: [Words; 4],
    halfway: Halfway,
}

impl Draws {
    pub fn seeded_by(random: &mut Random) -> Self {
        let state = std::array::from_fn(|_| std::array::from_fn(|_| scramble(random.random())));
        Self { set: InstructionSet::current(), state, halfway: Halfway::ZERO }
    }

    /// Uniform draws from 1 up to 2, whose mantissas are random bits. The length is a multiple of [`RUN`].
    pub fn fill_uniform(&mut self, out: &mut [f64]) {
        vectorised!(self.set, |simd| generate(simd, &mut self.state, out));
    }

    /// Standard normal draws (Box and Muller 1958). The length is a multiple of [`RUN`].
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        self.fill_uniform(out);
        let (first, second) = out.split_at_mut(out.len() / 2);
        for (first, second) in first.chunks_mut(BLOCK).zip(second.chunks_mut(BLOCK)) {
            vectorised!(self.set, |simd| to_normal_pairs(simd, first, second, &mut self.halfway));
        }
    }
}

#[inline(always)]
fn generate<S: Lanes>(simd: S, state: &mut [Words; 4], out: &mut [f64]) {
    for first in (0..WIDEST).step_by(S::U64_LANES) {
        let lanes = first..first + S::U64_LANES;
        let [mut a, mut b, mut c, mut d]: [S::u64s; 4] =
            std::array::from_fn(|word| pod_read_unaligned(cast_slice(&state[word][lanes.clone()])));
        for out in out.as_chunks_mut::<WIDEST>().0 {
            let word = simd.add_u64s(rotated::<S, 23>(simd, simd.add_u64s(a, d)), a);
            let uniform = map_words(word, |x| x >> 12 | 1f64.to_bits());
            out[lanes.clone()].copy_from_slice(cast_slice(&[uniform]));
            let shifted = map_words(b, |x| x << 17);
            (c, d) = (simd.xor_u64s(c, a), simd.xor_u64s(d, b));
            (a, b) = (simd.xor_u64s(a, d), simd.xor_u64s(b, c));
            (c, d) = (simd.xor_u64s(c, shifted), rotated::<S, 45>(simd, d));
        }
        for (words, word) in state.iter_mut().zip([a, b, c, d]) {
            words[lanes.clone()].copy_from_slice(cast_slice(&[word]));
        }
    }
}

/// Each word rotated to the left. AVX2 has no rotation, and the compiler would take the words out of
/// the vector one by one if it saw that this is one.
#[inline(always)]
fn rotated<S: Lanes, const BITS: u32>(simd: S, words: S::u64s) -> S::u64s {
    simd.add_u64s(map_words(words, |x| x << BITS), map_words(words, |x| x >> (64 - BITS)))
}

/// Taylor coefficients in x², highest power first: of cos x from the power 0, and of sin(x) / x from 1.
const fn alternating_series(first_power: usize) -> [f64; 11] {
    let mut series = [1.0; 11];
    let mut term = 1;
    while term < 11 {
        let power = 2 * term + first_power;
        series[10 - term] = -series[11 - term] / (power * (power - 1)) as f64;
        term += 1;
    }
    series
}

/// For at most a block of pairs.
#[inline(always)]
fn to_normal_pairs<S: Lanes>(simd: S, first: &mut [f64], second: &mut [f64], work: &mut Halfway) {
    for (i, lanes) in vectors(simd, BLOCK).zip(first.chunks_exact(S::F64_LANES)) {
        work.store(i, S::begin_ln(-Vector::read(simd, lanes) + 2.0));
    }
    for (i, lanes) in vectors(simd, BLOCK).zip(first.chunks_exact_mut(S::F64_LANES)) {
        (S::finish_ln(work.load(simd, i)) * -2.0).write(lanes);
    }
    for (i, lanes) in vectors(simd, BLOCK).zip(second.chunks_exact(S::F64_LANES)) {
        // Half the angle lies within a quarter turn of 0, where the series are exact.
        let half = (Vector::read(simd, lanes) - 1.5) * PI;
        let cos = (half * half).polynomial_by_pairs(const { alternating_series(0) });
        let sin = half * (half * half).polynomial_by_pairs(const { alternating_series(1) });
        work.store(i, [cos, sin]);
    }
    let pairs = first.chunks_exact_mut(S::F64_LANES).zip(second.chunks_exact_mut(S::F64_LANES));
    for (i, (first, second)) in vectors(simd, BLOCK).zip(pairs) {
        let (radius, [cos, sin]) = (Vector::read(simd, first).max(0.0).sqrt(), work.load(simd, i));
        (radius * (cos - sin) * (cos + sin)).write(first);
        (radius * (sin + sin) * cos).write(second);
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::math::random::stream;

    fn on(set: InstructionSet) -> Draws {
        Draws { set, ..Draws::seeded_by(&mut stream(3, 0)) }
    }

    #[test]
    fn each_lane_is_the_generator_of_the_rand_crate() {
        for set in InstructionSet::available() {
            let (mut draws, mut uniform) = (on(set), [0.0; 20 * RUN]);
            let state = draws.state;
            uniform.chunks_mut(10 * RUN).for_each(|half| draws.fill_uniform(half));
            for lane in 0..WIDEST {
                let seed = state.map(|words| words[lane].to_le_bytes());
                let mut reference = Random::from_seed(bytemuck::cast(seed));
                for &found in uniform[lane..].iter().step_by(WIDEST) {
                    assert_eq!(
                        found,
                        1.0 + (reference.random::<u64>() >> 12) as f64 * f64::EPSILON
                    );
                }
            }
        }
    }

    #[test]
    fn normal_draws_are_the_transform_of_the_uniform_ones() {
        const PAIRS: usize = 100 * RUN;
        for set in InstructionSet::available() {
            let [mut uniform, mut normal] = [[0.0; 2 * PAIRS]; 2];
            on(set).fill_uniform(&mut uniform);
            on(set).fill_normal(&mut normal);
            for pair in 0..PAIRS {
                let radius = (-2.0 * (2.0 - uniform[pair]).ln()).sqrt();
                let (sin, cos) = (2.0 * PI * (uniform[PAIRS + pair] - 1.5)).sin_cos();
                assert!((normal[pair] - radius * cos).abs() < 1e-14);
                assert!((normal[PAIRS + pair] - radius * sin).abs() < 1e-14);
            }
        }
    }
}
