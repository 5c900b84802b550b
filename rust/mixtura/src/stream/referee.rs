//! Choosing between what a sketch's cells show and what its sample does.
//!
//! Cells hold every row, so they show rare and subtle groups. But where thin groups cross, a cell
//! mixes them, and components gain by fitting such cells.

use super::Pass;
use super::search::{Basis, Search};
use crate::em::Wanted;
use crate::error::Result;
use crate::runtime::Monitor;
use crate::search::Fit;

/// The standard deviations by which the sample's own fit must lead on it, beyond what is expected.
const CLEAR_LEAD: f64 = 3.0;

impl Search<'_> {
    /// The best fit, finished on the rows if there is a `pass` over them.
    pub fn winner(&self, pass: Option<Pass>, monitor: &Monitor) -> Result<Fit> {
        let found = self.best(Basis::Finest)?;
        let finish = |fit: &Fit, basis| self.sketch.finish(fit.clone(), basis, pass, monitor);
        let could_be_smaller = found.candidates.iter().any(|candidate| candidate.k < found.k());
        if self.sketch.names.len() == 1 || self.reduced.cells.is_empty() || !could_be_smaller {
            return finish(&found, Basis::Finest);
        }
        let other = self.best(Basis::Sample)?;
        if other.k() >= found.k() {
            return finish(&found, Basis::Finest);
        }
        if self.leads_clearly(&other, &found, monitor)? {
            // Without the rows, only the cells give the bound that is promised.
            return finish(&other, if pass.is_some() { Basis::Sample } else { Basis::Finest });
        }
        let fit = finish(&found, Basis::Finest)?;
        if pass.is_none() || !is_overturned(&found, &fit) {
            return Ok(fit);
        }
        let other = finish(&other, Basis::Sample)?;
        let loss = |fit: &Fit| self.options.criterion.loss(fit.score, fit.k());
        Ok(if loss(&other) < loss(&fit) { other } else { fit })
    }

    /// Whether the sample's `own` fit leads there by more than fitting it explains, which is half a
    /// chi-square with a degree of freedom for each parameter.
    fn leads_clearly(&self, own: &Fit, of_cells: &Fit, monitor: &Monitor) -> Result<bool> {
        let on_sample = |fit: &Fit| {
            self.sketch.with_sources(fit, Basis::Sample, None, monitor, |sample, _| {
                Ok(sample.statistics(Wanted::Likelihood, &fit.problem.layout, &fit.model)?.loglik)
            })
        };
        let lead = (on_sample(own)? - on_sample(of_cells)?) / self.reduced.weight_of_a_draw();
        let expected = 0.5 * own.problem.n_params(own.k()) as f64;
        Ok(lead > expected + CLEAR_LEAD * expected.sqrt())
    }
}

/// Whether the rows did not bear out the fit that was `found` on the summary: they left some component
/// under half of its weight, or EM on them did not converge.
fn is_overturned(found: &Fit, polished: &Fit) -> bool {
    let weights = |fit: &Fit| Vec::from_iter(fit.problem.layout.weights(&fit.model));
    let has_dwindled =
        weights(polished).iter().zip(weights(found)).any(|(&now, was)| now < 0.5 * was);
    !polished.converged || polished.k() < found.k() || has_dwindled
}
