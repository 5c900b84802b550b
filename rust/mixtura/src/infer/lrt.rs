//! The bootstrap likelihood ratio test of one number of components against another (McLachlan 1987).

use std::sync::Arc;

use super::draw::Sampler;
use super::estimate::weights_warning;
use super::refit::{converged_fit, options_like};
use super::{replicates, summary};
use crate::data::Data;
use crate::error::{Result, refuse};
use crate::runtime::Monitor;
use crate::search::{Covariances, Families, Fit, Options, Start, fit};

/// The settings of [`lrt`]. Start from the default and assign the fields to change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LrtSettings {
    /// The numbers of components under the null hypothesis and the alternative; (1, 2) by default.
    pub k: (usize, usize),
    /// From 2 to a million; 999 by default.
    pub replicates: usize,
    /// Seeds the replicates.
    pub seed: u64,
}

impl Default for LrtSettings {
    fn default() -> Self {
        Self { k: (1, 2), replicates: 999, seed: 0 }
    }
}

/// The outcome of a likelihood ratio test.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lrt {
    /// Twice the gain in log-likelihood of the larger model.
    pub statistic: f64,
    /// The share of the replicates whose statistic is as large, with the data counted as one.
    pub pvalue: f64,
    /// The statistic of each replicate that did not fail.
    pub null: Vec<f64>,
    /// How many replicates could not be fitted.
    pub failed: usize,
    /// The smaller and the larger model of the data.
    pub fits: [Fit; 2],
    /// What the user should know about the fits and the replicates.
    pub warnings: Vec<String>,
}

/// Tests whether the data need more components, by simulating the smaller model.
///
/// Every replicate gets the search that the data get. The options' own `k` is not used.
pub fn lrt(
    data: &Data,
    options: &Options,
    settings: &LrtSettings,
    monitor: &Monitor,
) -> Result<Lrt> {
    let (smaller, larger) = settings.k;
    if smaller >= larger {
        refuse!("k is ({smaller}, {larger}); give the smaller number of components first");
    }
    replicates::check_count(settings.replicates)?;
    check_nested(options)?;
    let fits = [fit_at(smaller, data, options, monitor)?, fit_at(larger, data, options, monitor)?];
    test(fits, data, settings.replicates, settings.seed, monitor)
}

/// Refuses options under which models of different sizes are not of one kind.
pub(super) fn check_nested(options: &Options) -> Result<()> {
    if !matches!(options.families, Families::PerColumn(_))
        || options.covariance == Covariances::Auto
    {
        refuse!(
            "models of different sizes are compared within one family and covariance model; name them, in place of \"auto\" or a family for each component"
        );
    }
    if matches!(options.start, Start::Mixtures(_)) {
        refuse!("a starting mixture fits one number of components only; leave it out");
    }
    Ok(())
}

pub(super) fn fit_at(k: usize, data: &Data, options: &Options, monitor: &Monitor) -> Result<Fit> {
    fit(data, &Options { k: k.into(), ..options.clone() }, &monitor.nested())
}

/// The log-likelihood without what a spike on tied values adds, which is no evidence of a population.
fn support(fit: &Fit) -> f64 {
    fit.loglik() - fit.problem.charge_for_ties(&fit.model, fit.n())
}

/// The test of the first of two fits of `data` against the second.
pub(super) fn test(
    fits: [Fit; 2],
    data: &Data,
    count: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Lrt> {
    let (checked, nested) = (fits[0].checked(data)?, monitor.nested());
    let Options { truncation, tol, .. } = *fits[0].options();
    let plain = data.check(fits[0].options.missing)?;
    let sampler = Sampler::simulating(fits[0].mixture(), &plain, truncation, monitor)?;
    let options = fits.each_ref().map(|fit| Arc::new(options_like(fit, fit.k().into())));
    // The larger model holds the smaller, so a loss is only what convergence left.
    let ratio = |smaller: &Fit, larger: &Fit| 2.0 * (support(larger) - support(smaller)).max(0.0);
    let found = replicates::run(count, seed, monitor, |random| {
        sampler.draw(random)?.with_data(data.names.clone(), |data| {
            let refit = |options| converged_fit(options, data, &nested);
            Ok(ratio(&refit(&options[0])?, &refit(&options[1])?))
        })
    })?;
    let statistic = ratio(&fits[0], &fits[1]);
    let mut warnings = fits[0].warnings().to_vec();
    let others = fits[1].warnings().iter().filter(|warning| !fits[0].warnings().contains(warning));
    warnings.extend(others.map(|warning| format!("with k = {}, {warning}", fits[1].k())));
    warnings.extend(found.warning);
    warnings.extend(weights_warning(checked.mass, checked.rows_counted()));
    Ok(Lrt {
        pvalue: summary::pvalue(&found.results, statistic - 2.0 * tol),
        null: found.results,
        failed: found.failed,
        statistic,
        fits,
        warnings,
    })
}
