//! The missing cells of correlated columns, given the cells that are present.
//!
//! With m cells missing, their covariance is the inverse of an m × m block of the precision matrix.
//! Each lane of a vector inverts its own row's block, so rows need not share a pattern of gaps.
//! A run of rows that do share one needs a single inverse.

use super::Member;
use crate::math::linear::{at, dot, entries, packed_len};
use crate::math::pool::Scratch;
use crate::math::simd::{Lanes, Strip, Vector, WIDEST, splat, vectorised, vectors};
use crate::math::special::LN_SQRT_TAU;

/// A row with a smaller share in a component adds nothing to its sums that rounding would keep.
const NEGLIGIBLE: f64 = 1e-20;

/// Writes to `out[1..]` each row's offsets from the mean, expected where they are missing, and to
/// `out[0]` the log of the density of its present cells over that of the completed row. `unseen`
/// are the rows' weights, and the Σδδᵀ that gains the covariances of their missing cells.
pub(super) fn complete(
    member: &Member,
    unseen: Option<([&Strip; 2], &mut [f64])>,
    out: &mut [Strip],
) {
    vectorised!(member.set, |simd| complete_with(simd, member, unseen, out));
}

#[inline(always)]
fn complete_with<S: Lanes>(
    simd: S,
    member: &Member,
    mut unseen: Option<([&Strip; 2], &mut [f64])>,
    out: &mut [Strip],
) {
    let Some((ln_ratios, offsets)) = out.split_first_mut() else { return };
    let (d, rows, lanes, zero) = (offsets.len(), member.block.rows, S::F64_LANES, splat(simd, 0.0));
    for (a, (features, present)) in member.features().iter().zip(member.present()).enumerate() {
        for i in vectors(simd, rows) {
            let offset = features.centre.load(simd, i) - member.p[a];
            offsets[a].store(i, present.load(simd, i).if_below(0.5, 0.0, offset));
        }
    }
    ln_ratios.0.fill(0.0);
    let (precision, first) = (member.for_gaps, member.channels.start);
    let mut blocks = Blocks { missing: [&[]; WIDEST], first, size: 0, inverses: Scratch::zeros(0) };
    let (mut by_row, mut pulls) = (Scratch::zeros(d * lanes), Scratch::zeros(d * lanes));
    let (mut ln_ratio, mut mass, mut last_run) = (zero, zero, None);
    for i in vectors(simd, rows) {
        if unseen.as_ref().is_some_and(|([shares, _], _)| {
            shares.0[i * lanes..][..lanes].iter().all(|&own| own < NEGLIGIBLE)
        }) {
            continue;
        }
        let run = member.block.run(i * lanes..(i + 1) * lanes);
        if std::mem::replace(&mut last_run, run) != run || run.is_none() {
            if let Some((_, sums)) = &mut unseen {
                blocks.add_covariances(std::mem::replace(&mut mass, zero), sums);
            }
            for (lane, missing) in blocks.missing[..lanes].iter_mut().enumerate() {
                *missing = member.block.missing(i * lanes + lane, &member.channels);
            }
            ln_ratio = blocks.invert(simd, precision, d);
        }
        let missing = blocks.missing;
        if blocks.size == 0 {
            continue;
        }
        ln_ratios.store(i, ln_ratio);
        if let Some(([shares, scales], _)) = &unseen {
            mass += shares.load(simd, i) * scales.load(simd, i);
        }
        if run.is_some() {
            for (s, channel) in missing[0].iter().enumerate() {
                let mut pull = zero;
                for (column, &entry) in offsets.iter().zip(&precision[(channel - first) * d..]) {
                    pull = column.load(simd, i).mul_add(entry, pull);
                }
                pull.store(&mut pulls, s);
            }
        } else {
            for (lane, row) in by_row.chunks_exact_mut(d).enumerate() {
                row.iter_mut()
                    .zip(&*offsets)
                    .for_each(|(out, column)| *out = column.0[i * lanes + lane]);
            }
            pulls[..blocks.size * lanes].fill(0.0);
            for (lane, row) in by_row.chunks_exact(d).enumerate() {
                for (s, channel) in missing[lane].iter().enumerate() {
                    pulls[s * lanes + lane] = dot(row, &precision[(channel - first) * d..]);
                }
            }
        }
        for s in 0..blocks.size {
            let (mut expected, mut each) = (zero, [0.0; WIDEST]);
            for t in 0..blocks.size {
                expected =
                    blocks.entry(simd, s, t).mul_add(Vector::load(simd, &pulls, t), expected);
            }
            if run.is_some() {
                offsets[missing[0][s] - first].store(i, expected);
                continue;
            }
            expected.write(&mut each);
            for lane in (0..lanes).filter(|&lane| s < missing[lane].len()) {
                offsets[missing[lane][s] - first].0[i * lanes + lane] = each[lane];
            }
        }
    }
    if let Some((_, sums)) = unseen {
        blocks.add_covariances(mass, sums);
    }
}

/// For each lane, the block of the precision matrix for one row's missing cells.
struct Blocks<'a> {
    /// The channels that each lane lacks, and the model's first channel.
    missing: [&'a [usize]; WIDEST],
    first: usize,
    /// The most that any lane lacks. A smaller block is padded with the identity.
    size: usize,
    /// Minus their inverses: a vector for each packed entry.
    inverses: Scratch,
}

impl Blocks<'_> {
    #[inline(always)]
    fn entry<S: Lanes>(&self, simd: S, s: usize, t: usize) -> Vector<S> {
        Vector::load(simd, &self.inverses, at(s, t))
    }

    /// Inverts the blocks by the sweep operator. Returns minus the log of each lane's peak.
    #[inline(always)]
    fn invert<S: Lanes>(&mut self, simd: S, precision: &[f64], d: usize) -> Vector<S> {
        let (lanes, mut constants) = (S::F64_LANES, [0.0; WIDEST]);
        self.size = self.missing.iter().map(|own| own.len()).max().unwrap_or(0);
        self.inverses.clear();
        self.inverses.resize(packed_len(self.size) * lanes, 0.0);
        for (lane, own) in self.missing[..lanes].iter().enumerate() {
            constants[lane] = own.len() as f64 * LN_SQRT_TAU;
            for (entry, (s, t)) in entries(own.len()).enumerate() {
                self.inverses[entry * lanes + lane] =
                    precision[(own[s] - self.first) * d + own[t] - self.first];
            }
            (own.len()..self.size).for_each(|s| self.inverses[at(s, s) * lanes + lane] = 1.0);
        }
        let mut ln_ratio = Vector::read(simd, &constants);
        for pivot in 0..self.size {
            let height = self.entry(simd, pivot, pivot).max(f64::MIN_POSITIVE);
            ln_ratio = height.ln().mul_add(-0.5, ln_ratio);
            let per_height = splat(simd, 1.0) / height;
            for s in (0..self.size).rev().filter(|&s| s != pivot) {
                let factor = self.entry(simd, s, pivot) * per_height;
                for t in (0..=s).filter(|&t| t != pivot) {
                    let swept =
                        (-factor).mul_add(self.entry(simd, t, pivot), self.entry(simd, s, t));
                    swept.store(&mut self.inverses, at(s, t));
                }
                factor.store(&mut self.inverses, at(s, pivot));
            }
            (-per_height).store(&mut self.inverses, at(pivot, pivot));
        }
        ln_ratio
    }

    #[inline(always)]
    fn add_covariances<S: Lanes>(&self, mass: Vector<S>, sums: &mut [f64]) {
        let mut masses = [0.0; WIDEST];
        mass.write(&mut masses);
        for (lane, own) in self.missing.iter().enumerate() {
            for (entry, (s, t)) in entries(own.len()).enumerate() {
                sums[packed_len(own[s] - self.first) + own[t] - self.first] -=
                    masses[lane] * self.inverses[entry * S::F64_LANES + lane];
            }
        }
    }
}
