//! Where results go: standard output, or a file that appears whole or not at all.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use mixtura_table::{CsvWriter, OutputFile, SheetWriter, Table};
use serde_json::{Map, Value};

use crate::failure::Result;

pub enum Output {
    Standard,
    File(OutputFile),
    Gzip(Box<GzEncoder<OutputFile>>),
}

impl Output {
    pub fn is_terminal(&self) -> bool {
        matches!(self, Self::Standard) && io::stdout().is_terminal()
    }

    /// Writes all of the output.
    pub fn save(mut self, text: &str) -> Result<()> {
        self.write_all(text.as_bytes())?;
        self.commit()
    }

    fn commit(self) -> Result<()> {
        match self {
            Self::Standard => Ok(io::stdout().flush()?),
            Self::File(file) => Ok(file.commit()?),
            Self::Gzip(packer) => Ok(packer.finish()?.commit()?),
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Standard => io::stdout().write(bytes),
            Self::File(file) => file.write(bytes),
            Self::Gzip(packer) => packer.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Standard => io::stdout().flush(),
            Self::File(file) => file.flush(),
            Self::Gzip(packer) => packer.flush(),
        }
    }
}

/// JSON with every character that could steer a terminal written as an escape.
pub fn inert(json: String) -> String {
    let steers = |c: char| c > '~' && mixtura_table::steers_terminal(c);
    if !json.contains(steers) {
        return json;
    }
    let escape = |c| if steers(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() };
    json.chars().map(escape).collect()
}

/// A number for JSON, in which a whole one has no decimal point.
pub fn json_number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { (value as i64).into() } else { value.into() }
}

/// One value of a written row.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Number(f64),
    Text(&'a str),
    /// A cell of the user's file, which JSON shows as a number if it is written as one.
    Read(&'a str),
}

/// Writes a table row by row, as CSV, a workbook or a JSON list of objects.
pub enum Rows {
    Csv(CsvWriter<Output>),
    Sheet(Box<SheetWriter<OutputFile>>),
    Json { out: BufWriter<Output>, names: Vec<String>, has_rows: bool },
}

impl Rows {
    pub fn new(out: Output, names: Vec<String>, json: bool) -> Result<Self> {
        let out = match out {
            Output::File(file) if file.extension() == "gz" => {
                Output::Gzip(Box::new(GzEncoder::new(file, Compression::default())))
            }
            other => other,
        };
        let to_terminal = out.is_terminal();
        let mut rows = match out {
            Output::File(file) if file.extension() == "xlsx" => {
                Self::Sheet(Box::new(SheetWriter::new(file)?))
            }
            out if json => {
                return Ok(Self::Json { out: BufWriter::new(out), names, has_rows: false });
            }
            out => Self::Csv(CsvWriter::new(out).for_terminal(to_terminal)),
        };
        rows.write(names.iter().map(|name| Cell::Text(name)))?;
        Ok(rows)
    }

    pub fn write<'a>(&mut self, cells: impl IntoIterator<Item = Cell<'a>>) -> Result<()> {
        match self {
            Self::Csv(csv) => {
                cells.into_iter().try_for_each(|cell| match cell {
                    Cell::Number(value) => csv.number(value),
                    Cell::Text(text) | Cell::Read(text) => csv.text(text),
                })?;
                Ok(csv.end_row()?)
            }
            Self::Sheet(sheet) => {
                cells.into_iter().try_for_each(|cell| match cell {
                    Cell::Number(value) => sheet.number(value),
                    Cell::Text(text) => sheet.text(text),
                    // A spreadsheet would round a long identifier.
                    Cell::Read(text) => match as_number(text).and_then(|own| own.as_f64()) {
                        Some(value) if value.abs() < 1e15 => sheet.number(value),
                        _ => sheet.text(text),
                    },
                })?;
                Ok(sheet.end_row()?)
            }
            Self::Json { out, names, has_rows } => {
                let values = cells.into_iter().map(|cell| match cell {
                    Cell::Number(value) => json_number(value),
                    Cell::Text(text) => text.into(),
                    Cell::Read("") => Value::Null,
                    Cell::Read(text) => as_number(text).map_or_else(|| text.into(), Value::Number),
                });
                let row = Value::Object(names.iter().cloned().zip(values).collect::<Map<_, _>>());
                let lead = if std::mem::replace(has_rows, true) { ',' } else { '[' };
                Ok(write!(out, "{lead}\n{}", inert(row.to_string()))?)
            }
        }
    }

    /// Writes each row of a table that kept its cells, then its label and its probabilities.
    pub fn write_labelled<'a>(
        &mut self,
        table: &'a Table,
        label: impl Fn(usize) -> Cell<'a>,
        probabilities: &[f64],
    ) -> Result<()> {
        for (row, shares) in probabilities.chunks(probabilities.len() / table.rows()).enumerate() {
            let cells = table.cells(row).map(Cell::Read).chain([label(row)]);
            self.write(cells.chain(shares.iter().copied().map(Cell::Number)))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Csv(csv) => csv.finish()?.commit(),
            Self::Sheet(sheet) => Ok(sheet.finish()?.commit()?),
            Self::Json { mut out, has_rows, .. } => {
                out.write_all(if has_rows { b"\n]\n" } else { b"[]\n" })?;
                out.into_inner().map_err(io::IntoInnerError::into_error)?.commit()
            }
        }
    }
}

/// A cell of the user's file as a number, if it is written as one.
fn as_number(text: &str) -> Option<serde_json::Number> {
    let number = text.parse::<serde_json::Number>().ok();
    number.filter(|number| !number.is_f64() || text.contains(['.', 'e', 'E']))
}

/// The file's names, then `label`, then one for the probability of each outcome.
pub fn labelled_names(
    names: &[String],
    label: &str,
    outcomes: impl Iterator<Item = impl Display>,
) -> Vec<String> {
    let mut names = names.to_vec();
    push_unique(&mut names, label);
    outcomes.for_each(|outcome| push_unique(&mut names, format!("probability_{outcome}")));
    names
}

/// Adds a column's name to the others, with underscores after it if it is taken.
pub fn push_unique(names: &mut Vec<String>, name: impl Into<String>) {
    let mut name = name.into();
    while names.contains(&name) {
        name.push('_');
    }
    names.push(name);
}
