//! Finds the totals and notes below a table.

use crate::cell::{decode, is_among};
use crate::input::Block;
use crate::layout::Layout;
use crate::message::Message;
use crate::number::is_number;
use crate::record::{Field, Records};
use crate::terminal::quote;

const LONGEST: usize = 20;
const TOTALS: &[&str] = &[
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "summe",
    "gesamt",
    "totaal",
    "totale",
    "somme",
];

/// Cuts the footer off the last block, and says what it was.
pub fn cut(block: &mut Block, layout: &Layout) -> Option<Message> {
    let mut records = Records::new(&block.text, layout.delimiter, block.first_line);
    let mut fields = Vec::new();
    let mut footer = None;
    let (mut count, mut after_blank, mut has_data, mut totals_are_data) = (0, false, false, false);
    loop {
        let start = records.offset;
        let Some(line) = records.next(&mut fields) else { break };
        let Some(first) = fields.iter().position(|field| !field.is_blank()) else {
            after_blank = true;
            continue;
        };
        if layout.is_comment(&fields) {
            continue;
        }
        let is_total = is_total(fields[first]);
        if has_data && ((is_total && !totals_are_data) || is_note(&fields, layout, after_blank)) {
            footer.get_or_insert((start, records.offset, line));
            count += 1;
        } else {
            // Where "Total" also stands between other rows, it is one of the categories.
            totals_are_data |= footer.is_some() && !layout.is_numeric(0);
            (footer, count, after_blank, has_data) = (None, 0, false, true);
        }
    }
    let (start, end, line) = footer.filter(|_| count <= LONGEST)?;
    let shown = quote(decode(&block.text[start..end]).trim());
    let more = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
    block.text.truncate(start);
    Some(Message::new(format!("skipped line {line} ({shown}){more} below the data")))
}

fn is_total(label: Field) -> bool {
    label.bytes.first().is_some_and(u8::is_ascii_alphabetic)
        && is_among(label.text().trim_end_matches(':'), TOTALS)
}

/// Whether a row is prose. A last row with a mistyped number is not, and is refused like any other.
fn is_note(fields: &[Field], layout: &Layout, after_blank: bool) -> bool {
    let mut filled = fields.iter().enumerate().filter(|(_, field)| !field.is_blank());
    let Some((column, first)) = filled.next() else { return false };
    if first.bytes[0].is_ascii_digit() && !after_blank {
        return false;
    }
    let text = first.text();
    let has_numbers = (0..layout.width()).any(|column| layout.is_numeric(column));
    if !has_numbers || is_number(&text) || layout.missing.among_numbers(&text) {
        return false;
    }
    let stands_alone = filled.clone().next().is_none();
    let is_wordy = text.contains(": ")
        || text.starts_with("```")
        || (text.starts_with('(') && text.ends_with("rows)"))
        || text.split_whitespace().count() > 2;
    let breaks_the_pattern =
        layout.is_numeric(column) && text.starts_with(|c: char| !c.is_ascii_digit() && c != '#');
    let no_values = filled.all(|(_, field)| {
        !is_number(&field.text()) && !layout.missing.among_numbers(&field.text())
    });
    match (layout.width(), stands_alone) {
        (1, _) => (is_wordy || (after_blank && breaks_the_pattern)) && (stands_alone || no_values),
        (width, true) => is_wordy || after_blank || (fields.len() < width && !layout.workbook),
        (_, false) => {
            after_blank && (no_values || text.ends_with(':') || (is_wordy && breaks_the_pattern))
        }
    }
}
