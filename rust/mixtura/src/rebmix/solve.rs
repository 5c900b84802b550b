//! The loops over the numbers of bins and over the passes.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::bins::golden_section;
use super::cells::DensityCells;
use super::frame::{Frame, Setup};
use super::neighbours::Neighbours;
use super::sample::Sample;
use super::{Bins, EmpiricalDensity, Preprocessing, Settings, extract, histogram, score};
use crate::criterion::Criterion;
use crate::error::{Error, Result, refuse};
use crate::family::Family;
use crate::mixture::{Block, Column, Columns, Mixture};
use crate::runtime::Monitor;

const MAX_PASSES: usize = 1000;

/// The automatic grid leaves out histograms with few rows to a bin, but only beyond this many
/// occupied bins: the cap saves time, and on smaller data it often cuts off the best solution.
const AFFORDABLE_CELLS: f64 = 16_384.0;

/// Validated rows. Those with a missing cell or no weight are left out.
pub(crate) struct Input<'a> {
    pub columns: &'a Columns<'a>,
    pub weights: Option<Column<'a>>,
    pub names: &'a [String],
    /// One for each column, adapted to the data and with the data in its support.
    pub families: &'a [Family],
}

/// The result of one pass.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The mixture.
    pub mixture: Mixture,
    /// The number of bins, or of neighbours.
    pub bins: usize,
    /// The pass with that number, counted from 1.
    pub pass: usize,
    /// The number of free parameters.
    pub n_params: usize,
    /// The log-likelihood as REBMIX computed it, which for a histogram may be that of its bins.
    pub loglik: f64,
    /// The criterion, from that log-likelihood.
    pub score: f64,
}

impl Solution {
    fn loss(&self, criterion: Criterion) -> f64 {
        criterion.loss(self.score, self.mixture.k())
    }
}

/// The first of the solutions that the criterion likes best.
pub(crate) fn best<'a>(
    solutions: impl IntoIterator<Item = &'a Solution>,
    criterion: Criterion,
) -> Option<&'a Solution> {
    solutions.into_iter().min_by(|a, b| a.loss(criterion).total_cmp(&b.loss(criterion)))
}

/// The solution of every pass that gives all rows some density, in order of bins and of passes.
/// There is at least one.
pub(crate) fn solutions(
    input: &Input,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Vec<Solution>> {
    let sample = Sample::new(input, settings)?;
    if let Some(other) =
        sample.variables.iter().find(|v| settings.full_covariance && !v.family.is_normal())
    {
        refuse!(
            "a full covariance needs normal columns, but {:?} is {}; leave the covariance out",
            other.name,
            other.family.name()
        );
    }
    let grid = settings.bins.grid(&sample, settings.preprocessing, monitor)?;
    let setup = Setup::new(&sample, settings);
    let source = Origin::new(&sample, settings.preprocessing);
    let rows = source.scored_rows(&setup, grid[grid.len() - 1]);
    let is_automatic = settings.bins == Bins::Auto;
    let d = sample.variables.len() as f64;
    let most_cells = ((1.0 + 1.0 / d) * sample.n.powf(d / (d + 1.0))).max(AFFORDABLE_CELLS);
    let is_capped = is_automatic && matches!(source, Origin::Histogram(_));
    let is_too_fine = |bins: usize, cells: &DensityCells| {
        is_capped && bins > grid[0] && cells.len() as f64 > most_cells
    };
    let solve = |&bins: &usize| {
        let cells = source.cells(bins, setup.tuning.uses_rows, monitor)?;
        let found = match is_too_fine(bins, &cells) {
            true => Vec::new(),
            false => passes(&Frame::new(&setup, cells), rows.as_deref(), bins, monitor)?,
        };
        monitor.advance();
        Ok((bins, found))
    };

    let mut found = BTreeMap::<usize, Vec<Solution>>::new();
    let mut losses = |wanted: &[usize]| -> Result<Vec<f64>> {
        let new: Vec<usize> =
            wanted.iter().copied().filter(|bins| !found.contains_key(bins)).collect();
        monitor.plan(new.len());
        found.extend(new.par_iter().with_max_len(1).map(solve).collect::<Result<Vec<_>>>()?);
        let loss =
            |bins| best(&found[bins], settings.criterion).map(|s| s.loss(settings.criterion));
        Ok(wanted.iter().map(|bins| loss(bins).unwrap_or(f64::INFINITY)).collect())
    };
    let on_grid = losses(&grid)?;
    if is_automatic {
        let winner =
            (0..grid.len()).min_by(|&a, &b| on_grid[a].total_cmp(&on_grid[b])).unwrap_or(0);
        let around = (grid[winner.saturating_sub(1)], grid[(winner + 1).min(grid.len() - 1)]);
        golden_section(around, losses)?;
    }

    let named = |solution: Solution| {
        Ok(Solution { mixture: solution.mixture.with_columns(input.names.to_vec())?, ..solution })
    };
    let all = found.into_values().flatten().map(named).collect::<Result<Vec<_>>>()?;
    if all.is_empty() {
        return Err(Error::Fit(format!(
            "REBMIX found no mixture of up to {} components that gives every row some density; raise max_k, or change the family or the units",
            settings.max_k
        )));
    }
    Ok(all)
}

/// The preprocessing alone, for one number of bins. The automatic choice is Knuth's for bins, and
/// √n for neighbours.
pub(crate) fn empirical_density(
    input: &Input,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<EmpiricalDensity> {
    let sample = Sample::new(input, settings)?;
    let rule = match (&settings.bins, settings.preprocessing) {
        (Bins::Auto, Preprocessing::Knn) => &Bins::Each(vec![(sample.n.sqrt() as usize).max(1)]),
        (Bins::Auto, _) => &Bins::Knuth,
        (rule, _) => rule,
    };
    let [bins] = rule.grid(&sample, settings.preprocessing, monitor)?[..] else {
        refuse!("an empirical density has one number of bins; give a single number or a rule")
    };
    Ok(Origin::new(&sample, settings.preprocessing)
        .cells(bins, false, monitor)?
        .into_density(&sample, bins))
}

/// The number of passes with this many bins, and the time that they take after the preprocessing.
#[cfg(feature = "benchmarks")]
pub(crate) fn time_passes(
    input: &Input,
    settings: &Settings,
    bins: usize,
) -> Result<(usize, std::time::Duration)> {
    let (sample, monitor) = (Sample::new(input, settings)?, Monitor::default());
    let setup = Setup::new(&sample, settings);
    let source = Origin::new(&sample, settings.preprocessing);
    let rows = source.scored_rows(&setup, bins);
    let cells = source.cells(bins, setup.tuning.uses_rows, &monitor)?;
    let started = std::time::Instant::now();
    let found = passes(&Frame::new(&setup, cells), rows.as_deref(), bins, &monitor)?;
    Ok((found.len(), started.elapsed()))
}

/// The rows, ready to become cells for any number of bins.
enum Origin<'a> {
    Histogram(&'a Sample),
    Parzen(Neighbours<'a>),
    Nearest(Neighbours<'a>),
}

impl<'a> Origin<'a> {
    fn new(sample: &'a Sample, preprocessing: Preprocessing) -> Self {
        match preprocessing {
            Preprocessing::Histogram => Self::Histogram(sample),
            Preprocessing::Kde => Self::Parzen(Neighbours::new(sample)),
            Preprocessing::Knn => Self::Nearest(Neighbours::new(sample)),
        }
    }

    /// What solutions with up to `bins` bins are scored on, where that is not their own cells.
    fn scored_rows(&self, setup: &Setup, bins: usize) -> Option<Vec<Block>> {
        (setup.tuning.uses_rows && matches!(self, Self::Histogram(_)))
            .then(|| score::rows(setup, bins))
    }

    fn cells(&self, bins: usize, with_moments: bool, monitor: &Monitor) -> Result<DensityCells> {
        monitor.check()?;
        match self {
            Self::Histogram(sample) => Ok(histogram::cells(sample, bins, with_moments)),
            Self::Parzen(neighbours) => neighbours.parzen(bins, monitor),
            Self::Nearest(neighbours) => neighbours.nearest(bins, monitor),
        }
    }
}

/// Passes with a falling D_min, until one has as many components as there can be.
fn passes(
    frame: &Frame,
    rows: Option<&[Block]>,
    bins: usize,
    monitor: &Monitor,
) -> Result<Vec<Solution>> {
    let Setup { layout, tuning, settings, .. } = frame.setup;
    let (mut found, mut tolerance) = (Vec::new(), tuning.first_tolerance);
    for pass in 1..=MAX_PASSES {
        let Some(model) = extract::pass(frame, tolerance, monitor)? else { break };
        let (k, score) = (layout.k(&model), score::score(frame, rows, &model));
        if let Ok(mixture) = layout.mixture(&model, None)
            && score.loglik.is_finite()
        {
            let n_params = model.len() - 1;
            found.push(Solution {
                mixture,
                bins,
                pass,
                n_params,
                loglik: score.loglik,
                score: score.value,
            });
        }
        tolerance *= k as f64 / (k + 1) as f64;
        // Below this only rounding error is left to explain.
        if k >= settings.max_k.min(frame.cells.len()) || tolerance < 1e-12 {
            break;
        }
    }
    Ok(found)
}
