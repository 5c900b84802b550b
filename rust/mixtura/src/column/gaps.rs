//! The missing cells of correlated columns, given the cells that are present.
//!
//! With m cells missing, their covariance is the inverse of an m × m block of the precision matrix.
//! Each lane of a vector inverts its own row's block, so rows need not share a pattern of gaps.
//! A run of rows that do share one needs a single inverse.

mod inverses;

use self::inverses::Inverses;
use super::Member;
use super::missing::Missing;
use crate::math::simd::{
    BLOCK, Lanes, Strip, Vector, WIDEST, lanes_of, splat, vectorised, vectors,
};

/// A row with a smaller share in a component is not worth completing for its sums.
const NEGLIGIBLE: f64 = 1e-14;

/// The rows' weights, and the Σδδᵀ that gains the covariances of their missing cells.
type Unseen<'a> = Option<([&'a Strip; 2], &'a mut [f64])>;

/// Small blocks are inverted so many vectors at a time, since each step waits for the one before.
const TILE: usize = 4;

/// The most gaps of a small block. A tile of larger ones would not fit in the nearest cache.
const FEW_GAPS: u32 = 16;

/// Writes to `out[1..]` each row's offsets from the mean, expected where they are missing, and to
/// `out[0]` the log of the density of its present cells over that of the completed row.
pub(super) fn complete(
    member: &Member,
    unseen: Option<([&Strip; 2], &mut [f64])>,
    out: &mut [Strip],
) {
    let Some((ln_ratios, offsets)) = out.split_first_mut() else { return };
    ln_ratios.0.fill(0.0);
    vectorised!(member.set, |simd| {
        for (a, (features, present)) in member.features().iter().zip(member.present()).enumerate() {
            let (mean, offsets) = (member.p[a], &mut offsets[a]);
            for i in vectors(simd, member.block.rows) {
                let offset = features.centre.load(simd, i) - mean;
                offsets.store(i, present.load(simd, i).if_below(0.5, 0.0, offset));
            }
        }
        let unseen = unseen.map(|(weights, sums)| (weights, &mut *sums));
        let lists = member.block.missing();
        let mut completion = Completion { simd, member, lists, unseen, ln_ratios, offsets };
        let (mut narrow, mut wide) = (Inverses::<_, 1>::new(simd), Inverses::<_, TILE>::new(simd));
        let mut others = completion.complete_runs(&mut narrow);
        if others.is_empty() {
            return;
        }
        others.sort_unstable();
        let (mut pulling, tile) = (Pulling::new(simd, member), TILE * lanes_of(simd));
        for alike in others.chunk_by(|a, b| a.0 == b.0) {
            let tiled = if alike[0].0 <= FEW_GAPS { alike.len() / tile * tile } else { 0 };
            for rows in alike[..tiled].chunks(tile) {
                completion.complete_singly(rows, &mut wide, &mut pulling);
            }
            for rows in alike[tiled..].chunks(lanes_of(simd)) {
                completion.complete_singly(rows, &mut narrow, &mut pulling);
            }
        }
    });
}

struct Completion<'a, S: Lanes> {
    simd: S,
    member: &'a Member<'a>,
    lists: &'a Missing,
    unseen: Unseen<'a>,
    ln_ratios: &'a mut Strip,
    offsets: &'a mut [Strip],
}

impl<'a, S: Lanes> Completion<'a, S> {
    #[inline(always)]
    fn missing(&self, row: usize) -> &'a [usize] {
        self.lists.of(row, &self.member.channels)
    }

    #[inline(always)]
    fn counts(&self, row: usize) -> bool {
        self.unseen.as_ref().is_none_or(|([shares, _], _)| shares.0[row] >= NEGLIGIBLE)
    }

    /// Completes the vectors whose rows share their gaps. Returns the other rows that need it, after
    /// the number of their gaps.
    #[inline(always)]
    fn complete_runs(&mut self, inverses: &mut Inverses<S, 1>) -> Vec<(u32, u32)> {
        let (simd, block, lanes) = (self.simd, self.member.block, S::F64_LANES);
        let (d, first, zero) = (self.offsets.len(), self.member.channels.start, splat(simd, 0.0));
        let (mut ln_ratio, mut mass, mut last_run) = (zero, zero, None);
        let (mut others, mut count) = (vec![(0, 0); block.rows + WIDEST], 0);
        for i in vectors(simd, block.rows) {
            let rows = i * lanes..(i + 1) * lanes;
            let Some(run) = self.lists.run(rows.clone()) else {
                for row in rows {
                    let gaps = self.missing(row).len();
                    others[count] = (gaps as u32, row as u32);
                    count += usize::from((gaps > 0) & self.counts(row));
                }
                continue;
            };
            let missing = self.missing(rows.start);
            if missing.is_empty() || !rows.clone().any(|row| self.counts(row)) {
                continue;
            }
            if last_run.replace(run) != Some(run) {
                if let Some((_, sums)) = &mut self.unseen {
                    inverses.add_covariances([std::mem::replace(&mut mass, zero).raw], sums);
                }
                inverses.choose(missing.len(), first, std::iter::repeat(missing));
                ln_ratio = zero.wrap(inverses.invert(self.member.for_gaps, d)[0]);
            }
            self.ln_ratios.store(i, ln_ratio);
            if let Some(([shares, scales], _)) = &self.unseen {
                mass += shares.load(simd, i) * scales.load(simd, i);
            }
            for (channel, out) in missing.iter().zip(&mut inverses.pulls) {
                let (mut pull, entries) = (zero, &self.member.for_gaps[(channel - first) * d..]);
                for (column, &entry) in self.offsets.iter().zip(entries) {
                    pull = column.load(simd, i).mul_add(entry, pull);
                }
                *out = [pull.raw];
            }
            for (s, channel) in missing.iter().enumerate() {
                self.offsets[channel - first].store(i, zero.wrap(inverses.expected(s)[0]));
            }
        }
        if let Some((_, sums)) = &mut self.unseen {
            inverses.add_covariances([mass.raw], sums);
        }
        others.truncate(count);
        others
    }

    /// Completes rows that have as many gaps, one in each lane.
    #[inline(always)]
    fn complete_singly<const T: usize>(
        &mut self,
        rows: &[(u32, u32)],
        inverses: &mut Inverses<S, T>,
        pulling: &mut Pulling<S>,
    ) {
        let (simd, d, width) = (self.simd, self.offsets.len(), T * S::F64_LANES);
        let (size, last, precision) = (rows[0].0 as usize, rows.len() - 1, self.member.for_gaps);
        // Spare lanes repeat the last row, with no mass.
        let mut each = [0; TILE * WIDEST];
        for (lane, row) in each[..width].iter_mut().enumerate() {
            *row = rows[lane.min(last)].1 as usize % BLOCK;
        }
        let each = &each[..width];
        inverses.choose(
            size,
            self.member.channels.start,
            each.iter().map(|&row| self.missing(row)),
        );
        let ln_ratios = inverses.invert(precision, d);
        pulling.write(each, inverses);
        for (&row, &own) in each.iter().zip(bytemuck::cast_slice::<_, f64>(&ln_ratios[..])) {
            self.ln_ratios.0[row % BLOCK] = own;
        }
        for (s, columns) in inverses.columns.chunks_exact(width).enumerate() {
            let expected = inverses.expected(s);
            let expected: &[f64] = bytemuck::cast_slice(&expected[..]);
            for lane in 0..width {
                self.offsets[columns[lane]].0[each[lane] % BLOCK] = expected[lane];
            }
        }
        if let Some(([shares, scales], sums)) = &mut self.unseen {
            let mut masses = [splat(simd, 0.0).raw; T];
            let lanes: &mut [f64] = bytemuck::cast_slice_mut(&mut masses[..]);
            for (mass, &row) in lanes.iter_mut().zip(&each[..=last]) {
                *mass = shares.0[row % BLOCK] * scales.0[row % BLOCK];
            }
            inverses.add_covariances(masses, sums);
        }
    }
}

/// Works out the pulls of rows that differ in their gaps, with vectors that lie along each row.
struct Pulling<'a, S: Lanes> {
    simd: S,
    member: &'a Member<'a>,
    by_row: &'a [f64],
    /// Padded with NaN, which makes the spare lanes count as gaps.
    mean: Vec<S::f64s>,
    /// For each vector of the mean, the offsets of as many rows as there are lanes.
    offsets: Vec<S::f64s>,
}

impl<'a, S: Lanes> Pulling<'a, S> {
    #[inline(always)]
    fn new(simd: S, member: &'a Member<'a>) -> Self {
        let d = member.channels.len();
        let mut mean = vec![splat(simd, f64::NAN).raw; d.div_ceil(S::F64_LANES)];
        bytemuck::cast_slice_mut(&mut mean)[..d].copy_from_slice(&member.p[..d]);
        let by_row = &member.block.by_row()[member.channels.start..];
        Self { simd, member, by_row, offsets: mean.repeat(S::F64_LANES), mean }
    }

    /// Writes the pulls of each lane's row.
    #[inline(always)]
    fn write<const T: usize>(&mut self, rows: &[usize], out: &mut Inverses<S, T>) {
        let (simd, lanes, zero) = (self.simd, S::F64_LANES, splat(self.simd, 0.0));
        let (d, stride) = (self.member.channels.len(), self.member.block.present.len());
        let (precision, count) = (self.member.for_gaps, self.mean.len());
        let pulls: &mut [f64] = bytemuck::cast_slice_mut(out.pulls.as_flattened_mut());
        for (t, rows) in rows.chunks_exact(lanes).enumerate() {
            for (lane, &row) in rows.iter().enumerate() {
                let values = self.by_row[row * stride..][..count * lanes].chunks_exact(lanes);
                let offsets = self.offsets.chunks_exact_mut(lanes);
                for ((values, &mean), offsets) in values.zip(&self.mean).zip(offsets) {
                    let offset = Vector::read(simd, values) - zero.wrap(mean);
                    offsets[lane] = offset.if_below(f64::INFINITY, offset, 0.0).raw;
                }
            }
            for place in (t * lanes..pulls.len()).step_by(T * lanes) {
                let (mut entries, mut sums) = ([&precision[..0]; WIDEST], [zero; WIDEST]);
                for (entries, column) in entries.iter_mut().zip(&out.columns[place..][..lanes]) {
                    *entries = &precision[column * d..][..count * lanes];
                }
                for (i, offsets) in self.offsets.chunks_exact(lanes).enumerate().take(count) {
                    for lane in 0..lanes {
                        let entries = Vector::load(simd, entries[lane], i);
                        sums[lane] = entries.mul_add(zero.wrap(offsets[lane]), sums[lane]);
                    }
                }
                for (pull, sum) in pulls[place..][..lanes].iter_mut().zip(sums) {
                    *pull = sum.sum();
                }
            }
        }
    }
}
