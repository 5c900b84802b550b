//! Variational Bayes, for the scikit-learn estimator.

use mixtura::variational::{self, Prior, Settings, Start};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Cells, Floats};
use crate::errors::OrRaise;
use crate::run::Run;

/// A dictionary.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct SettingsArg<'py> {
    k: usize,
    covariance: String,
    is_process: bool,
    concentration: f64,
    mean_precision: f64,
    mean: Vec<f64>,
    freedom: f64,
    matrix: Vec<f64>,
    ridge: f64,
    tol: f64,
    max_iter: usize,
    seed: u64,
    shares: Option<Floats<'py>>,
    bound: Option<f64>,
}

/// The outcome, as arrays by name, and whether it converged.
#[pyfunction]
#[pyo3(name = "variational")]
pub fn fit<'py>(
    py: Python<'py>,
    cells: Cells,
    given: SettingsArg,
    run: Run,
) -> PyResult<(Bound<'py, PyDict>, bool)> {
    let SettingsArg { is_process, concentration, mean_precision, mean, freedom, matrix, .. } =
        given;
    let prior = Prior { is_process, concentration, mean_precision, mean, freedom, matrix };
    let SettingsArg { k, ridge, tol, max_iter, .. } = given;
    let covariance = given.covariance.parse().or_raise()?;
    let settings = Settings { k, covariance, prior, ridge, tol, max_iter };
    let start = match (&given.shares, given.bound) {
        (None, _) => Start::Search(given.seed),
        (Some(shares), None) => Start::Shares(shares.as_slice()?),
        (Some(shares), Some(bound)) => Start::Resumed(shares.as_slice()?, bound),
    };
    let rows = cells.columns()?;
    let found = run.call(py, |monitor| variational::run(&rows, &settings, start, monitor))?;
    let (arrays, belief) = (PyDict::new(py), found.belief);
    for (name, values) in [
        ("prior_mean", found.prior.mean),
        ("prior_matrix", found.prior.matrix),
        ("bounds", found.bounds),
        ("concentrations", belief.concentrations),
        ("remainders", belief.remainders),
        ("mean_precisions", belief.mean_precisions),
        ("freedoms", belief.freedoms),
        ("weights", belief.weights),
        ("means", belief.means),
        ("matrices", belief.matrices),
        ("adjusted_weights", belief.adjusted_weights),
        ("ln_adjustment", vec![belief.ln_adjustment]),
    ] {
        arrays.set_item(name, values.into_pyarray(py))?;
    }
    Ok((arrays, found.converged))
}
