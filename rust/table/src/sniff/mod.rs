//! Works out a table's layout from the start of its text.

mod columns;
mod delimiter;
mod doubts;
mod header;
mod rows;
mod shape;
mod units;

use std::collections::HashSet;

use crate::cell::decode;
use crate::input::{Blocks, Input, too_long};
use crate::layout::{Layout, Profile};
use crate::limits;
use crate::message::{Error, Message, Result, Setting};
use crate::number::Mark;
use crate::options::Settings;
use crate::record::{Delimiter, whole_lines};
use crate::terminal::quote;
use header::Top;
use rows::{Class, Row};

/// Finds the layout, and leaves the input at the first row of data.
pub fn sniff(input: &mut Input, settings: &Settings) -> Result<Layout> {
    let Input { blocks, notices, workbook } = input;
    let workbook = *workbook;
    blocks.skip_lines(settings.skip_rows.unwrap_or(0))?;
    let stated = if workbook {
        Some(Delimiter::Byte(b'\t'))
    } else {
        stated_delimiter(blocks, settings, notices)?
    };

    let first_line = blocks.line();
    let (text, is_whole) = blocks.sample()?;
    let text = if is_whole { text } else { &text[..whole_lines(text)] };
    if text.is_empty() && !is_whole {
        return Err(too_long(first_line));
    }
    if settings.encoding.is_none() && std::str::from_utf8(text).is_err() {
        notices.push(
            Message::new("the file is not in UTF-8, so its text was read as Windows-1252")
                .remedy(Setting::Named("encoding"), "if names look wrong"),
        );
    }
    let delimiter = match stated {
        Some(delimiter) => delimiter,
        None => delimiter::choose(text, first_line, settings, notices)?,
    };
    let rows = rows::split(text, delimiter, first_line, rows::PROBED, &settings.missing);
    if let Some(row) = rows.iter().find(|row| row.fields.len() > limits::COLUMNS) {
        let (line, limit) = (row.line, limits::COLUMNS);
        return Err(Message::new(format!(
            "line {line} has more than the limit of {limit} columns"
        ))
        .remedy(Setting::Delimiter("list"), "if its values are all of one variable")
        .into());
    }
    let top = header::locate(&rows, settings, workbook)?;
    top.check_lone_header(&rows, text, settings)?;
    notices.extend(top.notices(&rows, text));
    let names = names(&top, &rows, notices);
    let Some(&Row { start, .. }) = rows.get(top.data) else {
        return Err(Error::new("the file has a header but no rows of data"));
    };
    let blank_corner = top.row_names || top.header.is_some_and(|at| rows[at].fields[0].is_blank());
    let (profiles, count) =
        columns::profile(&text[start..], delimiter, &names, blank_corner, settings, workbook);
    // Only words over numbers tell a repeated header from a row of data.
    let is_word = |(class, profile): (&Class, &Profile)| {
        *class == Class::Text && profile.content.is_numeric()
    };
    let header = (top.header.map(|at| &rows[at]))
        .filter(|row| !row.has(Class::Number) && row.classes.iter().zip(&profiles).any(is_word))
        .map_or(Vec::new(), |row| row.fields.iter().map(|field| field.bytes.to_vec()).collect());
    blocks.skip(start);
    let (missing, sampled) = (settings.missing.clone(), (!is_whole).then_some(count));
    Ok(Layout { delimiter, names, profiles, header, missing, workbook, sampled })
}

/// The delimiter that the options or Excel's `sep=` line give. A bare list becomes one column here.
fn stated_delimiter(
    blocks: &mut Blocks,
    settings: &Settings,
    notices: &mut Vec<Message>,
) -> Result<Option<Delimiter>> {
    let (text, is_whole) = blocks.sample()?;
    let first = text.split(|byte| matches!(byte, b'\n' | b'\r')).next().unwrap_or_default();
    if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte, ..] =
        *first.strip_prefix(b"\"").unwrap_or(first)
        && (byte.is_ascii_punctuation() || byte == b'\t')
    {
        blocks.skip_lines(1)?;
        return Ok(settings.delimiter.or(Some(Delimiter::Byte(byte))));
    }
    let unstated = settings.delimiter.is_none() && settings.header != Some(true);
    let found = if unstated { delimiter::list(text, is_whole) } else { None };
    if !settings.list && found.is_none() {
        return Ok(settings.delimiter);
    }
    if found.is_some() {
        notices.push(Message::new("the file is a list of numbers, and was read as one column"));
    }
    let decimal = settings.decimal.or(found);
    blocks.read_as_list(decimal != Some(Mark::Comma));
    Ok(Some(Delimiter::None))
}

/// A distinct name for each column. One that has none is `x` and its position.
fn names(top: &Top, rows: &[Row], notices: &mut Vec<Message>) -> Vec<String> {
    let mut given = vec![String::new(); usize::from(top.row_names)];
    given.extend(top.header.iter().flat_map(|&header| rows[header].names()));
    given.resize(top.width, String::new());
    let mut taken: HashSet<String> = given.iter().cloned().collect();
    let mut seen = HashSet::new();
    let mut renamed = None;
    for (index, name) in given.iter_mut().enumerate() {
        if !name.is_empty() && seen.insert(name.clone()) {
            continue;
        }
        let position = index + 1;
        let mut fresh =
            if name.is_empty() { format!("x{position}") } else { format!("{name}_{position}") };
        while !taken.insert(fresh.clone()) {
            fresh.push('_');
        }
        if !name.is_empty() {
            renamed.get_or_insert_with(|| (quote(name), quote(&fresh)));
        }
        *name = fresh;
    }
    notices.extend(renamed.map(|(old, new)| {
        Message::new(format!("repeated column names got their position added: {old} is also {new}"))
    }));
    given
}

/// A row as a message shows it.
fn shown(text: &[u8], row: &Row) -> String {
    quote(decode(&text[row.start..row.end]).trim())
}
