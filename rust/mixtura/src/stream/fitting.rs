//! Fitting a sketch: the usual search on its summary, and a polish on the rows if they can be read.

use std::borrow::Cow;
use std::sync::Arc;

use super::Sketch;
use super::pass::{Distant, Pass};
use super::search::{Basis, Search};
use super::sketch::check_streamable;
use super::stored::Stored;
use crate::criterion::Criterion;
use crate::data::{Fidelity, Missing, Tier};
use crate::em::{Iterate, Source, Stop, polish};
use crate::error::{Error, Result, refuse};
use crate::family::is_impossible;
use crate::runtime::Monitor;
use crate::search::{
    Diagnosis, Estimator, Fit, Options, Scorer, Start, Variant, adapted, given_families,
};

/// Passes spent on EM over the rows, where corrections of the summary have not served.
const MOST_PLAIN_PASSES: usize = 50;

/// What the log-likelihood is when a sketch is fitted without its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Accuracy {
    /// The sketch holds every distinct row.
    Exact,
    /// A lower bound, from cells.
    Bound,
    /// An estimate, from a sample.
    Estimate,
}

impl Sketch {
    /// The best fit by these options. With a `pass` over the rows that were sketched, the winner is
    /// polished on them and its likelihood is exact. Without, see [`Self::accuracy`].
    ///
    /// The fit's candidates are as the summary rated them.
    pub fn fit(&self, options: &Options, pass: Option<Pass>, monitor: &Monitor) -> Result<Fit> {
        self.fit_from(options, Vec::new(), pass, monitor)
    }

    /// What [`Fit::at`] is to a fit of data in memory.
    pub fn at(&self, fit: &Fit, k: usize, pass: Option<Pass>, monitor: &Monitor) -> Result<Fit> {
        if k == fit.k() {
            return Ok(fit.clone());
        }
        let (options, known) = fit.options_at(k)?;
        let found = self.fit_from(&options, known, pass, monitor)?;
        Ok(Fit { candidates: fit.candidates.clone(), ..found })
    }

    /// What [`Fit::criterion`] is to a fit of data in memory. It may take a pass.
    pub fn criterion(
        &self,
        fit: &Fit,
        criterion: Criterion,
        pass: Option<Pass>,
        monitor: &Monitor,
    ) -> Result<f64> {
        if let Some(value) = fit.known_criterion(criterion) {
            return Ok(value);
        }
        self.settled()?.with_sources(fit, Basis::Finest, pass, monitor, |summary, rows| {
            let scorer = Scorer::new(criterion, None, &fit.problem.layout, false)?;
            scorer.score(&fit.problem, rows.unwrap_or(summary), &fit.model, fit.loglik)
        })
    }

    /// What the log-likelihood of a fit without a pass is.
    pub fn accuracy(&self) -> Accuracy {
        let has_gaps = || self.held.columns.iter().flatten().any(|value| value.is_nan());
        match &self.reduced {
            None => Accuracy::Exact,
            Some(reduced) if reduced.cells.is_empty() || has_gaps() => Accuracy::Estimate,
            Some(_) => Accuracy::Bound,
        }
    }

    /// Columns, and weights that add up to [`Self::n`], from which to draw the data: the cells of
    /// one continuous column, and otherwise rows.
    pub fn stand_in(&self) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
        let sketch = self.settled()?;
        let is_line = self.names.len() == 1 && !self.census.whole[0];
        if let Some(cells) =
            sketch.reduced.as_ref().and_then(|r| r.cells.first()).filter(|_| is_line)
        {
            let values = cells.centres[0].iter().map(|&centre| cells.axes[0].value(centre));
            return Ok((vec![values.collect()], cells.weights.clone()));
        }
        let Stored { columns, weights } = sketch.stand_in_rows();
        Ok((columns, weights))
    }

    /// The same sketch with all its rows held, or all reduced.
    fn settled(&self) -> Result<Cow<'_, Self>> {
        let mut sketch = Cow::Borrowed(self);
        if self.reduced.is_some() && self.held.len() > 0 {
            sketch.to_mut().condense_held()?;
        }
        Ok(sketch)
    }

    /// Of a settled sketch.
    pub(super) fn stand_in_rows(&self) -> Stored {
        self.reduced.as_ref().map_or_else(|| self.held.clone(), |r| r.stand_in(self.census.mass))
    }

    /// Lends `work` a settled sketch's summary at its full weight, and the rows if it can.
    pub(super) fn with_sources<T>(
        &self,
        fit: &Fit,
        basis: Basis,
        pass: Option<Pass>,
        monitor: &Monitor,
        work: impl FnOnce(&dyn Source, Option<&dyn Source>) -> Result<T>,
    ) -> Result<T> {
        let (options, layout, census) = (&*fit.options, &fit.problem.layout, &self.census);
        let row = |j| (0..layout.d).map(|column| layout.family(j, column).clone()).collect();
        let variant = Variant {
            families: (0..fit.k()).map(row).collect(),
            covariance: None,
            joint: None,
            has_full_prior: false,
        };
        let axes = variant.request(options).axes;
        let stand_in = self.stand_in_rows();
        let data = stand_in.data(&self.names);
        let tier = match self.reduced.as_ref().and_then(|reduced| basis.cells(reduced, &axes)) {
            Some(cells) => Tier::of_cells(cells.clone(), Fidelity::Close),
            None => Tier::exact(&data.check(Missing::Use)?),
        };
        let rows = pass.map(|pass| Distant { pass, options, mass: census.mass, rows: census.rows });
        let summary = fit.problem.source(&tier, monitor);
        work(&summary, rows.as_ref().map(|rows| rows as &dyn Source))
    }

    /// Takes the search's winner to the optimum of all that is known: the rows, or the summary.
    pub(super) fn finish(
        &self,
        mut fit: Fit,
        basis: Basis,
        pass: Option<Pass>,
        monitor: &Monitor,
    ) -> Result<Fit> {
        let (problem, stop) = (&fit.problem, Stop::new(fit.options.tol, fit.options.max_iter));
        let scorer = Scorer::new(fit.options.criterion, None, &problem.layout, false)?;
        let loss = |(iterate, score): &(Iterate, f64)| {
            fit.options.criterion.loss(*score, problem.layout.k(&iterate.model))
        };
        let (iterate, score) = self.with_sources(&fit, basis, pass, monitor, |summary, rows| {
            let scored = |iterate: Iterate| -> Result<(Iterate, f64)> {
                let (model, loglik) = (&iterate.model, iterate.loglik);
                let score = scorer.score(problem, rows.unwrap_or(summary), model, loglik)?;
                Ok((iterate, score))
            };
            let converge = |model: Vec<f64>| {
                let mut iterate = Iterate::new(model);
                problem.climb(summary, &mut iterate, stop)?;
                if let Some(rows) = rows {
                    iterate = polish(problem, summary, rows, iterate, stop, MOST_PLAIN_PASSES)?;
                }
                problem.widen_to_predict(rows.unwrap_or(summary), &mut iterate)?;
                scored(iterate)
            };
            let better = |a, b| if loss(&b) < loss(&a) { b } else { a };
            let mut best = converge(fit.model.to_vec())?;
            let Some(rows) = rows else { return Ok(best) };
            if let Some(smaller) = without_drained(&fit, &best.0.model) {
                best = better(best, converge(smaller)?);
            }
            for start in given_starts(&fit) {
                if summary.hides(rows, &problem.layout, &start)? {
                    let mut iterate = Iterate::new(start);
                    let max_steps = stop.max_steps.min(MOST_PLAIN_PASSES);
                    problem.climb(rows, &mut iterate, Stop { max_steps, ..stop })?;
                    best = better(best, scored(iterate)?);
                }
            }
            Ok(best)
        })?;
        if is_impossible(iterate.loglik) {
            return Err(Error::Fit(
                "the best mixture of the summary gives some row a density of 0; load the rows whole, or choose another family".into(),
            ));
        }
        let (names, ranges) = (&self.names[..], &self.census.ranges[..]);
        let outdated =
            Diagnosis { problem, model: &fit.model, mass: fit.n, names, ranges, checked: None }
                .warnings();
        let mut last = Fit::new(
            fit.options.clone(),
            problem,
            &iterate,
            self.census.mass,
            (names.into(), ranges, None),
        )?;
        fit.warnings
            .retain(|warning| !outdated.contains(warning) && !last.warnings.contains(warning));
        last.warnings.splice(0..0, fit.warnings);
        let converged = fit.converged && last.converged;
        Ok(Fit { candidates: fit.candidates, score, loss: fit.loss, converged, ..last })
    }

    fn fit_from(
        &self,
        options: &Options,
        extra_starts: Vec<Vec<f64>>,
        pass: Option<Pass>,
        monitor: &Monitor,
    ) -> Result<Fit> {
        self.check_options(options)?;
        let options = Options { missing: self.missing, ..options.clone() };
        // Weights that are fractions shrink the log-likelihood, and so must shrink the tolerance.
        let unit_weight = (self.census.mass / self.census.rows as f64).min(1.0);
        let tol = options.tol * if self.reduced.is_some() { unit_weight } else { 1.0 };
        let estimator =
            Estimator::new(Arc::new(Options { tol, ..options.clone() }), &self.names, monitor)
                .with_extra_starts(extra_starts);
        let sketch = self.settled()?;
        let mut fit = match &sketch.reduced {
            None => estimator.fit(&self.held.data(&self.names).check(Missing::Use)?)?,
            Some(reduced) => {
                let search = Search { sketch: &sketch, reduced, options: &options, estimator };
                search.winner(pass, monitor)?
            }
        };
        fit.options = Arc::new(options);
        fit.warnings.splice(0..0, self.warnings(pass.is_some()));
        Ok(fit)
    }

    /// Refuses options that some row does not suit. Which row, a sketch cannot tell.
    fn check_options(&self, options: &Options) -> Result<()> {
        check_streamable(options)?;
        if self.census.rows == 0 {
            refuse!(
                "the data are empty: no row has both a value and a weight above 0; give at least two different values"
            );
        }
        options.check(self.names.len())?;
        for row in given_families(options, self.names.len())?.unwrap_or_default() {
            for (column, (family, name)) in row.iter().zip(&self.names).enumerate() {
                let (least, greatest) = self.census.ranges[column];
                if !self.census.admits(column, &adapted(family, (least, greatest))) {
                    refuse!(
                        "column {name:?} runs from {least:?} to {greatest:?}, but the {} family needs {}; choose another family",
                        family.name(),
                        family.law().support().description
                    );
                }
            }
        }
        let (least, greatest) = self.census.ranges[0];
        match options.truncation {
            Some((lower, upper)) if least < lower || greatest > upper => refuse!(
                "column {:?} runs from {least:?} to {greatest:?}, outside the truncation limits ({lower:?}, {upper:?}); widen them",
                self.names[0]
            ),
            _ => Ok(()),
        }
    }

    fn warnings(&self, has_pass: bool) -> Vec<String> {
        let skipped = match self.census.skipped {
            _ if self.missing != Missing::Use => None,
            0 => None,
            1 => Some("skipped 1 empty row".into()),
            count => Some(format!("skipped {count} empty rows")),
        };
        let nature = match self.accuracy() {
            Accuracy::Bound if !has_pass => Some("a lower bound from its cells"),
            Accuracy::Estimate if !has_pass => Some("an estimate from its sample, and not a bound"),
            _ => None,
        };
        let inexact = nature.map(|nature| {
            format!("a sketch cannot see the rows again, so the log-likelihood is {nature}")
        });
        skipped.into_iter().chain(inexact).collect()
    }
}

/// The polished model less the components that have lost half their weight on the rows, if there
/// are any and that size may be chosen. They fitted cells that straddle the edge of a sharp peak.
fn without_drained(fit: &Fit, polished: &[f64]) -> Option<Vec<f64>> {
    let layout = &fit.problem.layout;
    let components = polished.chunks_exact(layout.stride()).zip(layout.weights(&fit.model));
    let kept = components.filter(|(component, weight)| component[0] > 0.5 * weight);
    let model: Vec<f64> = kept.flat_map(|(component, _)| component).copied().collect();
    (layout.k(&model) < fit.k() && may_replace(fit, layout.k(&model))).then_some(model)
}

/// The starts that the options give, as models that may replace the fit's own.
fn given_starts(fit: &Fit) -> Vec<Vec<f64>> {
    let Start::Mixtures(starts) = &fit.options.start else { return Vec::new() };
    let usable = starts.iter().filter(|start| may_replace(fit, start.k()));
    usable.map(|start| fit.problem.layout.flatten(start)).collect()
}

/// Whether size `k` may be chosen, and no family or fixed value is tied to a component's place.
fn may_replace(fit: &Fit, k: usize) -> bool {
    let (layout, fixed) = (&fit.problem.layout, &fit.problem.fixed);
    fixed.is_empty()
        && layout.has_template()
        && fit.candidates.iter().any(|candidate| candidate.k == k)
}
