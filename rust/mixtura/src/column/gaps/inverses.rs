//! Small blocks of a precision matrix, inverted side by side in the lanes of vectors.

use crate::math::linear::{at, packed_len};
use crate::math::simd::{Lanes, splat};
use crate::math::special::LN_SQRT_TAU;

/// For each lane of `T` vectors, the inverse of the block for one row's missing cells.
pub(super) struct Inverses<S: Lanes, const T: usize> {
    simd: S,
    /// The first column that each lane lacks, then the second, and so on.
    pub columns: Vec<usize>,
    /// Minus the inverses, packed.
    entries: Vec<[S::f64s; T]>,
    /// For each missing cell, its row of the precision matrix times the offsets that are present.
    pub pulls: Vec<[S::f64s; T]>,
}

impl<S: Lanes, const T: usize> Inverses<S, T> {
    const WIDTH: usize = T * S::F64_LANES;

    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, columns: Vec::new(), entries: Vec::new(), pulls: Vec::new() }
    }

    /// Takes each lane's `size` missing channels, of which `first` is column 0.
    #[inline(always)]
    pub fn choose<'a>(
        &mut self,
        size: usize,
        first: usize,
        each: impl Iterator<Item = &'a [usize]>,
    ) {
        let zeros = [splat(self.simd, 0.0).raw; T];
        self.entries.resize(packed_len(size), zeros);
        self.pulls.resize(size, zeros);
        self.columns.resize(size * Self::WIDTH, 0);
        for (lane, missing) in (0..Self::WIDTH).zip(each) {
            for (columns, channel) in self.columns.chunks_exact_mut(Self::WIDTH).zip(missing) {
                columns[lane] = channel - first;
            }
        }
    }

    /// Each lane's expected offset in its missing cell `s`.
    #[inline(always)]
    pub fn expected(&self, s: usize) -> [S::f64s; T] {
        let mut sums = [splat(self.simd, 0.0).raw; T];
        for (other, pulls) in self.pulls.iter().enumerate() {
            let entries = &self.entries[at(s, other)];
            for t in 0..T {
                sums[t] = self.simd.mul_add_e_f64s(entries[t], pulls[t], sums[t]);
            }
        }
        sums
    }

    /// Inverts the blocks of a precision matrix of `d` columns by the sweep operator, with the pulls
    /// as working room. Returns minus the log of each lane's peak.
    #[inline(always)]
    pub fn invert(&mut self, precision: &[f64], d: usize) -> [S::f64s; T] {
        let (simd, size, zero) = (self.simd, self.pulls.len(), splat(self.simd, 0.0));
        let entries: &mut [f64] = bytemuck::cast_slice_mut(self.entries.as_flattened_mut());
        let mut entries = entries.chunks_exact_mut(Self::WIDTH);
        for (s, a) in self.columns.chunks_exact(Self::WIDTH).enumerate() {
            for (b, out) in self.columns.chunks_exact(Self::WIDTH).take(s + 1).zip(&mut entries) {
                for lane in 0..Self::WIDTH {
                    out[lane] = precision[a[lane] * d + b[lane]];
                }
            }
        }
        let (inverses, column) = (&mut self.entries[..], &mut self.pulls[..]);
        let mut ln_ratios = [zero.with(size as f64 * LN_SQRT_TAU).raw; T];
        for pivot in 0..size {
            for (s, entry) in column.iter_mut().enumerate() {
                *entry = inverses[at(s, pivot)];
            }
            let mut per_height = [zero; T];
            for t in 0..T {
                let height = zero.wrap(column[pivot][t]).max(f64::MIN_POSITIVE);
                per_height[t] = zero.with(1.0) / height;
                ln_ratios[t] = height.ln().mul_add(-0.5, zero.wrap(ln_ratios[t])).raw;
            }
            for s in (0..size).filter(|&s| s != pivot) {
                let mut factors = per_height;
                for t in 0..T {
                    factors[t] = -zero.wrap(column[s][t]) * per_height[t];
                }
                for (entry, other) in inverses[packed_len(s)..].iter_mut().zip(&column[..s + 1]) {
                    for t in 0..T {
                        entry[t] = simd.mul_add_e_f64s(factors[t].raw, other[t], entry[t]);
                    }
                }
                for t in 0..T {
                    inverses[at(s, pivot)][t] = (-factors[t]).raw;
                }
            }
            for t in 0..T {
                inverses[at(pivot, pivot)][t] = (-per_height[t]).raw;
            }
        }
        ln_ratios
    }

    #[inline(always)]
    pub fn add_covariances(&self, masses: [S::f64s; T], sums: &mut [f64]) {
        let mut entries = self.entries.iter();
        for (s, a) in self.columns.chunks_exact(Self::WIDTH).enumerate() {
            for (b, entry) in self.columns.chunks_exact(Self::WIDTH).take(s + 1).zip(&mut entries) {
                let mut products = masses;
                for t in 0..T {
                    products[t] = self.simd.mul_f64s(masses[t], entry[t]);
                }
                let products: &[f64] = bytemuck::cast_slice(&products[..]);
                for lane in 0..Self::WIDTH {
                    sums[packed_len(a[lane]) + b[lane]] -= products[lane];
                }
            }
        }
    }
}
