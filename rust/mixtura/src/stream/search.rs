//! Fitting a sketch: the usual search on its summary, and a polish on the rows if they can be read.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;

use super::pass::{Distant, Pass};
use super::reduced::Reduced;
use super::sketch::check_streamable;
use super::stored::Stored;
use super::{Sketch, compress};
use crate::criterion::Criterion;
use crate::data::{Checked, Fidelity, Missing, Request, Summary, Tier};
use crate::em::{Level, Source};
use crate::error::{Result, refuse};
use crate::runtime::Monitor;
use crate::search::{
    Estimator, Fit, Material, Options, Scorer, Variant, adapted, checked_variants, given_families,
};

/// In several columns the search counts at most this many rows to a cell. With more, components
/// would earn their place by fitting the coarseness of the cells.
const ROWS_TO_A_CELL: f64 = 256.0;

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
        let (layout, sketch) = (&fit.problem.layout, self.settled()?);
        let scorer = Scorer::new(criterion, None, layout, false)?;
        let score =
            |source: &dyn Source| scorer.score(&fit.problem, source, &fit.model, fit.loglik);
        if let Some(pass) = pass {
            return score(&self.distant(pass, &fit.options));
        }
        let rows = sketch.stand_in_rows();
        let data = rows.data(&self.names);
        score(&Level::new(&Tier::exact(&fit.checked(&data)?), layout, None, monitor))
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
    fn stand_in_rows(&self) -> Stored {
        self.reduced.as_ref().map_or_else(|| self.held.clone(), |r| r.stand_in(self.census.mass))
    }

    fn distant<'a>(&self, pass: Pass<'a>, options: &'a Options) -> Distant<'a> {
        Distant { pass, options, mass: self.census.mass, rows: self.census.rows }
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
                search.run(pass, monitor)?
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

/// The search on a sketch whose rows are all reduced.
struct Search<'a> {
    sketch: &'a Sketch,
    reduced: &'a Reduced,
    options: &'a Options,
    estimator: Estimator<'a>,
}

impl Search<'_> {
    fn run(&self, pass: Option<Pass>, monitor: &Monitor) -> Result<Fit> {
        let Self { sketch, reduced, options, estimator } = self;
        let stand_in = sketch.stand_in_rows();
        // Each draw counts as one row, or the criterion would take chance in the sample for detail.
        let mut draws = stand_in.clone();
        draws.weights.iter_mut().for_each(|weight| *weight /= reduced.weight_of_a_draw());
        let draws = draws.data(&sketch.names);
        let mut sample = draws.check(Missing::Use)?;
        sample.ranges.clone_from(&sketch.census.ranges);
        let run = |variant: &Variant, distant: Option<&dyn Source>| {
            let summary = self.summary(&variant.request(options), &sample)?;
            estimator.run(variant, &Material { summary: &summary, checked: None, distant })
        };
        let variants = self.variants(&sample)?;
        let rated = Fit::best_of(variants.par_iter().map(|variant| run(variant, None)).collect())?;
        let winner = rated.candidates.iter().find(|candidate| candidate.loss == rated.loss);
        let variant = winner.map_or(&variants[0], |winner| &winner.variant);
        // A Fit does not keep the curvature that makes the polish short, so the search is repeated.
        let fit = if let Some(pass) = pass {
            run(variant, Some(&sketch.distant(pass, options)))?
        } else {
            let data = stand_in.data(&sketch.names);
            let tier = match reduced.cells_on(&variant.request(options).axes) {
                Some(cells) => Tier::of_cells(cells.clone(), Fidelity::Close),
                None => Tier::exact(&data.check(Missing::Use)?),
            };
            run(variant, Some(&Level::new(&tier, &variant.layout(), options.truncation, monitor)))?
        };
        Ok(Fit { candidates: rated.candidates, ..fit })
    }

    fn variants(&self, sample: &Checked) -> Result<Vec<Variant>> {
        let census = &self.sketch.census;
        let mut variants = match given_families(self.options, census.ranges.len())? {
            Some(families) => checked_variants(families, sample, self.options)?,
            None => self.estimator.auto_variants(sample)?,
        };
        variants.retain(|variant| {
            let mut families = variant.families.iter().flat_map(|row| row.iter().enumerate());
            families.all(|(column, family)| census.admits(column, family))
        });
        for request in variants.iter().map(|variant| variant.request(self.options)) {
            if request.has_edges {
                refuse!(
                    "only all the rows can place a uniform or dirac component; load them whole, or choose another family"
                );
            }
            let has_cells = request.smooth && self.reduced.cells_on(&request.axes).is_some();
            if !has_cells && !self.reduced.cells.is_empty() {
                refuse!(
                    "the sketch was made for a family on another scale; make it for the family to be fitted or, on one column, for \"auto\""
                );
            }
        }
        Ok(variants)
    }

    fn summary<'a>(&self, request: &Request, sample: &Checked<'a>) -> Result<Summary<'a>> {
        let census = &self.sketch.census;
        let measure = |(column, &axis): (usize, _)| {
            self.reduced.resolution(column, axis, census.ranges[column], census.rows)
        };
        let resolutions = request.axes.iter().enumerate().map(measure).collect();
        let Some(cells) = self.reduced.cells_on(&request.axes) else {
            return Ok(Summary { resolutions, ..Summary::new(sample, request) });
        };
        let (d, scales) = (cells.d(), compress::scales(&self.reduced.sample.rows, &cells.axes));
        let mut fine = compress::compacted(cells.clone(), &scales);
        if d > 1 {
            let share = (ROWS_TO_A_CELL * fine.len() as f64 / census.mass).min(1.0);
            fine.weights.iter_mut().for_each(|weight| *weight *= share);
        }
        let coarse_size = (24 * d * request.components).max(512);
        let coarse = (2 * coarse_size < fine.len()).then(|| {
            let fidelity = if d == 1 { Fidelity::Close } else { Fidelity::Loose };
            Tier::of_cells(compress::coarsened(fine.clone(), &scales, coarse_size), fidelity)
        });
        let distinct = fine.len();
        let tiers = coarse.into_iter().chain([Tier::of_cells(fine, Fidelity::Close)]).collect();
        Ok(Summary { tiers, resolutions, distinct })
    }
}
