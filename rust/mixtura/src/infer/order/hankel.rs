//! The order from Hankel determinants, which are 0 from the true number of components on
//! (Dacunha-Castelle and Gassiat 1997).

use nalgebra::{DMatrix, DVector};

use super::moments::Mixing;
use super::standard::Standard;
use super::tally::Tally;
use super::{Job, Order, Step, Trial, unless_too_many};
use crate::error::{Result, refuse};
use crate::family::Link;
use crate::infer::draw::Sampler;
use crate::infer::replicates::{self, Replicates};
use crate::infer::summary::{central_limits, mean_and_sd};
use crate::mixture::{Component, Marginal, Mixture};
use crate::search::{Fit, Options, Start, fit};

/// Beyond this a determinant's variance would overflow.
const LARGEST: f64 = 1e140;

/// The data's determinants, and how to make those of replicates.
struct Determinants<'a> {
    job: &'a Job<'a>,
    mixing: Mixing,
    tally: Tally,
    observed: Vec<f64>,
    warnings: Vec<String>,
}

impl<'a> Determinants<'a> {
    fn new(job: &'a Job) -> Result<Self> {
        let (settings, tally) = (job.settings, Tally::new(&job.checked));
        let (mixing, warning) =
            Mixing::new(job.family(), settings.moments.as_ref(), settings.max_k)?;
        let mut observed =
            mixing.determinants(&tally, settings.max_k.min(mixing.largest_order()))?;
        observed.truncate(observed.iter().take_while(|value| value.abs() < LARGEST).count());
        if observed.is_empty() {
            refuse!(
                "the first two moments give no finite determinant; change the data's units, or check any function for them"
            );
        }
        Ok(Self { job, mixing, tally, observed, warnings: Vec::from_iter(warning) })
    }

    /// Those for 1 to `last` components in each replicate.
    fn replicated(
        &self,
        sampler: &Sampler,
        last: usize,
        set: usize,
    ) -> Result<Replicates<Vec<f64>>> {
        let settings = self.job.settings;
        replicates::run(settings.count(), settings.seed_of(set), self.job.monitor, |random| {
            let found =
                self.mixing.determinants(&Tally::of_sample(sampler.draw(random)?)?, last)?;
            if !found.iter().all(|value| value.abs() < 1e10 * LARGEST) {
                refuse!("a determinant was not finite; lower max_k");
            }
            Ok(found)
        })
    }
}

/// The number of components with the least penalised determinant.
pub(super) fn least_determinant(job: &Job) -> Result<Order> {
    let (settings, n) = (job.settings, job.checked.mass);
    let found = Determinants::new(job)?;
    let (mut sizes, mut warnings, mut failed) = (found.observed.clone(), found.warnings.clone(), 0);
    if settings.is_scaled() {
        let resampled = found.replicated(&Sampler::resampling(&job.checked)?, sizes.len(), 0)?;
        sizes = whitened(&sizes, &resampled.results);
        failed = resampled.failed;
        warnings.extend(resampled.warning);
    }
    let step = |(index, size): (usize, &f64)| {
        let k = index + 1;
        let penalty = match &settings.penalty {
            Some(rule) => rule.at("penalty", k, n)?,
            None => k as f64 * n.ln() / if settings.is_scaled() { 1.0 } else { n.sqrt() },
        };
        Ok(Step {
            k,
            statistic: size.abs() + penalty,
            determinant: Some(found.observed[index]),
            penalty: Some(penalty),
            failed,
            ..Step::default()
        })
    };
    let mut steps: Vec<Step> = sizes.iter().enumerate().map(step).collect::<Result<_>>()?;
    let least = steps.iter().min_by(|a, b| a.statistic.total_cmp(&b.statistic));
    let k = least.map_or(1, |step| step.k);
    steps[k - 1].accepted = true;
    if k == steps.len() {
        warnings.push(format!(
            "the least determinant is the last that could be had, at k = {k}, so there may be more components; raise max_k or the penalty, or use another method"
        ));
    }
    Ok(Order { k, method: settings.method, steps, mixture: None, warnings })
}

/// `values` times the inverse of the symmetric root of the replicates' covariance.
///
/// Determinants differ by tens of orders of magnitude. Jacobi rotations of the replicates keep the
/// small ones' digits, which an eigendecomposition of the covariance would lose.
fn whitened(values: &[f64], replicates: &[Vec<f64>]) -> Vec<f64> {
    let (count, size) = (replicates.len(), values.len());
    let mut spread = DMatrix::from_fn(count, size, |row, j| replicates[row][j]);
    for mut column in spread.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column /= (count as f64 - 1.0).sqrt();
    }
    let lengths: Vec<f64> = spread.column_iter().map(|column| column.norm()).collect();
    let mut axes = DMatrix::<f64>::identity(size, size);
    for _ in 0..30 {
        let mut is_orthogonal = true;
        for (a, b) in crate::math::linear::pairs(size) {
            let (first, second) = (spread.column(a).norm(), spread.column(b).norm());
            let product = spread.column(a).dot(&spread.column(b));
            if product.abs() <= 1e-14 * first * second {
                continue;
            }
            is_orthogonal = false;
            let angle = 0.5 * (2.0 * product / (first * first - second * second)).atan();
            let (sin, cos) = angle.sin_cos();
            for mut row in spread.row_iter_mut().chain(axes.row_iter_mut()) {
                (row[a], row[b]) = (cos * row[a] + sin * row[b], cos * row[b] - sin * row[a]);
            }
        }
        if is_orthogonal {
            break;
        }
    }
    let mut along = axes.tr_mul(&DVector::from_column_slice(values));
    for ((along, column), length) in along.iter_mut().zip(spread.column_iter()).zip(lengths) {
        // A determinant that never varies, as beyond the largest count, says nothing.
        *along = if column.norm() > 1e-12 * length { *along / column.norm() } else { 0.0 };
    }
    (axes * along).iter().copied().collect()
}

/// The first number of components whose determinant is like those of its own simulations.
pub(super) fn by_tests(job: &Job) -> Result<Order> {
    let (settings, found) = (job.settings, Determinants::new(job)?);
    let mut order = job.in_turn(found.observed.len(), |k| {
        let Some(mut fit) = unless_too_many(job.fit(k))? else { return Ok(None) };
        if let Some(standard) = found.mixing.standard.as_ref().filter(|s| s.member.len() > 1) {
            fit = fit_like(standard, &fit, &found)?;
        }
        let last = |all: &Replicates<Vec<f64>>| all.results.iter().map(|row| row[k - 1]).collect();
        let sampler = Sampler::simulating(fit.mixture(), &job.checked, None, job.monitor)?;
        let simulated = found.replicated(&sampler, k, 2 * k)?;
        let (mut null, mut statistic): (Vec<f64>, _) = (last(&simulated), found.observed[k - 1]);
        let (mut failed, mut warnings) = (simulated.failed, Vec::from_iter(simulated.warning));
        if settings.is_scaled() {
            let resampled = found.replicated(&Sampler::resampling(&job.checked)?, k, 2 * k + 1)?;
            let sd = |values: &[f64]| Some(mean_and_sd(values).1).filter(|&sd| sd > 0.0);
            statistic /= sd(&last(&resampled)).unwrap_or(1.0);
            let own = sd(&null).unwrap_or(1.0);
            null.iter_mut().for_each(|value| *value /= own);
            failed += resampled.failed;
            warnings.extend(resampled.warning);
        }
        let (lower, upper) = central_limits(&mut null, settings.confidence());
        let step = Step {
            k,
            statistic,
            accepted: (lower..=upper).contains(&statistic),
            lower: Some(lower),
            upper: Some(upper),
            loglik: Some(fit.loglik()),
            determinant: Some(found.observed[k - 1]),
            failed,
            ..Step::default()
        };
        Ok(Some(Trial { step, mixture: fit.mixture, next: None, warnings }))
    })?;
    order.warnings.splice(0..0, found.warnings);
    Ok(order)
}

/// The likeliest mixture of as many components as `free` has, that differ from the standard in the
/// mixing parameter alone. Left free, the others would absorb what the determinant measures.
fn fit_like(standard: &Standard, free: &Fit, found: &Determinants) -> Result<Fit> {
    let (job, k) = (found.job, free.k());
    let (family, law) = (job.family(), job.family().law());
    let is_shift = law.parameters()[standard.mixing].link == Link::Identity;
    let size = law.mean(&standard.member).hypot(law.sd(&standard.member));
    // The mixing parameter of a component whose values have about this mean and spread.
    let mixing_for = |mean: f64, sd: f64| match is_shift {
        true => mean - law.mean(&standard.member),
        false => standard.member[standard.mixing] * mean.hypot(sd) / size,
    };
    let members = free.mixture().components().iter().map(|component| component.marginal(0));
    let mut starts = vec![members.map(|m| mixing_for(m.mean(), m.sd())).collect::<Vec<f64>>()];
    let middles = || (0..k).map(|j| (j as f64 + 0.5) / k as f64);
    starts.push(middles().map(|share| mixing_for(found.tally.quantile(share), 0.0)).collect());
    let (least, greatest) = job.checked.ranges[0];
    starts
        .push(middles().map(|share| mixing_for(least + (greatest - least) * share, 0.0)).collect());
    let mut held = family.parameter_names();
    held.remove(standard.mixing);
    let from = |start: Vec<f64>| {
        let component = |value: f64| {
            let mut member = standard.member.clone();
            member[standard.mixing] = value;
            Ok((1.0, Component::Independent(vec![Marginal::new(family.clone(), member)?])))
        };
        let start = Mixture::new(start.into_iter().map(component).collect::<Result<Vec<_>>>()?)?;
        let options = Options {
            k: k.into(),
            start: Start::Mixtures(vec![start]),
            fixed: (0..k).flat_map(|j| held.iter().map(move |&name| (j, name.into()))).collect(),
            ..job.options.clone()
        };
        fit(job.checked.data, &options, &job.monitor.nested())
    };
    Fit::best_of(starts.into_iter().map(from).collect())
}

#[cfg(test)]
mod tests {
    use super::whitened;

    #[test]
    fn whitening_keeps_the_digits_of_small_determinants() {
        // Four replicates with the covariance 4/3 × [[1, s], [s, 2s²]].
        let s = 1e40;
        let replicates = [[1.0, 2.0 * s], [1.0, 0.0], [-1.0, 0.0], [-1.0, -2.0 * s]].map(Vec::from);
        let found = whitened(&[3.0, 2.0 * s], &replicates);
        // As s grows, the first is what the second leaves unexplained, over its own spread.
        let expected = [(3.0 - 1.0) / (2.0f64 / 3.0).sqrt(), 2.0 / (8.0f64 / 3.0).sqrt()];
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{found:?}");
    }
}
