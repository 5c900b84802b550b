//! Intervals and the bootstrap.

use mixtura::infer::{self, Bootstrap, BootstrapSettings, Estimate, Fitted};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::{Cells, Vector};
use crate::data::DataArg;
use crate::errors::OrRaise;
use crate::fit::PyFit;
use crate::mixture::PyMixture;
use crate::rebmix::PyRebmixFit;
use crate::run::Run;

/// Component, column, parameter, estimate, se, cv, lower and upper.
type Row = (usize, Option<String>, String, f64, Option<f64>, Option<f64>, Option<f64>, Option<f64>);

fn rows(estimates: Vec<Estimate>) -> Vec<Row> {
    let row = |e: Estimate| {
        (e.component, e.column, e.parameter, e.estimate, e.se, e.cv, e.lower, e.upper)
    };
    estimates.into_iter().map(row).collect()
}

#[pyfunction]
pub fn intervals(
    py: Python<'_>,
    fit: &PyFit,
    data: DataArg,
    level: f64,
    run: Run,
) -> PyResult<(Vec<Row>, Vec<String>)> {
    let data = data.data()?;
    let found = run.call(py, |monitor| infer::intervals(&fit.0, &data, level, monitor))?;
    Ok((rows(found.rows), found.warnings))
}

#[derive(FromPyObject)]
pub enum FitArg<'py> {
    Em(Bound<'py, PyFit>),
    Rebmix(Bound<'py, PyRebmixFit>),
}

impl FitArg<'_> {
    pub fn fitted(&self) -> Fitted<'_> {
        match self {
            Self::Em(fit) => Fitted::from(&fit.get().0),
            Self::Rebmix(fit) => Fitted::from(&fit.get().0),
        }
    }
}

/// A `mixtura._results.infer.bootstrap.Settings`.
#[derive(FromPyObject)]
pub struct SettingsArg {
    replicates: usize,
    kind: String,
    reselect: bool,
    seed: u64,
}

#[pyfunction]
pub fn bootstrap(
    py: Python<'_>,
    fit: FitArg,
    data: DataArg,
    given: SettingsArg,
    run: Run,
) -> PyResult<PyBootstrap> {
    let (data, mut settings) = (data.data()?, BootstrapSettings::default());
    settings.replicates = given.replicates;
    settings.kind = given.kind.parse().or_raise()?;
    settings.reselect = given.reselect;
    settings.seed = given.seed;
    let fitted = fit.fitted();
    run.call(py, |monitor| infer::bootstrap(fitted, &data, &settings, monitor)).map(PyBootstrap)
}

#[pyclass(name = "Bootstrap", module = "mixtura._core.infer", frozen)]
pub struct PyBootstrap(Bootstrap);

#[derive(IntoPyObject)]
struct Sizes<'py> {
    values: Vector<'py, i64>,
    mode: usize,
    mode_probability: f64,
    se: f64,
    cv: f64,
}

#[pymethods]
impl PyBootstrap {
    #[staticmethod]
    fn restored(
        fitted: &PyMixture,
        mixtures: Vec<PyRef<PyMixture>>,
        rows: Vec<(usize, Option<String>, String, f64)>,
        samples: (Vec<usize>, Vec<f64>),
    ) -> Self {
        let mixtures = mixtures.iter().map(|mixture| mixture.0.clone()).collect();
        Self(Bootstrap::restored(fitted.0.clone(), mixtures, rows, samples))
    }

    #[getter]
    fn failed(&self) -> usize {
        self.0.failed()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn sizes<'py>(&self, py: Python<'py>) -> Option<Sizes<'py>> {
        self.0.sizes().map(|sizes| Sizes {
            values: PyArray1::from_iter(py, sizes.values.iter().map(|&k| k as i64)),
            mode: sizes.mode,
            mode_probability: sizes.mode_probability,
            se: sizes.se,
            cv: sizes.cv,
        })
    }

    fn mixtures(&self) -> Vec<PyMixture> {
        self.0.mixtures().iter().cloned().map(PyMixture).collect()
    }

    fn table(&self, py: Python<'_>, level: f64) -> PyResult<Vec<Row>> {
        py.detach(|| self.0.table(level)).map(rows).or_raise()
    }

    /// The replicates' positions, and their values one replicate after another.
    fn samples<'py>(&self, py: Python<'py>) -> (Vector<'py, i64>, Vector<'py>) {
        let positions = self.0.samples().map(|(position, _)| position as i64);
        let values = self.0.samples().flat_map(|(_, values)| values).copied();
        (PyArray1::from_iter(py, positions), PyArray1::from_iter(py, values))
    }

    fn band<'py>(
        &self,
        py: Python<'py>,
        cells: Cells,
        level: f64,
        run: Run,
    ) -> PyResult<[Vector<'py>; 3]> {
        let rows = cells.columns()?;
        let band = run.call(py, |monitor| self.0.band(&rows, level, monitor))?;
        Ok([band.estimate, band.lower, band.upper].map(|values| values.into_pyarray(py)))
    }
}
