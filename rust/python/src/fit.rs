//! Fitting, and its result.

use mixtura::{Candidate, Criterion, Fit};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::data::DataArg;
use crate::errors::OrRaise;
use crate::mixture::PyMixture;
use crate::options::OptionsArg;
use crate::run::Run;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyFit>()?;
    module.add_class::<Outcomes>()?;
    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(fit_groups, module)?)
}

#[pyfunction]
fn fit(py: Python<'_>, data: DataArg, options: OptionsArg, run: Run) -> PyResult<PyFit> {
    let (data, options) = (data.data()?, options.options()?);
    run.call(py, |monitor| mixtura::fit(&data, &options, monitor)).map(PyFit)
}

#[pyfunction]
fn fit_groups(
    data: DataArg,
    groups: PyReadonlyArray1<u32>,
    count: usize,
    options: OptionsArg,
    run: Run,
) -> PyResult<Outcomes> {
    let (py, groups) = (groups.py(), groups.as_slice()?);
    let (data, options) = (data.data()?, options.options()?);
    run.call(py, |monitor| mixtura::fit_groups(&data, groups, count, &options, monitor))
        .map(Outcomes)
}

/// Each group's fit or error, by its number.
#[pyclass(name = "GroupOutcomes", module = "mixtura._core", frozen)]
struct Outcomes(Vec<mixtura::Result<Fit>>);

#[pymethods]
impl Outcomes {
    fn fit(&self, group: usize) -> PyResult<PyFit> {
        match self.0.get(group) {
            Some(Ok(fit)) => Ok(PyFit(fit.clone())),
            _ => Err(PyKeyError::new_err(group)),
        }
    }

    fn errors(&self) -> Vec<(usize, String)> {
        let each = self.0.iter().enumerate();
        each.filter_map(|(group, fit)| Some((group, fit.as_ref().err()?.to_string()))).collect()
    }

    fn warnings(&self) -> Vec<(usize, String)> {
        let each = self.0.iter().enumerate();
        each.filter_map(|(group, fit)| match fit {
            Ok(fit) if !fit.warnings().is_empty() => Some((group, fit.warnings().join("; "))),
            _ => None,
        })
        .collect()
    }
}

#[pyclass(name = "Fit", module = "mixtura._core", frozen)]
pub struct PyFit(pub Fit);

#[derive(IntoPyObject)]
struct Summary {
    k: usize,
    n: f64,
    n_params: usize,
    loglik: f64,
    aic: f64,
    bic: f64,
    converged: bool,
    score: f64,
    criterion: String,
    covariance: Option<String>,
    factors: Option<usize>,
    has_prior: bool,
    warnings: Vec<String>,
}

#[derive(IntoPyObject)]
struct Candidates {
    k: Vec<usize>,
    family: Vec<String>,
    covariance: Vec<Option<String>>,
    factors: Vec<Option<usize>>,
    loglik: Vec<f64>,
    n_params: Vec<usize>,
    score: Vec<f64>,
    charge: Vec<f64>,
    sparse: Vec<bool>,
}

#[pymethods]
impl PyFit {
    #[getter]
    fn mixture(&self) -> PyMixture {
        PyMixture(self.0.mixture().clone())
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    #[getter]
    fn steps(&self) -> usize {
        self.0.steps()
    }

    fn summary(&self) -> Summary {
        let fit = &self.0;
        Summary {
            k: fit.k(),
            n: fit.n(),
            n_params: fit.n_params(),
            loglik: fit.loglik(),
            aic: fit.aic(),
            bic: fit.bic(),
            converged: fit.converged(),
            score: fit.score(),
            criterion: fit.options().criterion.to_string(),
            covariance: fit.covariance().map(|covariance| covariance.to_string()),
            factors: fit.factors(),
            has_prior: fit.options().prior.is_some(),
            warnings: self.warnings(),
        }
    }

    fn candidates(&self) -> Candidates {
        let all = || self.0.candidates().iter();
        Candidates {
            k: all().map(|candidate| candidate.k).collect(),
            family: all().map(families).collect(),
            covariance: all().map(|c| c.covariance().map(|model| model.to_string())).collect(),
            factors: all().map(Candidate::factors).collect(),
            loglik: all().map(|candidate| candidate.loglik).collect(),
            n_params: all().map(|candidate| candidate.n_params).collect(),
            score: all().map(|candidate| candidate.score).collect(),
            charge: all().map(|candidate| candidate.charge).collect(),
            sparse: all().map(|candidate| candidate.sparse).collect(),
        }
    }

    fn with_model(
        &self,
        mixture: &PyMixture,
        covariance: Option<&str>,
        loglik: f64,
    ) -> PyResult<Self> {
        let covariance = covariance.map(str::parse).transpose().or_raise()?;
        Ok(Self(self.0.with_model(mixture.0.clone(), covariance, loglik)))
    }

    fn as_first_released(&self) -> Self {
        Self(self.0.as_first_released())
    }

    fn known_criterion(&self, name: &str) -> PyResult<Option<f64>> {
        Ok(self.0.known_criterion(name.parse().or_raise()?))
    }

    fn criterion(&self, py: Python<'_>, name: &str, data: DataArg, run: Run) -> PyResult<f64> {
        let (criterion, data): (Criterion, _) = (name.parse().or_raise()?, data.data()?);
        run.call(py, |monitor| self.0.criterion(criterion, &data, monitor))
    }

    fn at(&self, py: Python<'_>, k: usize, data: DataArg, run: Run) -> PyResult<Self> {
        let data = data.data()?;
        run.call(py, |monitor| self.0.at(k, &data, monitor)).map(Self)
    }
}

/// One name if all are the same, and otherwise each in turn.
fn families(candidate: &Candidate) -> String {
    let names = candidate.families();
    let is_one = names.iter().all(|name| *name == names[0]);
    names[..if is_one { 1 } else { names.len() }].join(", ")
}
