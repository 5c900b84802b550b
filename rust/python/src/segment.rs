//! From a raw table to its groups, and what they are like.

use mixtura::cluster::{self, RawColumn};
use mixtura::{Families, Profile};
use pyo3::prelude::*;

use crate::arrays::Floats;
use crate::cluster::PyClustering;
use crate::data::DataArg;
use crate::errors::OrRaise;
use crate::family::PyFamily;
use crate::fit::PyFit;
use crate::json;
use crate::mixture::PyMixture;
use crate::options::OptionsArg;
use crate::run::Run;
use crate::scipy_family::guarded;

/// The places of the columns that are used, their families, their atoms, and the notes.
type Reading = (Vec<usize>, Vec<PyFamily>, Vec<(usize, Vec<f64>)>, Vec<String>);

/// A column's name, a level or none, the value in each group, and the overall value.
type Row = (String, Option<String>, Vec<f64>, f64);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(read_table, module)?)?;
    module.add_function(wrap_pyfunction!(segment, module)?)?;
    module.add_function(wrap_pyfunction!(profiles, module)?)
}

#[pyfunction]
fn read_table(
    columns: Vec<(String, Floats, Bound<'_, PyAny>)>,
    weights: Option<Floats>,
    named: bool,
) -> PyResult<Reading> {
    let raw = |(name, values, levels): (String, Floats, Bound<'_, PyAny>)| {
        Ok(RawColumn {
            name,
            values: values.as_array().to_vec(),
            levels: json::from_python(&levels)?.as_array().cloned(),
        })
    };
    let columns = columns.into_iter().map(raw).collect::<PyResult<_>>()?;
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    let found = cluster::read_table(columns, weights, named).or_raise()?;
    let families = match found.options.families {
        Families::PerColumn(families) => families.into_iter().map(PyFamily).collect(),
        _ => Vec::new(),
    };
    let atoms = found.options.atoms.into_iter().map(|own| (own.column, own.values)).collect();
    Ok((found.columns.iter().map(|own| own.0).collect(), families, atoms, found.notes))
}

#[pyfunction]
fn segment(
    py: Python<'_>,
    data: DataArg,
    options: OptionsArg,
    clusters: Option<usize>,
    run: Run,
) -> PyResult<(PyFit, PyClustering, Vec<String>)> {
    let (data, options) = (data.data()?, options.options()?);
    let found = run.call(py, |monitor| cluster::segment(&data, &options, clusters, monitor))?;
    Ok((PyFit(found.fit), PyClustering(found.clustering), found.notes))
}

/// The profiles of groups of components, and the phrases that set each group apart.
#[pyfunction]
fn profiles(mixture: &PyMixture, groups: Vec<usize>) -> PyResult<(Vec<Row>, Vec<Vec<String>>)> {
    let all = guarded(|| mixture.0.profiles(&groups))?;
    let traits = (0..all[0].values.len()).map(|group| Profile::traits(&all, group)).collect();
    Ok((
        all.into_iter().map(|own| (own.column, own.level, own.values, own.overall)).collect(),
        traits,
    ))
}
