//! The quick way through rows of plain numbers, which finds each cell's end by parsing it.
//! It stops before any row that is less than plain, and leaves that to the general parser.

use memchr::memchr3;

use crate::layout::Layout;
use crate::number::Mark;
use crate::record::{Delimiter, Records};
use crate::table::{Column, Kind, Table};

pub struct Plain<'a> {
    layout: &'a Layout,
    delimiter: u8,
    /// What to do with each column of the file.
    steps: Vec<Step>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Skip,
    /// Read a number for this column of the table.
    Read {
        into: usize,
        point_is_decimal: bool,
    },
}

impl<'a> Plain<'a> {
    /// `None` unless only numbers are wanted, from a layout that can be plain.
    pub fn new(layout: &'a Layout, chosen: &[(usize, Kind)]) -> Option<Self> {
        let delimiter = match layout.delimiter {
            Delimiter::Byte(byte @ (b',' | b';' | b'\t' | b'|')) => byte,
            Delimiter::None => b'\n',
            _ => return None,
        };
        let mut steps = vec![Step::Skip; layout.width()];
        for (into, &(column, kind)) in chosen.iter().enumerate() {
            let style = layout.profiles[column].style;
            let is_marked = style.symbol.is_some() || layout.profiles[column].unit.is_some();
            if kind != Kind::Number || is_marked || steps[column] != Step::Skip {
                return None;
            }
            steps[column] =
                Step::Read { into, point_is_decimal: style.decimal == Some(Mark::Point) };
        }
        (!chosen.is_empty()).then_some(Self { layout, delimiter, steps })
    }

    /// Moves the plain rows that come next from `records` to `table`.
    pub fn read(&self, text: &[u8], records: &mut Records, table: &mut Table) {
        let mut rest = &text[records.offset..];
        let mut rows = 0;
        while let Some(after) = self.row(rest, &mut table.columns) {
            (rest, rows) = (after, rows + 1);
        }
        if rows > 0 {
            table.lines.push(table.rows, records.line);
            table.rows += rows;
            records.line += rows as u64;
            records.offset = text.len() - rest.len();
        }
        for column in &mut table.columns {
            if let Column::Numbers(values) = column {
                values.truncate(table.rows);
            }
        }
    }

    /// Reads a row and returns the text after it. On `None`, part of the row may have been added.
    #[inline]
    fn row<'t>(&self, mut rest: &'t [u8], columns: &mut [Column]) -> Option<&'t [u8]> {
        for (index, step) in self.steps.iter().enumerate() {
            if index > 0 {
                rest = rest.strip_prefix(&[self.delimiter])?;
            }
            let length = match *step {
                Step::Skip if matches!(rest.first()?, b'"' | b' ' | b'\t' | b'#' | b'/') => {
                    return None;
                }
                Step::Skip => memchr3(self.delimiter, b'\n', b'\r', rest)?,
                Step::Read { into, point_is_decimal } => {
                    let (value, length) = fast_float2::parse_partial::<f64, _>(rest).ok()?;
                    let Column::Numbers(values) = &mut columns[into] else { return None };
                    if !value.is_finite() || (!point_is_decimal && rest[..length].contains(&b'.')) {
                        return None;
                    }
                    values.push(self.layout.missing.mask(value));
                    length
                }
            };
            rest = &rest[length..];
        }
        match rest {
            [b'\n', after @ ..] | [b'\r', b'\n', after @ ..] => Some(after),
            _ => None,
        }
    }
}
