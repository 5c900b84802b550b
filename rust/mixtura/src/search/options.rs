//! What to fit, and how.

use crate::criterion::Criterion;
use crate::data::Missing;
use crate::em::Covariance;
use crate::error::{Result, refuse};
use crate::family::Family;
use crate::mixture::Mixture;

/// The most components that can be asked for.
pub(super) const MAX_COMPONENTS: usize = 1000;

/// The families of the components.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Families {
    /// One for each column, or a single one for all.
    PerColumn(Vec<Family>),
    /// On one column, one for each component, in any order.
    PerComponent(Vec<Family>),
    /// The best by the criterion, of the families whose support holds the data.
    Auto,
}

impl From<Family> for Families {
    fn from(family: Family) -> Self {
        Self::PerColumn(vec![family])
    }
}

/// The number of components.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Sizes {
    /// Grow until the criterion stops improving.
    #[default]
    Auto,
    /// The best of these.
    Among(Vec<usize>),
}

impl From<usize> for Sizes {
    fn from(k: usize) -> Self {
        Self::Among(vec![k])
    }
}

/// The covariance model, when every column is normal.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Covariances {
    /// Full covariances, or the form that the starting mixture has.
    #[default]
    Default,
    /// This model.
    Given(Covariance),
    /// The best of the 14 by the criterion.
    Auto,
}

impl std::str::FromStr for Covariances {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self> {
        if name.eq_ignore_ascii_case("auto") {
            Ok(Self::Auto)
        } else {
            name.parse().map(Self::Given)
        }
    }
}

/// Where EM starts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Start {
    /// Wherever the search for the best optimum leads.
    #[default]
    Search,
    /// From each of these mixtures, which also give the families and the numbers of components.
    Mixtures(Vec<Mixture>),
    /// From the solutions of REBMIX.
    Rebmix,
    /// From a k-means partition.
    KMeans,
    /// From Ward's hierarchical clustering.
    Hierarchical,
}

impl std::str::FromStr for Start {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "rebmix" => Ok(Self::Rebmix),
            "kmeans" | "k-means" => Ok(Self::KMeans),
            "hclust" | "hierarchical" => Ok(Self::Hierarchical),
            _ => refuse!(
                "there is no start {name:?}; use \"rebmix\", \"kmeans\", \"hclust\" or a mixture"
            ),
        }
    }
}

/// The settings of [`fit`](super::fit). Start from the default and assign the fields to change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Normal by default.
    pub families: Families,
    /// Chosen by the criterion by default.
    pub k: Sizes,
    /// Full by default.
    pub covariance: Covariances,
    /// BIC by default.
    pub criterion: Criterion,
    /// The search by default.
    pub start: Start,
    /// With a single starting mixture, what stays put: a component, and `"weight"` or the name of
    /// a parameter. A correlated component has `"mean"` and `"covariance"`.
    pub fixed: Vec<(usize, String)>,
    /// On one column, the limits outside which no value could have been observed.
    pub truncation: Option<(f64, f64)>,
    /// What to do with NaN cells.
    pub missing: Missing,
    /// In place of the guard, the least standard deviation: one for each column, or one for all.
    pub min_sd: Option<Vec<f64>>,
    /// EM has converged once the gain still to come in the total log-likelihood is below this.
    pub tol: f64,
    /// The most steps in one run of EM.
    pub max_iter: usize,
    /// Seeds the sampling of large data and the random starts in several columns.
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            families: Family::normal().into(),
            k: Sizes::Auto,
            covariance: Covariances::Default,
            criterion: Criterion::Bic,
            start: Start::Search,
            fixed: Vec::new(),
            truncation: None,
            missing: Missing::Use,
            min_sd: None,
            tol: 1e-3,
            max_iter: 2000,
            seed: 0,
        }
    }
}

impl Options {
    /// Refuses settings that are wrong whatever the values in the `d` columns.
    pub(crate) fn check(&self, d: usize) -> Result<()> {
        if !(self.tol > 0.0 && self.tol.is_finite()) {
            refuse!("tol is {}; give a number above 0, such as 0.001", self.tol);
        }
        if let Sizes::Among(sizes) = &self.k {
            if sizes.is_empty() {
                refuse!("k is empty; give at least one number of components");
            }
            if let Some(k) = sizes.iter().find(|k| !(1..=MAX_COMPONENTS).contains(k)) {
                refuse!("k is {k}; give a number of components from 1 to {MAX_COMPONENTS}");
            }
        }
        if let Some(least) = &self.min_sd {
            if least.len() != 1 && least.len() != d {
                refuse!(
                    "min_sd has {} values for {d} columns; give one for each, or one for all",
                    least.len()
                );
            }
            if let Some(sd) = least.iter().find(|sd| !(**sd >= 0.0 && sd.is_finite())) {
                refuse!("min_sd is {sd}; give a finite number of 0 or more");
            }
        }
        if let Some((lower, upper)) = self.truncation {
            if lower.partial_cmp(&upper).is_none_or(|order| order.is_ge()) {
                refuse!(
                    "the truncation limits are ({lower}, {upper}); give the lower first, and infinity for no limit"
                );
            }
            if d > 1 {
                refuse!("truncation applies to one column, and the data have {d}; choose one");
            }
        }
        match (&self.families, &self.start) {
            (Families::PerColumn(families), _) if families.len() != 1 && families.len() != d => {
                refuse!(
                    "there are {} families for {d} columns; give one for each, or one for all",
                    families.len()
                )
            }
            (Families::PerComponent(_), _) if d > 1 => refuse!(
                "a family for each component needs one column, and the data have {d}; choose one"
            ),
            (Families::PerComponent(families), _)
                if !(1..=MAX_COMPONENTS).contains(&families.len()) =>
            {
                refuse!(
                    "there are {} component families; give 1 to {MAX_COMPONENTS}",
                    families.len()
                )
            }
            (_, Start::Mixtures(starts)) if starts.len() == 1 => Ok(()),
            _ if !self.fixed.is_empty() => refuse!(
                "fixed needs a starting mixture, which gives the values that stay; pass one as start"
            ),
            _ => Ok(()),
        }
    }
}
