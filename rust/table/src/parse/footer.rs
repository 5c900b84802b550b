//! Finds the notes below a table.

use crate::cell::decode;
use crate::input::Block;
use crate::layout::Layout;
use crate::message::Message;
use crate::number::is_number;
use crate::record::{Field, Records};
use crate::terminal::quote;
use crate::unit::is_value;

const LONGEST: usize = 20;

/// Cuts the footer off the last block, and says what it was.
pub fn cut(block: &mut Block, layout: &Layout) -> Option<Message> {
    let mut records = Records::new(&block.text, layout.delimiter, block.first_line);
    let mut fields = Vec::new();
    let mut footer = None;
    let (mut count, mut after_blank, mut has_data) = (0, false, false);
    loop {
        let start = records.offset;
        let Some(line) = records.next(&mut fields) else { break };
        if fields.iter().all(|field| field.is_blank()) {
            after_blank = true;
            continue;
        }
        if layout.is_comment(&fields) {
            continue;
        }
        if has_data && is_note(&fields, layout, after_blank) {
            footer.get_or_insert((start, records.offset, line));
            count += 1;
        } else {
            (footer, count, after_blank, has_data) = (None, 0, false, true);
        }
    }
    let (start, end, line) = footer.filter(|_| count <= LONGEST)?;
    let shown = quote(decode(&block.text[start..end]).trim());
    let more = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
    block.text.truncate(start);
    Some(Message::new(format!("skipped line {line} ({shown}){more} below the data")))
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
    if !has_numbers || is_value(&text) || layout.missing.among_numbers(&text) {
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
