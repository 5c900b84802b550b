//! Reading tables, and writing files whole.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::path::PathBuf;

use mixtura_table::{Column, Kind, Limit, Lines, Options, OutputFile, Reader, Spelling, Table};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::Vector;
use crate::errors::DataError;
use crate::run::Run;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyReader>()?;
    module.add_class::<PyLines>()?;
    module.add_function(wrap_pyfunction!(write_text, module)?)
}

/// An `OSError` of the right kind if the system refused, and otherwise a `DataError`.
pub fn file_exception(error: mixtura_table::Error) -> PyErr {
    let message = error.spelled(Spelling::Python);
    match error.io_kind() {
        Some(kind) => io::Error::new(kind, message).into(),
        None => DataError::new_err(message),
    }
}

/// Writes the file whole or not at all.
#[pyfunction]
fn write_text(path: PathBuf, text: &str) -> PyResult<()> {
    let mut file = OutputFile::create(path, &[]).map_err(file_exception)?;
    file.write_all(text.as_bytes())?;
    file.commit().map_err(file_exception)
}

/// A column's values, NaN where missing; its levels if it is text; and whether it is of flags.
type ReadColumn<'py> = (Vector<'py>, Option<Vec<String>>, bool);

type ReadTable<'py> = (Vec<ReadColumn<'py>>, PyLines);

#[pyclass(name = "Reader", module = "mixtura._core")]
pub struct PyReader(pub Reader);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct OptionsArg {
    delimiter: Option<String>,
    decimal: Option<String>,
    thousands: Option<String>,
    encoding: Option<String>,
    header: Option<bool>,
    skip_rows: Option<usize>,
    sheet: Option<String>,
    na: Vec<String>,
    keep_summaries: bool,
}

#[pymethods]
impl PyReader {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, options: OptionsArg) -> PyResult<Self> {
        let OptionsArg {
            delimiter,
            decimal,
            thousands,
            encoding,
            header,
            skip_rows,
            sheet,
            na,
            keep_summaries,
        } = options;
        let options = Options {
            delimiter,
            decimal,
            thousands,
            encoding,
            header,
            skip_rows,
            sheet,
            na,
            keep_summaries,
        };
        let reader = Run::default().call(py, |_| Ok(Reader::open(path, &options)))?;
        reader.map(Self).map_err(file_exception)
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.0.names().to_vec()
    }

    fn find(&self, name: &str) -> PyResult<usize> {
        self.0.find(name).map_err(file_exception)
    }

    fn default_columns(&mut self, without: Vec<usize>, text: bool) -> PyResult<Vec<usize>> {
        let found =
            if text { self.0.filled_columns(&without) } else { self.0.numeric_columns(&without) };
        found.map_err(file_exception)
    }

    fn kinds(&self) -> Vec<&'static str> {
        let kind = |column| match self.0.kind(column) {
            _ if self.0.numbers_rows(column) => "index",
            Kind::Number => "number",
            Kind::Text => "text",
            Kind::Flag => "boolean",
        };
        (0..self.0.names().len()).map(kind).collect()
    }

    fn has_unit(&self, column: usize) -> bool {
        self.0.has_unit(column)
    }

    fn notices(&self) -> Vec<String> {
        self.0.notices().iter().map(|notice| notice.spelled(Spelling::Python)).collect()
    }

    /// The chosen columns, or all. Those in `numeric` are not read as text, and those in `text`
    /// not as flags or amounts. A column with limits such as `<0.5` comes as text.
    fn read<'py>(
        &mut self,
        py: Python<'py>,
        chosen: Option<Vec<usize>>,
        numeric: Vec<usize>,
        text: Vec<usize>,
    ) -> PyResult<ReadTable<'py>> {
        let reader = &mut self.0;
        reader.allow_limits();
        let chosen = chosen.map(|chosen| with_kinds(reader, &chosen, &numeric, &text));
        let table = Run::default().call(py, |monitor| {
            let monitor = monitor.clone();
            reader.stop_when(move || monitor.check().is_err());
            Ok(match chosen {
                Some(chosen) => reader.read(&chosen),
                None => reader.read_all(),
            })
        })?;
        Ok(convert_table(py, table.map_err(file_exception)?))
    }

    /// The next rows as `read` would give them, or `None` at the end.
    fn read_batch<'py>(
        &mut self,
        py: Python<'py>,
        chosen: Vec<usize>,
        numeric: Vec<usize>,
        text: Vec<usize>,
    ) -> PyResult<Option<ReadTable<'py>>> {
        let chosen = with_kinds(&self.0, &chosen, &numeric, &text);
        let batch = Run::default().call(py, |_| Ok(self.0.next_batch(&chosen)))?;
        Ok(batch.map_err(file_exception)?.map(|table| convert_table(py, table)))
    }
}

fn with_kinds(
    reader: &Reader,
    chosen: &[usize],
    numeric: &[usize],
    text: &[usize],
) -> Vec<(usize, Kind)> {
    let with_kind = |&index: &usize| match reader.kind(index) {
        Kind::Text if numeric.contains(&index) => (index, Kind::Number),
        Kind::Flag if text.contains(&index) => (index, Kind::Text),
        _ if reader.has_unit(index) && text.contains(&index) => (index, Kind::Text),
        kind => (index, kind),
    };
    chosen.iter().map(with_kind).collect()
}

fn convert_table(py: Python<'_>, Table { mut columns, lines, limits, .. }: Table) -> ReadTable<'_> {
    let mut signs: BTreeMap<usize, HashMap<usize, &str>> = BTreeMap::new();
    for Limit { row, column, sign } in limits {
        signs.entry(column).or_default().insert(row, sign);
    }
    for (column, signs) in signs {
        if let Column::Numbers(values) = &columns[column] {
            columns[column] = with_signs(values, &signs);
        }
    }
    (columns.into_iter().map(|column| convert(py, column)).collect(), PyLines(lines))
}

/// Numbers as text, with a decimal point and the sign of any limit.
fn with_signs(values: &[f64], signs: &HashMap<usize, &str>) -> Column {
    let (mut levels, mut known) = (Vec::new(), HashMap::new());
    let code = |(row, value): (usize, &f64)| {
        let sign = signs.get(&row).copied().unwrap_or_default();
        (!value.is_nan()).then(|| {
            *known.entry((sign, value.to_bits())).or_insert_with(|| {
                levels.push(format!("{sign}{value}"));
                levels.len() as u32 - 1
            })
        })
    };
    let codes = values.iter().enumerate().map(code).collect();
    Column::Text { codes, levels }
}

fn convert(py: Python<'_>, column: Column) -> ReadColumn<'_> {
    fn floats(cells: Vec<Option<impl Into<f64>>>) -> Vec<f64> {
        cells.into_iter().map(|cell| cell.map_or(f64::NAN, Into::into)).collect()
    }
    match column {
        Column::Numbers(values) => (values.into_pyarray(py), None, false),
        Column::Text { codes, levels } => (floats(codes).into_pyarray(py), Some(levels), false),
        Column::Flags(flags) => (floats(flags).into_pyarray(py), None, true),
    }
}

#[pyclass(name = "Lines", module = "mixtura._core", frozen)]
pub struct PyLines(Lines);

#[pymethods]
impl PyLines {
    fn of(&self, row: usize) -> u64 {
        self.0.of(row)
    }
}
