//! The E-step of the factor model: each row's expected scores, and then what they leave unexplained.
//!
//! With B the loadings in units of the noise, the scores of a row e have the precision I + BᵀB and
//! the mean y = (I + BᵀB)⁻¹ Bᵀe. Its squared distance is |e - By|² + |y|², in which nothing cancels.

use super::{Factors, add_products, identity};
use crate::column::Member;
use crate::math::linear::{add_scaled, at, cholesky, dot, invert_lower, packed_len, solve, sum};
use crate::math::simd::{Lanes, Strip, Vector, splat, vectorised, vectors};
use crate::math::special::LN_SQRT_TAU;

/// Columns that share each load and store of a score.
const TOGETHER: usize = 4;

/// Taking a column with a larger |B|² out of the precision would lose too many digits.
const DOMINANT: f64 = 1e4;

/// What [`Factors::write_ready`] works out.
struct Ready<'a> {
    ln_peak: f64,
    /// The scores' precision and its Cholesky factor, packed.
    precision: &'a [f64],
    factor: &'a [f64],
    /// For each column: the reciprocal of its noise, its own part of the peak, and its row of B.
    units: &'a [f64],
    ln_peaks: &'a [f64],
    loadings: &'a [f64],
}

/// A few columns of a block.
#[derive(Clone, Copy)]
struct Panel<'a, const N: usize> {
    values: [&'a Strip; N],
    present: Option<[&'a Strip; N]>,
    means: [f64; N],
    units: [f64; N],
    loadings: [&'a [f64]; N],
}

/// Runs `$body` on every column, several at a time as far as they go.
macro_rules! for_panels {
    ($member:ident, $ready:ident, |$first:pat_param, $panel:ident| $body:expr) => {
        let whole = $ready.units.len() / TOGETHER * TOGETHER;
        for first in (0..whole).step_by(TOGETHER) {
            let ($first, $panel) = (first, Panel::<TOGETHER>::new($member, &$ready, first));
            $body;
        }
        for first in whole..$ready.units.len() {
            let ($first, $panel) = (first, Panel::<1>::new($member, &$ready, first));
            $body;
        }
    };
}

impl<'a, const N: usize> Panel<'a, N> {
    #[inline(always)]
    fn new(member: &Member<'a>, ready: &Ready<'a>, first: usize) -> Self {
        use std::array::from_fn;
        let (q, present) = (ready.loadings.len() / ready.units.len(), member.present());
        Self {
            values: from_fn(|c| &member.features()[first + c].centre),
            present: (!present.is_empty()).then(|| from_fn(|c| &present[first + c])),
            means: from_fn(|c| member.p[first + c]),
            units: from_fn(|c| ready.units[first + c]),
            loadings: from_fn(|c| &ready.loadings[(first + c) * q..][..q]),
        }
    }

    /// Vector `i` of e - By, and 0 in the missing cells. With no `scores`, of e.
    #[inline(always)]
    fn residuals<S: Lanes>(&self, simd: S, i: usize, scores: &[Strip]) -> [Vector<S>; N] {
        let mut found = [splat(simd, 0.0); N];
        for (c, found) in found.iter_mut().enumerate() {
            *found = (self.values[c].load(simd, i) - self.means[c]) * self.units[c];
        }
        for (f, score) in scores.iter().enumerate() {
            let score = -score.load(simd, i);
            for (found, loadings) in found.iter_mut().zip(self.loadings) {
                *found = score.mul_add(loadings[f], *found);
            }
        }
        if let Some(present) = self.present {
            for (found, present) in found.iter_mut().zip(present) {
                *found = present.load(simd, i).if_below(0.5, 0.0, *found);
            }
        }
        found
    }

    /// Adds these columns' part of Bᵀe.
    #[inline(always)]
    fn project<S: Lanes>(&self, simd: S, rows: usize, scores: &mut [Strip]) {
        for i in vectors(simd, rows) {
            let offsets = self.residuals(simd, i, &[]);
            for (f, score) in scores.iter_mut().enumerate() {
                let mut total = score.load(simd, i);
                for (offset, loadings) in offsets.iter().zip(self.loadings) {
                    total = offset.mul_add(loadings[f], total);
                }
                score.store(i, total);
            }
        }
    }

    #[inline(always)]
    fn add_squares<S: Lanes>(&self, simd: S, rows: usize, scores: &[Strip], squares: &mut Strip) {
        for i in vectors(simd, rows) {
            let mut total = squares.load(simd, i);
            for residual in self.residuals(simd, i, scores) {
                total = residual.mul_add(residual, total);
            }
            squares.store(i, total);
        }
    }

    /// Writes the weighted residuals, and returns each column's sum of them and of their squares.
    #[inline(always)]
    fn weigh<S: Lanes>(
        &self,
        (simd, rows): (S, usize),
        scores: &[Strip],
        weights: &Strip,
        weighted: &mut [Strip],
    ) -> [[Vector<S>; 2]; N] {
        let (mut sums, weighted) = ([[splat(simd, 0.0); 2]; N], &mut weighted[..N]);
        for i in vectors(simd, rows) {
            let (weight, residuals) = (weights.load(simd, i), self.residuals(simd, i, scores));
            for (c, [first, second]) in sums.iter_mut().enumerate() {
                let own = weight * residuals[c];
                weighted[c].store(i, own);
                (*first, *second) = (*first + own, own.mul_add(residuals[c], *second));
            }
        }
        sums
    }

    /// Each column's sum of its weighted residuals times a score.
    #[inline(always)]
    fn products<S: Lanes>(
        &self,
        (simd, rows): (S, usize),
        score: &Strip,
        weighted: &[Strip],
    ) -> [Vector<S>; N] {
        let (mut sums, weighted) = ([splat(simd, 0.0); N], &weighted[..N]);
        for i in vectors(simd, rows) {
            for (sum, own) in sums.iter_mut().zip(weighted) {
                *sum = own.load(simd, i).mul_add(score.load(simd, i), *sum);
            }
        }
        sums
    }
}

/// The logarithm of a Cholesky factor's determinant.
fn ln_root(factor: &[f64], q: usize) -> f64 {
    (0..q).map(|f| factor[at(f, f)].ln()).sum()
}

/// The packed inverse of the matrix with this Cholesky factor.
fn inverse(factor: &[f64], q: usize) -> Vec<f64> {
    let (mut lower, mut found) = (vec![0.0; packed_len(q)], vec![0.0; packed_len(q)]);
    invert_lower(factor, q, &mut lower);
    (0..q).for_each(|f| add_products(&mut found, 1.0, &lower[packed_len(f)..][..=f]));
    found
}

impl Factors {
    pub(super) fn ready_len(&self) -> usize {
        1 + 2 * packed_len(self.q) + self.len()
    }

    pub(super) fn strips(&self) -> usize {
        self.q + 1 + TOGETHER
    }

    pub(super) fn write_ready(&self, p: &[f64], ready: &mut [f64]) {
        let (d, q) = (self.d(), self.q);
        let (matrices, columns) = ready[1..].split_at_mut(2 * packed_len(q));
        let (precision, factor) = matrices.split_at_mut(packed_len(q));
        precision.copy_from_slice(&identity(q));
        for a in 0..d {
            let unit = 1.0 / p[self.noise(a)];
            (columns[a], columns[d + a]) = (unit, unit.ln() - LN_SQRT_TAU);
            let scaled = &mut columns[2 * d + a * q..][..q];
            scaled.iter_mut().zip(&p[self.loadings(a)]).for_each(|(out, own)| *out = own * unit);
            add_products(precision, 1.0, scaled);
        }
        factor.copy_from_slice(precision);
        ready[0] = match cholesky(factor, q) {
            true => sum(&columns[d..2 * d]) - ln_root(factor, q),
            false => f64::NEG_INFINITY,
        };
    }

    fn ready<'a>(&self, member: &Member<'a>) -> Ready<'a> {
        let (precision, rest) = member.ready[1..].split_at(packed_len(self.q));
        let (factor, rest) = rest.split_at(packed_len(self.q));
        let (units, rest) = rest.split_at(self.d());
        let (ln_peaks, loadings) = rest.split_at(self.d());
        Ready { ln_peak: member.ready[0], precision, factor, units, ln_peaks, loadings }
    }

    /// Writes each row's expected scores. For a row with gaps, `with_gaps` gets its position, the
    /// columns that it lacks, and the Cholesky factor of its scores' precision.
    fn write_scores(
        &self,
        member: &Member,
        scores: &mut [Strip],
        mut with_gaps: impl FnMut(usize, &[usize], &[f64]),
    ) {
        let (q, ready, rows) = (self.q, self.ready(member), member.block.rows);
        scores.fill(Strip::ZERO);
        vectorised!(member.set, |simd| {
            for_panels!(member, ready, |_, panel| panel.project(simd, rows, scores));
        });
        let loadings = |a: usize| &ready.loadings[a * q..][..q];
        let (mut own, mut factor, mut lacking) = (vec![0.0; q], Vec::new(), Vec::new());
        for row in 0..rows {
            let before = lacking.clone();
            lacking.clear();
            if !member.present().is_empty() {
                let channels = member.block.missing().of(row, &member.channels);
                lacking.extend(channels.iter().map(|channel| channel - member.channels.start));
            }
            if !lacking.is_empty() && lacking != before {
                if lacking.iter().all(|&a| dot(loadings(a), loadings(a)) < DOMINANT) {
                    ready.precision.clone_into(&mut factor);
                    lacking.iter().for_each(|&a| add_products(&mut factor, -1.0, loadings(a)));
                } else {
                    factor = identity(q);
                    let present = (0..self.d()).filter(|a| lacking.binary_search(a).is_err());
                    present.for_each(|a| add_products(&mut factor, 1.0, loadings(a)));
                }
                cholesky(&mut factor, q);
            }
            own.iter_mut().zip(&*scores).for_each(|(own, score)| *own = score.0[row]);
            if lacking.is_empty() {
                solve(ready.factor, &mut own);
            } else {
                solve(&factor, &mut own);
                with_gaps(row, &lacking, &factor);
            }
            own.iter().zip(&mut *scores).for_each(|(own, score)| score.0[row] = *own);
        }
    }

    /// Adds the log-density of each row's positions to `out`.
    pub(super) fn add_ln_densities(&self, member: &Member, room: &mut [Strip], out: &mut Strip) {
        let (q, ready, rows) = (self.q, self.ready(member), member.block.rows);
        let (scores, rest) = room.split_at_mut(q);
        let (squares, whole) = (&mut rest[0], ln_root(ready.factor, q));
        self.write_scores(member, scores, |row, lacking, factor| {
            let unseen: f64 = lacking.iter().map(|&a| ready.ln_peaks[a]).sum();
            out.0[row] += whole - ln_root(factor, q) - unseen;
        });
        squares.0.fill(0.0);
        vectorised!(member.set, |simd| {
            for_panels!(member, ready, |_, panel| panel.add_squares(simd, rows, scores, squares));
            for i in vectors(simd, rows) {
                let mut total = squares.load(simd, i);
                for score in scores.iter() {
                    total = score.load(simd, i).mul_add(score.load(simd, i), total);
                }
                // A row so far away that its terms overflow has no density.
                let total = total.if_below(f64::INFINITY, total, f64::INFINITY);
                out.store(i, total.mul_add(-0.5, out.load(simd, i) + ready.ln_peak));
            }
        });
    }

    pub(super) fn add_sums(
        &self,
        member: &Member,
        [shares, scale]: [&Strip; 2],
        room: &mut [Strip],
        sums: &mut [f64],
    ) {
        let (d, q, ready, rows) = (self.d(), self.q, self.ready(member), member.block.rows);
        let (scores, rest) = room.split_at_mut(q);
        let Some((weights, weighted)) = rest.split_first_mut() else { return };
        weights.0.fill(0.0);
        (0..rows).for_each(|row| weights.0[row] = shares.0[row] * scale.0[row]);
        // The mass and the scores' covariances: of all the rows, and of those that lack each column.
        let (mass, len) = (sum(&weights.0), packed_len(q));
        let (mut doubt, mut gappy_mass) = (vec![0.0; len], 0.0);
        let mut unseen = vec![0.0; member.present().len() * (1 + len)];
        self.write_scores(member, scores, |row, lacking, factor| {
            let (weight, own) = (weights.0[row], inverse(factor, q));
            gappy_mass += weight;
            add_scaled(&mut doubt, weight, &own);
            for a in lacking {
                unseen[a * (1 + len)] += weight;
                add_scaled(&mut unseen[a * (1 + len) + 1..], weight, &own);
            }
        });
        add_scaled(&mut doubt, mass - gappy_mass, &inverse(ready.factor, q));
        sums[0] += mass;
        let (slopes, moments) = sums[1..].split_at_mut(self.len());
        vectorised!(member.set, |simd| {
            for_panels!(member, ready, |first, panel| {
                let found = panel.weigh((simd, rows), scores, weights, weighted);
                for (a, [residuals, squares]) in (first..).zip(found) {
                    slopes[a] += residuals.sum();
                    slopes[self.noise(a)] += squares.sum();
                }
                for (f, score) in scores.iter().enumerate() {
                    for (a, own) in (first..).zip(panel.products((simd, rows), score, weighted)) {
                        slopes[self.loadings(a).start + f] += own.sum();
                    }
                }
            });
        });
        for (f, score) in scores.iter().enumerate() {
            let own = &mut weighted[0].0[..rows];
            (0..rows).for_each(|row| own[row] = weights.0[row] * score.0[row]);
            moments[f] += sum(own);
            (0..=f).for_each(|g| moments[q + at(f, g)] += dot(own, &scores[g].0) + doubt[at(f, g)]);
        }
        let (mut seen, mut pull) = (doubt.clone(), vec![0.0; q]);
        for (a, loadings) in (0..d).zip(ready.loadings.chunks(q)) {
            if let Some(unseen) = unseen.get(a * (1 + len)..(a + 1) * (1 + len)) {
                seen.copy_from_slice(&doubt);
                add_scaled(&mut seen, -1.0, &unseen[1..]);
                slopes[self.noise(a)] += unseen[0];
            }
            for (f, pull) in pull.iter_mut().enumerate() {
                *pull = (0..q).map(|g| seen[at(f, g)] * loadings[g]).sum();
            }
            add_scaled(&mut slopes[self.loadings(a)], -1.0, &pull);
            slopes[self.noise(a)] += dot(&pull, loadings) - mass;
        }
    }
}
