//! Rough and enhanced estimates of a component with independent columns.

use super::cells::Reach;
use super::frame::{Frame, PerCell};
use super::line::Line;
use super::rough::Shape;
use super::sample::{Variable, extremes};
use crate::math::special::Bessel;

/// Writes the rigid estimate and the restrained one, given the density at the mode (eqs 14 to 16).
pub(super) fn rough(
    frame: &Frame,
    lines: &mut [Line],
    ln_density: f64,
    rigid: &mut [f64],
    flat: &mut [f64],
) {
    let setup = frame.setup;
    let ln_product: f64 = lines.iter().map(|line| line.density.ln()).sum();
    let factor = match lines.len() {
        1 => 1.0,
        d => ((ln_density - ln_product) / d as f64).exp().min(1.0),
    };
    for (column, (line, variable)) in lines.iter_mut().zip(&setup.sample.variables).enumerate() {
        let slots = setup.layout.parameters(0, column);
        let (p, density) = (&mut flat[slots.clone()], factor * line.density);
        match variable.shape {
            Shape::Uniform => (p[0], p[1]) = line.run_around_mode(),
            shape => shape.rough(line.at_mode(), density, p),
        }
        rigid[slots].copy_from_slice(p);
        line.loosen(variable.shape, density, p);
    }
}

/// The maximum-likelihood estimate (eqs 31 to 37), unless it is too narrow in some column.
pub(super) fn enhanced(frame: &Frame, mass: &PerCell, rigid: &[f64]) -> Option<Vec<f64>> {
    let (setup, cells) = (frame.setup, &frame.cells);
    let occupied: Vec<usize> = (0..cells.len()).filter(|&cell| mass.at(cell) > 0.0).collect();
    let mut flat = rigid.to_vec();
    for (column, variable) in setup.sample.variables.iter().enumerate() {
        let slots = setup.layout.parameters(0, column);
        let (p, law) = (&mut flat[slots.clone()], variable.family.law());
        match variable.shape {
            Shape::Dirac => {}
            Shape::Uniform => {
                let is_bin = matches!(cells.reach, Reach::Bin);
                let margin = if is_bin { cells.half_width(column, 0) } else { 0.0 };
                let (lower, upper) =
                    extremes(occupied.iter().map(|&cell| &cells.values[column][cell]));
                (p[0], p[1]) = (lower - margin, upper + margin);
                if p[1] - p[0] < cells.half_width(column, occupied[0]) {
                    return None;
                }
            }
            _ => {
                let (values, weights): (Vec<f64>, Vec<f64>) =
                    frame.weighted(column, &occupied, mass).unzip();
                p.copy_from_slice(&variable.family.most_likely(&values, &weights)?);
                let least = setup.tuning.variance_floor.sqrt() * spread(variable, &rigid[slots]);
                if !(least..f64::INFINITY).contains(&spread(variable, p)) {
                    return None;
                }
            }
        }
        law.validate(p).ok()?;
    }
    Some(flat)
}

/// The root of the variance, which for angles is 1 minus the resultant length.
fn spread(variable: &Variable, p: &[f64]) -> f64 {
    match variable.shape {
        Shape::VonMises => Bessel::at(p[1]).shortfall.sqrt(),
        _ => variable.family.law().sd(p),
    }
}
