//! Tells the header and the data from what stands above them.

use std::collections::HashSet;

use super::rows::{Class, Row, mode};
use super::shape::Shape;
use crate::cell::is_among;
use crate::message::{Error, Result};
use crate::number::Style;
use crate::options::Settings;
use crate::unit;

/// The top of a table, as positions among the rows that are not blank.
pub struct Top {
    pub header: Option<usize>,
    pub data: usize,
    pub width: usize,
    /// Whether the header leaves out a first column of row names, as R writes it.
    pub row_names: bool,
    /// Whether the user has said if there is a header.
    pub stated: bool,
}

pub fn locate(rows: &[Row], settings: &Settings, workbook: bool) -> Result<Top> {
    let Some(first) = rows.iter().position(|row| !row.is_comment) else {
        return Err(Error::new("the file is empty: it has no rows of data"));
    };
    let shape = Shape::of(rows);
    let (header, data) = match (settings.header, settings.skip_rows) {
        (Some(false), Some(_)) => (None, first),
        (Some(true), Some(_)) => (Some(0), 1),
        (Some(false), None) => match find(rows, &shape, first) {
            (Some(header), _) if !rows[header].is_comment => (None, header),
            (_, data) => (None, data),
        },
        (Some(true), None) => match find(rows, &shape, first) {
            (None, data) if data > first => (Some(data - 1), data),
            (None, data) => (Some(data), data + 1),
            found => found,
        },
        (None, _) => find(rows, &shape, first),
    };
    let data = data + usize::from(header.is_some() && rows.get(data).is_some_and(Row::is_rule));
    let body = || rows[data..].iter().filter(|row| !row.is_comment);
    let row_names =
        !workbook && header.is_some_and(|header| lacks_row_names(&rows[header], &rows[data..]));
    let span = mode(body().map(Row::span));
    let widest = body().map(Row::span).max().unwrap_or(0);
    let (header, width) = match header.map(|header| (header, &rows[header])) {
        // A workbook's cells cannot slip into the next column, so one beyond the names is unnamed.
        Some((at, row)) if workbook => (Some(at), row.span().max(widest)),
        Some((at, _)) if row_names => (Some(at), span),
        Some((_, row)) if row.fields.len() == 1 && span > 1 && settings.header.is_none() => {
            (None, span)
        }
        Some((at, row)) => (Some(at), row.span().max(widest.min(row.fields.len()))),
        None if workbook => (None, widest),
        None => (None, widest.min(shape.width)),
    };
    Ok(Top { header, data, width: width.max(1), row_names, stated: settings.header.is_some() })
}

/// The positions of the header, if there is one, and of the first row of data.
fn find(rows: &[Row], shape: &Shape, first: usize) -> (Option<usize>, usize) {
    let Some(start) = first_data(rows, shape) else {
        let header = rows.iter().position(|row| !row.is_comment && row.filled() >= shape.filled);
        let header = header.unwrap_or(first);
        if rows[header].names().iter().all(|name| unit::is_value(name)) {
            return (None, header);
        }
        return (Some(header), header + 1);
    };
    let above: Vec<usize> = (first..start).filter(|&at| !rows[at].is_comment).collect();
    let opens = |at: usize| at == first || rows[at].after_blank;
    for (count, &at) in above.iter().enumerate().rev() {
        let row = &rows[at];
        let upper =
            above[..count].last().filter(|&&upper| !opens(at) && shape.is_names(&rows[upper]));
        if shape.is_names(row) {
            match upper {
                Some(_) if shape.is_damaged(row) && shape.cells(row, Class::Text).count() == 1 => {
                    continue;
                }
                Some(_) if shares_a_label(row, &rows[start..], shape) => continue,
                Some(&upper) if is_subheading(row, &rows[upper]) => return (Some(upper), at + 1),
                _ if at + 1 == start && is_row_of_years(row, &rows[start..], shape) => {
                    return (Some(if has_distinct_names(row) { at } else { start }), start + 1);
                }
                _ => return (Some(at), at + 1),
            }
        }
        // Such as `wavelength,400,410`.
        if upper.is_none()
            && shape.could_name(row)
            && row.span() >= shape.numeric.len()
            && !shape.is_damaged(row)
        {
            return (Some(at), at + 1);
        }
    }
    // Missing values and damaged numbers at the top are data too.
    let is_title = |row: &Row| {
        row.is_comment
            || (row.has(Class::Text) && !row.has(Class::Number) && !shape.has(row, Class::Missing))
    };
    let data = rows[..start].iter().rposition(is_title).map_or(0, |title| title + 1);
    let upper =
        above.last().map(|&at| &rows[at]).filter(|_| data == start && !rows[start].after_blank);
    if is_numbered_header(&rows[start..], shape)
        || upper.is_some_and(|row| is_row_of_years(row, &rows[start..], shape))
    {
        return (Some(start), start + 1);
    }
    let commented = data.checked_sub(1).filter(|&at| {
        let row = &rows[at];
        row.is_comment
            && row.fields.len() == shape.width
            && !row.has(Class::Number)
            && !rows[data].after_blank
            && (shape.width > 1 || !row.names()[0].contains(' '))
    });
    (commented, data)
}

/// The first row of data, past any details of an export such as `Rows,272`.
fn first_data(rows: &[Row], shape: &Shape) -> Option<usize> {
    const DETAILS: usize = 30;
    let next = |from: usize| (from..rows.len()).find(|&at| shape.is_data(&rows[at]));
    let start = next(0)?;
    let is_detail =
        |row: &Row| row.filled() <= 2 && row.classes[0] == Class::Text || !row.has(Class::Number);
    let details = rows[start..].iter().take(DETAILS).take_while(|row| is_detail(row)).count();
    let header = (start..start + details).rfind(|&at| {
        let row = &rows[at];
        !row.is_comment
            && shape.is_names(row)
            && shape.has(row, Class::Text)
            && !shape.is_damaged(row)
            && (row.after_blank || row.filled() > 2)
    });
    // A table that has a header of its own is not a list of details.
    let has_header = start > 0
        && !rows[start].after_blank
        && header.is_some_and(|at| rows[at].names() == rows[start - 1].names());
    Some(
        header
            .filter(|_| !has_header)
            .and_then(next)
            .filter(|&data| data * 2 < rows.len())
            .unwrap_or(start),
    )
}

/// Whether a row's label in a text column comes again below, as a category does and a name does not.
fn shares_a_label(row: &Row, below: &[Row], shape: &Shape) -> bool {
    (row.fields.iter().zip(&row.classes).zip(&shape.numeric).enumerate()).any(
        |(column, ((label, class), numeric))| {
            let repeats = |other: &Row| {
                shape.is_data(other)
                    && other.fields.get(column).is_some_and(|cell| cell.bytes == label.bytes)
            };
            *class == Class::Text && !numeric && below.iter().any(repeats)
        },
    )
}

/// Whether a row below the names holds their units.
fn is_subheading(row: &Row, names: &Row) -> bool {
    let cells: Vec<String> = row.names().into_iter().filter(|cell| !cell.is_empty()).collect();
    let is_unit = |cell: &str| {
        cell.starts_with(['(', '[', '°'])
            || !cell.contains(char::is_alphanumeric)
            || unit::is_known(cell)
            || is_among(cell, &["unit", "units"])
    };
    let repeats = cells.len() > 1 && cells.iter().all(|cell| *cell == cells[0]);
    names.filled() >= row.filled()
        && has_distinct_names(names)
        && (repeats || cells.iter().filter(|cell| is_unit(cell)).count() * 2 > cells.len())
}

fn has_distinct_names(row: &Row) -> bool {
    row.names().iter().collect::<HashSet<_>>().len() == row.fields.len()
}

/// Whether the first of the rows is a second header, with a year under each name.
fn is_row_of_years(names: &Row, rows: &[Row], shape: &Shape) -> bool {
    let values = |row| {
        shape
            .cells(row, Class::Number)
            .filter_map(|text| Style::ANY.parse(&text))
            .collect::<Vec<_>>()
    };
    let is_year = |value: &f64| value.fract() == 0.0 && (1900.0..2100.0).contains(value);
    let (years, below) = (values(&rows[0]), &rows[1..]);
    let is_far = |value: &f64| !(1000.0..4000.0).contains(value);
    let are_close = years.windows(2).all(|pair| (pair[1] - pair[0]).abs() <= 25.0);
    // A name that is repeated, or merged over several columns, needs another row to complete it.
    let is_incomplete = !has_distinct_names(names) || names.filled() < rows[0].filled();
    let stand_out = || below.iter().flat_map(values).all(|value| is_far(&value));
    let are_rare = || !below.iter().any(|row| values(row).iter().all(is_year));
    below.len() > 2
        && years.iter().all(is_year)
        && are_close
        && match years.len() {
            0 => false,
            1 => is_incomplete && stand_out(),
            _ => stand_out() || (is_incomplete && are_rare()),
        }
}

/// Whether the first row is `0,1,2`, as pandas names columns, or a run of years, above data that is not.
fn is_numbered_header(rows: &[Row], shape: &Shape) -> bool {
    let values = |row| {
        shape
            .cells(row, Class::Number)
            .filter_map(|text| Style::ANY.parse(&text))
            .collect::<Vec<_>>()
    };
    let counts_up =
        |values: &[f64]| values.len() > 1 && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    let labels = values(&rows[0]);
    let is_whole = |text: String| text.bytes().all(|byte| byte.is_ascii_digit());
    let below = &rows[1..];
    let has_fractions = || {
        below.iter().filter(|row| !shape.cells(row, Class::Number).all(is_whole)).count() * 2
            > below.len()
    };
    let is_year = |value: &f64| (1800.0..2200.0).contains(value);
    let are_calendar =
        |years: &[f64]| years.windows(2).all(|pair| (1.0..=10.0).contains(&(pair[1] - pair[0])));
    let corner_is_blank = rows[0].classes[0] == Class::Blank;
    shape.cells(&rows[0], Class::Number).all(is_whole)
        && match labels[..] {
            [0.0] => corner_is_blank && shape.numeric.first() == Some(&true),
            [0.0, ..] => counts_up(&labels) && (corner_is_blank || has_fractions()),
            [first, ..] => {
                is_year(&first)
                    && (counts_up(&labels) || (labels.len() > 3 && are_calendar(&labels)))
                    && !below.iter().any(|row| values(row).iter().all(is_year))
            }
            [] => false,
        }
}

fn lacks_row_names(header: &Row, data: &[Row]) -> bool {
    let width = header.fields.len() + 1;
    let rows: Vec<&Row> = data.iter().filter(|row| row.span() == width).collect();
    let labels: HashSet<&[u8]> = rows.iter().map(|row| row.fields[0].bytes).collect();
    let are_names = rows.iter().all(|row| row.fields[0].quoted || row.classes[0] == Class::Text);
    let numbers: Option<Vec<u64>> =
        rows.iter().map(|row| row.fields[0].text().parse().ok()).collect();
    let count_up = numbers.is_some_and(|numbers| numbers.len() > 2 && numbers.is_sorted());
    rows.len() * 2 > data.len() && labels.len() == rows.len() && (are_names || count_up)
}
