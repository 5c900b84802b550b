//! One pass: components peeled off the highest mode that is left (Fig. 1, lines 5 to 42).

use super::frame::{Frame, PerCell};
use super::line::Line;
use super::outlying::Outlying;
use super::{bayes, correlated, independent};
use crate::error::Result;
use crate::math::simd::{Lanes, splat, vectorised, vectors};
use crate::mixture::Posterior;
use crate::runtime::Monitor;

const MAX_STEPS: usize = 1000;

/// The flat model of one pass with this D_min, or `None` if a component cannot be represented.
pub(super) fn pass(frame: &Frame, tolerance: f64, monitor: &Monitor) -> Result<Option<Vec<f64>>> {
    let (setup, cells) = (frame.setup, &frame.cells);
    let (n, most) = (setup.sample.n, setup.settings.max_k.min(cells.len()));
    let mut class = Class::new(frame);
    let mut model = Vec::new();
    let mut outlying = Outlying::new(frame);
    for k in 1..=most {
        let mode = class.mode(frame, &outlying).or_else(|| class.mode(frame, outlying.reopen()));
        let Some(mode) = mode else { break };
        let Some(component) = class.extract(frame, mode, tolerance * n, monitor)? else {
            return Ok(None);
        };
        outlying.exclude(frame, &component);
        model.extend(component);
        class.restart_from_residue();
        if class.total <= tolerance * n * k as f64 {
            break;
        }
    }
    bayes::assign(frame, &class.mass, &mut model);
    Ok(Some(model))
}

/// The mass of the component being extracted, and the residue that it has shed.
struct Class {
    mass: PerCell,
    residue: PerCell,
    /// Each cell's mass less what the component expects there (eqs 9 and 10).
    deviations: PerCell,
    total: f64,
}

/// The totals of one step's deviations.
struct Deviation {
    excess: f64,
    /// What the component lacks and the residue can give back.
    shortfall: f64,
    /// The greatest share of a cell's mass that is in excess.
    worst: f64,
}

impl Class {
    fn new(frame: &Frame) -> Self {
        let mass = PerCell::new(frame.cells.len(), |cell| frame.cells.mass[cell]);
        let zeros = PerCell::new(frame.cells.len(), |_| 0.0);
        Self { mass, residue: zeros.clone(), deviations: zeros, total: frame.setup.sample.n }
    }

    fn restart_from_residue(&mut self) {
        std::mem::swap(&mut self.mass, &mut self.residue);
        self.residue.0.iter_mut().for_each(|strip| strip.0.fill(0.0));
        self.total = self.mass.0.iter().flat_map(|strip| &strip.0).sum();
    }

    /// The first of the outlying cells with the greatest density (eq 4), if any has mass.
    fn mode(&self, frame: &Frame, outlying: &Outlying) -> Option<usize> {
        let (mut mode, mut highest) = (None, 0.0);
        for (cell, height) in frame.heights.iter().enumerate() {
            let density = self.mass.at(cell) * height;
            if density > highest && outlying.holds(cell) {
                (mode, highest) = (Some(cell), density);
            }
        }
        mode
    }

    /// Sheds mass until at most `allowed` of it exceeds the component (eq 12). The result is a
    /// flat component whose weight is its mass.
    fn extract(
        &mut self,
        frame: &Frame,
        mode: usize,
        allowed: f64,
        monitor: &Monitor,
    ) -> Result<Option<Vec<f64>>> {
        let setup = frame.setup;
        let mut lines = Line::through(frame, mode, &self.mass);
        let mut flat = vec![0.0; setup.layout.stride()];
        let (mut rigid, mut first_gap) = (flat.clone(), None);
        for _ in 0..MAX_STEPS {
            monitor.check()?;
            lines.iter_mut().for_each(|line| line.update(&self.mass));
            let ln_density = (self.mass.at(mode) / self.total).ln() - frame.cells.ln_volumes[mode];
            flat[0] = self.total;
            if setup.layout.is_correlated() {
                correlated::rough(frame, &mut lines, &self.mass, ln_density, &mut rigid, &mut flat);
            } else {
                independent::rough(frame, &mut lines, ln_density, &mut rigid, &mut flat);
            }
            if !flat.iter().all(|value| value.is_finite()) {
                return Ok(None);
            }
            let deviation = self.deviate(frame, &flat);
            let gap = deviation.excess - allowed;
            if gap <= 0.0 {
                rigid[0] = self.total;
                let enhanced = match setup.layout.is_correlated() {
                    true => correlated::enhanced(frame, &self.mass, &rigid),
                    false => independent::enhanced(frame, &self.mass, &rigid),
                };
                return Ok(Some(enhanced.unwrap_or(flat)));
            }
            let mut rate = setup.settings.acceleration;
            if setup.tuning.progressive {
                rate /= rate + (1.0 - rate) * gap / *first_gap.get_or_insert(gap);
            }
            let threshold = deviation.worst * (1.0 - rate);
            self.total = vectorised!(setup.set, |simd| self.transfer(
                simd,
                frame,
                threshold,
                deviation.shortfall
            ));
        }
        flat[0] = self.total;
        Ok(Some(flat))
    }

    /// Fills the deviations from a flat component whose weight is its mass.
    fn deviate(&mut self, frame: &Frame, flat: &[f64]) -> Deviation {
        let density = frame.setup.density(flat);
        let mut totals = Deviation { excess: 0.0, shortfall: 0.0, worst: 0.0 };
        Posterior::borrow(|posterior| {
            for (b, block) in frame.blocks.iter().enumerate() {
                density.ln_terms(block, posterior);
                let (ln_terms, ln_volumes) = (&posterior.terms[0], &frame.ln_volumes.0[b]);
                let (masses, residue) = (&self.mass.0[b], &self.residue.0[b]);
                let deviations = &mut self.deviations.0[b];
                vectorised!(frame.setup.set, |simd| {
                    let [mut excess, mut shortfall, mut worst] = [splat(simd, 0.0); 3];
                    for i in vectors(simd, block.rows) {
                        let expected = (ln_terms.load(simd, i) + ln_volumes.load(simd, i)).exp();
                        let mass = masses.load(simd, i);
                        let deviation = (mass - expected).max(-residue.load(simd, i));
                        deviations.store(i, deviation);
                        excess += deviation.max(0.0);
                        shortfall += (-deviation).max(0.0);
                        worst = worst.max(deviation.max(0.0) / mass.max(f64::MIN_POSITIVE));
                    }
                    totals.excess += excess.sum();
                    totals.shortfall += shortfall.sum();
                    totals.worst = totals.worst.max(greatest(simd, worst.raw));
                });
            }
        });
        totals
    }

    /// Moves the excess of the worst cells to the residue, and takes back at most as much where
    /// the component falls short. Returns the mass that it then has.
    #[inline(always)]
    fn transfer<S: Lanes>(
        &mut self,
        simd: S,
        frame: &Frame,
        threshold: f64,
        shortfall: f64,
    ) -> f64 {
        let mut shed = splat(simd, 0.0);
        for (b, block) in frame.blocks.iter().enumerate() {
            for i in vectors(simd, block.rows) {
                let deviation = self.deviations.0[b].load(simd, i);
                shed +=
                    (self.mass.0[b].load(simd, i) * threshold).if_below(deviation, deviation, 0.0);
            }
        }
        let returned = if shortfall > shed.sum() { shed.sum() / shortfall } else { 1.0 };
        let mut total = splat(simd, 0.0);
        for (b, block) in frame.blocks.iter().enumerate() {
            let (masses, residue) = (&mut self.mass.0[b], &mut self.residue.0[b]);
            for i in vectors(simd, block.rows) {
                let (mass, deviation) = (masses.load(simd, i), self.deviations.0[b].load(simd, i));
                let taken_back = deviation.min(0.0) * returned;
                let moved = (mass * threshold).if_below(deviation, deviation, taken_back);
                // Subnormal masses would be slow, and count for nothing.
                let kept = (mass - moved).if_below(1e-280, 0.0, mass - moved);
                masses.store(i, kept);
                residue.store(i, residue.load(simd, i) + moved);
                total += kept;
            }
        }
        total.sum()
    }
}

#[inline(always)]
fn greatest<S: Lanes>(simd: S, lanes: S::f64s) -> f64 {
    simd.reduce_max_f64s(lanes)
}
