//! The prior, and the posterior that the rows' moments make of it.

use std::f64::consts::LN_2;

use super::Settings;
use super::moments::Moments;
use crate::em::Covariance;
use crate::error::{Result, refuse};
use crate::math::linear::{add_scaled, at, cholesky, entries, packed_len, sum};
use crate::math::special::{digamma, ln_gamma};
use crate::mixture::Layout;

/// The E-step takes no weight below this share of the largest, so that its logarithm stays finite.
const LEAST_WEIGHT: f64 = 1e-300;

/// A Dirichlet prior on the weights, and the same normal-Wishart one on each component.
#[derive(Clone, Debug)]
pub struct Prior {
    /// Whether the weights come from a Dirichlet process, by breaking a stick.
    pub is_process: bool,
    /// Of the weights.
    pub concentration: f64,
    /// The rows that the prior mean counts for.
    pub mean_precision: f64,
    /// If empty, the data's.
    pub mean: Vec<f64>,
    /// The Wishart's degrees of freedom.
    pub freedom: f64,
    /// The inverse of the Wishart's scale. If empty, the data's covariance.
    pub matrix: Vec<f64>,
}

/// The approximate posterior. Each list has one entry, mean or matrix for each component in turn.
#[derive(Clone, Debug, Default)]
pub struct Belief {
    /// The Dirichlet's parameters; for a process, the first of each stick's beta distribution.
    pub concentrations: Vec<f64>,
    /// For a process, the second.
    pub remainders: Vec<f64>,
    /// As in the prior.
    pub mean_precisions: Vec<f64>,
    /// As in the prior.
    pub freedoms: Vec<f64>,
    /// The expected weights.
    pub weights: Vec<f64>,
    /// The expected means.
    pub means: Vec<f64>,
    /// The inverses of the expected precisions.
    pub matrices: Vec<f64>,
    /// The weights that make the ordinary E-step the variational one. They add up to 1.
    pub adjusted_weights: Vec<f64>,
    /// The logarithm of what they added up to before.
    pub ln_adjustment: f64,
    /// The Cholesky factor of each matrix.
    factors: Vec<f64>,
    /// The part of the bound that is not the entropy.
    pub(super) ln_normaliser: f64,
}

impl Belief {
    /// The flat model for the E-step.
    pub(super) fn model(&self, layout: &Layout) -> Vec<f64> {
        let (mut model, len) = (Vec::new(), self.factors.len() / self.weights.len());
        let members = self.means.chunks(layout.d).zip(self.factors.chunks(len));
        for (&weight, (mean, factor)) in self.adjusted_weights.iter().zip(members) {
            model.push(weight);
            match layout.is_correlated() {
                true => model.extend(mean.iter().chain(factor)),
                false => model.extend(mean.iter().zip(factor).flat_map(|(a, b)| [a, b])),
            }
        }
        model
    }
}

fn normalise(weights: &mut [f64]) -> f64 {
    let total = sum(weights);
    weights.iter_mut().for_each(|weight| *weight /= total);
    total
}

impl Settings {
    pub(super) fn is_correlated(&self) -> bool {
        self.covariance == Covariance::FULL || self.covariance.is_tied()
    }

    /// The row and column of each entry of a matrix.
    fn cells(&self, d: usize) -> Vec<(usize, usize)> {
        if self.is_correlated() { entries(d).collect() } else { (0..d).map(|a| (a, a)).collect() }
    }

    fn diagonal(&self, a: usize) -> usize {
        if self.is_correlated() { at(a, a) } else { a }
    }

    fn level_if_spherical(&self, matrix: &mut [f64]) {
        if !self.is_correlated() && self.covariance != Covariance::DIAGONAL {
            matrix.fill(sum(matrix) / matrix.len() as f64);
        }
    }

    /// The Cholesky factor, unless the matrix is singular to rounding.
    fn factor(&self, matrix: &[f64], d: usize) -> Option<Vec<f64>> {
        let mut factor = matrix.to_vec();
        if !self.is_correlated() {
            factor.iter_mut().for_each(|entry| *entry = entry.sqrt());
        } else if !cholesky(&mut factor, d) {
            return None;
        }
        let mut diagonal = (0..d).map(|a| self.diagonal(a));
        diagonal.all(|i| factor[i] * factor[i] > 1e-15 * matrix[i]).then_some(factor)
    }

    pub(super) fn completed_prior(&self, all: &Moments) -> Result<Prior> {
        let (d, mut prior) = (all.mean.len(), self.prior.clone());
        if prior.mean.is_empty() {
            prior.mean.clone_from(&all.mean);
        }
        if prior.matrix.is_empty() {
            prior.matrix.extend(all.matrix.iter().map(|own| own * all.mass / (all.mass - 1.0)));
            self.level_if_spherical(&mut prior.matrix);
            let mut shrunk = prior.matrix.clone();
            (0..d).for_each(|a| shrunk[self.diagonal(a)] *= 1.0 - 1e-12);
            // Under a singular prior an empty component would have an infinite density.
            if self.factor(&shrunk, d).is_none() {
                (0..d).for_each(|a| prior.matrix[self.diagonal(a)] += self.ridge);
            }
        }
        let len = if self.is_correlated() { packed_len(d) } else { d };
        if prior.mean.len() != d || prior.matrix.len() != len {
            refuse!("the prior does not suit {d} columns; check the shapes of its mean and matrix");
        }
        Ok(prior)
    }

    /// Fills in what concerns the weights, and returns their expected logarithms.
    fn update_weights(&self, moments: &[Moments], belief: &mut Belief) -> Vec<f64> {
        let (prior, masses) = (self.prior.concentration, moments.iter().map(|own| own.mass));
        if !self.prior.is_process {
            belief.concentrations = masses.map(|mass| prior + mass).collect();
            belief.weights = belief.concentrations.clone();
            let (total, each) = (normalise(&mut belief.weights), belief.concentrations.iter());
            belief.ln_normaliser =
                each.clone().map(|&own| ln_gamma(own)).sum::<f64>() - ln_gamma(total);
            return each.map(|&own| digamma(own) - digamma(total)).collect();
        }
        let (mut ln_weights, mut left, mut ln_left) = (Vec::new(), 1.0, 0.0);
        for (j, mass) in masses.enumerate() {
            let (a, b) = (1.0 + mass, moments[j + 1..].iter().fold(prior, |b, own| b + own.mass));
            belief.concentrations.push(a);
            belief.remainders.push(b);
            belief.weights.push(left * a / (a + b));
            belief.ln_normaliser += ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b);
            ln_weights.push(ln_left + digamma(a) - digamma(a + b));
            (left, ln_left) = (left * b / (a + b), ln_left + digamma(b) - digamma(a + b));
        }
        normalise(&mut belief.weights);
        ln_weights
    }

    /// What a component's rows add to the prior's matrix.
    fn scatter(&self, own: &Moments) -> Vec<f64> {
        let prior = &self.prior;
        let pull = prior.mean_precision / (prior.mean_precision + own.mass);
        let offset = |a: usize| own.mean[a] - prior.mean[a];
        let entry = |((a, b), entry): ((usize, usize), &f64)| {
            own.mass * (entry + pull * offset(a) * offset(b) + f64::from(a == b) * self.ridge)
        };
        let mut scatter: Vec<f64> =
            self.cells(own.mean.len()).into_iter().zip(&own.matrix).map(entry).collect();
        self.level_if_spherical(&mut scatter);
        scatter
    }

    pub(super) fn update(&self, moments: &[Moments]) -> Result<Belief> {
        let (prior, d, mut belief) = (&self.prior, self.prior.mean.len(), Belief::default());
        let mut ln_weights = self.update_weights(moments, &mut belief);
        let mut parts: Vec<_> = moments.iter().map(|own| (own.mass, self.scatter(own))).collect();
        if self.covariance.is_tied() {
            let (share, mut mean) = (1.0 / parts.len() as f64, (0.0, vec![0.0; packed_len(d)]));
            for (mass, scatter) in &parts {
                mean.0 += share * mass;
                add_scaled(&mut mean.1, share, scatter);
            }
            parts.fill(mean);
        }
        for ((own, (mass, mut matrix)), ln_weight) in moments.iter().zip(parts).zip(&mut ln_weights)
        {
            let (precision, freedom) = (prior.mean_precision + own.mass, prior.freedom + mass);
            let each = matrix.iter_mut().zip(&prior.matrix);
            each.for_each(|(entry, prior)| *entry = (*entry + prior) / freedom);
            let Some(factor) = self.factor(&matrix, d) else {
                refuse!(
                    "a covariance is singular, as from constant or collinear columns; leave them out, or raise reg_covar"
                );
            };
            let ln_scale = freedom.ln() - LN_2;
            for a in 0..d {
                let half = 0.5 * (freedom - a as f64);
                *ln_weight += 0.5 * (digamma(half) - ln_scale - 1.0 / precision);
                belief.ln_normaliser += ln_gamma(half)
                    - freedom * (factor[self.diagonal(a)].ln() + 0.5 * ln_scale)
                    - 0.5 * precision.ln();
                belief
                    .means
                    .push(prior.mean[a] + own.mass / precision * (own.mean[a] - prior.mean[a]));
            }
            belief.mean_precisions.push(precision);
            belief.freedoms.push(freedom);
            belief.matrices.extend(matrix);
            belief.factors.extend(factor);
        }
        let top = ln_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        belief.adjusted_weights =
            ln_weights.iter().map(|own| (own - top).exp().max(LEAST_WEIGHT)).collect();
        belief.ln_adjustment = top + normalise(&mut belief.adjusted_weights).ln();
        Ok(belief)
    }
}
