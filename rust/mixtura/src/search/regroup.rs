//! Random starts with as many components as a given model.

use rand::RngExt;

use super::frame::{Frame, is_worth_sphering, weighted_products};
use super::guide::{Attribution, Guide};
use super::partition::k_means;
use crate::em::{Iterate, Problem, Source, Stop, TierSource, Wanted};
use crate::error::Result;
use crate::math::linear::{add_scaled, dot, sum};
use crate::math::random::{Random, pick};
use crate::runtime::Monitor;
use crate::tuning::improve::{
    EASING_STEPS, EASING_STIFFNESS, LLOYD_STEPS, REGROUP_STEPS, REGROUPED, SHAKEN,
};
use crate::tuning::moves::LOCAL_TOL;

/// A model, and which of its components compete for the same cells.
pub(super) struct Neighbours<'a> {
    guide: &'a Guide<'a>,
    attribution: Attribution,
    /// For each pair, the weight that they share as a share of the lighter one's.
    overlaps: Vec<Vec<f64>>,
}

impl<'a> Neighbours<'a> {
    pub fn new(guide: &'a Guide<'a>, model: &[f64]) -> Self {
        let attribution = guide.attribute(model);
        let shares = attribution.shares(&guide.cells.weights);
        let masses: Vec<f64> = shares.iter().map(|own| sum(own).max(f64::MIN_POSITIVE)).collect();
        let overlap = |a: usize, b: usize| match a == b {
            true => 0.0,
            false => dot(&shares[a], &attribution.responsibilities[b]) / masses[a].min(masses[b]),
        };
        let row = |a: usize| (0..shares.len()).map(|b| overlap(a, b)).collect();
        let overlaps = (0..shares.len()).map(row).collect();
        Self { guide, attribution, overlaps }
    }

    /// The model of a k-means partition of all the cells.
    pub fn restarted(&self, random: &mut Random) -> Option<Vec<f64>> {
        Some(self.guide.k_means(self.overlaps.len(), *LLOYD_STEPS.end(), random)?.0)
    }

    /// The model refitted to a random part of the cells. A row pulls its component towards itself,
    /// and so stays in it; those left out are free to move.
    pub fn shaken(&self, random: &mut Random) -> Option<Vec<f64>> {
        let share = random.random_range(SHAKEN);
        let keep = |&weight: &f64| if random.random_bool(share) { weight } else { 0.0 };
        let kept: Vec<f64> = self.guide.cells.weights.iter().map(keep).collect();
        self.guide.model_of(&self.attribution.shares(&kept))
    }

    /// The model with a few neighbours fitted afresh to their joint cells, unless they end as they were.
    pub fn regrouped(&self, random: &mut Random, monitor: &Monitor) -> Result<Option<Vec<f64>>> {
        let (problem, chosen) = (self.guide.problem, self.neighbourhood(random));
        let (layout, stride) = (&problem.layout, problem.layout.stride());
        let mut joint = vec![0.0; self.guide.cells.len()];
        for &j in &chosen {
            add_scaled(&mut joint, 1.0, &self.attribution.responsibilities[j]);
        }
        let own = self.guide.share(&joint);
        if chosen.is_empty() || own.len() < chosen.len() {
            return Ok(None);
        }
        let frame = Frame::around(&own, problem, &self.attribution.model, chosen[0]);
        let sphered = || frame.sphered(weighted_products(&frame.0, &own.weights), own.mass());
        let is_sphered = random.random_bool(0.5) && is_worth_sphering(problem);
        let frame = is_sphered.then(sphered).flatten().unwrap_or(frame);
        let steps = random.random_range(LLOYD_STEPS);
        let source = TierSource::of_cells(&own, layout, monitor);
        let local = Guide::new(&own, problem, Some(&source.blocks));
        let Some(mut start) = k_means(&frame, &own.weights, chosen.len(), steps, random)
            .and_then(|(labels, _)| local.model_of_labels(&labels, chosen.len()))
        else {
            return Ok(None);
        };
        if random.random_bool(0.5) {
            start = eased(problem, &source, start, random)?;
        }
        let mut found = Iterate::new(start);
        problem.climb(&source, &mut found, Stop::new(LOCAL_TOL, REGROUP_STEPS))?;
        let component = |&j: &usize| &self.attribution.model[j * stride..][..stride];
        let mut before: Vec<f64> = chosen.iter().flat_map(component).copied().collect();
        let weight: f64 = layout.weights(&before).sum();
        before.iter_mut().step_by(stride).for_each(|own| *own /= weight);
        let gain = found.loglik - source.statistics(Wanted::Likelihood, layout, &before)?.loglik;
        found.model.iter_mut().step_by(stride).for_each(|own| *own *= weight);
        let others = (0..self.overlaps.len()).filter(|j| !chosen.contains(j));
        found.model.extend(others.flat_map(|j| component(&j)));
        Ok((gain.abs() > LOCAL_TOL).then_some(found.model))
    }

    /// A few components. The first is drawn by its overlap with all, the rest with those drawn.
    fn neighbourhood(&self, random: &mut Random) -> Vec<usize> {
        // One that overlaps nothing keeps a small chance.
        const LEAST: f64 = 1e-4;
        let mut chosen: Vec<usize> = Vec::new();
        for _ in 0..random.random_range(REGROUPED) {
            let chance = |(j, overlaps): (usize, &Vec<f64>)| match &chosen[..] {
                [] => LEAST + sum(overlaps),
                _ if chosen.contains(&j) => 0.0,
                _ => LEAST + chosen.iter().map(|&other| overlaps[other]).sum::<f64>(),
            };
            let next = pick(self.overlaps.iter().enumerate().map(chance), random);
            chosen.extend(next);
        }
        chosen
    }
}

/// The start after a few steps in which its components keep close to one shape. Free covariances
/// would at once fit whatever rows they were given, and those rows would never leave.
pub(super) fn eased(
    problem: &Problem,
    source: &dyn Source,
    start: Vec<f64>,
    random: &mut Random,
) -> Result<Vec<f64>> {
    if problem.rows_needed() == 0.0 {
        return Ok(start);
    }
    let stiffness = EASING_STIFFNESS.powf(random.random_range(0.3..1.0));
    let mut iterate = Iterate::new(start);
    let stop = Stop::new(LOCAL_TOL, EASING_STEPS);
    Problem { stiffness, ..problem.clone() }.climb(source, &mut iterate, stop)?;
    Ok(iterate.model)
}
