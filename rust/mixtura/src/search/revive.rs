//! Giving a use to the components of a start that EM cannot move: empty ones, and twins.

use super::ladder::Ladder;
use super::tier::SearchTier;
use crate::error::Result;
use crate::tuning::ladder::DEAD_ROWS;
use crate::tuning::race::FULL;

impl Ladder<'_> {
    /// Takes such components out of the `starts` and of the optima that they led to, and grows each
    /// model back to its size.
    pub fn revive(&mut self, tier: &SearchTier, mut starts: Vec<Vec<f64>>) -> Result<()> {
        let (problem, layout) = (self.problem, &self.problem.layout);
        if !problem.fixed.is_empty()
            || !layout.has_template()
            || !layout.pinned.is_empty()
            || self.options.max_iter == 0
        {
            return Ok(());
        }
        let reached = self.rungs.iter().flatten().map(|rung| &rung.iterate);
        starts.extend(reached.filter(|own| own.converged()).map(|own| own.model.clone()));
        for model in starts {
            let living = self.living(&model, problem.rows_in(tier.source.mass()));
            let sizes = layout.k(&living)..layout.k(&model);
            if !sizes.is_empty() && !living.is_empty() {
                self.contest(tier, vec![living], FULL)?;
                for size in sizes {
                    self.grow(tier, size, FULL, false)?;
                }
            }
        }
        Ok(())
    }

    /// The model without its empty components, and with each set of twins as one.
    fn living(&self, model: &[f64], rows: f64) -> Vec<f64> {
        let (layout, stride) = (&self.problem.layout, self.problem.layout.stride());
        let mut kept: Vec<f64> = Vec::new();
        for flat in model.chunks_exact(stride).filter(|flat| flat[0] * rows >= DEAD_ROWS) {
            let last = layout.k(&kept);
            kept.extend(flat);
            if let Some(twin) = (0..last).find(|&j| layout.are_twins(&kept, j, last)) {
                kept[twin * stride] += flat[0];
                kept.truncate(last * stride);
            }
        }
        kept
    }
}
