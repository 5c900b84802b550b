//! SciPy's distributions as families, through the adapter in `mixtura._inputs.scipy`.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use mixtura::{CustomDefinition, CustomFamily, CustomParameter, Family};
use numpy::ToPyArray;
use pyo3::prelude::*;

use crate::arrays::Floats;
use crate::errors::{DataError, OrRaise};
use crate::family::PyFamily;
use crate::json;

/// Runs work that may call a SciPy family, and raises any exception that the family raised.
pub fn guarded<T>(work: impl FnOnce() -> T) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|cause| match cause.downcast::<PyErr>() {
        Ok(exception) => *exception,
        Err(panic) => resume_unwind(panic),
    })
}

/// Calls Python from within the library. An exception unwinds, silently, to [`guarded`]: that stops
/// the work at once, where a made-up result could pass for a real one.
pub fn call<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
    Python::attach(work).unwrap_or_else(|exception| resume_unwind(Box::new(exception)))
}

#[derive(Debug)]
struct Adapter(Py<PyAny>);

impl Adapter {
    fn evaluate(&self, function: &str, members: &[f64], values: &[f64], out: &mut [f64]) {
        call(|py| {
            let arguments = (function, members.to_pyarray(py), values.to_pyarray(py));
            let found: Floats = self.0.bind(py).call_method1("evaluate", arguments)?.extract()?;
            let found = found.as_slice()?;
            if found.len() != out.len() {
                return Err(DataError::new_err(format!(
                    "{function} must return a number for each value"
                )));
            }
            out.copy_from_slice(found);
            Ok(())
        });
    }
}

impl CustomFamily for Adapter {
    fn ln_pdf(&self, members: &[f64], values: &[f64], out: &mut [f64]) {
        self.evaluate("logpdf", members, values, out);
    }

    fn ln_cdf(&self, members: &[f64], values: &[f64], out: &mut [f64]) {
        self.evaluate("logcdf", members, values, out);
    }

    fn ln_sf(&self, members: &[f64], values: &[f64], out: &mut [f64]) {
        self.evaluate("logsf", members, values, out);
    }

    fn ppf(&self, member: &[f64], probabilities: &[f64], out: &mut [f64]) {
        self.evaluate("ppf", member, probabilities, out);
    }

    fn mean_and_sd(&self, member: &[f64]) -> (f64, f64) {
        call(|py| self.0.bind(py).call_method1("mean_and_sd", (member.to_pyarray(py),))?.extract())
    }
}

/// The family of a `mixtura._inputs.scipy.Adapter`.
#[pyfunction]
pub fn scipy_family(adapter: &Bound<'_, PyAny>) -> PyResult<PyFamily> {
    let shapes: Vec<(String, f64, f64, f64)> = adapter.getattr("shapes")?.extract()?;
    let shapes = shapes.iter().map(|(name, lower, upper, typical)| {
        CustomParameter::shape(name, *lower, *upper, *typical)
    });
    let mut parameters: Vec<CustomParameter> = shapes.collect();
    if adapter.getattr("has_location")?.extract()? {
        parameters.push(CustomParameter::location("loc"));
    }
    if adapter.getattr("has_scale")?.extract()? {
        parameters.push(CustomParameter::scale("scale"));
    }
    let name: String = adapter.getattr("name")?.extract()?;
    let mut definition = CustomDefinition::new(&name, parameters);
    definition.support = adapter.getattr("support")?.extract()?;
    definition.is_discrete = adapter.getattr("is_discrete")?.extract()?;
    let settings = json::from_python(&adapter.getattr("settings")?)?;
    definition.settings = settings.as_object().cloned().unwrap_or_default();
    Family::custom(definition, Adapter(adapter.clone().unbind())).map(PyFamily).or_raise()
}
