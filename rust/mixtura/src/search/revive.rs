//! Giving a use to the components of a start that EM cannot move: empty ones, and twins.

use super::effort::THOROUGH;
use super::ladder::Ladder;
use super::stage::Stage;
use crate::error::Result;

/// A component with fewer rows than this gains too little in a step ever to come back.
const DEAD: f64 = 1e-3;

/// Twins differ by less than this share of their spread. EM moves both alike.
const TWINS: f64 = 0.01;

impl Ladder<'_> {
    /// Takes such components out of the `starts` and of the optima that they led to, and grows each
    /// model back to its size.
    pub fn revive(&mut self, stage: &Stage, mut starts: Vec<Vec<f64>>) -> Result<()> {
        let (problem, layout) = (self.problem, &self.problem.layout);
        if !problem.fixed.is_empty()
            || layout.channels.len() > layout.d
            || self.options.max_iter == 0
        {
            return Ok(());
        }
        let reached = self.rungs.iter().flatten().map(|rung| &rung.solution);
        starts.extend(reached.filter(|own| own.converged()).map(|own| own.model.clone()));
        for model in starts {
            let living = self.living(&model, problem.rows_in(stage.source.mass()));
            let sizes = layout.k(&living)..layout.k(&model);
            if !sizes.is_empty() && !living.is_empty() {
                self.contest(stage, vec![living], THOROUGH)?;
                for size in sizes {
                    self.grow(stage, size, THOROUGH, false)?;
                }
            }
        }
        Ok(())
    }

    /// The model without its empty components, and with each set of twins as one.
    fn living(&self, model: &[f64], rows: f64) -> Vec<f64> {
        let (layout, stride) = (&self.problem.layout, self.problem.layout.stride());
        let mut kept: Vec<f64> = Vec::new();
        for flat in model.chunks_exact(stride).filter(|flat| flat[0] * rows >= DEAD) {
            let is_twin = |other: &&mut [f64]| {
                (0..layout.d).all(|column| {
                    let [a, b] = [flat, other].map(|own| layout.centre_and_spread(own, 0, column));
                    (a.0 - b.0).abs().max((a.1 - b.1).abs()) <= TWINS * a.1
                })
            };
            match kept.chunks_exact_mut(stride).find(is_twin) {
                Some(twin) => twin[0] += flat[0],
                None => kept.extend(flat),
            }
        }
        kept
    }
}
