//! Families.

use mixtura::{Error, Family};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::{Map, Value};

use crate::errors::OrRaise;
use crate::json;

#[pyclass(name = "Family", module = "mixtura._core", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub struct PyFamily(pub Family);

#[pymethods]
impl PyFamily {
    #[new]
    fn new(name: &str, settings: &Bound<'_, PyDict>) -> PyResult<Self> {
        let settings = json::from_python(settings)?.as_object().cloned().unwrap_or_default();
        let family = match Family::named(name) {
            Ok(family) => family.with_settings(&settings),
            Err(unknown) => resolve(name, &settings).and_then(|family| family.ok_or(unknown)),
        };
        family.map(Self).or_raise()
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn settings<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        json::to_dict(py, &self.0.settings())
    }

    #[getter]
    fn parameters(&self) -> Vec<&str> {
        self.0.parameter_names()
    }

    #[getter]
    fn is_discrete(&self) -> bool {
        self.0.is_discrete()
    }

    fn parameters_from_mean_and_sd(&self, mean: f64, sd: f64) -> PyResult<Vec<f64>> {
        self.0.parameters_from_mean_and_sd(mean, sd).or_raise()
    }
}

/// Each text's position among the names of levels, or -1.
#[pyfunction]
pub fn level_positions(texts: Vec<String>, names: Vec<String>) -> Vec<i64> {
    let positions = mixtura::levels::positions(&texts, &names);
    positions.into_iter().map(|at| at.map_or(-1, |at| at as i64)).collect()
}

/// Asks the Python package for a family that is not built in.
pub fn resolve(name: &str, entries: &Map<String, Value>) -> mixtura::Result<Option<Family>> {
    let found = Python::attach(|py| -> PyResult<Option<PyFamily>> {
        let arguments = (name, json::to_dict(py, entries)?);
        Ok(py.import("mixtura._inputs.scipy")?.call_method1("resolve", arguments)?.extract()?)
    });
    found
        .map(|family| family.map(|family| family.0))
        .map_err(|error| Error::Data(Python::attach(|py| error.value(py).to_string())))
}
