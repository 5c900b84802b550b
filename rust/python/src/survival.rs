//! The Kaplan-Meier and Turnbull estimates, for plots.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::Vector;
use crate::data::DataArg;
use crate::run::Run;

/// The lower and upper ends of each fall, what remains after it, and whether the search converged.
#[pyfunction]
pub fn survival<'py>(
    py: Python<'py>,
    data: DataArg<'py>,
    run: Run,
) -> PyResult<(Vector<'py>, Vector<'py>, Vector<'py>, bool)> {
    let data = data.data()?;
    let found = run.call(py, |monitor| data.survival(monitor))?;
    let [lower, upper, remaining] =
        [found.lower, found.upper, found.remaining].map(|values| values.into_pyarray(py));
    Ok((lower, upper, remaining, found.converged))
}
