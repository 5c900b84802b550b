//! The normal-inverse-Wishart prior that all components share, learnt from them.
//!
//! Each covariance is drawn towards a *common* one, which is worth ν rows. A large ν ties the
//! covariances and a small one frees them. Columns are counted in their own scales throughout.

use std::f64::consts::{LN_2, TAU};

use super::Beliefs;
use crate::data::Cells;
use crate::em::Problem;
use crate::error::{Result, refuse};
use crate::math::linear::{add_scaled, at, cholesky, dot, entries, invert_lower, packed_len, sum};
use crate::math::special::{digamma, ln_gamma};
use crate::mixture::{Layout, Part};
use crate::tuning::prior::{JITTER, MEAN_ROWS, ROUNDS, SETTLED, STRENGTHS};

/// Columns that share a covariance: the joint part, or one normal or lognormal column.
#[derive(Debug)]
pub(super) struct Group {
    part: Part,
    units: Vec<f64>,
    centre: Vec<f64>,
    /// The variance that rounding hides in each column. It keeps the evidence for ties finite.
    jitter: Vec<f64>,
    is_full: bool,
    given: Option<Vec<f64>>,
}

#[derive(Clone, Copy)]
pub(super) struct Strengths {
    /// ν - (d - 1), which all groups share.
    excess: f64,
    /// The rows that the centre of all the data is worth to a component's mean.
    of_mean: f64,
}

#[derive(Clone, Default)]
pub(super) struct Learnt {
    common: Vec<f64>,
    /// For each component, what the jitter and its distance from the centre add to its scatter.
    added: Vec<Vec<f64>>,
}

/// One component's rows in a group.
struct Moments {
    rows: f64,
    /// Of their mean from the centre.
    offset: Vec<f64>,
    /// Σδδᵀ about their own mean.
    scatter: Vec<f64>,
}

/// The inverse of a covariance, and the log of the covariance's determinant.
struct Precision(Vec<f64>, f64);

impl Precision {
    fn of_factor(factor: &[f64], d: usize) -> Self {
        let (mut whitening, mut inverse) = (vec![0.0; factor.len()], vec![0.0; factor.len()]);
        invert_lower(factor, d, &mut whitening);
        for row in (0..d).map(|c| &whitening[packed_len(c)..=at(c, c)]) {
            (0..row.len())
                .for_each(|a| add_scaled(&mut inverse[packed_len(a)..=at(a, a)], row[a], row));
        }
        Self(inverse, (0..d).map(|a| 2.0 * factor[at(a, a)].ln()).sum())
    }

    fn of(mut matrix: Vec<f64>, d: usize) -> Option<Self> {
        cholesky(&mut matrix, d).then(|| Self::of_factor(&matrix, d))
    }

    /// The trace of its product with a packed matrix.
    fn trace(&self, other: &[f64], d: usize) -> f64 {
        2.0 * dot(&self.0, other) - (0..d).map(|a| self.0[at(a, a)] * other[at(a, a)]).sum::<f64>()
    }
}

impl Group {
    pub fn new(
        part: &Part,
        problem: &Problem,
        cells: &Cells,
        is_full: bool,
        given: Option<&impl Fn(usize, usize) -> f64>,
    ) -> Result<Self> {
        let columns = &part.cover.columns;
        let (d, units): (_, Vec<f64>) =
            (columns.len(), columns.iter().map(|&c| problem.resolutions[c].scale).collect());
        let centres =
            columns.iter().map(|&c| cells.subset(c, 0, &cells.weights).centre_and_spread().0);
        let (mut centre, mut jitter) = (Vec::new(), Vec::new());
        for ((middle, &column), unit) in centres.zip(columns).zip(&units) {
            centre.push(middle / unit);
            jitter.push(
                (JITTER * problem.resolutions[column].floor(middle, 1.0, 0.0) / unit)
                    .powi(2)
                    .max(1e-9),
            );
        }
        let given: Option<Vec<f64>> = given.map(|given| {
            entries(d).map(|(a, b)| given(columns[a], columns[b]) / units[a] / units[b]).collect()
        });
        if given.as_ref().is_some_and(|given| !cholesky(&mut given.clone(), d)) {
            refuse!("the prior's covariance is not positive definite; give variances above 0");
        }
        Ok(Self {
            part: part.clone(),
            units,
            centre,
            jitter,
            is_full: is_full && given.is_none(),
            given,
        })
    }

    fn d(&self) -> usize {
        self.units.len()
    }

    /// A component's own covariance, inverted. One column's sd is its Cholesky factor.
    fn precision(&self, flat: &[f64]) -> Precision {
        let (d, p) = (self.d(), &flat[self.part.numbers.clone()]);
        let factor: Vec<f64> =
            entries(d).zip(&p[d..]).map(|((a, _), entry)| entry / self.units[a]).collect();
        Precision::of_factor(&factor, d)
    }

    /// A component's moments, and the log-likelihood of its rows, but for the powers of 2π.
    fn moments(&self, flat: &[f64], sums: &[f64], own: &Precision) -> (Moments, f64) {
        let (d, p, sums) =
            (self.d(), &flat[self.part.numbers.clone()], &sums[self.part.sums.clone()]);
        let (rows, units) = (sums[0].max(0.0), &self.units);
        let (first, mut scatter): (Vec<f64>, Vec<f64>) = match d {
            // A single column's sums are scores.
            1 => (vec![sums[1] * p[1] * (p[1] / units[0])], vec![(sums[2] + rows) / own.0[0]]),
            _ => (
                sums[1..].iter().zip(units).map(|(sum, unit)| sum / unit).collect(),
                entries(d)
                    .zip(&sums[1 + d..])
                    .map(|((a, b), sum)| sum / units[a] / units[b])
                    .collect(),
            ),
        };
        let loglik = -0.5 * (rows * own.1 + own.trace(&scatter, d));
        // The t weighs its rows, and keeps their total behind the second sums.
        let per_pull = 1.0 / sums.get(1 + d + packed_len(d)).unwrap_or(&rows).max(1e-200);
        entries(d)
            .zip(&mut scatter)
            .for_each(|((a, b), sum)| *sum -= first[a] * per_pull * first[b]);
        let offset =
            (0..d).map(|a| p[a] / units[a] + first[a] * per_pull - self.centre[a]).collect();
        (Moments { rows, offset, scatter }, loglik)
    }

    /// Adds a matrix and so many rows to a component's sums. The mean's sums do not change.
    fn add(&self, matrix: &[f64], rows: f64, own: &Precision, sums: &mut [f64]) {
        let (d, sums) = (self.d(), &mut sums[self.part.sums.clone()]);
        if d == 1 {
            sums[2] += matrix[0] * own.0[0] - rows;
            return;
        }
        sums[0] += rows;
        for ((sum, entry), (a, b)) in sums[1 + d..].iter_mut().zip(matrix).zip(entries(d)) {
            *sum += entry * self.units[a] * self.units[b];
        }
    }

    /// The common covariance that suits these best: their harmonic mean, or its like among diagonals.
    fn common_of(&self, all: &[Precision]) -> Vec<f64> {
        let (d, mut mean) = (self.d(), vec![0.0; packed_len(self.d())]);
        all.iter().for_each(|own| add_scaled(&mut mean, 1.0 / all.len() as f64, &own.0));
        let diagonal =
            || entries(d).map(|(a, b)| if a == b { 1.0 / mean[at(a, a)] } else { 0.0 }).collect();
        let full = || Some(Precision::of(self.is_full.then(|| mean.clone())?, d)?.0);
        self.given.clone().or_else(full).unwrap_or_else(diagonal)
    }

    fn ln_determinant(&self, common: &[f64]) -> f64 {
        let (d, mut factor) = (self.d(), common.to_vec());
        let is_diagonal = !self.is_full && self.given.is_none();
        if !is_diagonal && !cholesky(&mut factor, d) {
            return f64::NAN;
        }
        (0..d).map(|a| factor[at(a, a)].ln()).sum::<f64>() * if is_diagonal { 1.0 } else { 2.0 }
    }

    /// The covariance that a component's rows and the prior give together.
    fn posterior(&self, moments: &Moments, added: &[f64], common: &[f64], nu: f64) -> Vec<f64> {
        let each = moments.scatter.iter().zip(added).zip(common);
        each.map(|((own, added), common)| (own + added + nu * common) / (nu + moments.rows))
            .collect()
    }

    /// Adds the group's part to `found`, under what has been learnt. Returns a better common covariance.
    fn assess(
        &self,
        all: &[Moments],
        strengths: Strengths,
        learnt: &mut Learnt,
        found: &mut Found,
    ) -> Option<Vec<f64>> {
        let (d, Strengths { excess, of_mean }) = (self.d(), strengths);
        let (nu, ln_common, mut precisions) =
            (excess + (d - 1) as f64, self.ln_determinant(&learnt.common), Vec::new());
        learnt.added.clear();
        for own @ Moments { rows, offset, .. } in all {
            let pull = of_mean * rows / (of_mean + rows);
            let mut added: Vec<f64> =
                entries(d).map(|(a, b)| pull * offset[a] * offset[b]).collect();
            (0..d).for_each(|a| added[at(a, a)] += rows * self.jitter[a]);
            let precision = Precision::of(self.posterior(own, &added, &learnt.common, nu), d)?;
            let halves = (0..d).map(|i| 0.5 * (nu - i as f64));
            let (dims, growth) = (d as f64, (rows / nu).ln_1p());
            found.evidence += halves
                .clone()
                .map(|half| ln_gamma(half + 0.5 * rows) - ln_gamma(half))
                .sum::<f64>()
                + 0.5 * nu * (ln_common - precision.1 - dims * growth)
                - 0.5 * rows * (precision.1 + dims * ((nu + rows).ln() - LN_2))
                - 0.5 * dims * (rows / of_mean).ln_1p();
            found.expected +=
                halves.map(|half| digamma(half + 0.5 * rows) - digamma(half)).sum::<f64>()
                    - dims * growth;
            found.observed += precision.1 - ln_common + precision.trace(&learnt.common, d) - dims;
            let outer: Vec<f64> = entries(d).map(|(a, b)| offset[a] * offset[b]).collect();
            found.distances += precision.trace(&outer, d) * rows / (rows + of_mean);
            found.means += dims * rows / (rows + of_mean);
            precisions.push(precision);
            learnt.added.push(added);
        }
        // A strong prior holds the components near the common covariance, so that their mean would
        // hardly move it. The step is lengthened by the share that their own rows have in them.
        let share =
            all.iter().map(|own| own.rows / (own.rows + nu)).sum::<f64>() / all.len() as f64;
        let plain = self.common_of(&precisions);
        let longer: Vec<f64> =
            plain.iter().zip(&learnt.common).map(|(new, old)| old + (new - old) / share).collect();
        Some(if self.ln_determinant(&longer).is_finite() { longer } else { plain })
    }
}

/// Totals over all groups and components.
#[derive(Default)]
struct Found {
    evidence: f64,
    /// How far the covariances should lie from the common one at this strength, and how far they
    /// do. The evidence's slope in ν is half the difference.
    expected: f64,
    observed: f64,
    /// The squared distances of the means from the centre, and how many numbers they have.
    distances: f64,
    means: f64,
}

/// See [`Beliefs::learn`].
pub(super) fn learn(
    beliefs: &Beliefs,
    layout: &Layout,
    model: &[f64],
    sums: &mut [f64],
    learnt: &mut super::Learnt,
) -> f64 {
    let (groups, first, stride) = (&beliefs.groups, layout.first_grown(), layout.sums_stride());
    let flats = || model.chunks(layout.stride()).skip(first);
    let precisions: Vec<Vec<Precision>> =
        groups.iter().map(|group| flats().map(|flat| group.precision(flat)).collect()).collect();
    let (mut moments, mut loglik): (Vec<Vec<Moments>>, _) = (Vec::new(), 0.0);
    for (group, precisions) in groups.iter().zip(&precisions) {
        let each = flats().zip(sums.chunks(stride).skip(first)).zip(precisions);
        let (all, logliks): (_, Vec<f64>) =
            each.map(|((flat, sums), own)| group.moments(flat, sums, own)).unzip();
        moments.push(all);
        loglik += sum(&logliks);
    }
    let n: f64 = sums.iter().step_by(stride).sum();
    let rounds = if learnt.strengths.is_some() { ROUNDS.1 } else { ROUNDS.0 };
    let strengths = learnt.strengths.get_or_insert_with(|| {
        let start = |(group, all): (&Group, &Vec<Moments>)| Learnt {
            common: pooled(group, all),
            added: Vec::new(),
        };
        learnt.groups = groups.iter().zip(&moments).map(start).collect();
        Strengths {
            excess: beliefs.strength.unwrap_or(4.0 + layout.joint_d as f64),
            of_mean: MEAN_ROWS,
        }
    });
    let mut evidence = f64::NEG_INFINITY;
    for round in 1..=rounds {
        let (mut found, mut next) = (Found::default(), Vec::new());
        for ((group, all), learnt) in groups.iter().zip(&moments).zip(&mut learnt.groups) {
            let Some(common) = group.assess(all, *strengths, learnt, &mut found) else {
                return f64::NAN;
            };
            next.push(common);
        }
        if (found.evidence - std::mem::replace(&mut evidence, found.evidence)).abs() < SETTLED
            || round == rounds
        {
            break;
        }
        learnt.groups.iter_mut().zip(next).for_each(|(learnt, common)| learnt.common = common);
        let change = (found.expected / found.observed.max(1e-300)).clamp(1.0 / 3.0, 3.0);
        strengths.excess = beliefs
            .strength
            .unwrap_or((strengths.excess * change).min(STRENGTHS.1 * n).max(STRENGTHS.0));
        strengths.of_mean = f64::max(1e-12, (found.means / found.distances).min(MEAN_ROWS));
    }
    for (((group, all), precisions), own) in
        groups.iter().zip(&moments).zip(&precisions).zip(&learnt.groups)
    {
        let (d, here) = (group.d(), group.common_of(precisions));
        let nu = strengths.excess + (d - 1) as f64;
        for (j, ((moments, precision), added)) in
            all.iter().zip(precisions).zip(&own.added).enumerate()
        {
            // The M-step's scatter becomes the posterior's, while its mean is left to the rows.
            let target = group.posterior(moments, added, &own.common, nu);
            let mut change: Vec<f64> = target
                .iter()
                .zip(&moments.scatter)
                .map(|(to, from)| moments.rows * to - from)
                .collect();
            group.add(&change, 0.0, precision, &mut sums[(first + j) * stride..]);
            change
                .iter_mut()
                .zip(added)
                .zip(&here)
                .for_each(|((change, added), here)| *change = added + nu * here - *change);
            group.add(&change, nu, precision, &mut learnt.to_gradient[(first + j) * stride..]);
            // Laplace's approximation for any number beyond the ellipse, such as a df.
            evidence -=
                0.5 * (group.part.numbers.len() - d - packed_len(d)) as f64 * moments.rows.ln_1p();
        }
        // A common covariance that is learnt in full pays for its correlations.
        evidence -=
            f64::from(group.is_full) * 0.25 * (d * (d - 1)) as f64 * (n / TAU).ln().max(1.0);
    }
    evidence - loglik
}

fn pooled(group: &Group, all: &[Moments]) -> Vec<f64> {
    let rows = all.iter().map(|own| own.rows).sum::<f64>().max(1e-200);
    let entry = |(index, (a, b)): (usize, (usize, usize))| {
        let mean = all.iter().map(|own| own.scatter[index]).sum::<f64>() / rows;
        if a == b { mean.max(0.0) + group.jitter[a] } else { f64::from(group.is_full) * mean }
    };
    group.given.clone().unwrap_or_else(|| entries(group.d()).enumerate().map(entry).collect())
}

/// See [`Beliefs::ln_prior`]. The common covariance is the best for the model, so it follows a step.
pub(super) fn ln_prior(
    beliefs: &Beliefs,
    layout: &Layout,
    model: &[f64],
    learnt: &super::Learnt,
) -> f64 {
    let of_group = |(group, own): (&Group, &Learnt)| {
        let all: Vec<Precision> = model[layout.pinned.len()..]
            .chunks(layout.stride())
            .map(|flat| group.precision(flat))
            .collect();
        let (d, common) = (group.d(), group.common_of(&all));
        let (nu, ln_common) = (
            learnt.strengths.map_or(0.0, |own| own.excess) + (d - 1) as f64,
            group.ln_determinant(&common),
        );
        let misfit = |(own, added): (&Precision, &Vec<f64>)| {
            nu * (own.1 - ln_common + own.trace(&common, d) - d as f64) + own.trace(added, d)
        };
        -0.5 * all.iter().zip(&own.added).map(misfit).sum::<f64>()
    };
    beliefs.groups.iter().zip(&learnt.groups).map(of_group).sum()
}

/// Widens a component of so many `rows` to the covariance of its posterior predictive t.
pub(super) fn widen(beliefs: &Beliefs, learnt: &super::Learnt, rows: f64, flat: &mut [f64]) {
    let known = rows + learnt.strengths.map_or(0.0, |own| own.excess);
    for group in &beliefs.groups {
        // That t has no covariance until it has more than two degrees of freedom.
        let (d, freedom) = (group.d(), (known - 2.0).max(0.5 * known));
        let factor = ((known + (d - 1) as f64) / freedom * (1.0 + 1.0 / rows.max(1.0))).sqrt();
        flat[group.part.numbers.clone()][d..][..packed_len(d)]
            .iter_mut()
            .for_each(|entry| *entry *= factor);
    }
}
