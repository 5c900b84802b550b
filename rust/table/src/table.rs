//! The columns that a reader returns.

use std::collections::HashMap;

use crate::message::{Error, Result};

/// What to read a column as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Gives [`Column::Numbers`].
    Number,
    /// Gives [`Column::Text`]. Any column can be read so.
    Text,
    /// 0 or 1, true or false, yes or no. Gives [`Column::Flags`].
    Flag,
}

/// The cells of one column.
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// NaN where a cell is missing.
    Numbers(Vec<f64>),
    /// Text, with each distinct value held once.
    Text {
        /// Each row's position in `levels`, or `None` where the cell is missing.
        codes: Vec<Option<u32>>,
        /// The values of this table or batch, in the order in which they first appear.
        levels: Vec<String>,
    },
    /// `None` where a cell is missing.
    Flags(Vec<Option<bool>>),
}

/// The line of the file (the row, in a workbook) on which each row starts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lines {
    /// The first row and the first line of each run of rows on consecutive lines.
    runs: Vec<(usize, u64)>,
}

impl Lines {
    /// The line, counted from 1, of a row, counted from 0.
    pub fn of(&self, row: usize) -> u64 {
        let before = &self.runs[..self.runs.partition_point(|&(first, _)| first <= row)];
        let (first, line) = before.last().copied().unwrap_or((0, 1));
        line + (row - first) as u64
    }

    #[inline]
    pub(crate) fn push(&mut self, row: usize, line: u64) {
        if self.runs.last().is_none_or(|&(first, start)| start + (row - first) as u64 != line) {
            self.runs.push((row, line));
        }
    }
}

/// A cell such as `<0.5`. Its column holds the number, which only bounds the true value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    /// The row of the table.
    pub row: usize,
    /// The position among the table's columns.
    pub column: usize,
    /// One of `<`, `≤`, `>` and `≥`.
    pub sign: &'static str,
}

/// The chosen columns of a whole file, or of one batch of its rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// The names of `columns`.
    pub names: Vec<String>,
    /// The columns, in the order in which they were asked for.
    pub columns: Vec<Column>,
    /// Where the rows are in the file.
    pub lines: Lines,
    /// None, unless [`Reader::allow_limits`](crate::Reader::allow_limits) was called.
    pub limits: Vec<Limit>,
    pub(crate) rows: usize,
    pub(crate) cells: Cells,
}

impl Table {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The line of the file, counted from 1, on which a row starts.
    pub fn line(&self, row: usize) -> u64 {
        self.lines.of(row)
    }

    /// The text of a row's cells, one for each column of the file. Nothing, unless
    /// [`Reader::keep_cells`](crate::Reader::keep_cells) was called. Numbers have a decimal point
    /// and no thousands separator, however the file wrote them.
    pub fn cells(&self, row: usize) -> impl Iterator<Item = &str> {
        let Cells { text, ends } = &self.cells;
        let width = if row < self.rows { ends.len() / self.rows } else { 0 };
        (row * width..(row + 1) * width)
            .map(|cell| &text[cell.checked_sub(1).map_or(0, |last| ends[last])..ends[cell]])
    }
}

/// The text of every cell, row after row.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Cells {
    text: String,
    ends: Vec<usize>,
}

impl Cells {
    pub fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }
}

/// A table that is being filled.
pub(crate) struct Builder {
    pub table: Table,
    /// For each text column, the code of each level.
    pub codes: Vec<HashMap<String, u32>>,
}

impl Builder {
    pub fn new(chosen: &[(usize, Kind)]) -> Self {
        let empty = |&(_, kind): &(usize, Kind)| match kind {
            Kind::Number => Column::Numbers(Vec::new()),
            Kind::Text => Column::Text { codes: Vec::new(), levels: Vec::new() },
            Kind::Flag => Column::Flags(Vec::new()),
        };
        let table = Table {
            names: Vec::new(),
            columns: chosen.iter().map(empty).collect(),
            lines: Lines::default(),
            limits: Vec::new(),
            rows: 0,
            cells: Cells::default(),
        };
        Self { table, codes: vec![HashMap::new(); chosen.len()] }
    }

    /// Adds the rows of a table that has the same columns.
    pub fn append(&mut self, part: Table) -> Result<()> {
        let table = &mut self.table;
        for ((column, known), more) in
            table.columns.iter_mut().zip(&mut self.codes).zip(part.columns)
        {
            match (column, more) {
                (Column::Numbers(all), Column::Numbers(more)) => extend(all, more.into_iter())?,
                (Column::Flags(all), Column::Flags(more)) => extend(all, more.into_iter())?,
                (Column::Text { codes, levels }, Column::Text { codes: more, levels: theirs }) => {
                    let recoded: Vec<_> =
                        theirs.iter().map(|level| code(level, levels, known)).collect();
                    extend(
                        codes,
                        more.into_iter().map(|old| old.map(|old| recoded[old as usize])),
                    )?;
                }
                _ => unreachable!("the parts of a table are read with the same kinds"),
            }
        }
        for (row, line) in part.lines.runs {
            table.lines.push(table.rows + row, line);
        }
        let moved = |limit: &Limit| Limit { row: table.rows + limit.row, ..*limit };
        table.limits.extend(part.limits.iter().map(moved));
        let start = table.cells.text.len();
        table.cells.text.push_str(&part.cells.text);
        extend(&mut table.cells.ends, part.cells.ends.into_iter().map(|end| start + end))?;
        table.rows += part.rows;
        Ok(())
    }
}

/// The code of a level, which is added if it is new.
pub(crate) fn code(level: &str, levels: &mut Vec<String>, known: &mut HashMap<String, u32>) -> u32 {
    known.get(level).copied().unwrap_or_else(|| {
        let code = levels.len() as u32;
        levels.push(level.to_owned());
        known.insert(level.to_owned(), code);
        code
    })
}

fn extend<T>(all: &mut Vec<T>, more: impl ExactSizeIterator<Item = T>) -> Result<()> {
    all.try_reserve(more.len())
        .map_err(|_| Error::new("the table does not fit in memory; read fewer columns or rows"))?;
    all.extend(more);
    Ok(())
}
