//! The bootstrap of a fit (Efron 1979; for mixtures, Nagode 2015 and 2018).

use std::str::FromStr;
use std::sync::Arc;

use rayon::prelude::*;

use super::align::Reference;
use super::draw::Sampler;
use super::estimate::{Estimate, bare_rows, weights_warning};
use super::refit::{Fitted, Refit, Refitter};
use super::replicates;
use super::summary::{central_limits, check_level, mean_and_sd};
use crate::data::Data;
use crate::error::{Error, Result, refuse};
use crate::math::parallel::chunks;
use crate::math::simd::BLOCK;
use crate::mixture::{Columns, Mixture};
use crate::runtime::Monitor;
use crate::search::Diagnosis;

/// The most parameter values that all the replicates may hold together.
const MAX_KEPT: usize = 50_000_000;

/// About the most densities that a thread holds at once while it works out a band.
const BAND_VALUES: usize = 1 << 22;

/// Where replicates come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resampling {
    /// The observations, drawn with replacement.
    #[default]
    Nonparametric,
    /// The fitted mixture, observed with the data's gaps, bins, censoring and truncation.
    Parametric,
}

impl FromStr for Resampling {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "nonparametric" => Ok(Self::Nonparametric),
            "parametric" => Ok(Self::Parametric),
            _ => refuse!("there is no kind {name:?}; use \"nonparametric\" or \"parametric\""),
        }
    }
}

/// The settings of [`bootstrap`]. Start from the default and assign the fields to change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BootstrapSettings {
    /// From 2 to a million; 1,000 by default.
    pub replicates: usize,
    /// Nonparametric by default.
    pub kind: Resampling,
    /// Whether each replicate chooses its own number of components: among the fit's, if it had
    /// several to choose from. The families and the covariance model stay as they were fitted.
    pub reselect: bool,
    /// Seeds the replicates.
    pub seed: u64,
}

impl Default for BootstrapSettings {
    fn default() -> Self {
        Self { replicates: 1000, kind: Resampling::default(), reselect: false, seed: 0 }
    }
}

/// The numbers of components that the replicates chose.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SizeSummary {
    /// One for each replicate that did not fail.
    pub values: Vec<usize>,
    /// The commonest; the least of them on a tie.
    pub mode: usize,
    /// The share of the values that equal the mode.
    pub mode_probability: f64,
    /// The values' standard deviation.
    pub se: f64,
    /// That over their mean.
    pub cv: f64,
}

impl SizeSummary {
    fn of(values: Vec<usize>) -> Self {
        let mut sorted = values.clone();
        sorted.sort_unstable();
        let longest = sorted.chunk_by(|a, b| a == b).rev().max_by_key(|run| run.len());
        let (mode, count) = longest.map_or((0, 0), |run| (run[0], run.len()));
        let (mean, se) = mean_and_sd(&values.iter().map(|&k| k as f64).collect::<Vec<_>>());
        let mode_probability = count as f64 / values.len() as f64;
        Self { values, mode, mode_probability, se, cv: se / mean }
    }
}

/// A density at some points, with confidence limits for each point on its own.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The fitted mixture's density.
    pub estimate: Vec<f64>,
    /// The lower limits.
    pub lower: Vec<f64>,
    /// The upper limits.
    pub upper: Vec<f64>,
}

/// The fits of many replicates of the data.
#[derive(Clone, Debug)]
pub struct Bootstrap {
    fitted: Mixture,
    mixtures: Vec<Mixture>,
    rows: Vec<Estimate>,
    /// The positions of the mixtures that have the table's size, and each one's value for each row.
    sampled: Vec<usize>,
    samples: Vec<f64>,
    sizes: Option<SizeSummary>,
    failed: usize,
    warnings: Vec<String>,
}

/// Refits a mixture to replicates of its data. `data` must be those that were fitted.
///
/// At a fixed number of components EM starts from the fit; a REBMIX fit is made again in full.
///
/// ```
/// use mixtura::infer::{BootstrapSettings, bootstrap};
/// use mixtura::{Data, Monitor, Options, fit};
///
/// let low = (0..60).map(|i| 1.0 + (i as f64).sin() * (i as f64 / 7.0).cos());
/// let values: Vec<f64> = low.clone().chain(low.map(|x| 9.0 + 1.5 * x)).collect();
/// let (data, monitor) = (Data::points(&values), Monitor::default());
/// let found = fit(&data, &Options::default(), &monitor)?;
/// let table = bootstrap(&found, &data, &BootstrapSettings::default(), &monitor)?.table(0.95)?;
/// assert!(table[0].lower < Some(0.5) && Some(0.5) < table[0].upper);
/// # Ok::<(), mixtura::Error>(())
/// ```
pub fn bootstrap<'a>(
    fit: impl Into<Fitted<'a>>,
    data: &Data,
    settings: &BootstrapSettings,
    monitor: &Monitor,
) -> Result<Bootstrap> {
    let fitted = fit.into();
    let (fit, count) = (fitted.fit, settings.replicates);
    replicates::check_count(count)?;
    if count > MAX_KEPT / fit.model.len() {
        refuse!(
            "{count} replicates of this model are too many to keep; give at most {}",
            MAX_KEPT / fit.model.len()
        );
    }
    let (checked, plain) = (fit.checked(data)?, data.check(fit.options.missing)?);
    let sampler = match settings.kind {
        Resampling::Nonparametric => Sampler::resampling(&plain)?,
        Resampling::Parametric => {
            Sampler::simulating(fit.mixture(), &plain, fit.options.truncation, monitor)?
        }
    };
    let refitter = Refitter::new(fitted, settings.reselect, &sampler, monitor)?;
    let names: Arc<[String]> = fit.mixture().columns().into();
    let found = replicates::run(count, settings.seed, monitor, |random| {
        sampler.draw(random)?.with_data(names.clone(), |data| refitter.refit(data))
    })?;
    let mut warnings = Vec::from_iter(found.warning);
    warnings.extend(weights_warning(checked.mass, checked.rows_counted()));
    warnings.extend(Diagnosis::of(fit, &checked).undetermined());
    let sizes = settings
        .reselect
        .then(|| SizeSummary::of(found.results.iter().map(|refit| refit.mixture.k()).collect()));
    let other_size = sizes.as_ref().map(|sizes| sizes.mode).filter(|&mode| mode != fit.k());
    let at_mode = other_size.and_then(|mode| refitter.fit_at(mode, data).ok());
    monitor.check()?;
    let described = at_mode.as_ref().unwrap_or(fit);
    warnings.extend(other_size.map(|mode| {
        format!(
            "the replicates chose k = {mode} most often, and the fit has k = {}; the table is for k = {}",
            fit.k(),
            described.k()
        )
    }));
    let (reference, rows) = (Reference::new(described), bare_rows(described));
    let (mut mixtures, mut models, mut sampled) = (Vec::with_capacity(count), vec![], vec![]);
    for (index, Refit { mixture, model }) in found.results.into_iter().enumerate() {
        if mixture.k() == described.k() {
            sampled.push(index);
            models.push(model);
        }
        mixtures.push(mixture);
    }
    let mut samples = vec![0.0; models.len() * rows.len()];
    samples.par_chunks_mut(rows.len()).zip(models).try_for_each(|(values, model)| {
        monitor.check().map(|()| values.copy_from_slice(&reference.aligned_values(&model)))
    })?;
    let (fitted, failed) = (fit.mixture().clone(), found.failed);
    Ok(Bootstrap { fitted, mixtures, rows, sampled, samples, sizes, failed, warnings })
}

impl Bootstrap {
    /// What a pickle kept of a bootstrap, enough for its tables and bands. A row is a component, a
    /// column, a parameter and its estimate.
    #[doc(hidden)]
    pub fn restored(
        fitted: Mixture,
        mixtures: Vec<Mixture>,
        rows: Vec<(usize, Option<String>, String, f64)>,
        (sampled, samples): (Vec<usize>, Vec<f64>),
    ) -> Self {
        let rows = rows.into_iter().map(|(component, column, parameter, estimate)| Estimate {
            component,
            column,
            parameter,
            estimate,
            se: None,
            cv: None,
            lower: None,
            upper: None,
        });
        let (rows, warnings) = (rows.collect(), Vec::new());
        Self { fitted, mixtures, rows, sampled, samples, sizes: None, failed: 0, warnings }
    }

    /// The mixture of each replicate that did not fail.
    pub fn mixtures(&self) -> &[Mixture] {
        &self.mixtures
    }

    /// How many replicates could not be fitted.
    pub fn failed(&self) -> usize {
        self.failed
    }

    /// What the user should know, such as why replicates failed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The numbers of components, if each replicate chose its own.
    pub fn sizes(&self) -> Option<&SizeSummary> {
        self.sizes.as_ref()
    }

    /// For each replicate behind [`Self::table`]: its position among [`Self::mixtures`], and its
    /// value for each row, once its components have been matched with the fit's.
    pub fn samples(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.sampled.iter().copied().zip(self.samples.chunks_exact(self.rows.len()))
    }

    /// Each parameter's standard error and percentile interval; `cv` is over the replicates' mean.
    ///
    /// If they chose their own numbers of components, it rests on those with the commonest.
    pub fn table(&self, level: f64) -> Result<Vec<Estimate>> {
        check_level(level)?;
        if self.sampled.len() < 2 {
            return Ok(self.rows.clone());
        }
        let summarised = |(index, row): (usize, &Estimate)| {
            let mut values: Vec<f64> = self.samples().map(|(_, values)| values[index]).collect();
            row.with(mean_and_sd(&values), central_limits(&mut values, level))
        };
        Ok(self.rows.iter().enumerate().map(summarised).collect())
    }

    /// The percentile limits of the density at each row. A row counts through the cells that are
    /// not NaN, which gives the band of some columns alone.
    pub fn band(&self, rows: &Columns, level: f64, monitor: &Monitor) -> Result<Band> {
        check_level(level)?;
        let mut estimate = vec![0.0; rows.rows()];
        self.fitted.logpdf(rows, &mut estimate)?;
        estimate.iter_mut().for_each(|value| *value = value.exp());
        let limits = |range: std::ops::Range<usize>| {
            let (rows, count) = (rows.slice(range.clone()), range.len());
            let mut logs = vec![0.0; count * self.mixtures.len()];
            for (mixture, out) in self.mixtures.iter().zip(logs.chunks_exact_mut(count)) {
                monitor.check()?;
                mixture.logpdf(&rows, out)?;
            }
            let at = |row: usize| logs[row..].iter().step_by(count).map(|log| log.exp());
            Ok((0..count).map(|row| central_limits(&mut Vec::from_iter(at(row)), level)).collect())
        };
        let piece = (BAND_VALUES / self.mixtures.len()).clamp(1, BLOCK);
        let pieces: Vec<Vec<(f64, f64)>> = Vec::from_iter(chunks(0..rows.rows(), piece))
            .into_par_iter()
            .map(limits)
            .collect::<Result<_>>()?;
        let (lower, upper) = pieces.into_iter().flatten().unzip();
        Ok(Band { estimate, lower, upper })
    }
}

#[cfg(test)]
mod tests {
    use super::SizeSummary;

    #[test]
    fn sizes_are_summarised_as_in_nagode_2018() {
        let sizes = SizeSummary::of(vec![24, 23, 21, 23, 23, 23, 24, 22, 24, 23]);
        assert_eq!((sizes.mode, sizes.mode_probability), (23, 0.5));
        assert!((sizes.se - 0.943).abs() < 5e-4 && (sizes.cv - 0.041).abs() < 5e-4);
        assert_eq!(SizeSummary::of(vec![3, 2, 3, 2]).mode, 2);
    }
}
