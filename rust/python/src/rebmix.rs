//! REBMIX as published.

use mixtura::rebmix::{Bins, Settings};
use mixtura::{Family, RebmixFit};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::Vector;
use crate::data::DataArg;
use crate::errors::OrRaise;
use crate::family::PyFamily;
use crate::fit::PyFit;
use crate::run::Run;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyRebmixFit>()?;
    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(empirical_density, module)?)
}

#[derive(FromPyObject)]
enum BinsArg {
    Rule(String),
    Each(Vec<usize>),
}

/// The fields of a `mixtura._results.rebmix.Settings`.
#[derive(FromPyObject)]
struct SettingsArg {
    families: Vec<PyFamily>,
    preprocessing: String,
    bins: BinsArg,
    max_k: usize,
    criterion: String,
    restraints: String,
    acceleration: f64,
    origin: Vec<Option<f64>>,
    bounds: Vec<Option<(f64, f64)>>,
    full_covariance: bool,
    variant: String,
    refine: bool,
}

impl SettingsArg {
    fn resolve(self) -> mixtura::Result<(Vec<Family>, Settings)> {
        let mut settings = Settings::default();
        settings.preprocessing = self.preprocessing.parse()?;
        settings.bins = match self.bins {
            BinsArg::Rule(name) => name.parse()?,
            BinsArg::Each(numbers) => Bins::Each(numbers),
        };
        settings.max_k = self.max_k;
        settings.criterion = self.criterion.parse()?;
        settings.restraints = self.restraints.parse()?;
        settings.acceleration = self.acceleration;
        settings.origin = self.origin;
        settings.bounds = self.bounds;
        settings.full_covariance = self.full_covariance;
        settings.variant = self.variant.parse()?;
        settings.refine = self.refine;
        Ok((self.families.into_iter().map(|family| family.0).collect(), settings))
    }
}

#[pyfunction]
fn fit(py: Python<'_>, data: DataArg, settings: SettingsArg, run: Run) -> PyResult<PyRebmixFit> {
    let (data, (families, settings)) = (data.data()?, settings.resolve().or_raise()?);
    run.call(py, |monitor| mixtura::fit_rebmix(&data, &families, &settings, monitor))
        .map(PyRebmixFit)
}

#[derive(IntoPyObject)]
struct Density<'py> {
    points: Vec<Vector<'py>>,
    counts: Vector<'py>,
    densities: Vector<'py>,
}

#[pyfunction]
fn empirical_density<'py>(
    py: Python<'py>,
    data: DataArg,
    settings: SettingsArg,
    run: Run,
) -> PyResult<Density<'py>> {
    let (data, (families, settings)) = (data.data()?, settings.resolve().or_raise()?);
    let found =
        run.call(py, |monitor| mixtura::empirical_density(&data, &families, &settings, monitor))?;
    Ok(Density {
        points: found.points.into_iter().map(|column| column.into_pyarray(py)).collect(),
        counts: found.counts.into_pyarray(py),
        densities: found.densities.into_pyarray(py),
    })
}

#[pyclass(name = "RebmixFit", module = "mixtura._core.rebmix", frozen)]
pub struct PyRebmixFit(pub RebmixFit);

#[derive(IntoPyObject)]
struct Candidates {
    bins: Vec<usize>,
    pass: Vec<usize>,
    k: Vec<usize>,
    loglik: Vec<f64>,
    n_params: Vec<usize>,
    score: Vec<f64>,
}

#[pymethods]
impl PyRebmixFit {
    #[getter]
    fn fit(&self) -> PyFit {
        PyFit(self.0.fit().clone())
    }

    #[getter]
    fn bins(&self) -> usize {
        self.0.bins()
    }

    #[getter]
    fn score(&self) -> f64 {
        self.0.score()
    }

    fn candidates(&self) -> Candidates {
        let all = || self.0.solutions().iter();
        Candidates {
            bins: all().map(|solution| solution.bins).collect(),
            pass: all().map(|solution| solution.pass).collect(),
            k: all().map(|solution| solution.mixture.k()).collect(),
            loglik: all().map(|solution| solution.loglik).collect(),
            n_params: all().map(|solution| solution.n_params).collect(),
            score: all().map(|solution| solution.score).collect(),
        }
    }

    fn at(&self, py: Python<'_>, k: usize, data: DataArg, run: Run) -> PyResult<Self> {
        let data = data.data()?;
        run.call(py, |monitor| self.0.at(k, &data, monitor)).map(Self)
    }
}
