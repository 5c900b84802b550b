//! NumPy arrays, borrowed and returned.

use mixtura::Columns;
use numpy::{
    Element, PyArray, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods, ndarray::IntoDimension,
};
use pyo3::prelude::*;

use crate::errors::{DataError, OrRaise};

/// A contiguous float64 array of one dimension.
pub type Floats<'py> = PyReadonlyArray1<'py, f64>;

/// The numbers of a `mixtura._inputs.table.Table`, from its `cells`.
#[derive(FromPyObject)]
pub enum Cells<'py> {
    Rows(PyReadonlyArray2<'py, f64>),
    Columns(Vec<Floats<'py>>),
}

impl Cells<'_> {
    /// The same memory as the library's columns.
    pub fn columns(&self) -> PyResult<Columns<'_>> {
        match self {
            Self::Rows(rows) if rows.is_c_contiguous() => {
                Columns::from_rows(rows.as_slice()?, rows.shape()[1]).or_raise()
            }
            Self::Rows(_) => Err(DataError::new_err("the rows are not contiguous in memory")),
            Self::Columns(columns) => {
                let slices: Result<Vec<_>, _> = columns.iter().map(Floats::as_slice).collect();
                Columns::new(slices?).or_raise()
            }
        }
    }
}

/// A new array that `fill` writes whole, row after row. NumPy allocates it, so that a size beyond the
/// machine's memory raises `MemoryError`.
pub fn filled<'py, T: Element, S: IntoDimension>(
    py: Python<'py>,
    shape: S,
    fill: impl FnOnce(&mut [T]) -> PyResult<()>,
) -> PyResult<Bound<'py, PyArray<T, S::Dim>>> {
    use numpy::ndarray::Dimension;
    let shape = shape.into_dimension().slice().to_vec();
    let empty = py.import("numpy")?.call_method1("empty", (shape, T::get_dtype(py)))?;
    let array = empty.cast_into::<PyArray<T, S::Dim>>()?;
    fill(array.readwrite().as_slice_mut()?)?;
    Ok(array)
}

/// A returned array of one dimension.
pub type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;
