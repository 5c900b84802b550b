//! A correlated normal's sums: the mass, Σδ and Σδδᵀ, δ being a row's offset from the mean.

use super::{Operand, Points, TILE, Whitened, has_many_registers};
use crate::math::linear::{at, packed_len};
use crate::math::simd::{Lanes, Strip, splat, vectors};

#[inline(always)]
pub(super) fn accumulate_small<S: Lanes, const D: usize, const T: usize>(
    simd: S,
    normal: &Whitened,
    block: &Points,
    weights: [&Strip; 2],
    sums: &mut [f64],
) {
    let centres: [&Strip; D] = std::array::from_fn(|a| block.columns[a]);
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
pub(super) fn accumulate_tiled<S: Lanes>(
    simd: S,
    normal: &Whitened,
    block: &Points,
    weights: [&Strip; 2],
    spare: &mut [Strip],
    sums: &mut [f64],
) {
    let d = normal.mean.len();
    let Some(([weight, weighted @ ..], offsets)) = spare.split_first_chunk_mut::<{ 1 + TILE }>()
    else {
        return;
    };
    let zero = splat(simd, 0.0);
    let mut mass = zero;
    for i in vectors(simd, block.rows) {
        let product = weights[0].load(simd, i) * weights[1].load(simd, i);
        weight.store(i, product);
        mass += product;
    }
    sums[0] += mass.sum();
    let (first, second) = sums[1..].split_at_mut(d);
    let operands = &normal.operands(simd, block, offsets);
    let mut panel = Panel { rows: block.rows, weight, operands, weighted, first, second };
    let side = if has_many_registers::<S>() { TILE } else { 3 };
    let mut top = 0;
    while top < d {
        // A short band goes first, where it has no tiles beside it.
        let height = (d - top - 1) % side + 1;
        match height {
            1 => panel.add_band::<S, 1>(simd, top),
            2 => panel.add_band::<S, 2>(simd, top),
            3 => panel.add_band::<S, 3>(simd, top),
            _ => panel.add_band::<S, TILE>(simd, top),
        }
        top += height;
    }
    for (covariance, sum) in block.covariances.iter().zip(second) {
        let mut total = zero;
        for i in vectors(simd, block.rows) {
            total = weight.load(simd, i).mul_add(covariance.load(simd, i), total);
        }
        *sum += total.sum();
    }
}

/// A block whose products are summed a band of matrix rows at a time.
struct Panel<'a> {
    rows: usize,
    weight: &'a Strip,
    operands: &'a [Operand<'a>],
    /// The current band's offsets, times the weight.
    weighted: &'a mut [Strip; TILE],
    first: &'a mut [f64],
    second: &'a mut [f64],
}

impl Panel<'_> {
    /// Adds the `HEIGHT` entries of Σδ from `top` on, and those rows of Σδδᵀ.
    #[inline(always)]
    fn add_band<S: Lanes, const HEIGHT: usize>(&mut self, simd: S, top: usize) {
        let linear = self.add_corner::<S, HEIGHT>(simd, top);
        let mut left = 0;
        while let rest @ 1.. = top - left {
            let width = rest.div_ceil(rest.div_ceil(TILE));
            match width {
                1 => self.add_tile::<S, HEIGHT, 1>(simd, top, left, linear),
                2 => self.add_tile::<S, HEIGHT, 2>(simd, top, left, linear),
                3 => self.add_tile::<S, HEIGHT, 3>(simd, top, left, linear),
                _ => self.add_tile::<S, HEIGHT, TILE>(simd, top, left, linear),
            }
            left += width;
        }
    }

    /// Adds a band's triangle on the diagonal and its Σδ, which it returns. Fills `weighted`.
    #[inline(always)]
    fn add_corner<S: Lanes, const HEIGHT: usize>(&mut self, simd: S, top: usize) -> [f64; HEIGHT] {
        let columns: [_; HEIGHT] = std::array::from_fn(|a| self.operands[top + a]);
        let zero = splat(simd, 0.0);
        let (mut linear, mut products) = ([zero; HEIGHT], [[zero; HEIGHT]; HEIGHT]);
        let (weight, out) = (self.weight, &mut *self.weighted);
        for i in vectors(simd, self.rows) {
            let (weight, mut offsets) = (weight.load(simd, i), [zero; HEIGHT]);
            for (a, Operand { values, mean }) in columns.into_iter().enumerate() {
                offsets[a] = values.load(simd, i) - mean;
                let weighted = weight * offsets[a];
                out[a].store(i, weighted);
                linear[a] += weighted;
                for b in 0..a + 1 {
                    products[a][b] = weighted.mul_add(offsets[b], products[a][b]);
                }
            }
        }
        let mut totals = [0.0; HEIGHT];
        for a in 0..HEIGHT {
            totals[a] = linear[a].sum();
            self.first[top + a] += totals[a];
            let sums = &mut self.second[packed_len(top + a) + top..][..a + 1];
            for b in 0..a + 1 {
                sums[b] += products[a][b].sum();
            }
        }
        totals
    }

    /// Adds a band's products with `WIDTH` columns from `left` on, as Σδx less their means times Σδ.
    #[inline(always)]
    fn add_tile<S: Lanes, const HEIGHT: usize, const WIDTH: usize>(
        &mut self,
        simd: S,
        top: usize,
        left: usize,
        linear: [f64; HEIGHT],
    ) {
        let Some(&columns) = self.operands[left..].first_chunk::<WIDTH>() else { return };
        let mut products = [[splat(simd, 0.0); WIDTH]; HEIGHT];
        for i in vectors(simd, self.rows) {
            for (b, column) in columns.iter().enumerate() {
                let values = column.values.load(simd, i);
                for (products, weighted) in products.iter_mut().zip(&*self.weighted) {
                    products[b] = weighted.load(simd, i).mul_add(values, products[b]);
                }
            }
        }
        for a in 0..HEIGHT {
            let sums = &mut self.second[packed_len(top + a) + left..][..WIDTH];
            for b in 0..WIDTH {
                sums[b] += products[a][b].sum() - columns[b].mean * linear[a];
            }
        }
    }
}
