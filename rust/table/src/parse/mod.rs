//! Parses a block of records into columns.

mod faults;
pub mod footer;
mod irregular;
mod plain;
mod value;

pub use irregular::Irregular;
pub use value::{number, typed};

use crate::input::Block;
use crate::layout::Layout;
use crate::message::Result;
use crate::record::{Delimiter, Field, Records};
use crate::table::{Builder, Column, Kind, Limit, Table, code};
use faults::{not_a_flag, not_a_number, wrong_width};
use irregular::Count;
use plain::Plain;
use value::{limit, respelled, yes_or_no};

/// What to take from each row.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub chosen: &'a [(usize, Kind)],
    /// How many of the chosen columns the user asked for. In the rest, a bad cell is missing.
    pub asked: usize,
    pub keep_cells: bool,
    /// Whether a cell such as `<0.5` is welcome.
    pub limits: bool,
}

pub fn parse(block: &Block, layout: &Layout, wanted: Wanted) -> Result<(Table, Irregular)> {
    let Wanted { chosen, asked, keep_cells, limits } = wanted;
    let Builder { mut table, mut codes } = Builder::new(chosen);
    let mut irregular = Irregular::default();
    let mut blank = Count::default();
    // Filling in short rows must not turn a small file into a huge table.
    let mut padding_left = 16 * block.text.len() + (1 << 16);
    let width = layout.width();
    let mut records = Records::new(&block.text, layout.delimiter, block.first_line);
    let mut fields = Vec::new();
    let plain = Plain::new(layout, chosen).filter(|_| !keep_cells);
    loop {
        if let Some(plain) = plain.as_ref().filter(|_| blank.is_none()) {
            plain.read(&block.text, &mut records, &mut table);
        }
        let Some(line) = records.next(&mut fields) else { break };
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
        let columns = chosen.iter().zip(&mut table.columns).zip(&mut codes);
        for (position, ((&(index, _), column), known)) in columns.enumerate() {
            let field = fields[index];
            match column {
                Column::Numbers(values) => values.push(match number(field, layout, index) {
                    Some(value) => value,
                    None if position >= asked => f64::NAN,
                    None => {
                        let (sign, value) = (limit(field, layout, index).filter(|_| limits))
                            .ok_or_else(|| not_a_number(field, layout, index, line))?;
                        table.limits.push(Limit { row: table.rows, column: position, sign });
                        value
                    }
                }),
                Column::Flags(flags) => {
                    let flag = yes_or_no(field, layout, index);
                    flags.push(flag.ok_or_else(|| not_a_flag(field, layout, index, line))?);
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
            for (index, &field) in fields[..width].iter().enumerate() {
                match respelled(field, layout, index) {
                    Some(number) => table.cells.push(&number),
                    None => table.cells.push(&field.verbatim()),
                }
            }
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
