//! The usual search, on the tiers that a sketch yields.

use rayon::prelude::*;

use super::reduced::Reduced;
use super::{Sketch, compress};
use crate::data::{Cells, Checked, Fidelity, Missing, Request, Summary, Tier};
use crate::error::{Result, refuse};
use crate::family::Axis;
use crate::search::{Estimator, Fit, Material, Options, Variant, checked_variants, given_families};

/// In several columns the search counts at most this many rows to a cell. With more, components
/// would earn their place by fitting the coarseness of the cells.
const ROWS_TO_A_CELL: f64 = 256.0;

/// What stands for a sketch's rows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Basis {
    /// Its cells if it has them, or else its sample.
    Finest,
    Sample,
}

impl Basis {
    pub fn cells<'a>(self, reduced: &'a Reduced, axes: &[Axis]) -> Option<&'a Cells> {
        reduced.cells_on(axes).filter(|_| self == Self::Finest)
    }
}

/// The search on a sketch whose rows are all reduced.
pub(super) struct Search<'a> {
    pub sketch: &'a Sketch,
    pub reduced: &'a Reduced,
    pub options: &'a Options,
    pub estimator: Estimator<'a>,
}

impl Search<'_> {
    /// The best fit to the summary.
    pub fn best(&self, basis: Basis) -> Result<Fit> {
        let Self { sketch, reduced, options, estimator } = self;
        // Each draw counts as one row, or the criterion would take chance in the sample for detail.
        let mut draws = sketch.stand_in_rows();
        draws.weights.iter_mut().for_each(|weight| *weight /= reduced.weight_of_a_draw());
        let draws = draws.data(&sketch.names);
        let mut sample = draws.check(Missing::Use)?;
        sample.ranges.clone_from(&sketch.census.ranges);
        let run = |variant: &Variant| {
            let summary = self.summary(&variant.request(options), &sample, basis)?;
            estimator.run(
                variant,
                &Material { summary: &summary, checked: None, ranges: &sample.ranges },
            )
        };
        Fit::best_of(self.variants(&sample)?.par_iter().with_max_len(1).map(run).collect())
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

    fn summary<'a>(
        &self,
        request: &Request,
        sample: &Checked<'a>,
        basis: Basis,
    ) -> Result<Summary<'a>> {
        let census = &self.sketch.census;
        let measure = |(column, &axis): (usize, _)| {
            self.reduced.resolution(column, axis, census.ranges[column], census.rows)
        };
        let resolutions = request.axes.iter().enumerate().map(measure).collect();
        let Some(cells) = basis.cells(self.reduced, &request.axes) else {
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
        Ok(Summary::of(tiers, resolutions, distinct))
    }
}
