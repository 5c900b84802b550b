//! Log-densities and sums of a correlated normal component, vectorised over rows.

mod densities;
mod sums;

use smallvec::SmallVec;

use self::densities::{ln_densities_small, ln_densities_tiled};
use self::sums::{accumulate_small, accumulate_tiled};

use crate::math::linear::packed_len;
use crate::math::simd::{InstructionSet, Lanes, Strip, vectorised, vectors};

/// Vectors or matrix rows handled together, so that independent chains hide the latency of a multiply-add.
const TILE: usize = 4;

/// Up to this many of its own widths from the origin, a component loses under three digits if its
/// mean is taken out after the products rather than before.
const NEAR: f64 = 500.0;

/// Whether the registers hold twice what AVX2's do.
const fn has_many_registers<S: Lanes>() -> bool {
    S::REGISTER_COUNT >= 32
}

/// A block's positions in the columns of one model.
pub(super) struct Points<'a> {
    pub columns: SmallVec<[&'a Strip; 16]>,
    pub rows: usize,
    /// For cells, the packed covariance within each; otherwise empty.
    pub covariances: &'a [Strip],
}

/// A normal, in the form that the kernels read.
#[derive(Clone, Copy)]
pub(super) struct Whitened<'a> {
    pub mean: &'a [f64],
    /// The packed inverse of the Cholesky factor.
    pub whitening: &'a [f64],
    /// The log of the weight times the density at the mean.
    pub peak: f64,
    /// What [`is_remote`] says of it.
    pub is_remote: bool,
}

/// Whether a component lies so far from the origin that rows must be centred before any product.
pub(super) fn is_remote(mean: &[f64], whitening: &[f64]) -> bool {
    (0..mean.len()).any(|a| {
        let row = whitening[packed_len(a)..][..=a].iter().zip(mean);
        row.map(|(entry, mean)| (entry * mean).abs()).sum::<f64>() > NEAR
    })
}

/// The strips of working room that the kernels need for `d` columns.
pub(super) const fn spare_strips(d: usize) -> usize {
    1 + TILE + d
}

/// A column of a block, and the component's mean in it.
#[derive(Clone, Copy)]
struct Operand<'a> {
    values: &'a Strip,
    mean: f64,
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
    pub fn ln_densities(
        &self,
        set: InstructionSet,
        block: &Points,
        spare: &mut [Strip],
        out: &mut Strip,
    ) {
        by_dimension!(
            set,
            self.mean.len(),
            [1 2 3 4 5 6 7 8 9 10 11 12] ln_densities_small(self, block, out),
            ln_densities_tiled(self, block, spare, out)
        );
    }

    /// Adds the mass, Σδ and Σδδᵀ of the rows, weighted by the product of two strips.
    pub fn accumulate(
        &self,
        set: InstructionSet,
        block: &Points,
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

    /// The block's own columns, which all components share in the cache; for a remote component,
    /// their offsets from its mean.
    #[inline(always)]
    fn operands<'b, S: Lanes>(
        &self,
        simd: S,
        block: &'b Points,
        offsets: &'b mut [Strip],
    ) -> SmallVec<[Operand<'b>; 16]> {
        let mut operands = SmallVec::with_capacity(self.mean.len());
        for ((&values, &mean), offset) in block.columns.iter().zip(self.mean).zip(offsets) {
            if self.is_remote {
                for i in vectors(simd, block.rows) {
                    offset.store(i, values.load(simd, i) - mean);
                }
                operands.push(Operand { values: offset, mean: 0.0 });
            } else {
                operands.push(Operand { values, mean });
            }
        }
        operands
    }
}
