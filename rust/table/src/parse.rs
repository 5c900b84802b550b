//! Parses a block of records into columns.

use crate::cell::flag;
use crate::input::Block;
use crate::layout::Layout;
use crate::message::{Error, Message, Result, Setting};
use crate::number::{Mark, Reading, Style};
use crate::record::{Delimiter, Field, Records};
use crate::table::{Builder, Column, Kind, Table, code};
use crate::terminal::quote;

/// Rows that were not read as they stood.
#[derive(Clone, Copy, Default)]
pub struct Irregular {
    blank: Count,
    comments: Count,
    headers: Count,
    short: Count,
}

#[derive(Clone, Copy, Default)]
struct Count {
    rows: u64,
    first_line: u64,
}

impl Count {
    fn add(&mut self, other: Self) {
        if self.rows == 0 {
            self.first_line = other.first_line;
        }
        self.rows += other.rows;
    }

    fn one(line: u64) -> Self {
        Self { rows: 1, first_line: line }
    }
}

impl Irregular {
    pub fn add(&mut self, later: Self) {
        self.blank.add(later.blank);
        self.comments.add(later.comments);
        self.headers.add(later.headers);
        self.short.add(later.short);
    }

    pub fn notices(&self) -> impl Iterator<Item = Message> {
        [
            (self.blank, "skipped", "blank row"),
            (self.comments, "skipped", "comment"),
            (self.headers, "skipped", "repeated header"),
            (self.short, "took the last cells as missing in", "short row"),
        ]
        .into_iter()
        .filter_map(|(Count { rows, first_line }, action, what)| match rows {
            0 => None,
            1 => Some(format!("{action} a {what} on line {first_line}")),
            _ => Some(format!("{action} {rows} {what}s, the first on line {first_line}")),
        })
        .map(Message::new)
    }
}

pub fn parse(
    block: &Block,
    layout: &Layout,
    chosen: &[(usize, Kind)],
    keep_cells: bool,
) -> Result<(Table, Irregular)> {
    let Builder { mut table, mut codes } = Builder::new(chosen);
    let mut irregular = Irregular::default();
    let mut blank = Count::default();
    // Filling in short rows must not turn a small file into a huge table.
    let mut padding_left = 16 * block.text.len() + (1 << 16);
    let width = layout.width();
    let mut records = Records::new(&block.text, layout.delimiter, block.first_line);
    let mut fields = Vec::new();
    while let Some(line) = records.next(&mut fields) {
        if fields.iter().all(|field| field.is_blank()) {
            blank.add(Count::one(line));
            continue;
        }
        irregular.blank.add(std::mem::take(&mut blank));
        if layout.is_comment(&fields) {
            irregular.comments.add(Count::one(line));
            continue;
        }
        if layout.is_header(&fields) {
            irregular.headers.add(Count::one(line));
            continue;
        }
        if fields.len() < width {
            // Between spaces, nothing shows which of the cells is the missing one.
            let keeps_places = matches!(layout.delimiter, Delimiter::Byte(_));
            padding_left =
                (padding_left.checked_sub(width - fields.len()).filter(|_| keeps_places))
                    .ok_or_else(|| wrong_width(layout, line, fields.len()))?;
            if !layout.workbook {
                irregular.short.add(Count::one(line));
            }
            fields.resize(width, Field::default());
        } else if !fields[width..].iter().all(|field| field.is_blank()) {
            return Err(wrong_width(layout, line, fields.len()));
        }
        for ((&(index, _), column), known) in chosen.iter().zip(&mut table.columns).zip(&mut codes)
        {
            let field = fields[index];
            match column {
                Column::Numbers(values) => {
                    values.push(
                        number(field, layout, index)
                            .ok_or_else(|| not_a_number(field, layout, index, line))?,
                    );
                }
                Column::Flags(flags) => {
                    flags.push(
                        yes_or_no(field, layout, index)
                            .ok_or_else(|| not_a_flag(field, layout, index, line))?,
                    );
                }
                Column::Text { codes, levels } => {
                    let text = field.text();
                    codes.push(
                        (!layout.missing.among_text(&text)).then(|| code(&text, levels, known)),
                    );
                }
            }
        }
        if keep_cells {
            fields[..width].iter().for_each(|field| table.cells.push(&field.verbatim()));
        }
        table.lines.push(table.rows, line);
        table.rows += 1;
    }
    // Blank rows below the last row of data are no news.
    if !block.is_last {
        irregular.blank.add(blank);
    }
    Ok((table, irregular))
}

/// A cell's value, NaN if it is missing, and `None` if it is not a number.
#[inline]
pub fn number(field: Field, layout: &Layout, column: usize) -> Option<f64> {
    let style = layout.profiles[column].style;
    let point_is_decimal = || {
        (layout.workbook && !field.quoted)
            || (style.symbol != Some('%')
                && (style.decimal == Some(Mark::Point) || !field.bytes.contains(&b'.')))
    };
    if let Ok(value) = fast_float2::parse::<f64, _>(field.bytes)
        && value.is_finite()
        && point_is_decimal()
    {
        return Some(layout.missing.mask(value));
    }
    let text = field.text();
    match style.parse(&text) {
        Some(value) if value.is_finite() => Some(layout.missing.mask(value)),
        _ if layout.missing.among_numbers(&text) => Some(f64::NAN),
        other => other,
    }
}

fn yes_or_no(field: Field, layout: &Layout, column: usize) -> Option<Option<bool>> {
    match number(field, layout, column) {
        Some(value) if value.is_nan() => Some(None),
        Some(value) => (value == 0.0 || value == 1.0).then_some(Some(value == 1.0)),
        None => flag(&field.text()).map(Some),
    }
}

fn place(field: Field, layout: &Layout, column: usize, line: u64) -> String {
    let unit = if layout.workbook { "row" } else { "line" };
    format!("{unit} {line}, column {}: {}", quote(&layout.names[column]), quote(&field.text()))
}

#[cold]
fn not_a_number(field: Field, layout: &Layout, column: usize, line: u64) -> Error {
    let place = place(field, layout, column, line);
    let style = layout.profiles[column].style;
    let mark = |mark| if mark == Mark::Comma { "," } else { "." };
    match (Style { symbol: None, ..style }.reading(&field.text()), style.decimal) {
        (Reading::Either(found), None) => {
            Message::new(format!("{place} could be a fraction or a whole number"))
                .remedy(Setting::Decimal(mark(found)), "for a fraction")
                .remedy(Setting::Thousands(mark(found)), "for a whole number")
        }
        (Reading::Only(found, _), Some(expected)) if found != expected => Message::new(format!(
            "{place} is not a number with the decimal mark \"{}\"; correct the cell",
            mark(expected)
        ))
        .remedy(Setting::Decimal(mark(found)), "instead if all numbers are written so"),
        _ if !layout.is_numeric(column) => {
            Message::new(format!("{place} is not a number, and the column holds text"))
                .remedy(Setting::Named("columns"), "to choose others")
                .remedy(Setting::Named("na"), "if this stands for a missing value")
        }
        _ => Message::new(format!("{place} is not a number, and needs correcting"))
            .remedy(Setting::Named("na"), "if it stands for a missing value")
            .remedy(Setting::Named("skip_rows"), "if the table starts further down"),
    }
    .into()
}

#[cold]
fn not_a_flag(field: Field, layout: &Layout, column: usize, line: u64) -> Error {
    let place = place(field, layout, column, line);
    Error::new(format!("{place} is neither yes nor no; write 1 or 0, true or false, or yes or no"))
}

#[cold]
fn wrong_width(layout: &Layout, line: u64, cells: usize) -> Error {
    let width = layout.width();
    let fault = format!("line {line} has {cells} cells where the table has {width}");
    match layout.delimiter {
        Delimiter::Byte(b',') if cells > width => {
            Message::new(format!("{fault}, so a cell with a comma in it may need quotes"))
                .remedy(Setting::Named("delimiter"), "if commas do not separate the columns")
        }
        Delimiter::Spaces | Delimiter::Gaps => Message::new(format!(
            "{fault}, so an empty cell may need NA or one with a space in it quotes"
        ))
        .remedy(Setting::Delimiter("list"), "if all values are of one variable"),
        _ => Message::new(fault)
            .remedy(Setting::Named("delimiter"), "if the columns were split wrongly"),
    }
    .remedy(Setting::Named("skip_rows"), "if the table starts further down")
    .into()
}
