//! Rough and enhanced estimates of a correlated normal component (Nagode 2018).

use std::f64::consts::TAU;

use super::frame::{Frame, PerCell};
use super::line::Line;
use super::rough::Shape;
use crate::math::linear::{at, cholesky, dot, entries, invert_lower, packed_len};
use crate::mixture::{Block, Posterior};

/// Correlations with a smaller determinant are taken as an artefact of too few cells.
const LEAST_DETERMINANT: f64 = 0.05;

/// The mass, Σδ and the packed Σδδᵀ about the mean of `flat`.
fn sums(frame: &Frame, blocks: &[Block], mass: &PerCell, flat: &[f64]) -> Vec<f64> {
    let density = frame.setup.density(flat);
    let mut sums = vec![0.0; density.layout.sums_stride()];
    Posterior::borrow(|posterior| {
        // This sizes the buffers.
        density.ln_terms(&blocks[0], posterior);
        posterior.scale.0.fill(1.0);
        for (block, mass) in blocks.iter().zip(&mass.0) {
            posterior.terms[0].clone_from(mass);
            density.accumulate(block, posterior, &mut sums);
        }
    });
    sums.split_off(1)
}

fn ln_determinant(factor: &[f64], d: usize) -> f64 {
    (0..d).map(|a| 2.0 * factor[at(a, a)].ln()).sum()
}

/// The Cholesky factor of the correlations of the scatter about the mode (2018, eqs 6 and 7).
fn correlation_factor(frame: &Frame, mass: &PerCell, flat: &[f64]) -> Option<Vec<f64>> {
    let d = frame.setup.layout.d;
    let sums = sums(frame, &frame.blocks, mass, flat);
    let scatter = &sums[1 + d..];
    let correlation =
        |(a, b)| scatter[at(a, b)] / scatter[at(a, a)].sqrt() / scatter[at(b, b)].sqrt();
    let mut factor: Vec<f64> = entries(d).map(correlation).collect();
    let usable = sums[0] >= d as f64
        && cholesky(&mut factor, d)
        && ln_determinant(&factor, d) >= LEAST_DETERMINANT.ln();
    usable.then_some(factor)
}

/// Writes the rigid estimate and the restrained one (2018, eqs 5 to 13).
pub(super) fn rough(
    frame: &Frame,
    lines: &mut [Line],
    mass: &PerCell,
    ln_density: f64,
    rigid: &mut [f64],
    flat: &mut [f64],
) {
    let (layout, d) = (&frame.setup.layout, lines.len());
    let identity = || entries(d).map(|(a, b)| f64::from(a == b)).collect::<Vec<_>>();
    flat[layout.factor()].copy_from_slice(&identity());
    flat[layout.mean()].iter_mut().zip(&*lines).for_each(|(mean, line)| *mean = line.at_mode());
    let factor = correlation_factor(frame, mass, flat).unwrap_or_else(identity);
    let mut inverse = factor.clone();
    invert_lower(&factor, d, &mut inverse);
    // A column's sd over its sd given the others.
    let inflation = |a: usize| (a..d).map(|b| inverse[at(b, a)].powi(2)).sum::<f64>().sqrt();
    let ln_peaks: f64 = (0..d).map(|a| (lines[a].density / inflation(a)).ln()).sum();
    let ln_peak = ln_peaks - 0.5 * ln_determinant(&factor, d);
    let lowering = ((ln_density - ln_peak) / d as f64).exp().min(1.0);
    rigid.copy_from_slice(flat);
    for (a, line) in lines.iter_mut().enumerate() {
        let density = lowering * line.density;
        let rigid_sd = 1.0 / (TAU.sqrt() * density);
        let mut conditional = [line.at_mode(), rigid_sd];
        if line.occupied > 1 {
            line.loosen(Shape::Normal, density, &mut conditional);
        }
        let inflation = inflation(a);
        for entry in packed_len(a)..=at(a, a) {
            rigid[layout.factor()][entry] = factor[entry] * inflation * rigid_sd;
            flat[layout.factor()][entry] = factor[entry] * inflation * conditional[1];
        }
    }
}

/// The maximum-likelihood estimate (2018, eq 14), unless it is too narrow or too flat.
pub(super) fn enhanced(frame: &Frame, mass: &PerCell, rigid: &[f64]) -> Option<Vec<f64>> {
    let (layout, d) = (&frame.setup.layout, frame.setup.layout.d);
    let mut flat = rigid.to_vec();
    let blocks = frame.moment_blocks.as_ref().unwrap_or(&frame.blocks);
    set_moments(frame, &sums(frame, blocks, mass, rigid), &mut flat)?;
    // The floor of one column applies to the area spanned by two.
    let floor = frame.setup.tuning.variance_floor.sqrt();
    let (found, rigid) = (&flat[layout.factor()], &rigid[layout.factor()]);
    let variance =
        |factor: &[f64], a: usize| dot(&factor[packed_len(a)..=at(a, a)], &factor[packed_len(a)..]);
    let is_wide = (0..d).all(|a| variance(found, a) >= floor * variance(rigid, a))
        && ln_determinant(found, d) >= ln_determinant(rigid, d) + d as f64 * floor.ln();
    is_wide.then_some(flat)
}

/// Sets the mean and covariance from the mass, Σδ and Σδδᵀ about the present mean.
pub(super) fn set_moments(frame: &Frame, sums: &[f64], flat: &mut [f64]) -> Option<()> {
    let (layout, d) = (&frame.setup.layout, frame.setup.layout.d);
    let shift = |a: usize| sums[1 + a] / sums[0];
    let covariance = |(a, b)| sums[1 + d + at(a, b)] / sums[0] - shift(a) * shift(b);
    let mut factor: Vec<f64> = entries(d).map(covariance).collect();
    cholesky(&mut factor, d).then(|| {
        flat[layout.mean()].iter_mut().enumerate().for_each(|(a, mean)| *mean += shift(a));
        flat[layout.factor()].copy_from_slice(&factor);
    })
}
