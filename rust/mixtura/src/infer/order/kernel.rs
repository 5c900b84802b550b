//! The data's own distribution on a grid: the shares of counts, or a kernel density estimate.

use super::discrepancy::Target;
use super::tally::Tally;
use crate::error::{Result, refuse};
use crate::family::Distribution;
use crate::math::special::LN_SQRT_TAU;
use crate::mixture::{Columns, Mixture};
use crate::runtime::Monitor;

const MAX_NODES: usize = 1 << 18;

/// A mixture's squared probabilities are added up over at least this many counts.
const LEAST_COUNTS: f64 = 1000.0;

/// A kernel is cut at this many bandwidths, where even its root is negligible.
const REACH: f64 = 7.0;

const NODES_PER_BANDWIDTH: f64 = 4.0;

/// The counts that were seen, with their shares.
pub(super) fn seen_counts(tally: &Tally) -> Target {
    Target { nodes: tally.values.clone(), masses: tally.shares.clone(), step: 1.0 }
}

/// Every count that a mixture near the data could give, with its share of the data.
pub(super) fn all_counts(tally: &Tally, law: &dyn Distribution) -> Result<Target> {
    let (least, greatest) = (tally.values[0], tally.values[tally.values.len() - 1]);
    let margin = (greatest - least).max(LEAST_COUNTS - (greatest - least));
    let first = (least - margin).max(law.support().least);
    let count = ((greatest + margin).min(law.support().greatest) - first) as usize + 1;
    if count > MAX_NODES {
        refuse!("the counts run from {least} to {greatest}, too far for l2; use hellinger");
    }
    let mut masses = vec![0.0; count];
    tally.iter().for_each(|(value, share)| masses[(value - first) as usize] = share);
    Ok(Target { nodes: (0..count).map(|i| first + i as f64).collect(), masses, step: 1.0 })
}

/// Normal kernels of one bandwidth, with each distinct value's weight in them.
pub(super) struct Kernels {
    pub bandwidth: f64,
    pub shares: Vec<f64>,
}

/// The standard deviation of values with these counts, at any scale, if they differ.
fn sample_sd(counted: impl Iterator<Item = (f64, f64)> + Clone) -> Option<f64> {
    let rows: f64 = counted.clone().map(|(_, count)| count).sum();
    let mean: f64 = counted.clone().map(|(x, count)| x * (count / rows)).sum();
    let length = |sum: f64, (x, count): (f64, f64)| sum.hypot((x - mean) * count.sqrt());
    let sd = counted.clone().fold(0.0, length) / (rows - 1.0).max(0.5 * rows).sqrt();
    counted.into_iter().nth(1).map(|_| sd)
}

/// Silverman's (1986) bandwidth: 0.9 min(sd, IQR / 1.34) n^(-1/5).
pub(super) fn rule_of_thumb(tally: &Tally) -> f64 {
    let sd = sample_sd(tally.iter().map(|(x, share)| (x, share * tally.n))).unwrap_or(0.0);
    let robust = (tally.quantile(0.75) - tally.quantile(0.25)) / 1.34;
    0.9 * if robust > 0.0 { sd.min(robust) } else { sd } * tally.n.powf(-0.2)
}

/// For each component of `pilot`, kernels on its share of each value (Cutler and Cordero-Braña 1996).
pub(super) fn adaptive_kernels(tally: &Tally, pilot: &Mixture) -> Result<Vec<Kernels>> {
    let (k, values) = (pilot.k(), Columns::from(&tally.values));
    let mut posteriors = vec![0.0; k * values.rows()];
    pilot.predict_proba(&values, &mut posteriors)?;
    let densest = |row: &[f64]| {
        let density = |j: usize| row[j] / pilot.weights()[j];
        (0..k).max_by(|&a, &b| density(a).total_cmp(&density(b)))
    };
    let owners: Vec<Option<usize>> = posteriors.chunks_exact(k).map(densest).collect();
    let kernels = |j: usize| {
        let member = pilot.components()[j].marginal(0);
        let offset = |x: f64| match member.family.law().period() {
            Some(period) => (x - member.mean() + 0.5 * period).rem_euclid(period),
            None => x,
        };
        let own = tally.iter().zip(&owners).filter(|(_, owner)| **owner == Some(j));
        let own = own.map(|((x, share), _)| (offset(x), share * tally.n));
        let sd = sample_sd(own).unwrap_or_else(|| member.sd());
        let shares = posteriors[j..].iter().step_by(k).zip(&tally.shares).map(|(a, b)| a * b);
        Kernels { bandwidth: 2.283 * sd * tally.n.powf(-0.283), shares: shares.collect() }
    };
    Ok((0..k).map(kernels).collect())
}

/// The sum of the kernels, at evenly spaced nodes near the data and within the family's support.
pub(super) fn density_estimate(
    tally: &Tally,
    kernels: &[Kernels],
    law: &dyn Distribution,
    monitor: &Monitor,
) -> Result<Target> {
    let (narrowest, widest) = (kernels.iter().map(|kernels| kernels.bandwidth))
        .fold((f64::INFINITY, 0.0), |(a, b): (f64, f64), width| (a.min(width), b.max(width)));
    let support = law.support();
    // Nodes are the middles of cells, and the ends of a bounded support are ends of cells.
    let length = law.period().unwrap_or(support.greatest - support.least);
    let cells = (length / narrowest * NODES_PER_BANDWIDTH).ceil().max(64.0);
    let step = if cells < 1e15 { length / cells } else { narrowest / NODES_PER_BANDWIDTH };
    let is_near = (tally.values[0] - support.least) / step < 1e9;
    let origin = if is_near { support.least } else { tally.values[0] };
    let window = |x: f64, bandwidth: f64| {
        let index = |side: f64| ((x - origin + side * REACH * bandwidth) / step).floor() as i64;
        index(-1.0)..=index(1.0)
    };
    let mut indices: Vec<i64> = Vec::new();
    for &x in &tally.values {
        let (first, last) = window(x, widest).into_inner();
        let first = indices.last().map_or(first, |known| first.max(known + 1));
        let count = indices.len() as f64 + last as f64 - first as f64;
        if !(count < MAX_NODES as f64 && last.unsigned_abs() < 1 << 50) {
            refuse!(
                "a bandwidth of {narrowest:.3e} is too narrow for the data's range; give a wider one"
            );
        }
        indices.extend(first..=last);
    }
    let offset = |index: i64| (index as f64 + 0.5) * step;
    let mut masses = vec![0.0; indices.len()];
    for Kernels { bandwidth, shares } in kernels {
        let peak = step / bandwidth * (-LN_SQRT_TAU).exp();
        for (&x, share) in tally.values.iter().zip(shares).filter(|(_, share)| **share > 0.0) {
            monitor.check()?;
            let window = window(x, *bandwidth);
            let first = indices.partition_point(|index| index < window.start());
            for (mass, index) in masses[first..].iter_mut().zip(window) {
                let z = (offset(index) - (x - origin)) / bandwidth;
                *mass += share * peak * (-0.5 * z * z).exp();
            }
        }
    }
    let mut grid: Vec<(i64, f64)> = indices.into_iter().zip(masses).collect();
    if law.period().is_some() {
        grid.iter_mut().for_each(|(index, _)| *index = index.rem_euclid(cells as i64));
        grid.sort_by_key(|(index, _)| *index);
    }
    let (nodes, masses) = (grid.chunk_by(|a, b| a.0 == b.0))
        .map(|same| (origin + offset(same[0].0), same.iter().map(|node| node.1).sum::<f64>()))
        .filter(|&(node, mass)| mass > 0.0 && support.contains(node))
        .unzip();
    Ok(Target { nodes, masses, step })
}
