//! Moving the limits of uniform components, in which the likelihood has no slope for EM to follow.

use crate::data::Cells;
use crate::em::{Iterate, Problem, Source, Stop, Wanted};
use crate::error::Result;
use crate::family::{Distribution, Link};
use crate::tuning::moves::LIMIT_ROUNDS;

/// Whether a family's parameters are the two ends of its support.
pub(super) fn has_limits(law: &dyn Distribution) -> bool {
    !law.is_discrete() && matches!(law.parameters(), [lower, _] if lower.link == Link::Edge)
}

/// Moves each limit from one observed value to another while that gains, with EM in between.
pub(super) fn move_limits(
    problem: &Problem,
    source: &dyn Source,
    cells: &Cells,
    iterate: &mut Iterate,
    stop: Stop,
) -> Result<()> {
    let (layout, k) = (&problem.layout, problem.layout.k(&iterate.model));
    let movable: Vec<(usize, usize)> = (0..layout.d)
        .flat_map(|column| (0..k).map(move |j| (j, column)))
        .filter(|&(j, column)| has_limits(layout.law(j, column)))
        .collect();
    if movable.is_empty() {
        return Ok(());
    }
    let ascending = |centres: &Vec<f64>| {
        crate::data::distinct_values(centres.iter().copied(), None::<std::iter::Empty<f64>>).0
    };
    let values: Vec<Vec<f64>> = cells.centres.iter().map(ascending).collect();
    for _ in 0..LIMIT_ROUNDS {
        let (before, floors) = (iterate.loglik, problem.floors(&iterate.model, source.mass()));
        for &(j, column) in &movable {
            let lower = j * layout.stride() + layout.parameters(j, column).start;
            let narrowest = 12f64.sqrt() * floors[j * layout.d + column];
            for index in [lower, lower + 1].into_iter().filter(|&index| !problem.is_fixed(index)) {
                Limit { problem, source, values: &values[column], lower, index, narrowest }
                    .improve(iterate)?;
            }
        }
        if iterate.loglik < before + stop.tol {
            break;
        }
        *iterate = Iterate::new(std::mem::take(&mut iterate.model));
        problem.climb(source, iterate, Stop { rival: f64::NEG_INFINITY, ..stop })?;
    }
    Ok(())
}

/// One limit, at `index` in the model, of the pair that starts at `lower`.
struct Limit<'a> {
    problem: &'a Problem,
    source: &'a dyn Source,
    values: &'a [f64],
    lower: usize,
    index: usize,
    narrowest: f64,
}

impl Limit<'_> {
    /// Tries jumps of ever fewer values in both directions, keeping each that gains.
    fn improve(&self, iterate: &mut Iterate) -> Result<()> {
        let last = self.values.len() - 1;
        for jump in (0..=self.values.len().ilog2()).rev().map(|power| 1 << power).chain([0]) {
            let here = self.values.partition_point(|&value| value < iterate.model[self.index]);
            for target in [here.saturating_sub(jump), here + jump] {
                let Some(moved) = self.moved(&iterate.model, self.values[target.min(last)]) else {
                    continue;
                };
                let loglik = self
                    .source
                    .statistics(Wanted::Likelihood, &self.problem.layout, &moved)?
                    .loglik;
                if loglik > iterate.loglik {
                    (iterate.model, iterate.loglik) = (moved, loglik);
                    break;
                }
            }
        }
        Ok(())
    }

    /// The model with the limit at `value`. The component keeps its height, so its weight changes.
    fn moved(&self, model: &[f64], value: f64) -> Option<Vec<f64>> {
        let stride = self.problem.layout.stride();
        let mut moved = model.to_vec();
        moved[self.index] = value;
        let width = |model: &[f64]| model[self.lower + 1] - model[self.lower];
        if value == model[self.index] || width(&moved) <= self.narrowest {
            return None;
        }
        if self.problem.fixed.is_empty() {
            moved[self.lower / stride * stride] *= width(&moved) / width(model);
            let total: f64 = self.problem.layout.weights(&moved).sum();
            moved.iter_mut().step_by(stride).for_each(|weight| *weight /= total);
        }
        Some(moved)
    }
}

/// Where ascending values are best cut into two uniform runs: a side for each, as its sign.
pub(super) fn best_cut(values: &[f64], weights: &[f64], narrowest: f64) -> Vec<f64> {
    let (mass, last) = (weights.iter().sum::<f64>(), values.len() - 1);
    let loglik = |weight: f64, width: f64| weight * (weight / width.max(narrowest)).ln();
    let mut below = 0.0;
    let cuts = (0..last).map(|cut| {
        below += weights[cut];
        (
            cut,
            loglik(below, values[cut] - values[0])
                + loglik(mass - below, values[last] - values[cut + 1]),
        )
    });
    let cut = cuts
        .filter(|(_, loglik)| loglik.is_finite())
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |(cut, _)| cut);
    (0..values.len()).map(|index| index as f64 - cut as f64).collect()
}
