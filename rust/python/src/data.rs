//! Observations.

use mixtura::Data;
use pyo3::prelude::*;

use crate::arrays::{Cells, Floats};
use crate::errors::OrRaise;

/// Bins or censored values that have passed the library's checks.
#[pyclass(name = "Intervals", module = "mixtura._core", frozen)]
pub struct PyIntervals(Data<'static>);

#[pymethods]
impl PyIntervals {
    #[staticmethod]
    fn binned(lower: Floats, upper: Floats, counts: Floats) -> PyResult<Self> {
        Data::binned(lower.as_slice()?, upper.as_slice()?, counts.as_slice()?).map(Self).or_raise()
    }

    #[staticmethod]
    fn histogram(edges: Vec<Floats>, counts: Floats, last_closed: bool) -> PyResult<Self> {
        let edges: Vec<_> = edges.iter().map(|edges| edges.as_array().to_vec()).collect();
        Data::histogram(&edges, counts.as_slice()?, last_closed).map(Self).or_raise()
    }

    #[staticmethod]
    fn censored(lower: Floats, upper: Floats) -> PyResult<Self> {
        Data::censored(lower.as_slice()?, upper.as_slice()?).map(Self).or_raise()
    }
}

#[derive(FromPyObject)]
enum Observations<'py> {
    Points(Cells<'py>),
    Intervals(Bound<'py, PyIntervals>),
}

/// A `mixtura._inputs.data.Data`.
#[derive(FromPyObject)]
pub struct DataArg<'py> {
    observations: Observations<'py>,
    weights: Option<Floats<'py>>,
    names: Vec<String>,
}

impl DataArg<'_> {
    /// The library's form, which borrows the arrays.
    pub fn data(&self) -> PyResult<Data<'_>> {
        let mut data = match &self.observations {
            Observations::Points(cells) => Data::points(cells.columns()?),
            Observations::Intervals(intervals) => intervals.get().0.clone(),
        };
        if let Some(weights) = &self.weights {
            data = data.with_weights(weights.as_slice()?).or_raise()?;
        }
        data.with_names(self.names.clone()).or_raise()
    }
}
