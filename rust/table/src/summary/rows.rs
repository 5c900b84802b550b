//! The rows of a block, with what their labels say of them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use super::words::Word;
use crate::input::Block;
use crate::layout::{Content, Layout};
use crate::parse::number;
use crate::record::{Field, Records};

/// How many of the first text columns may hold a row's label.
const LABEL_COLUMNS: usize = 3;

pub struct Row {
    pub span: Range<usize>,
    pub line: u64,
    pub next_line: u64,
    /// Its numbers in the columns that are added up, NaN where it has none.
    pub values: Vec<f64>,
    pub word: Word,
    /// Whether the word comes first in its row, and in no other row.
    pub is_named_once: bool,
    /// Whether it is set off by a blank line, or its label is unlike the others.
    pub is_odd: bool,
}

pub fn read(block: &Block, layout: &Layout, summed: &[usize]) -> Vec<Row> {
    let is_text = |&column: &usize| layout.profiles[column].content == Content::Text;
    let texts: Vec<usize> = (0..layout.width()).filter(is_text).take(LABEL_COLUMNS).collect();
    let is_numbered = layout.profiles[0].content == Content::RowNumbers;
    let naming = if is_numbered { Some(0) } else { texts.first().copied() };
    let mut records = Records::new(&block.text, layout.delimiter, block.first_line);
    let (mut rows, mut labels, mut fields) = (Vec::new(), Vec::new(), Vec::new());
    let mut worded: HashMap<Cow<str>, Vec<usize>> = HashMap::new();
    let mut after_blank = false;
    loop {
        let start = records.offset;
        let Some(line) = records.next(&mut fields) else { break };
        let Some(first) = fields.iter().position(|field| !field.is_blank()) else {
            after_blank = true;
            continue;
        };
        if layout.is_comment(&fields) || layout.is_header(&fields) {
            continue;
        }
        let cell = |column: usize| fields.get(column).copied().unwrap_or(Field::default());
        let value = |column: usize| number(cell(column), layout, column);
        let values: Vec<f64> = summed.iter().map(|&at| value(at).unwrap_or(f64::NAN)).collect();
        let is_misplaced = layout.is_numeric(first) && value(first).is_none();
        let candidates = texts.iter().copied().chain(is_misplaced.then_some(first));
        let (word, column) = (candidates.map(|at| (Word::of(&cell(at).text()), at)))
            .max_by_key(|&(word, at)| (word, at == first))
            .unwrap_or((Word::None, 0));
        if word != Word::None {
            worded.entry(cell(column).text()).or_default().push(rows.len());
        }
        labels.extend(naming.map(|column| cell(column).text()));
        rows.push(Row {
            span: start..records.offset,
            line,
            next_line: records.line,
            values,
            word,
            is_named_once: word != Word::None && column == first,
            is_odd: std::mem::take(&mut after_blank) || is_misplaced,
        });
    }
    for places in worded.values().filter(|places| places.len() > 1) {
        // No summary comes twice running, but a category does.
        let is_category = places.windows(2).any(|pair| pair[0] + 1 == pair[1]);
        for &place in places {
            let row = &mut rows[place];
            (row.word, row.is_named_once) =
                (if is_category { Word::None } else { row.word }, false);
        }
    }
    mark_odd_labels(&mut rows, &labels);
    rows
}

/// A label is odd if it is blank, lacks the digits or has another script where most are alike.
fn mark_odd_labels(rows: &mut [Row], labels: &[Cow<str>]) {
    let form = |label: &str| match label {
        "" => 0,
        _ if label.bytes().any(|byte| byte.is_ascii_digit()) => 1,
        _ if label.bytes().any(|byte| byte.is_ascii_alphabetic()) => 2,
        _ => 3,
    };
    let mut counts = [0; 4];
    labels.iter().for_each(|label| counts[form(label)] += 1);
    for (row, label) in rows.iter_mut().zip(labels) {
        row.is_odd |= counts[form(label)] * 4 <= labels.len();
    }
}
