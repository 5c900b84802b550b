//! The Parzen window and nearest neighbours, whose cells are the distinct rows.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::cells::{DensityCells, Reach};
use super::grouping::{Groups, Keys};
use super::sample::{Sample, Variable};
use super::tree::{Nearest, Tree};
use crate::error::{Result, refuse};
use crate::math::special::ln_gamma;
use crate::runtime::Monitor;

/// Queries in one thread's piece of work.
const BATCH: usize = 256;

/// The distinct rows in order of first appearance, indexed once for every window size.
pub(super) struct Neighbours<'a> {
    sample: &'a Sample,
    values: Vec<Vec<f64>>,
    mass: Vec<f64>,
    tree: Tree,
}

impl<'a> Neighbours<'a> {
    pub fn new(sample: &'a Sample) -> Self {
        let variables = &sample.variables;
        let Groups { first_row, mass, .. } =
            Groups::new(sample, |column| Keys::of_values(&variables[column].values));
        let distinct = |v: &Variable| first_row.iter().map(|&row| v.values[row]).collect();
        let values: Vec<Vec<f64>> = variables.iter().map(distinct).collect();
        let ranges: Vec<f64> = variables.iter().map(Variable::range).collect();
        let periods = variables.iter().map(Variable::period).collect();
        Self { sample, tree: Tree::new(&values, &mass, &ranges, periods), values, mass }
    }

    /// Cells whose density is the weight in a box of one bin's size (eq 6).
    pub fn parzen(&self, bins: usize, monitor: &Monitor) -> Result<DensityCells> {
        let widths: Vec<f64> = self.sample.variables.iter().map(|v| v.width(bins)).collect();
        let reach: Vec<f64> = widths.iter().map(|width| 0.5 * width).collect();
        let within = self.query(monitor, |point, _| self.tree.weight_in_box(point, &reach))?;
        let portions: Vec<f64> =
            self.mass.iter().zip(within).map(|(mass, all)| mass / all).collect();
        let ln_box: f64 = widths.iter().map(|width| width.ln()).sum();
        Ok(DensityCells {
            values: self.values.clone(),
            mass: self.mass.clone(),
            moments: None,
            ln_volumes: portions.iter().map(|portion| ln_box + portion.ln()).collect(),
            portions,
            widths,
            reach: Reach::Window,
        })
    }

    /// Cells whose density comes from the ball that holds `k` rows, the row itself included.
    pub fn nearest(&self, k: usize, monitor: &Monitor) -> Result<DensityCells> {
        if self.mass.len() == 1 {
            refuse!("all rows are equal, so none has a nearest neighbour; use a histogram");
        }
        let variables = &self.sample.variables;
        let (d, k) = (variables.len() as f64, k as f64);
        let held = k.max(2.0);
        let mut radii = match &variables[..] {
            [only] if only.period().is_infinite() => self.radii_on_a_line(held, only.range()),
            _ => self.query(monitor, |point, nearest| {
                self.tree.radius(point, held - self.mass[self.tree.order[point]], nearest)
            })?,
        };
        for (radius, &tied) in radii.iter_mut().zip(&self.mass) {
            // The ball would have no size, so it is a share of the way to the next distinct row.
            if tied >= held {
                *radius *= (k / (tied + 1.0)).powf(1.0 / d);
            }
            *radius = radius.max(1e-150);
        }
        let ln_ranges: f64 = variables.iter().map(|variable| variable.range().ln()).sum();
        let ln_unit_ball = 0.5 * d * PI.ln() - ln_gamma(1.0 + 0.5 * d) + ln_ranges;
        let balls = || radii.iter().zip(&self.mass).map(|(radius, mass)| (radius, mass / k));
        Ok(DensityCells {
            values: self.values.clone(),
            mass: self.mass.clone(),
            moments: None,
            ln_volumes: balls().map(|(r, share)| ln_unit_ball + d * r.ln() + share.ln()).collect(),
            portions: balls().map(|(radius, share)| radius * share).collect(),
            widths: variables.iter().map(|variable| 2.0 * variable.range()).collect(),
            reach: Reach::Ball(radii),
        })
    }

    /// One answer for each distinct row. The tree's order keeps successive queries in the cache.
    fn query(
        &self,
        monitor: &Monitor,
        answer: impl Fn(usize, &mut Nearest) -> f64 + Sync,
    ) -> Result<Vec<f64>> {
        let mut answers = vec![0.0; self.mass.len()];
        answers.par_chunks_mut(BATCH).enumerate().try_for_each(|(batch, answers)| {
            let mut nearest = Nearest::default();
            for (offset, slot) in answers.iter_mut().enumerate() {
                monitor.check()?;
                *slot = answer(batch * BATCH + offset, &mut nearest);
            }
            Result::Ok(())
        })?;
        let mut in_order = vec![0.0; answers.len()];
        self.tree.order.iter().zip(answers).for_each(|(&row, answer)| in_order[row] = answer);
        Ok(in_order)
    }

    /// [`Tree::radius`] for one column, at a cost that does not grow with `held`: the ball is set
    /// by one of the shortest runs of sorted values that hold enough.
    fn radii_on_a_line(&self, held: f64, range: f64) -> Vec<f64> {
        let mut order = self.tree.order.clone();
        order.sort_unstable_by(|&a, &b| self.values[0][a].total_cmp(&self.values[0][b]));
        let sorted: Vec<f64> = order.iter().map(|&row| self.values[0][row]).collect();
        let (mut runs, mut end, mut weight) = (Vec::new(), 0, 0.0);
        for start in 0..order.len() {
            while end < order.len() && (weight < held || end < start + 2) {
                weight += self.mass[order[end]];
                end += 1;
            }
            if start > 0 && (weight < held || end < start + 2) {
                break;
            }
            runs.push((sorted[start], sorted[end - 1]));
            weight -= self.mass[order[start]];
        }
        let (mut radii, mut next) = (vec![0.0; order.len()], 0);
        for (&row, &x) in order.iter().zip(&sorted) {
            next += runs[next..].iter().take_while(|(low, high)| high - x < x - low).count();
            let nearby = &runs[next.saturating_sub(1)..runs.len().min(next + 1)];
            let reaches = nearby.iter().map(|(low, high)| (x - low).max(high - x));
            radii[row] = reaches.fold(f64::INFINITY, f64::min) / range;
        }
        radii
    }
}
