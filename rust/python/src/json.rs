//! Python's dictionaries and lists as JSON values, and back.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyInt, PyList, PyMapping, PySequence, PyString};
use serde_json::{Map, Number, Value};

use crate::errors::DataError;

/// Far beyond any model, and it stops a list that holds itself.
const DEEPEST: usize = 32;

/// The JSON form of an object. NumPy's arrays and scalars count as lists and numbers.
pub fn from_python(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    convert(object, 0)
}

fn convert(object: &Bound<'_, PyAny>, depth: usize) -> PyResult<Value> {
    if depth > DEEPEST {
        let message = format!("the model is nested over {DEEPEST} levels deep, which no model is");
        return Err(DataError::new_err(message));
    }
    Ok(if object.is_none() {
        Value::Null
    } else if let Ok(flag) = object.cast::<PyBool>() {
        flag.is_true().into()
    } else if let Ok(text) = object.cast::<PyString>() {
        text.to_cow()?.into()
    } else if object.is_instance_of::<PyInt>()
        && let Ok(whole) = object.extract::<i64>()
    {
        whole.into()
    } else if object.hasattr("tolist")? {
        convert(&object.call_method0("tolist")?, depth + 1)?
    } else if let Ok(real) = object.extract::<f64>() {
        // JSON has no NaN or infinity. As text, they are refused where their place is known.
        Number::from_f64(real).map_or_else(|| real.to_string().into(), Value::Number)
    } else if let Ok(mapping) = object.cast::<PyMapping>() {
        let entry = |item: Bound<'_, PyAny>| {
            Ok((item.get_item(0)?.to_string(), convert(&item.get_item(1)?, depth + 1)?))
        };
        Value::Object(mapping.items()?.iter().map(entry).collect::<PyResult<_>>()?)
    } else if let Ok(sequence) = object.cast::<PySequence>() {
        sequence.try_iter()?.map(|item| convert(&item?, depth + 1)).collect::<PyResult<_>>()?
    } else {
        let kind = object.get_type().name()?;
        let message = format!("a model cannot hold a {kind}; use dicts, lists, numbers and text");
        return Err(DataError::new_err(message));
    })
}

/// The Python form of a JSON value.
pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => match number.as_i64() {
            Some(whole) => whole.into_bound_py_any(py),
            None => number.as_f64().into_bound_py_any(py),
        },
        Value::String(text) => text.into_bound_py_any(py),
        Value::Array(items) => {
            let items: PyResult<Vec<_>> = items.iter().map(|item| to_python(py, item)).collect();
            Ok(PyList::new(py, items?)?.into_any())
        }
        Value::Object(entries) => Ok(to_dict(py, entries)?.into_any()),
    }
}

/// The Python form of a JSON object.
pub fn to_dict<'py>(py: Python<'py>, entries: &Map<String, Value>) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for (key, value) in entries {
        dict.set_item(key, to_python(py, value)?)?;
    }
    Ok(dict)
}
