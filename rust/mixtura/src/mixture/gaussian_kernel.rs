//! Log-densities and sums of a correlated normal component, vectorised over rows.

use smallvec::SmallVec;

use super::Block;
use crate::math::linear::{at, entries, packed_len};
use crate::math::simd::{BLOCK, InstructionSet, Lanes, Strip, Vector, splat, vectorised, vectors};

/// Vectors or matrix rows handled together, so that independent chains hide the latency of a multiply-add.
const TILE: usize = 4;

/// Whether a square tile and its operands fit in the registers.
const fn has_room_for_tiles<S: Lanes>() -> bool {
    S::REGISTER_COUNT >= 2 * TILE * TILE
}

/// A component on the columns that are present.
pub(super) struct Whitened<'a> {
    pub present: &'a [usize],
    pub mean: &'a [f64],
    /// The packed inverse of the Cholesky factor.
    pub whitening: &'a [f64],
    /// The log of the weight times the density at the mean.
    pub peak: f64,
}

/// Runs `$small::<_, D, T>` for the listed numbers of columns, and `$general` for the rest.
macro_rules! by_dimension {
    ($set:expr, $d:expr, [$($listed:literal)+] $small:ident $a:tt, $general:ident($($b:expr),+)) => {
        match $d {
            $($listed => by_dimension!($set, $listed, $small $a),)+
            _ => vectorised!($set, |simd| $general(simd, $($b),+)),
        }
    };
    ($set:expr, $d:literal, $small:ident($($a:expr),+)) => {
        vectorised!($set, |simd| $small::<_, $d, { packed_len($d) }>(simd, $($a),+))
    };
}

impl Whitened<'_> {
    pub fn ln_densities(&self, set: InstructionSet, block: &Block, out: &mut Strip) {
        by_dimension!(
            set,
            self.mean.len(),
            [2 3 4 5 6 7 8 9 10 11 12] ln_densities_small(self, block, out),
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
            [2 3] accumulate_small(self, block, weights, sums),
            accumulate_tiled(self, block, weights, spare, sums)
        );
    }

    /// What a unit of covariance between two columns within a cell adds to the squared distance.
    fn trace_coefficient(&self, a: usize, b: usize) -> f64 {
        let precision: f64 =
            (a..self.mean.len()).map(|c| self.whitening[at(c, a)] * self.whitening[at(c, b)]).sum();
        if a == b { precision } else { 2.0 * precision }
    }

    /// The `HEIGHT` rows of the whitening from `top` on, laid out so that the kernel looks nothing up.
    fn band<'b, const HEIGHT: usize>(
        &self,
        block: &'b Block,
        top: usize,
    ) -> SmallVec<[BandColumn<'b, HEIGHT>; 16]> {
        let entry = |a: usize, b: usize| if b <= a { self.whitening[at(a, b)] } else { 0.0 };
        let column = |b: usize| BandColumn {
            centre: &block.features[self.present[b]].centre,
            mean: self.mean[b],
            entries: std::array::from_fn(|a| entry(top + a, b)),
        };
        (0..top + HEIGHT).map(column).collect()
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
    // Cells seldom have more columns, and there the branch would cost more than a second loop.
    let covariances = block.covariances.first_chunk::<T>().filter(|_| D <= 3);
    let mut trace = [0.0; T];
    for (coefficient, (a, b)) in trace.iter_mut().zip(entries(D)).filter(|_| covariances.is_some())
    {
        *coefficient = normal.trace_coefficient(a, b);
    }
    let (zero, peak) = (splat(simd, 0.0), normal.peak);
    for i in vectors(simd, block.rows) {
        let (mut z, mut parts) = ([zero; D], [zero; 3]);
        // A column at a time, so that no product waits for the one before. They are spelt out, since
        // the compiler stops unrolling at eight.
        macro_rules! add_columns {
            ($($b:literal)+) => {$(
                if let Some(centre) = centres.get($b) {
                    let b = D.min($b + 1) - 1;
                    let offset = centre.load(simd, i) - mean[b];
                    for a in b..D {
                        let entry = whitening[at(a, b)];
                        z[a] = if b == 0 { offset * entry } else { offset.mul_add(entry, z[a]) };
                    }
                    let part = &mut parts[if D > 3 { b % 3 } else { 0 }];
                    *part = z[b].mul_add(z[b], *part);
                }
            )+};
        }
        const { assert!(D <= 12) };
        add_columns!(0 1 2 3 4 5 6 7 8 9 10 11);
        let mut distance = if D > 3 { parts[0] + parts[1] + parts[2] } else { parts[0] };
        if let Some(covariances) = covariances {
            for entry in 0..T {
                distance = covariances[entry].load(simd, i).mul_add(trace[entry], distance);
            }
        }
        out.store(i, distance.mul_add(-0.5, peak));
    }
    if D > 3 {
        subtract_traces(simd, normal, block, out);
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
    if has_room_for_tiles::<S>() {
        write_tiles::<S, TILE>(simd, normal, block, out);
    } else {
        write_tiles::<S, 2>(simd, normal, block, out);
    }
    subtract_traces(simd, normal, block, out);
}

/// Lowers the log-densities of cells by what their covariances add to the distance.
#[inline(always)]
fn subtract_traces<S: Lanes>(simd: S, normal: &Whitened, block: &Block, out: &mut Strip) {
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
    out.0.fill(normal.peak);
    for top in (0..d).step_by(TILE) {
        match d - top {
            1 => subtract_band::<S, WIDTH, 1>(simd, normal, block, top, out),
            2 => subtract_band::<S, WIDTH, 2>(simd, normal, block, top, out),
            3 => subtract_band::<S, WIDTH, 3>(simd, normal, block, top, out),
            _ => subtract_band::<S, WIDTH, TILE>(simd, normal, block, top, out),
        }
    }
}

/// Subtracts half the squares of the `HEIGHT` whitened coordinates from `top` on.
#[inline(always)]
fn subtract_band<S: Lanes, const WIDTH: usize, const HEIGHT: usize>(
    simd: S,
    normal: &Whitened,
    block: &Block,
    top: usize,
    out: &mut Strip,
) {
    let columns = normal.band::<HEIGHT>(block, top);
    let Some((left, diagonal)) = columns.split_last_chunk::<HEIGHT>() else { return };
    for tile in 0..vectors(simd, block.rows).end.div_ceil(WIDTH).min(BLOCK / S::F64_LANES / WIDTH) {
        let first = tile * WIDTH;
        let mut z = [[splat(simd, 0.0); HEIGHT]; WIDTH];
        for column in left {
            column.add(simd, first, 0, &mut z);
        }
        for (from, column) in diagonal.iter().enumerate() {
            column.add(simd, first, from, &mut z);
        }
        for (t, z) in z.iter().enumerate() {
            let mut distance = z[0] * z[0];
            for &z in &z[1..] {
                distance = z.mul_add(z, distance);
            }
            out.store(first + t, distance.mul_add(-0.5, out.load(simd, first + t)));
        }
    }
}

/// A column's values and mean, with its entries in a few rows of the whitening.
struct BandColumn<'a, const HEIGHT: usize> {
    centre: &'a Strip,
    mean: f64,
    entries: [f64; HEIGHT],
}

impl<const HEIGHT: usize> BandColumn<'_, HEIGHT> {
    /// Adds its part of the coordinates from `from` on, for the vectors from `first` on.
    #[inline(always)]
    fn add<S: Lanes, const WIDTH: usize>(
        &self,
        simd: S,
        first: usize,
        from: usize,
        z: &mut [[Vector<S>; HEIGHT]; WIDTH],
    ) {
        for (t, z) in z.iter_mut().enumerate() {
            let offset = self.centre.load(simd, first + t) - self.mean;
            for (z, &entry) in z[from..].iter_mut().zip(&self.entries[from..]) {
                *z = offset.mul_add(entry, *z);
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
    if has_room_for_tiles::<S>() {
        panel.add_bands::<S, TILE>(simd, first, second);
    } else {
        panel.add_bands::<S, 3>(simd, first, second);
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
    /// Adds Σδ and Σδδᵀ, in tiles of at most `SIDE` squared entries.
    #[inline(always)]
    fn add_bands<S: Lanes, const SIDE: usize>(
        &self,
        simd: S,
        first: &mut [f64],
        second: &mut [f64],
    ) {
        let d = self.offsets.len();
        for top in (0..d).step_by(SIDE) {
            match (d - top).min(SIDE) {
                1 => self.add::<S, SIDE, 1>(simd, top, first, second),
                2 => self.add::<S, SIDE, 2>(simd, top, first, second),
                3 => self.add::<S, SIDE, 3>(simd, top, first, second),
                _ => self.add::<S, SIDE, SIDE>(simd, top, first, second),
            }
        }
    }

    /// Adds the `HEIGHT` entries of Σδ from `top` on, and those rows of Σδδᵀ.
    #[inline(always)]
    fn add<S: Lanes, const SIDE: usize, const HEIGHT: usize>(
        &self,
        simd: S,
        top: usize,
        first: &mut [f64],
        second: &mut [f64],
    ) {
        let Some(tops) = self.offsets[top..].first_chunk::<HEIGHT>() else { return };
        let zero = splat(simd, 0.0);
        for (tile, lefts) in self.offsets[..top].as_chunks::<SIDE>().0.iter().enumerate() {
            let mut products = [[zero; SIDE]; HEIGHT];
            for i in vectors(simd, self.rows) {
                for a in 0..HEIGHT {
                    let weighted = self.weight.load(simd, i) * tops[a].load(simd, i);
                    for b in 0..SIDE {
                        products[a][b] = weighted.mul_add(lefts[b].load(simd, i), products[a][b]);
                    }
                }
            }
            for (a, products) in products.into_iter().enumerate() {
                for (sum, product) in second[at(top + a, tile * SIDE)..].iter_mut().zip(products) {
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
