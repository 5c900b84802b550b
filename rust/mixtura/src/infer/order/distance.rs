//! The order from the fall in a least distance: L2 (Umashanger and Sriram 2009) or Hellinger (Woo
//! and Sriram 2006 and 2007).

use super::discrepancy::Discrepancy;
use super::kernel::{
    Kernels, adaptive_kernels, all_counts, density_estimate, rule_of_thumb, seen_counts,
};
use super::tally::Tally;
use super::{Bandwidth, Job, Method, Order, Step, Threshold, Trial, unless_too_many};
use crate::data::Data;
use crate::em::{Iterate, Problem, Stop};
use crate::error::{Error, Result, refuse};
use crate::infer::draw::Sampler;
use crate::infer::lrt::fit_at;
use crate::infer::replicates;
use crate::infer::summary::central_limits;
use crate::mixture::Mixture;

/// In units of log-likelihood, in which the thresholds are about 1 or more.
const TOL: f64 = 1e-4;

/// Steps that every start gets before the best are taken further.
const SCREENING_STEPS: usize = 15;
const FINALISTS: usize = 2;

/// The models nearest to some data, with a number of components and with one more.
struct Nearest {
    models: [Vec<f64>; 2],
    distances: [f64; 2],
    /// The uncertainty that convergence leaves in a distance.
    slack: f64,
    converged: bool,
}

impl Nearest {
    fn fall(&self) -> f64 {
        (self.distances[0] - self.distances[1]).max(0.0)
    }
}

pub(super) fn by_distances(job: &Job) -> Result<Order> {
    let (settings, data) = (job.settings, job.checked.data);
    if settings.bandwidth.is_some() && job.family().is_discrete() {
        refuse!("counts need no bandwidth; leave it out");
    }
    let mixture = |model: &[f64]| -> Result<Mixture> {
        job.single.problem.layout.mixture(model, Some(data.names().into()))
    };
    let mut known = Vec::new();
    job.in_turn(settings.max_k - 1, |k| {
        let found = nearest(job, data, k, std::mem::take(&mut known))?;
        let (null, statistic) = (mixture(&found.models[0])?, found.fall());
        let mut step = Step { k, statistic, distance: Some(found.distances[0]), ..Step::default() };
        let mut warnings = Vec::from_iter((!found.converged).then(|| stopped_short(k)));
        if let Some(threshold) = threshold(job, k)? {
            (step.upper, step.accepted) = (Some(threshold), statistic <= threshold);
        } else {
            let sampler = Sampler::simulating(&null, &job.checked, None, job.monitor)?;
            let fall = |data: &Data| match nearest(job, data, k, vec![found.models[0].clone()])? {
                replicate if replicate.converged => Ok(replicate.fall()),
                _ => Err(Error::Fit(stopped_short(k))),
            };
            let mut falls =
                replicates::run(settings.count(), settings.seed_of(k), job.monitor, |random| {
                    sampler.draw(random)?.with_data(data.names.clone(), fall)
                })?;
            let (lower, upper) = central_limits(&mut falls.results, settings.confidence());
            (step.lower, step.upper, step.failed) = (Some(lower), Some(upper), falls.failed);
            step.accepted = (lower - found.slack..=upper + found.slack).contains(&statistic);
            warnings.extend(falls.warning);
        }
        let next = Some(mixture(&found.models[1])?);
        known.push(found.models[1].clone());
        Ok(Some(Trial { step, mixture: null, next, warnings }))
    })
}

fn stopped_short(k: usize) -> String {
    format!("the distance had not converged with {k} or {} components; raise max_iter", k + 1)
}

/// The fall in distance that `k + 1` components must exceed, unless it is to be simulated.
fn threshold(job: &Job, k: usize) -> Result<Option<f64>> {
    let (n, per_component) = (job.checked.mass, job.family().law().freedom() as f64 + 1.0);
    let lic = 0.6 * (1.0 / k as f64).ln_1p() / n;
    Ok(Some(match job.settings.threshold.as_ref().unwrap_or(&Threshold::Sbc) {
        Threshold::Sbc if job.settings.method == Method::L2 => lic * n.ln(),
        Threshold::Sbc => per_component * n.ln() / (2.0 * n),
        Threshold::Aic => per_component / n,
        Threshold::Lic => lic,
        Threshold::Rule(rule) => rule.at("threshold", k, n)?,
        Threshold::Bootstrap => return Ok(None),
    }))
}

/// Minimises the distance with `k` and `k + 1` components, from the likeliest models, from
/// `starts` of the smaller size, and from each other's results.
fn nearest(job: &Job, data: &Data, k: usize, mut starts: Vec<Vec<f64>>) -> Result<Nearest> {
    let tally = Tally::new(&data.check(job.options.missing)?);
    let likeliest = |k| unless_too_many(fit_at(k, data, &job.options, job.monitor));
    let (smaller, larger) = (likeliest(k)?, likeliest(k + 1)?);
    starts.extend(smaller.map(|fit| fit.model.into_vec()));
    let (problem, source) = objective(job, &tally, &starts[starts.len() - 1])?;
    let stop = Stop::new(TOL.min(job.options.tol), job.options.max_iter);
    let best_of = |starts: Vec<Vec<f64>>| {
        let mut solutions: Vec<Iterate> = starts.into_iter().map(Iterate::new).collect();
        for (max_steps, kept) in [(SCREENING_STEPS, FINALISTS), (stop.max_steps, 1)] {
            for solution in solutions.iter_mut().filter(|solution| !solution.converged()) {
                problem.climb(&source, solution, Stop { max_steps, ..stop })?;
            }
            solutions.sort_by(|a, b| b.loglik.total_cmp(&a.loglik));
            solutions.truncate(kept);
        }
        Result::Ok(solutions.swap_remove(0))
    };
    // A distance ignores outliers, on which the likeliest models spend a component.
    starts.extend(larger.iter().flat_map(|fit| deletions(&problem, &fit.model)));
    let first = best_of(starts)?;
    let mut starts = splits(&problem, &first.model);
    starts.extend(larger.map(|fit| fit.model.into_vec()));
    let second = best_of(starts)?;
    Ok(Nearest {
        distances: [first.loglik, second.loglik].map(|loglik| source.distance(loglik)),
        slack: source.distance(-10.0 * stop.tol),
        converged: first.converged() && second.converged(),
        models: [first.model, second.model],
    })
}

/// The distance to climb. An adaptive kernel follows the `pilot` model.
fn objective(job: &Job, tally: &Tally, pilot: &[f64]) -> Result<(Problem, Discrepancy)> {
    let (law, is_l2) = (job.family().law(), job.settings.method == Method::L2);
    let mut problem = job.single.problem.clone();
    let target = if is_l2 {
        all_counts(tally, law)?
    } else if law.is_discrete() {
        seen_counts(tally)
    } else {
        let alike = |bandwidth| vec![Kernels { bandwidth, shares: tally.shares.clone() }];
        let kernels = match job.settings.bandwidth.unwrap_or(Bandwidth::Silverman) {
            Bandwidth::Fixed(bandwidth) => alike(bandwidth),
            Bandwidth::Silverman => alike(rule_of_thumb(tally)),
            Bandwidth::Adaptive => adaptive_kernels(tally, &problem.layout.mixture(pilot, None)?)?,
        };
        let target = density_estimate(tally, &kernels, law, job.monitor)?;
        // The grid cannot integrate a component narrower than its step.
        problem.resolutions = [problem.resolutions[0].given(1.5 * target.step)].into();
        target
    };
    let source = Discrepancy::new(is_l2, target, tally.n, &problem.layout, job.monitor);
    Ok((problem, source))
}

/// The model without each of its components in turn.
fn deletions(problem: &Problem, model: &[f64]) -> Vec<Vec<f64>> {
    let stride = problem.layout.stride();
    let without = |j: usize| [&model[..j * stride], &model[(j + 1) * stride..]].concat();
    (0..problem.layout.k(model)).map(without).collect()
}

/// The model with each component in turn parted in two: side by side, with a small one in each
/// tail, and one within the other.
fn splits(problem: &Problem, model: &[f64]) -> Vec<Vec<f64>> {
    /// Each part's share, shift in spreads, and spread as a share of the whole's.
    const PARTS: [[(f64, f64, f64); 2]; 4] = [
        [(0.5, -0.6, 0.8), (0.5, 0.6, 0.8)],
        [(0.97, 0.0, 1.0), (0.03, 2.5, 0.6)],
        [(0.97, 0.0, 1.0), (0.03, -2.5, 0.6)],
        [(0.5, 0.0, 0.6), (0.5, 0.0, 1.3)],
    ];
    let (layout, law) = (&problem.layout, problem.layout.law(0, 0));
    let mut starts = Vec::new();
    for (rest, whole) in deletions(problem, model).iter().zip(model.chunks_exact(layout.stride())) {
        let (centre, spread) = law.centre_and_spread(&whole[1..]);
        for parts in PARTS {
            let mut start = rest.clone();
            for (share, shift, width) in parts {
                let mut part = whole.to_vec();
                part[0] *= share;
                law.place(centre + shift * spread, width * spread, &mut part[1..]);
                start.extend(part);
            }
            starts.push(start);
        }
    }
    starts
}
