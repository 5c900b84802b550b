//! A correlated normal's log-densities, from the squared length of each whitened row.

use super::{Operand, Points, TILE, Whitened, has_many_registers};
use crate::math::linear::{at, entries, packed_len};
use crate::math::simd::{BLOCK, Lanes, Strip, Vector, splat, vectors};

/// The most whitened coordinates that are worked out together.
const BAND: usize = 6;

impl Whitened<'_> {
    /// What a unit of covariance between two columns within a cell adds to the squared distance.
    fn trace_coefficient(&self, a: usize, b: usize) -> f64 {
        let precision: f64 =
            (a..self.mean.len()).map(|c| self.whitening[at(c, a)] * self.whitening[at(c, b)]).sum();
        if a == b { precision } else { 2.0 * precision }
    }
}

#[inline(always)]
pub(super) fn ln_densities_small<S: Lanes, const D: usize, const T: usize>(
    simd: S,
    normal: &Whitened,
    block: &Points,
    out: &mut Strip,
) {
    let centres: [&Strip; D] = std::array::from_fn(|a| block.columns[a]);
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

/// For more than twice [`BAND`] columns.
#[inline(always)]
pub(super) fn ln_densities_tiled<S: Lanes>(
    simd: S,
    normal: &Whitened,
    block: &Points,
    spare: &mut [Strip],
    out: &mut Strip,
) {
    let operands = normal.operands(simd, block, spare);
    out.0.fill(normal.peak);
    if has_many_registers::<S>() {
        subtract_bands::<S, TILE>(simd, normal.whitening, &operands, block.rows, out);
    } else {
        subtract_bands::<S, 2>(simd, normal.whitening, &operands, block.rows, out);
    }
    subtract_traces(simd, normal, block, out);
}

/// Lowers the log-densities of cells by what their covariances add to the distance.
#[inline(always)]
fn subtract_traces<S: Lanes>(simd: S, normal: &Whitened, block: &Points, out: &mut Strip) {
    let d = normal.mean.len();
    for (covariance, (a, b)) in block.covariances.iter().zip(entries(d)) {
        let coefficient = -0.5 * normal.trace_coefficient(a, b);
        for i in vectors(simd, block.rows) {
            out.store(i, covariance.load(simd, i).mul_add(coefficient, out.load(simd, i)));
        }
    }
}

/// Subtracts half the squared distance, in bands of nearly equal heights.
#[inline(always)]
fn subtract_bands<S: Lanes, const WIDTH: usize>(
    simd: S,
    whitening: &[f64],
    operands: &[Operand],
    rows: usize,
    out: &mut Strip,
) {
    let mut end = 0;
    while let rest @ 1.. = operands.len() - end {
        let height = rest.div_ceil(rest.div_ceil(BAND));
        end += height;
        match height {
            4 => subtract_band::<S, WIDTH, 4>(simd, whitening, &operands[..end], rows, out),
            5 => subtract_band::<S, WIDTH, 5>(simd, whitening, &operands[..end], rows, out),
            _ => subtract_band::<S, WIDTH, BAND>(simd, whitening, &operands[..end], rows, out),
        }
    }
}

/// Subtracts half the squares of the last `HEIGHT` whitened coordinates that `operands` determine,
/// for `WIDTH` vectors at a time. The last may run past the rows, where nothing reads.
#[inline(always)]
fn subtract_band<S: Lanes, const WIDTH: usize, const HEIGHT: usize>(
    simd: S,
    whitening: &[f64],
    operands: &[Operand],
    rows: usize,
    out: &mut Strip,
) {
    let Some((left, &diagonal)) = operands.split_last_chunk::<HEIGHT>() else { return };
    let top = left.len();
    let (mut at_origin, mut beside, mut corner) =
        ([0.0; HEIGHT], [whitening; HEIGHT], [[0.0; HEIGHT]; HEIGHT]);
    for a in 0..HEIGHT {
        let row = &whitening[packed_len(top + a)..][..=top + a];
        at_origin[a] = row.iter().zip(operands).map(|(entry, column)| -entry * column.mean).sum();
        beside[a] = &row[..top];
        corner[a][..=a].copy_from_slice(&row[top..]);
    }
    for tile in 0..vectors(simd, rows).end.div_ceil(WIDTH).min(BLOCK / S::F64_LANES / WIDTH) {
        let first = tile * WIDTH;
        let mut z = [[splat(simd, 0.0); WIDTH]; HEIGHT];
        for a in 0..HEIGHT {
            z[a] = [splat(simd, at_origin[a]); WIDTH];
        }
        for (b, column) in left.iter().enumerate() {
            for a in 0..HEIGHT {
                column.add_to(first, beside[a][b], &mut z[a]);
            }
        }
        for (b, column) in diagonal.iter().enumerate() {
            for a in (0..HEIGHT).filter(|&a| a >= b) {
                column.add_to(first, corner[a][b], &mut z[a]);
            }
        }
        for t in 0..WIDTH {
            let mut distance = z[0][t] * z[0][t];
            for z in &z[1..] {
                distance = z[t].mul_add(z[t], distance);
            }
            out.store(first + t, distance.mul_add(-0.5, out.load(simd, first + t)));
        }
    }
}

impl Operand<'_> {
    /// Adds `factor` times the vectors from `first` on.
    #[inline(always)]
    fn add_to<S: Lanes, const WIDTH: usize>(
        &self,
        first: usize,
        factor: f64,
        sums: &mut [Vector<S>; WIDTH],
    ) {
        for (t, sum) in sums.iter_mut().enumerate() {
            *sum = self.values.load(sum.simd, first + t).mul_add(factor, *sum);
        }
    }
}
