//! A distance from the data's own distribution, in the form that the EM driver climbs.
//!
//! The gradient of either distance is a weighted score, with weights that depend on the model. For
//! the Hellinger distance the EM step is then that of Cutler and Cordero-Braña (1996).

use crate::data::Cells;
use crate::em::{Source, Statistics, Wanted};
use crate::error::Result;
use crate::family::IMPOSSIBLE;
use crate::math::simd::{InstructionSet, Strip};
use crate::mixture::{Block, Density, Layout, Posterior};
use crate::runtime::Monitor;

/// The data's distribution on a grid.
pub(super) struct Target {
    pub nodes: Vec<f64>,
    /// The probability around each node.
    pub masses: Vec<f64>,
    /// The distance between neighbouring nodes.
    pub step: f64,
}

pub(super) struct Discrepancy {
    is_l2: bool,
    /// The nodes, weighted by their masses.
    blocks: Vec<Block>,
    step: f64,
    n: f64,
    /// One over the greatest mass, which brings the L2 distance to the scale of a likelihood.
    stiffness: f64,
    monitor: Monitor,
}

impl Discrepancy {
    pub fn new(is_l2: bool, target: Target, n: f64, layout: &Layout, monitor: &Monitor) -> Self {
        let axis = layout.law(0, 0).axis();
        let positions = target.nodes.iter().map(|&node| axis.position(node)).collect();
        let stiffness = 1.0 / target.masses.iter().copied().fold(0.0, f64::max);
        let cells = Cells::points(vec![axis], vec![positions], target.masses);
        let blocks = cells.blocks(InstructionSet::current(), layout);
        Self { is_l2, blocks, step: target.step, n, stiffness, monitor: monitor.nested() }
    }

    /// The squared distance for which the driver reports this log-likelihood.
    pub fn distance(&self, loglik: f64) -> f64 {
        let per_row = loglik / self.n;
        if self.is_l2 { -2.0 * per_row / self.stiffness } else { -2.0 * (0.5 * per_row).exp_m1() }
            .max(0.0)
    }
}

impl Source for Discrepancy {
    fn mass(&self) -> f64 {
        self.n
    }

    fn cost(&self) -> usize {
        self.blocks.iter().map(|block| 4 * block.rows).sum()
    }

    fn expect(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        let density = Density::new(InstructionSet::current(), layout, model);
        let mut sums = vec![0.0; statistics.sums.len()];
        let (mut total, mut worst_gap, mut weights) = (0.0, 0.0f64, Strip::ZERO);
        for block in &self.blocks {
            self.monitor.check()?;
            Posterior::borrow(|posterior| {
                density.ln_terms(block, posterior);
                posterior.exponentiate(density.set);
                weights.0.fill(0.0);
                posterior.ln_densities(density.set, &mut weights.0[..block.rows]);
                for (weight, &mass) in weights.0[..block.rows].iter_mut().zip(&block.weights.0) {
                    let expected = if *weight > -300.0 - self.step.ln() {
                        weight.exp() * self.step
                    } else {
                        0.0
                    };
                    let gap = mass - expected;
                    *weight = if self.is_l2 { gap * expected } else { (mass * expected).sqrt() };
                    total += if self.is_l2 { gap * gap } else { *weight };
                    worst_gap = worst_gap.max(gap.abs());
                }
                if statistics.wanted == Wanted::Sums {
                    posterior.weigh(density.set, &weights, false);
                    density.accumulate(block, posterior, &mut sums);
                }
            });
        }
        let (loglik, scale) = match self.is_l2 {
            true => (-0.5 * self.n * self.stiffness * total, self.n * self.stiffness),
            false if total > 0.0 => (2.0 * self.n * total.ln(), self.n / total),
            false => (IMPOSSIBLE, 0.0),
        };
        statistics.loglik += loglik;
        statistics.sums.iter_mut().zip(sums).for_each(|(sum, own)| *sum += scale * own);
        if self.is_l2 {
            // Rows drawn from the model itself add no score, and keep every mass positive.
            let rows = self.n * (2.0 * self.stiffness * worst_gap).max(1.0);
            let each = statistics.sums.chunks_exact_mut(layout.sums_stride());
            for (j, (sums, weight)) in each.zip(layout.weights(model)).enumerate() {
                sums[0] += rows * weight;
                sums[layout.sums(j, 0).start] += rows * weight;
            }
        }
        Ok(())
    }
}
