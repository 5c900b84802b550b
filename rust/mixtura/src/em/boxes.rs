//! The E-step on the bins of correlated normal columns.
//!
//! A box has no closed-form probability, so each is integrated on a Gauss-Legendre grid. The
//! guard keeps components wide enough for that grid.

use std::ops::Range;

use super::{Statistics, Wanted};
use crate::data::Intervals;
use crate::family::IMPOSSIBLE;
use crate::math::linear::{at, eigen, packed_len};
use crate::math::simd::BLOCK;
use crate::mixture::{Block, Density, Posterior};

/// Finite boxes in two or three columns.
pub(super) struct Boxes {
    bins: Intervals,
    /// For each column, every node's place within the unit box.
    nodes: Vec<Vec<f64>>,
    ln_node_weights: Vec<f64>,
}

impl Boxes {
    pub fn new(bins: &Intervals) -> Self {
        let along: usize = if bins.d() == 2 { 8 } else { 6 };
        let rule = gauss_legendre(along);
        let digit = |node: usize, column: usize| rule[node / along.pow(column as u32) % along];
        let all = 0..along.pow(bins.d() as u32);
        Self {
            bins: bins.clone(),
            nodes: (0..bins.d())
                .map(|column| all.clone().map(|node| digit(node, column).0).collect())
                .collect(),
            ln_node_weights: all
                .map(|node| (0..bins.d()).map(|column| digit(node, column).1.ln()).sum())
                .collect(),
        }
    }

    fn per_block(&self) -> usize {
        BLOCK / self.ln_node_weights.len()
    }

    pub fn blocks(&self) -> usize {
        self.bins.len().div_ceil(self.per_block())
    }

    pub fn ln_probabilities(&self, density: &Density) -> Vec<f64> {
        let mut block = Block::default();
        let integrate = |index| {
            Posterior::borrow(|posterior| self.integrate(density, index, &mut block, posterior))
        };
        (0..self.blocks()).flat_map(integrate).collect()
    }

    pub fn add(&self, density: &Density, blocks: Range<usize>, statistics: &mut Statistics) {
        let mut block = Block::default();
        for index in blocks {
            Posterior::borrow(|posterior| {
                let counts = &self.bins.weights[index * self.per_block()..];
                let ln_probabilities = self.integrate(density, index, &mut block, posterior);
                statistics.loglik +=
                    ln_probabilities.iter().zip(counts).map(|(ln, count)| count * ln).sum::<f64>();
                posterior.weigh(density.set, &block.weights, false);
                match statistics.wanted {
                    Wanted::Sums => density.accumulate(&block, posterior, &mut statistics.sums),
                    Wanted::Responsibilities => self.add_responsibilities(
                        density,
                        posterior,
                        &counts[..ln_probabilities.len()],
                        statistics,
                    ),
                    Wanted::Likelihood => {}
                }
            });
        }
    }

    fn add_responsibilities(
        &self,
        density: &Density,
        posterior: &Posterior,
        counts: &[f64],
        statistics: &mut Statistics,
    ) {
        let size = self.ln_node_weights.len();
        for term in &posterior.terms[..density.layout.k(density.model)] {
            for ((terms, scales), count) in
                term.0.chunks(size).zip(posterior.scale.0.chunks(size)).zip(counts)
            {
                let mass = crate::math::linear::dot(terms, scales);
                statistics.entropy -= mass * (mass / count).max(f64::MIN_POSITIVE).ln();
                statistics.purity += mass * mass / count;
            }
        }
    }

    /// The log-probabilities of one block's boxes. Leaves each count shared among its box's nodes.
    fn integrate(
        &self,
        density: &Density,
        index: usize,
        block: &mut Block,
        posterior: &mut Posterior,
    ) -> Vec<f64> {
        let size = self.ln_node_weights.len();
        let rows = index * self.per_block()..self.bins.len().min((index + 1) * self.per_block());
        block.load_values(
            density.set,
            &density.layout.channels,
            (rows.len() * size, true),
            |column, values| {
                for (row, values) in rows.clone().zip(values.chunks_exact_mut(size)) {
                    let (lower, upper) = self.bins.bounds(row, column, false);
                    values
                        .iter_mut()
                        .zip(&self.nodes[column])
                        .for_each(|(value, node)| *value = lower + node * (upper - lower));
                }
            },
        );
        density.ln_terms(block, posterior);
        posterior.exponentiate(density.set);
        let mut ln_probabilities = Vec::with_capacity(rows.len());
        block.load_weights(|weights| {
            posterior.ln_densities(density.set, weights);
            for (row, shares) in rows.zip(weights.chunks_exact_mut(size)) {
                shares
                    .iter_mut()
                    .zip(&self.ln_node_weights)
                    .for_each(|(share, weight)| *share = (*share + weight).max(IMPOSSIBLE));
                let top = shares.iter().copied().fold(IMPOSSIBLE, f64::max);
                shares.iter_mut().for_each(|share| *share = (*share - top).exp());
                let total: f64 = shares.iter().sum();
                shares.iter_mut().for_each(|share| *share *= self.bins.weights[row] / total);
                let ln_volume: f64 = (0..self.bins.d())
                    .map(|c| (self.bins.upper[c][row] - self.bins.lower[c][row]).ln())
                    .sum();
                ln_probabilities.push(top + total.ln() + ln_volume);
            }
        });
        ln_probabilities
    }
}

/// Nodes and weights on the unit interval, from the Jacobi matrix (Golub and Welsch).
fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let mut jacobi = vec![0.0; packed_len(count)];
    (1..count).for_each(|i| jacobi[at(i, i - 1)] = i as f64 / ((4 * i * i - 1) as f64).sqrt());
    let (nodes, vectors) = eigen(&jacobi, count);
    (0..count).map(|i| (0.5 + 0.5 * nodes[i], vectors[(0, i)].powi(2))).collect()
}
