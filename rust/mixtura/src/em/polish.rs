//! Bringing a model from the optimum of a summary to that of the rows, in as few passes as can be.
//!
//! A pass shows how far the summary's sums are from the exact ones. With that difference added, the
//! summary has the rows' slope and nearly their curvature, so EM on it lands almost on their
//! optimum, and what it gains is the gain still to come.

use super::{Iterate, Problem, Source, Statistics, Stop, Wanted};
use crate::error::Result;
use crate::family::Link;
use crate::mixture::Layout;
use crate::tuning::driver::{CORRECTION_PASSES, CORRECTION_STEPS, MOST_CORRECTIONS};

/// Polishes a iterate that is at the optimum of `summary`, which has the mass of `rows`.
///
/// If corrections do not serve, EM runs on the rows for at most `plain_passes`.
pub(crate) fn polish(
    problem: &Problem,
    summary: &dyn Source,
    rows: &dyn Source,
    mut best: Iterate,
    stop: Stop,
    plain_passes: usize,
) -> Result<Iterate> {
    if problem.prior.is_some() {
        // The corrections below compare likelihoods, which are not what a prior's fit climbs.
        best.tolerance = f64::INFINITY;
        problem.climb(
            rows,
            &mut best,
            Stop { max_steps: stop.max_steps.min(plain_passes), ..stop },
        )?;
        return Ok(best);
    }
    let mut exact = rows.statistics(Wanted::Sums, &problem.layout, &best.model)?;
    let initial = exact.loglik;
    let tol = (stop.tol * problem.unit_weight).max(4e-13 * (exact.loglik.abs() + rows.mass()));
    let plain = Stop { max_steps: stop.max_steps.min(plain_passes), ..stop };
    let affordable = CORRECTION_PASSES.saturating_mul(rows.cost()) / summary.cost().max(1);
    let max_steps = affordable.max(CORRECTION_STEPS).min(stop.max_steps);
    for _ in 0..MOST_CORRECTIONS {
        best.loglik = exact.loglik;
        let mut next = best.clone();
        // Its curvature still holds, but not its claim to have converged.
        next.tolerance = f64::INFINITY;
        let corrected = Corrected::new(problem, summary, &best.model, &exact)?;
        problem.climb(&corrected, &mut next, Stop { tol: 0.1 * stop.tol, max_steps, ..stop })?;
        (best.last_steps, best.last_gain) = (next.last_steps, exact.loglik - initial);
        if next.loglik + next.of_prior < stop.rival {
            best.tolerance = f64::INFINITY;
            return Ok(best);
        }
        if (next.loglik - exact.loglik).abs() < tol {
            if !next.converged() && max_steps < stop.max_steps {
                break;
            }
            best.tolerance = if next.converged() { stop.tol } else { f64::INFINITY };
            let Some(mut freed) = revived(&problem.layout, &best.model, &exact.sums)
                .filter(|_| problem.fixed.is_empty() && best.converged())
            else {
                return Ok(best);
            };
            problem.climb(rows, &mut freed, plain)?;
            return Ok(if freed.loglik > best.loglik { freed } else { best });
        }
        let found = rows.statistics(Wanted::Sums, &problem.layout, &next.model)?;
        if found.loglik <= exact.loglik || found.loglik.is_nan() {
            break;
        }
        (best, exact) = (next, found);
    }
    best.tolerance = f64::INFINITY;
    problem.climb(rows, &mut best, plain)?;
    Ok(best)
}

/// A start in which the levels that a sample left at no probability, and that the rows pull
/// upwards, have some again. From so near 0, EM gains too little in a step to notice.
fn revived(layout: &Layout, model: &[f64], sums: &[f64]) -> Option<Iterate> {
    let mut start = model.to_vec();
    layout.revive_levels(&mut start, |at, p| {
        let (mass, score) = (sums[at.0], sums[at.1]);
        if p < 1e-6 && score > 1e-3 * mass * p { 1e-3 } else { p }
    });
    (start != model).then(|| Iterate::new(start))
}

/// A summary that agrees with the rows, in its likelihood and its sums, at one model.
struct Corrected<'a> {
    summary: &'a dyn Source,
    /// What the rows have more than the summary there.
    excess: Statistics,
    /// For each number of the model: its link, its free coordinate there, and the excess slope.
    slopes: Vec<(Link, f64, f64)>,
}

impl<'a> Corrected<'a> {
    fn new(
        problem: &Problem,
        summary: &'a dyn Source,
        model: &[f64],
        exact: &Statistics,
    ) -> Result<Self> {
        let mut excess = summary.statistics(Wanted::Sums, &problem.layout, model)?;
        excess.loglik = exact.loglik - excess.loglik;
        excess.sums.iter_mut().zip(&exact.sums).for_each(|(sum, exact)| *sum = exact - *sum);
        // The gradient is linear in the sums.
        let mut gradient = vec![0.0; model.len()];
        problem.gradient(model, &excess.sums, &mut gradient);
        let each = problem.links(problem.layout.k(model)).into_iter().zip(model).zip(gradient);
        let slopes = each.map(|((link, &value), slope)| (link, link.free(value), slope)).collect();
        Ok(Self { summary, excess, slopes })
    }
}

impl Source for Corrected<'_> {
    fn mass(&self) -> f64 {
        self.summary.mass()
    }

    fn cost(&self) -> usize {
        self.summary.cost()
    }

    fn expect(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        self.summary.expect(layout, model, statistics)?;
        statistics.add(&self.excess);
        let each = self.slopes.iter().zip(model);
        let gains = each.map(|((link, free, slope), &value)| slope * (link.free(value) - free));
        statistics.loglik += gains.filter(|gain| gain.is_finite()).sum::<f64>();
        Ok(())
    }
}
