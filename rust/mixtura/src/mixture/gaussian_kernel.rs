//! Log-densities and sums of a correlated normal component, vectorised over rows.

use super::Block;
use crate::math::linear::{at, entries, packed_len};
use crate::math::simd::{BLOCK, InstructionSet, Lanes, Strip, Vector, splat, vectorised, vectors};

/// Vectors or matrix rows handled together, so that independent chains hide the latency of a multiply-add.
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
    pub fn ln_densities(&self, set: InstructionSet, block: &Block, out: &mut Strip) {
        by_dimension!(
            set,
            self.mean.len(),
            ln_densities_small(self, block, out),
            ln_densities_tiled(self, block, out)
        );
    }

    /// Adds the mass, Σδ and Σδδᵀ of the rows, weighted by the product of two strips.
    /// `spare` needs a strip for each column and one more.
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
            for b in 1..a + 1 {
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
            for b in 0..a + 1 {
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
fn ln_densities_tiled<S: Lanes>(simd: S, normal: &Whitened, block: &Block, out: &mut Strip) {
    if S::REGISTER_COUNT >= 2 * TILE * TILE {
        write_tiles::<S, TILE>(simd, normal, block, out);
    } else {
        write_tiles::<S, 2>(simd, normal, block, out);
    }
    let d = normal.mean.len();
    for (covariance, (a, b)) in block.covariances.iter().zip(entries(d)) {
        let coefficient = -0.5 * normal.trace_coefficient(a, b);
        for i in vectors(simd, block.rows) {
            out.store(i, covariance.load(simd, i).mul_add(coefficient, out.load(simd, i)));
        }
    }
}

/// Log-densities for `WIDTH` vectors at a time. The last may run past the rows, where nothing reads.
#[inline(always)]
fn write_tiles<S: Lanes, const WIDTH: usize>(
    simd: S,
    normal: &Whitened,
    block: &Block,
    out: &mut Strip,
) {
    let d = normal.mean.len();
    for tile in 0..vectors(simd, block.rows).end.div_ceil(WIDTH).min(BLOCK / S::F64_LANES / WIDTH) {
        let mut rows = Tile::<S, WIDTH> {
            simd,
            normal,
            block,
            first: tile * WIDTH,
            distance: [splat(simd, 0.0); WIDTH],
        };
        for top in (0..d).step_by(TILE) {
            match d - top {
                1 => rows.add::<1>(top),
                2 => rows.add::<2>(top),
                3 => rows.add::<3>(top),
                _ => rows.add::<TILE>(top),
            }
        }
        for t in 0..WIDTH {
            out.store(rows.first + t, rows.distance[t].mul_add(-0.5, normal.peak));
        }
    }
}

/// A few vectors of rows, whose squared distances are summed a few matrix rows at a time.
struct Tile<'a, S: Lanes, const WIDTH: usize> {
    simd: S,
    normal: &'a Whitened<'a>,
    block: &'a Block,
    first: usize,
    distance: [Vector<S>; WIDTH],
}

impl<S: Lanes, const WIDTH: usize> Tile<'_, S, WIDTH> {
    /// Adds the squares of the `HEIGHT` whitened coordinates from `top` on.
    #[inline(always)]
    fn add<const HEIGHT: usize>(&mut self, top: usize) {
        let mut matrix = [&[][..]; HEIGHT];
        for (a, row) in matrix.iter_mut().enumerate() {
            *row = &self.normal.whitening[packed_len(top + a)..][..top + a + 1];
        }
        let mut z = [[splat(self.simd, 0.0); WIDTH]; HEIGHT];
        for b in 0..top {
            self.add_column(b, &matrix, &mut z);
        }
        for b in 0..HEIGHT {
            self.add_column(top + b, &matrix[b..], &mut z[b..]);
        }
        for z in z {
            for (distance, z) in self.distance.iter_mut().zip(z) {
                *distance = z.mul_add(z, *distance);
            }
        }
    }

    #[inline(always)]
    fn add_column(&self, b: usize, matrix: &[&[f64]], z: &mut [[Vector<S>; WIDTH]]) {
        let centre = &self.block.features[self.normal.present[b]].centre;
        let mut offsets = [splat(self.simd, self.normal.mean[b]); WIDTH];
        for (t, offset) in offsets.iter_mut().enumerate() {
            *offset = centre.load(self.simd, self.first + t) - *offset;
        }
        for (z, row) in z.iter_mut().zip(matrix) {
            for t in 0..WIDTH {
                z[t] = offsets[t].mul_add(row[b], z[t]);
            }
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
    let panel = Panel { rows: block.rows, weight, offsets };
    for top in (0..d).step_by(TILE) {
        match d - top {
            1 => panel.add::<S, 1>(simd, top, first, second),
            2 => panel.add::<S, 2>(simd, top, first, second),
            3 => panel.add::<S, 3>(simd, top, first, second),
            _ => panel.add::<S, TILE>(simd, top, first, second),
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

/// A block's weights and offsets, whose products are summed a few matrix rows at a time.
struct Panel<'a> {
    rows: usize,
    weight: &'a Strip,
    offsets: &'a [Strip],
}

impl Panel<'_> {
    /// Adds the `HEIGHT` entries of Σδ from `top` on, and those rows of Σδδᵀ.
    #[inline(always)]
    fn add<S: Lanes, const HEIGHT: usize>(
        &self,
        simd: S,
        top: usize,
        first: &mut [f64],
        second: &mut [f64],
    ) {
        let Some(tops) = self.offsets[top..].first_chunk::<HEIGHT>() else { return };
        let zero = splat(simd, 0.0);
        for (tile, lefts) in self.offsets[..top].as_chunks::<TILE>().0.iter().enumerate() {
            let mut products = [[zero; TILE]; HEIGHT];
            for i in vectors(simd, self.rows) {
                for a in 0..HEIGHT {
                    let weighted = self.weight.load(simd, i) * tops[a].load(simd, i);
                    for b in 0..TILE {
                        products[a][b] = weighted.mul_add(lefts[b].load(simd, i), products[a][b]);
                    }
                }
            }
            for (a, products) in products.into_iter().enumerate() {
                for (sum, product) in second[at(top + a, tile * TILE)..].iter_mut().zip(products) {
                    *sum += product.sum();
                }
            }
        }
        let (mut linear, mut products) = ([zero; HEIGHT], [[zero; HEIGHT]; HEIGHT]);
        for i in vectors(simd, self.rows) {
            for a in 0..HEIGHT {
                let weighted = self.weight.load(simd, i) * tops[a].load(simd, i);
                linear[a] += weighted;
                for b in 0..a + 1 {
                    products[a][b] = weighted.mul_add(tops[b].load(simd, i), products[a][b]);
                }
            }
        }
        for a in 0..HEIGHT {
            first[top + a] += linear[a].sum();
            for b in 0..a + 1 {
                second[at(top + a, top + b)] += products[a][b].sum();
            }
        }
    }
}
