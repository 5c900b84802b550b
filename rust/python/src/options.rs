//! The settings of a fit.

use mixtura::{Families, Missing, Options, Sizes, Start};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::family::PyFamily;
use crate::mixture::PyMixture;

/// A `mixtura._models.request.Options`. `None` leaves a setting at the library's default.
#[derive(FromPyObject)]
pub struct OptionsArg<'py> {
    /// `None` where they are to be chosen.
    families: Option<Vec<PyFamily>>,
    per_component: bool,
    k: Option<Vec<usize>>,
    covariance: Option<String>,
    criterion: String,
    start: Option<StartArg<'py>>,
    fixed: Vec<(usize, String)>,
    truncation: Option<(f64, f64)>,
    missing: String,
    min_sd: Option<Vec<f64>>,
    tol: Option<f64>,
    max_iter: Option<usize>,
    seed: u64,
}

#[derive(FromPyObject)]
enum StartArg<'py> {
    Method(String),
    Mixtures(Vec<MixtureArg<'py>>),
}

/// A `mixtura.Mixture`.
#[derive(FromPyObject)]
struct MixtureArg<'py> {
    _core: Bound<'py, PyMixture>,
}

impl OptionsArg<'_> {
    /// The library's form.
    pub fn options(self) -> PyResult<Options> {
        let mut options = Options::default();
        options.families = match self.families.map(|all| all.into_iter().map(|f| f.0).collect()) {
            None => Families::Auto,
            Some(families) if self.per_component => Families::PerComponent(families),
            Some(families) => Families::PerColumn(families),
        };
        options.k = self.k.map_or(Sizes::Auto, Sizes::Among);
        if let Some(name) = self.covariance {
            options.covariance = name.parse().or_raise()?;
        }
        options.criterion = self.criterion.parse().or_raise()?;
        options.start = match self.start {
            None => Start::Search,
            Some(StartArg::Method(name)) => name.parse().or_raise()?,
            Some(StartArg::Mixtures(starts)) => {
                Start::Mixtures(starts.iter().map(|start| start._core.get().0.clone()).collect())
            }
        };
        options.fixed = self.fixed;
        options.truncation = self.truncation;
        options.missing = missing(&self.missing);
        options.min_sd = self.min_sd;
        options.tol = self.tol.unwrap_or(options.tol);
        options.max_iter = self.max_iter.unwrap_or(options.max_iter);
        options.seed = self.seed;
        Ok(options)
    }
}

/// The rule of this name, which the Python package has checked.
pub fn missing(name: &str) -> Missing {
    match name {
        "drop" => Missing::Drop,
        "raise" => Missing::Raise,
        _ => Missing::Use,
    }
}
