//! The command line, for the wheel's script.

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command line on these arguments, the program's name first, and returns its exit status.
#[pyfunction]
pub fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| mixtura_cli::run(arguments))
}
