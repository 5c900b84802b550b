//! Writes CSV in which text stays text.

use std::io::{self, BufWriter, Write};

use crate::number;
use crate::terminal::terminal_safe;

/// Writes comma-separated rows, buffered.
///
/// ```
/// let mut csv = mixtura_table::CsvWriter::new(Vec::new());
/// csv.text("=1+1")?;
/// csv.text("-2.5")?;
/// csv.number(0.25)?;
/// csv.end_row()?;
/// assert_eq!(csv.finish()?, b"'=1+1,-2.5,0.25\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct CsvWriter<W: Write> {
    out: BufWriter<W>,
    cells: usize,
    row_is_blank: bool,
    to_terminal: bool,
}

impl<W: Write> CsvWriter<W> {
    /// Starts at the first cell of the first row.
    pub fn new(out: W) -> Self {
        Self {
            out: BufWriter::with_capacity(1 << 16, out),
            cells: 0,
            row_is_blank: true,
            to_terminal: false,
        }
    }

    /// Says whether the output is a terminal, where text also goes through [`terminal_safe`].
    #[must_use]
    pub fn for_terminal(self, to_terminal: bool) -> Self {
        Self { to_terminal, ..self }
    }

    /// Writes a cell of text. One that a spreadsheet would run as a formula gets an apostrophe in
    /// front; a negative number does not.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        self.start_cell(text.is_empty())?;
        let text = if self.to_terminal { terminal_safe(text) } else { text.into() };
        let guard = if is_formula(&text) { "'" } else { "" };
        // Semicolons and tabs separate cells in some locales, and could start a formula there.
        if text.bytes().any(|byte| matches!(byte, b',' | b';' | b'\t' | b'"' | b'\n' | b'\r')) {
            write!(self.out, "\"{guard}{}\"", text.replace('"', "\"\""))
        } else {
            self.out.write_all(guard.as_bytes())?;
            self.out.write_all(text.as_bytes())
        }
    }

    /// Writes a number so that it reads back exactly. NaN is an empty cell.
    pub fn number(&mut self, value: f64) -> io::Result<()> {
        self.start_cell(value.is_nan())?;
        if value.is_nan() { Ok(()) } else { number::write(&mut self.out, value) }
    }

    /// Ends the row. If all its cells were empty the last becomes `NA`, or readers would skip it.
    pub fn end_row(&mut self) -> io::Result<()> {
        let end: &[u8] = if self.row_is_blank && self.cells > 0 { b"NA\n" } else { b"\n" };
        (self.cells, self.row_is_blank) = (0, true);
        self.out.write_all(end)
    }

    /// Flushes, and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        self.out.flush()?;
        self.out.into_inner().map_err(io::IntoInnerError::into_error)
    }

    fn start_cell(&mut self, is_blank: bool) -> io::Result<()> {
        self.cells += 1;
        self.row_is_blank &= is_blank;
        if self.cells > 1 { self.out.write_all(b",") } else { Ok(()) }
    }
}

fn is_formula(text: &str) -> bool {
    let trimmed = text.trim();
    trimmed.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        && trimmed.chars().any(|c| c != '-')
        && !number::is_number(trimmed)
}
