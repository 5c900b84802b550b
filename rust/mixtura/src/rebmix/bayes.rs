//! The Bayes step: what no component took joins the most probable one (eq 49).

use super::cells::Reach;
use super::correlated;
use super::frame::{Frame, PerCell};
use super::rough::Shape;
use super::sample::Variable;
use crate::math::linear::{entries, square};
use crate::math::simd::BLOCK;
use crate::math::special::Bessel;
use crate::mixture::Posterior;

/// The logarithm of the least positive float.
const LN_UNDERFLOW: f64 = -745.0;

/// Hands the leftover mass to the components of `model`, whose weights go from masses to shares.
pub(super) fn assign(frame: &Frame, leftover: &PerCell, model: &mut [f64]) {
    let layout = &frame.setup.layout;
    let gains = winners(frame, leftover, model);
    for (flat, gained) in model.chunks_exact_mut(layout.stride()).zip(&gains) {
        if gained.is_empty() {
            continue;
        }
        let added: f64 = gained.iter().map(|&cell| leftover.at(cell)).sum();
        if layout.is_correlated() {
            pool_correlated(frame, leftover, gained, flat);
        } else {
            for (column, variable) in frame.setup.sample.variables.iter().enumerate() {
                let (own, total) = (flat[0] / (flat[0] + added), flat[0] + added);
                let shares =
                    frame.weighted(column, gained, leftover).map(|(x, mass)| (x, mass / total));
                let p = &mut flat[layout.parameters(0, column)];
                if variable.shape == Shape::Uniform {
                    stretch(frame, column, gained, p);
                } else if let Some(pooled) = pool(variable, p, own, &shares.collect::<Vec<_>>()) {
                    p.copy_from_slice(&pooled);
                }
            }
        }
        flat[0] += added;
    }
    let total: f64 = layout.weights(model).sum();
    model.iter_mut().step_by(layout.stride()).for_each(|weight| *weight /= total);
}

/// The cells that each component gains. Cells go in order, and each raises its winner's weight
/// at once, while the densities stay as they were.
fn winners(frame: &Frame, leftover: &PerCell, model: &[f64]) -> Vec<Vec<usize>> {
    let layout = &frame.setup.layout;
    let density = frame.setup.density(model);
    let masses: Vec<f64> = layout.weights(model).collect();
    let (mut growth, mut ln_growth) = (vec![1.0; masses.len()], vec![0.0; masses.len()]);
    let (mut gains, ln_n) = (vec![Vec::new(); masses.len()], frame.setup.sample.n.ln());
    Posterior::borrow(|posterior| {
        for (b, block) in frame.blocks.iter().enumerate() {
            density.ln_terms(block, posterior);
            for row in (0..block.rows).filter(|&row| leftover.0[b].0[row] > 0.0) {
                let (cell, mut winner, mut top) = (b * BLOCK + row, None, f64::NEG_INFINITY);
                for (j, (terms, ln_growth)) in posterior.terms.iter().zip(&ln_growth).enumerate() {
                    if terms.0[row] + ln_growth > top {
                        (winner, top) = (Some(j), terms.0[row] + ln_growth);
                    }
                }
                let ln_probability = top + frame.ln_volumes.at(cell) - ln_n;
                if frame.setup.tuning.ties_remote_cells
                    && ln_probability < LN_UNDERFLOW
                    && posterior.terms[0].0[row].is_finite()
                {
                    winner = Some(0);
                }
                if let Some(j) = winner.or_else(|| nearest(frame, model, cell)) {
                    growth[j] += leftover.at(cell) / masses[j];
                    ln_growth[j] = f64::ln(growth[j]);
                    gains[j].push(cell);
                }
            }
        }
    });
    gains
}

/// For a cell outside every component's support, the nearest one that could stretch to it.
fn nearest(frame: &Frame, model: &[f64], cell: usize) -> Option<usize> {
    let (layout, variables) = (&frame.setup.layout, &frame.setup.sample.variables);
    let distance = |j: usize| -> f64 {
        let gap = |(column, variable): (usize, &Variable)| {
            let x = frame.cells.values[column][cell];
            let p = || &model[j * layout.stride()..][layout.parameters(j, column)];
            match variable.shape {
                Shape::Dirac if x != p()[0] => f64::INFINITY,
                Shape::Uniform => (p()[0] - x).max(x - p()[1]).max(0.0) / variable.range(),
                _ => 0.0,
            }
        };
        variables.iter().enumerate().map(gap).sum()
    };
    let distances = (0..layout.k(model)).map(|j| (j, distance(j)));
    distances.filter(|(_, far)| far.is_finite()).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(j, _)| j)
}

/// Moves a uniform's limits only as far as it needs to hold the cells that it gained.
fn stretch(frame: &Frame, column: usize, gained: &[usize], p: &mut [f64]) {
    let cells = &frame.cells;
    let margin = if matches!(cells.reach, Reach::Bin) { cells.half_width(column, 0) } else { 0.0 };
    for x in gained.iter().map(|&cell| cells.values[column][cell]) {
        (p[0], p[1]) = (p[0].min(x - margin), p[1].max(x + margin));
    }
}

/// The member with the moments of `p`, which has the share `own`, pooled with these values.
fn pool(variable: &Variable, p: &[f64], own: f64, shares: &[(f64, f64)]) -> Option<Vec<f64>> {
    let law = variable.family.law();
    let sum =
        |term: &dyn Fn(f64) -> f64| shares.iter().map(|&(x, share)| share * term(x)).sum::<f64>();
    let pooled = match variable.shape {
        Shape::Dirac => return None,
        Shape::Poisson => vec![own * p[0] + sum(&|x| x)],
        Shape::Binomial { trials } => vec![own * p[0] + sum(&|x| x) / trials],
        Shape::VonMises => {
            // 1 - cos, which keeps its precision where the component is narrow.
            let dip =
                own * Bessel::at(p[1]).shortfall + sum(&|x| 2.0 * (0.5 * (x - p[0])).sin().powi(2));
            let across = sum(&|x| (x - p[0]).sin());
            let length = across.hypot(1.0 - dip);
            let shortfall = (dip * (2.0 - dip) - across * across) / (1.0 + length);
            vec![p[0] + across.atan2(1.0 - dip), Bessel::inverse(length, shortfall)]
        }
        _ => {
            let (mean, sd) = (law.mean(p), law.sd(p));
            let shift = sum(&|x| (x - mean) / sd);
            let square = own + sum(&|x| ((x - mean) / sd).powi(2));
            law.with_mean_and_sd(mean + shift * sd, sd * (square - shift * shift).sqrt())?
        }
    };
    law.validate(&pooled).is_ok().then_some(pooled)
}

fn pool_correlated(frame: &Frame, leftover: &PerCell, gained: &[usize], flat: &mut [f64]) {
    let (layout, d) = (&frame.setup.layout, frame.setup.layout.d);
    let scatter = square(&flat[layout.factor()], d).into_iter().map(|entry| entry * flat[0]);
    let mut sums: Vec<f64> = [flat[0]].into_iter().chain(vec![0.0; d]).chain(scatter).collect();
    let moments = frame.cells.moments.as_ref();
    for &cell in gained {
        let centre = |a: usize| moments.map_or(frame.cells.values[a][cell], |m| m[a].means[cell]);
        let offset = |a: usize| centre(a) - flat[layout.mean()][a];
        let within = |a: usize| moments.map_or(0.0, |m| m[a].spreads[cell].powi(2));
        let products =
            entries(d).map(|(a, b)| offset(a) * offset(b) + if a == b { within(a) } else { 0.0 });
        let terms = [1.0].into_iter().chain((0..d).map(offset)).chain(products);
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += leftover.at(cell) * term);
    }
    correlated::set_moments(frame, &sums, flat);
}
