//! Log-densities and sums of a correlated normal component, vectorised over rows.

use super::Block;
use crate::math::linear::{at, entries, packed_len};
use crate::math::simd::{InstructionSet, Lanes, Strip, Vector, splat, vectorised, vectors};

/// Vectors handled together, so that independent chains hide the latency of a multiply-add.
const TILE: usize = 4;

/// A component on the columns that are present.
pub(super) struct Whitened<'a> {
    pub present: &'a [usize],
    pub mean: &'a [f64],
    /// The packed inverse of the Cholesky factor.
    pub whitening: &'a [f64],
    /// The log of the weight times the density at the mean.
    pub peak: f64,
}

/// Runs `$small::<_, D, T>` where the whole matrix fits in registers, and `$general` otherwise.
macro_rules! by_dimension {
    ($set:expr, $d:expr, $small:ident($($a:expr),+), $general:ident($($b:expr),+)) => {
        match $d {
            2 => vectorised!($set, |simd| $small::<_, 2, 3>(simd, $($a),+)),
            3 => vectorised!($set, |simd| $small::<_, 3, 6>(simd, $($a),+)),
            4 => vectorised!($set, |simd| $small::<_, 4, 10>(simd, $($a),+)),
            _ => vectorised!($set, |simd| $general(simd, $($b),+)),
        }
    };
}

impl Whitened<'_> {
    /// `spare` needs one strip for each column and two more.
    pub fn ln_densities(
        &self,
        set: InstructionSet,
        block: &Block,
        spare: &mut [Strip],
        out: &mut Strip,
    ) {
        by_dimension!(
            set,
            self.mean.len(),
            ln_densities_small(self, block, out),
            ln_densities_tiled(self, block, spare, out)
        );
    }

    /// Adds the mass, Σδ and Σδδᵀ of the rows, weighted by the product of two strips.
    pub fn accumulate(
        &self,
        set: InstructionSet,
        block: &Block,
        weights: [&Strip; 2],
        spare: &mut [Strip],
        sums: &mut [f64],
    ) {
        by_dimension!(
            set,
            self.mean.len(),
            accumulate_small(self, block, weights, sums),
            accumulate_tiled(self, block, weights, spare, sums)
        );
    }

    /// What a unit of covariance between two columns within a cell adds to the squared distance.
    fn trace_coefficient(&self, a: usize, b: usize) -> f64 {
        let precision: f64 =
            (a..self.mean.len()).map(|c| self.whitening[at(c, a)] * self.whitening[at(c, b)]).sum();
        if a == b { precision } else { 2.0 * precision }
    }

    #[inline(always)]
    fn write_offsets<S: Lanes>(&self, simd: S, block: &Block, offsets: &mut [Strip]) {
        for ((&column, &mean), offset) in self.present.iter().zip(self.mean).zip(offsets) {
            let centre = &block.features[column].centre;
            for i in vectors(simd, block.rows) {
                offset.store(i, centre.load(simd, i) - mean);
            }
        }
    }
}

#[inline(always)]
fn ln_densities_small<S: Lanes, const D: usize, const T: usize>(
    simd: S,
    normal: &Whitened,
    block: &Block,
    out: &mut Strip,
) {
    let centres: [&Strip; D] = std::array::from_fn(|a| &block.features[normal.present[a]].centre);
    let mean: [f64; D] = std::array::from_fn(|a| normal.mean[a]);
    let whitening: [f64; T] = std::array::from_fn(|entry| normal.whitening[entry]);
    let covariances = block.covariances.first_chunk::<T>();
    let mut trace = [0.0; T];
    for (coefficient, (a, b)) in trace.iter_mut().zip(entries(D)).filter(|_| covariances.is_some())
    {
        *coefficient = normal.trace_coefficient(a, b);
    }
    let (zero, peak) = (splat(simd, 0.0), normal.peak);
    for i in vectors(simd, block.rows) {
        let mut offsets = [zero; D];
        let mut distance = zero;
        for a in 0..D {
            offsets[a] = centres[a].load(simd, i) - mean[a];
            let mut z = offsets[0] * whitening[at(a, 0)];
            for b in 1..=a {
                z = offsets[b].mul_add(whitening[at(a, b)], z);
            }
            distance = z.mul_add(z, distance);
        }
        if let Some(covariances) = covariances {
            for entry in 0..T {
                distance = covariances[entry].load(simd, i).mul_add(trace[entry], distance);
            }
        }
        out.store(i, distance.mul_add(-0.5, peak));
    }
}

#[inline(always)]
fn accumulate_small<S: Lanes, const D: usize, const T: usize>(
    simd: S,
    normal: &Whitened,
    block: &Block,
    weights: [&Strip; 2],
    sums: &mut [f64],
) {
    let centres: [&Strip; D] = std::array::from_fn(|a| &block.features[normal.present[a]].centre);
    let mean: [f64; D] = std::array::from_fn(|a| normal.mean[a]);
    let covariances = block.covariances.first_chunk::<T>();
    let zero = splat(simd, 0.0);
    let (mut mass, mut first, mut second) = (zero, [zero; D], [zero; T]);
    for i in vectors(simd, block.rows) {
        let weight = weights[0].load(simd, i) * weights[1].load(simd, i);
        mass += weight;
        let mut offsets = [zero; D];
        for a in 0..D {
            offsets[a] = centres[a].load(simd, i) - mean[a];
            let weighted = weight * offsets[a];
            first[a] += weighted;
            for b in 0..=a {
                second[at(a, b)] = weighted.mul_add(offsets[b], second[at(a, b)]);
            }
        }
        if let Some(covariances) = covariances {
            for entry in 0..T {
                second[entry] = weight.mul_add(covariances[entry].load(simd, i), second[entry]);
            }
        }
    }
    sums[0] += mass.sum();
    for a in 0..D {
        sums[1 + a] += first[a].sum();
    }
    for entry in 0..T {
        sums[1 + D + entry] += second[entry].sum();
    }
}

#[inline(always)]
fn ln_densities_tiled<S: Lanes>(
    simd: S,
    normal: &Whitened,
    block: &Block,
    spare: &mut [Strip],
    out: &mut Strip,
) {
    let d = normal.mean.len();
    normal.write_offsets(simd, block, spare);
    let zero = splat(simd, 0.0);
    // The last tile may run past the rows, into lanes that nothing reads.
    for tile in 0..vectors(simd, block.rows).end.div_ceil(TILE) {
        let mut distance = [zero; TILE];
        for a in 0..d {
            let mut z = [zero; TILE];
            for (offset, &entry) in spare.iter().zip(&normal.whitening[packed_len(a)..=at(a, a)]) {
                for (t, z) in z.iter_mut().enumerate() {
                    *z = offset.load(simd, tile * TILE + t).mul_add(entry, *z);
                }
            }
            for t in 0..TILE {
                distance[t] = z[t].mul_add(z[t], distance[t]);
            }
        }
        for (t, distance) in distance.into_iter().enumerate() {
            out.store(tile * TILE + t, distance.mul_add(-0.5, normal.peak));
        }
    }
    for (covariance, (a, b)) in block.covariances.iter().zip(entries(d)) {
        let coefficient = -0.5 * normal.trace_coefficient(a, b);
        for i in vectors(simd, block.rows) {
            out.store(i, covariance.load(simd, i).mul_add(coefficient, out.load(simd, i)));
        }
    }
}

#[inline(always)]
fn accumulate_tiled<S: Lanes>(
    simd: S,
    normal: &Whitened,
    block: &Block,
    weights: [&Strip; 2],
    spare: &mut [Strip],
    sums: &mut [f64],
) {
    let d = normal.mean.len();
    normal.write_offsets(simd, block, spare);
    let (offsets, [weight, ..]) = spare.split_at_mut(d) else { return };
    let zero = splat(simd, 0.0);
    let mut mass = zero;
    for i in vectors(simd, block.rows) {
        let product = weights[0].load(simd, i) * weights[1].load(simd, i);
        weight.store(i, product);
        mass += product;
    }
    sums[0] += mass.sum();
    let (first, second) = sums[1..].split_at_mut(d);
    for top in (0..d).step_by(TILE) {
        for left in (0..=top).step_by(TILE) {
            let (linear, products) =
                tile_sums(simd, block.rows, weight, &offsets[top..], &offsets[left..]);
            for a in top..d.min(top + TILE) {
                if left == 0 {
                    first[a] += linear[a - top].sum();
                }
                for b in left..=a.min(left + TILE - 1) {
                    second[at(a, b)] += products[a - top][b - left].sum();
                }
            }
        }
    }
    for (covariance, sum) in block.covariances.iter().zip(second) {
        let mut total = zero;
        for i in vectors(simd, block.rows) {
            total = weight.load(simd, i).mul_add(covariance.load(simd, i), total);
        }
        *sum += total.sum();
    }
}

/// The weighted sums of the first strips of `tops`, and of their products with the first of `lefts`.
#[inline(always)]
fn tile_sums<S: Lanes>(
    simd: S,
    rows: usize,
    weight: &Strip,
    tops: &[Strip],
    lefts: &[Strip],
) -> ([Vector<S>; TILE], [[Vector<S>; TILE]; TILE]) {
    let [tops, lefts]: [[&Strip; TILE]; 2] =
        [tops, lefts].map(|strips| std::array::from_fn(|t| &strips[t.min(strips.len() - 1)]));
    let zero = splat(simd, 0.0);
    let (mut linear, mut products) = ([zero; TILE], [[zero; TILE]; TILE]);
    for i in vectors(simd, rows) {
        for a in 0..TILE {
            let weighted = weight.load(simd, i) * tops[a].load(simd, i);
            linear[a] += weighted;
            for b in 0..TILE {
                products[a][b] = weighted.mul_add(lefts[b].load(simd, i), products[a][b]);
            }
        }
    }
    (linear, products)
}
