//! Mixtures laid out as one table.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::{Map, Value};

use crate::json;
use crate::mixture::PyMixture;
use crate::scipy_family::guarded;

/// Lists by column name, with a row for each mixture, component and column. The column `mixture`
/// is a position in the argument, and a parameter that a row's family lacks is `None`.
#[pyfunction]
pub fn tidy<'py>(py: Python<'py>, mixtures: Vec<PyRef<PyMixture>>) -> PyResult<Bound<'py, PyDict>> {
    let mut table = Tidy::default();
    for name in ["mixture", "component", "column", "weight", "family"] {
        table.columns.insert(name.into(), Value::Array(Vec::new()));
    }
    let (mut means, mut sds) = (Vec::new(), Vec::new());
    for (position, mixture) in mixtures.iter().map(|mixture| &mixture.0).enumerate() {
        for (index, component) in mixture.components().iter().enumerate() {
            for (column, name) in mixture.columns().iter().enumerate() {
                let marginal = component.marginal(column);
                table.set("mixture", position);
                table.set("component", index);
                table.set("column", name.as_str());
                table.set("weight", mixture.weights()[index]);
                let entries = marginal.to_entries().into_iter();
                for (key, value) in entries.filter(|(key, _)| key != "mean" && key != "sd") {
                    table.set(&key, value);
                }
                let is_numeric = marginal.family().levels().is_none();
                means.push(guarded(|| is_numeric.then(|| marginal.mean()))?);
                sds.push(guarded(|| is_numeric.then(|| marginal.sd()))?);
                table.rows += 1;
            }
        }
    }
    let columns = json::to_dict(py, &table.finish())?;
    columns.set_item("mean", means)?;
    columns.set_item("sd", sds)?;
    Ok(columns)
}

#[derive(Default)]
struct Tidy {
    columns: Map<String, Value>,
    rows: usize,
}

impl Tidy {
    fn set(&mut self, name: &str, value: impl Into<Value>) {
        if let Value::Array(cells) = self.columns.entry(name).or_insert(Value::Array(Vec::new())) {
            cells.resize(self.rows, Value::Null);
            cells.push(value.into());
        }
    }

    fn finish(mut self) -> Map<String, Value> {
        for cells in self.columns.values_mut().filter_map(Value::as_array_mut) {
            cells.resize(self.rows, Value::Null);
        }
        self.columns
    }
}
