//! A family's part of the E-step: log-densities and scores for a block of rows.

use super::pair::{self, Pair, PairSums, Room};
use crate::math::simd::{InstructionSet, Lanes, Strip, Vector, splat, vectorised, vectors};

/// Stands for the log-density of a row that no component can produce, so that sums stay ordered.
pub(crate) const IMPOSSIBLE: f64 = -1e200;

/// Whether a log-likelihood holds an [`IMPOSSIBLE`] row, however little that row weighs.
pub(crate) fn is_impossible(loglik: f64) -> bool {
    loglik <= -(-IMPOSSIBLE).sqrt()
}

/// What a family works out from its parameters once for each E-step.
pub(crate) type Constants = [f64; 6];

/// One column of a block of rows, or of cells that each stand for several nearby rows.
#[derive(Clone, Debug)]
pub(crate) struct Features {
    /// Each row's position on the family's axis; for a cell, the mean position.
    pub centre: Strip,
    /// The standard deviation of the positions in each cell.
    pub spread: Strip,
    /// Functions of the row alone, which all components share.
    pub extra: [Strip; 2],
    pub rows: usize,
    /// Whether these are plain rows, whose `spread` is 0 and not read.
    pub exact: bool,
    /// Without this, the strips of a block's columns would all fall on the same sets of the cache.
    pub(super) _stagger: [u8; 384],
}

impl Features {
    pub const EMPTY: Self = Self {
        centre: Strip::ZERO,
        spread: Strip::ZERO,
        extra: [Strip::ZERO; 2],
        rows: 0,
        exact: true,
        _stagger: [0; 384],
    };

    #[inline(always)]
    pub(super) fn cell<S: Lanes>(&self, simd: S, index: usize, exact: bool) -> Cell<S> {
        Cell {
            centre: self.centre.load(simd, index),
            spread: if exact { None } else { Some(self.spread.load(simd, index)) },
            extra: [self.extra[0].load(simd, index), self.extra[1].load(simd, index)],
        }
    }
}

/// The operations on a block. Most families get them by implementing [`Terms`].
pub(crate) trait Kernel {
    fn constants(&self, parameters: &[f64]) -> Constants;

    /// Fills `extra` from `centre` and `spread`.
    fn complete(&self, set: InstructionSet, features: &mut Features);

    /// Writes each row's log-density plus `offset`; with no offset, adds it to what is there.
    fn ln_densities(
        &self,
        set: InstructionSet,
        member: (&[f64], &Constants),
        features: &Features,
        offset: Option<f64>,
        out: &mut Strip,
    );

    /// Weights each row by the product of two strips. Adds the total weight to `sums[0]`, and the
    /// weighted gradient of the log-density in the free coordinates to the rest.
    fn accumulate(
        &self,
        set: InstructionSet,
        member: (&[f64], &Constants),
        features: &Features,
        weights: [&Strip; 2],
        sums: &mut [f64],
    );

    fn has_pair_kernel(&self) -> bool {
        false
    }

    /// The log-likelihood and sums of a mixture of two members, if it [`Self::has_pair_kernel`].
    fn expect_pair(&self, _: InstructionSet, _: &Pair, _: Room) -> PairSums {
        PairSums { loglik: f64::NAN, sums: Default::default() }
    }
}

/// One vector of rows or cells; see [`Features`].
#[derive(Clone, Copy)]
pub(crate) struct Cell<S: Lanes> {
    pub centre: Vector<S>,
    pub spread: Option<Vector<S>>,
    pub extra: [Vector<S>; 2],
}

impl<S: Lanes> Cell<S> {
    /// The variance of the cell's positions.
    #[inline(always)]
    pub fn variance(self) -> Vector<S> {
        self.mean_square(self.centre.with(0.0), 1.0)
    }

    /// The cell's mean of z², given z at its centre and the slope of z along the axis.
    #[inline(always)]
    pub fn mean_square(self, z: Vector<S>, slope: f64) -> Vector<S> {
        match self.spread {
            Some(spread) => (spread * slope).mul_add(spread * slope, z * z),
            None => z * z,
        }
    }
}

/// A log-density and its gradient, written once for every instruction set.
///
/// For a cell they are means over its rows, to second order in its spread. The log-density is that
/// of the value, not of its position. It may be -∞ but never NaN, and moments stay finite.
pub(crate) trait Terms {
    /// How many of [`Self::moments`] are used.
    const MOMENTS: usize;

    fn constants(&self, parameters: &[f64]) -> Constants;

    /// The values of [`Cell::extra`], for a family that uses them.
    #[inline(always)]
    fn extra<S: Lanes>(&self, _: Cell<S>) -> Option<[Vector<S>; 2]> {
        None
    }

    fn ln_density<S: Lanes>(constants: &Constants, cell: Cell<S>) -> Vector<S>;

    /// The quantities whose weighted sums give the score.
    fn moments<S: Lanes>(constants: &Constants, cell: Cell<S>) -> [Vector<S>; 3];

    /// The score in the free coordinates, from the total weight and the sums of the moments.
    fn score(constants: &Constants, mass: f64, sums: [f64; 3]) -> [f64; 3];
}

impl<T: Terms> Kernel for T {
    fn constants(&self, parameters: &[f64]) -> Constants {
        Terms::constants(self, parameters)
    }

    fn complete(&self, set: InstructionSet, features: &mut Features) {
        vectorised!(set, |simd| for i in vectors(simd, features.rows) {
            let Some([first, second]) = self.extra(features.cell(simd, i, features.exact)) else {
                break;
            };
            features.extra[0].store(i, first);
            features.extra[1].store(i, second);
        });
    }

    fn ln_densities(
        &self,
        set: InstructionSet,
        (_, constants): (&[f64], &Constants),
        features: &Features,
        offset: Option<f64>,
        out: &mut Strip,
    ) {
        vectorised!(set, |simd| match features.exact {
            true => write_ln_densities::<T, _, true>(simd, *constants, features, offset, out),
            false => write_ln_densities::<T, _, false>(simd, *constants, features, offset, out),
        });
    }

    fn accumulate(
        &self,
        set: InstructionSet,
        (_, constants): (&[f64], &Constants),
        features: &Features,
        weights: [&Strip; 2],
        sums: &mut [f64],
    ) {
        let found = vectorised!(set, |simd| match features.exact {
            true => sum_moments::<T, _, true>(simd, *constants, features, weights),
            false => sum_moments::<T, _, false>(simd, *constants, features, weights),
        });
        sums.iter_mut().zip(found).for_each(|(sum, found)| *sum += found);
    }

    fn has_pair_kernel(&self) -> bool {
        true
    }

    fn expect_pair(&self, set: InstructionSet, members: &Pair, room: Room) -> PairSums {
        vectorised!(set, |simd| match members.features.exact {
            true => pair::expect::<T, _, true>(simd, members, room),
            false => pair::expect::<T, _, false>(simd, members, room),
        })
    }
}

#[inline(always)]
fn write_ln_densities<T: Terms, S: Lanes, const EXACT: bool>(
    simd: S,
    constants: Constants,
    features: &Features,
    offset: Option<f64>,
    out: &mut Strip,
) {
    for i in vectors(simd, features.rows) {
        let before = match offset {
            Some(offset) => splat(simd, offset),
            None => out.load(simd, i),
        };
        out.store(i, before + T::ln_density(&constants, features.cell(simd, i, EXACT)));
    }
}

#[inline(always)]
fn sum_moments<T: Terms, S: Lanes, const EXACT: bool>(
    simd: S,
    constants: Constants,
    features: &Features,
    weights: [&Strip; 2],
) -> [f64; 4] {
    let mut moments = Moments::zero(simd);
    for i in vectors(simd, features.rows) {
        let weight = weights[0].load(simd, i) * weights[1].load(simd, i);
        moments.add::<T>(&constants, features.cell(simd, i, EXACT), weight);
    }
    moments.mass_and_score::<T>(&constants)
}

/// A member's running sums of weight and of weighted moments.
#[derive(Clone, Copy)]
pub(super) struct Moments<S: Lanes> {
    mass: Vector<S>,
    sums: [Vector<S>; 3],
}

impl<S: Lanes> Moments<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { mass: splat(simd, 0.0), sums: [splat(simd, 0.0); 3] }
    }

    #[inline(always)]
    pub fn add<T: Terms>(&mut self, constants: &Constants, cell: Cell<S>, weight: Vector<S>) {
        self.mass += weight;
        for (sum, moment) in self.sums.iter_mut().zip(T::moments(constants, cell)).take(T::MOMENTS)
        {
            *sum = weight.mul_add(moment, *sum);
        }
    }

    #[inline(always)]
    pub fn mass_and_score<T: Terms>(self, constants: &Constants) -> [f64; 4] {
        let (mass, [first, second, third]) = (self.mass.sum(), self.sums);
        let score = T::score(constants, mass, [first.sum(), second.sum(), third.sum()]);
        [mass, score[0], score[1], score[2]]
    }
}
