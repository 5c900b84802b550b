//! The likelihood and the criterion of a pass (eqs 50 to 55).

use super::frame::{Frame, Setup};
use super::histogram;
use crate::criterion::Evidence;
use crate::math::simd::BLOCK;
use crate::mixture::{Block, Posterior};

/// Up to this many rows are scored one by one.
const FEW_ROWS: usize = 4096;

pub(super) struct Score {
    pub loglik: f64,
    pub value: f64,
}

/// The rows, for scoring the solutions of histograms with up to `bins` bins.
///
/// Many rows are replaced by the mean and spread of much finer bins, so that the time of a pass
/// does not grow with their number.
pub(super) fn rows(setup: &Setup, bins: usize) -> Vec<Block> {
    let (sample, layout) = (setup.sample, &setup.layout);
    let fine = if layout.d == 1 { (8 * bins).max(2048) } else { (3 * bins).max(192) };
    let is_smooth = sample.continuous().all(|variable| variable.family.law().is_smooth());
    let groups = (sample.rows() > FEW_ROWS && is_smooth).then(|| histogram::group(sample, fine));
    let Some(groups) = groups.filter(|groups| 2 * groups.mass.len() < sample.rows()) else {
        let value = |column: usize, row: usize| sample.variables[column].values[row];
        return setup.blocks(layout, sample.rows(), value, |row| sample.weight(row));
    };
    let moments: Vec<_> = sample.variables.iter().map(|v| groups.moments(sample, v)).collect();
    setup.blocks_of_groups(&groups.mass, &moments)
}

/// Scores a flat model on `rows`, or else on the frame's cells.
pub(super) fn score(frame: &Frame, rows: Option<&[Block]>, model: &[f64]) -> Score {
    let setup = frame.setup;
    let (criterion, layout, set) = (setup.settings.criterion, &setup.layout, setup.set);
    let weights: Vec<f64> = layout.weights(model).collect();
    let n_params = weights.len() * layout.stride() - 1;
    let mut evidence =
        Evidence { n: setup.sample.n, n_params, weights: &weights, ..Default::default() };
    let density = setup.density(model);
    Posterior::borrow(|posterior| {
        for block in rows.unwrap_or(&frame.blocks) {
            density.ln_terms(block, posterior);
            posterior.exponentiate(set);
            evidence.loglik += posterior.weigh(set, &block.weights, block.unweighted);
            if posterior.impossible_row().is_some() {
                evidence.loglik = f64::NEG_INFINITY;
            }
            if criterion.needs_responsibilities() {
                let (entropy, purity) = posterior.entropy_and_purity(set);
                evidence.entropy += entropy;
                evidence.purity += purity;
            }
        }
        if !criterion.needs_histogram() {
            return;
        }
        let mut ln_densities = [0.0; BLOCK];
        for (block, ln_volumes) in frame.blocks.iter().zip(&frame.ln_volumes.0) {
            density.ln_terms(block, posterior);
            posterior.exponentiate(set);
            posterior.ln_densities(set, &mut ln_densities[..block.rows]);
            for (row, ln_density) in ln_densities[..block.rows].iter().enumerate() {
                let expected = (ln_density + ln_volumes.0[row]).exp();
                let error = block.weights.0[row] / evidence.n - expected;
                evidence.excess += error.max(0.0);
                evidence.squared_error += error * error;
            }
        }
    });
    Score { loglik: evidence.loglik, value: criterion.score(&evidence) }
}
