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
        for row in guarded(|| mixture.parameter_rows().collect::<Vec<_>>())? {
            table.set("mixture", position);
            table.set("component", row.component);
            table.set("column", mixture.columns()[row.column].as_str());
            table.set("weight", mixture.weights()[row.component]);
            table.set("family", row.family);
            row.entries.into_iter().for_each(|(name, value)| table.set(&name, value));
            means.push(row.moments.map(|(mean, _)| mean));
            sds.push(row.moments.map(|(_, sd)| sd));
            table.rows += 1;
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
