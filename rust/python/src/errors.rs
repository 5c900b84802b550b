//! The library's errors as Python exceptions.

use mixtura::Error;
use pyo3::create_exception;
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyUserWarning, PyValueError};
use pyo3::prelude::*;

create_exception!(
    mixtura,
    DataError,
    PyValueError,
    "The data or an option cannot be used as given."
);
create_exception!(mixtura, FitError, PyRuntimeError, "No model could be fitted to valid input.");
create_exception!(mixtura, MixturaWarning, PyUserWarning, "A result needs a second look.");

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("DataError", py.get_type::<DataError>())?;
    module.add("FitError", py.get_type::<FitError>())?;
    module.add("MixturaWarning", py.get_type::<MixturaWarning>())
}

/// The exception for an error. One about a row keeps it in `_row`, so that a file's line can be named.
pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::Fit(_) => FitError::new_err(message),
        Error::Row { row, .. } => Python::attach(|py| {
            let exception = DataError::new_err(message);
            exception.value(py).setattr("_row", row).err().unwrap_or(exception)
        }),
        _ => DataError::new_err(message),
    }
}

/// Lets `?` raise the library's errors: `Family::named(name).or_raise()?`.
pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for mixtura::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}
