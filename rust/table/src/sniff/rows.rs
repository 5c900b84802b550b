//! The first rows of a file, with each cell judged to be a number, text or missing.

use crate::cell::{Missing, trim};
use crate::number::is_number;
use crate::record::{Delimiter, Field, Records, starts_comment};
use crate::unit::split_limit;

/// The number of rows, comments apart, that settle the delimiter and the header.
pub const PROBED: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Blank,
    Missing,
    Number,
    Text,
}

/// A record that is not blank.
pub struct Row<'a> {
    pub fields: Vec<Field<'a>>,
    pub classes: Vec<Class>,
    pub line: u64,
    pub start: usize,
    pub end: usize,
    pub after_blank: bool,
    pub is_comment: bool,
}

impl Row<'_> {
    pub fn has(&self, class: Class) -> bool {
        self.classes.contains(&class)
    }

    /// The number of cells up to the last that is not blank.
    pub fn span(&self) -> usize {
        self.classes.iter().rposition(|&class| class != Class::Blank).map_or(0, |last| last + 1)
    }

    pub fn filled(&self) -> usize {
        self.classes.iter().filter(|&&class| class != Class::Blank).count()
    }

    /// Whether it is a line of dashes, or has a dash for each column that has no unit.
    pub fn is_rule(&self) -> bool {
        self.fields.iter().flat_map(|field| field.bytes).all(|byte| b"-=+:| ".contains(byte))
    }

    /// The cells as column names. `# a b` names two columns, and so does `#,a`.
    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> =
            self.fields.iter().map(|field| field.text().replace(['\r', '\n'], " ")).collect();
        if self.is_comment && names[0] != "#" {
            names[0] = trim(names[0].trim_start_matches(['#', '/'])).to_owned();
        }
        names
    }
}

pub fn split<'a>(
    text: &'a [u8],
    delimiter: Delimiter,
    line: u64,
    limit: usize,
    missing: &Missing,
) -> Vec<Row<'a>> {
    const COMMENTS: usize = 10_000;
    const CELLS: usize = 100_000;
    let (mut records, mut fields) = (Records::new(text, delimiter, line), Vec::new());
    let mut rows: Vec<Row> = Vec::new();
    let (mut counted, mut cells, mut after_blank) = (0, 0, false);
    while counted < limit && rows.len() < COMMENTS && (cells < CELLS || counted < 16) {
        let start = records.offset;
        let Some(line) = records.next(&mut fields) else { break };
        if fields.iter().all(|field| field.is_blank()) {
            after_blank = true;
            continue;
        }
        let is_comment = starts_comment(&fields);
        let spaced = matches!(delimiter, Delimiter::Spaces | Delimiter::Gaps);
        let lone_mark = is_comment && spaced && fields.len() > 1 && fields[0].bytes == b"#";
        let fields = fields[usize::from(lone_mark)..].to_vec();
        let classify = |field: &Field| classify(&field.text(), missing, counted == 0);
        let mut classes: Vec<Class> = fields.iter().map(classify).collect();
        // `<65,>=65` on top names two columns; anywhere else a limit stands for a number.
        if counted > 0 || fields.len() == 1 || classes.contains(&Class::Number) {
            for (class, field) in
                classes.iter_mut().zip(&fields).filter(|(class, _)| **class == Class::Text)
            {
                if split_limit(&field.text()).is_some_and(|(_, rest)| is_number(rest)) {
                    *class = Class::Number;
                }
            }
        }
        counted += usize::from(!is_comment);
        cells += fields.len();
        rows.push(Row {
            fields,
            classes,
            line,
            start,
            end: records.offset,
            after_blank,
            is_comment,
        });
        after_blank = false;
    }
    // Where nearly every row starts with `#`, that is how the first column is written.
    if rows.iter().filter(|row| !row.is_comment).count() <= 1
        && rows.iter().filter(|row| row.is_comment && row.has(Class::Number)).count() * 2
            > rows.len()
    {
        rows.iter_mut().for_each(|row| row.is_comment = false);
    }
    rows
}

fn classify(text: &str, missing: &Missing, in_first_row: bool) -> Class {
    match text {
        "" => Class::Blank,
        // Sodium.
        "Na" if in_first_row => Class::Text,
        _ if missing.among_numbers(text) => Class::Missing,
        _ if is_number(text) => Class::Number,
        _ => Class::Text,
    }
}

/// The most common value, and the larger of two that are equally common.
pub fn mode(values: impl Iterator<Item = usize>) -> usize {
    let mut values: Vec<usize> = values.collect();
    values.sort_unstable();
    values.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0, |run| run[0])
}
