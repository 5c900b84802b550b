//! Finds the rows that summarise others: totals, subtotals, means and the like.
//!
//! The first and the last block of a file are read closely, and the others only where subtotals
//! are likely. Which rows are skipped never depends on the columns that the caller chose.

mod judge;
mod moments;
mod rows;
mod words;

use std::collections::HashSet;

use judge::{End, Sums};
pub use moments::Moments;
use rows::Row;
pub use words::Word;

use crate::cell::decode;
use crate::input::Block;
use crate::layout::{Content, Layout};
use crate::message::{Message, Result, Setting};
use crate::terminal::quote;

/// How many columns are added up. A large file parses them even if they are not chosen.
const SUMMED_IN_SMALL_FILES: usize = 32;
const SUMMED_IN_LARGE_FILES: usize = 2;

/// After so many blocks in which "total" led to no summary, it is taken for part of the data.
const FALSE_LEADS: usize = 4;

const KEEP: Setting = Setting::Spelled { flag: "--keep-summaries", python: "keep_summaries=True" };

pub struct Summaries {
    /// The columns that are added up.
    pub summed: Vec<usize>,
    sums: Sums,
    is_started: bool,
    has_subtotals: bool,
    false_leads: usize,
    /// The line and the numbers of the first row of a file that goes on beyond its first block.
    first: Option<(u64, Vec<f64>)>,
    skipped: Mention,
    kept: Mention,
}

/// Some rows, and the first of them as a notice shows it.
#[derive(Default)]
struct Mention {
    count: usize,
    first: String,
}

impl Mention {
    fn add(&mut self, row: &Row, block: &Block) {
        if self.count == 0 {
            let text = decode(&block.text[row.span.clone()]);
            self.first = format!("line {} ({})", row.line, quote(text.trim()));
        }
        self.count += 1;
    }

    fn spelled(&self) -> Option<String> {
        match self.count {
            0 => None,
            1 => Some(self.first.clone()),
            count => Some(format!("{} and {} more", self.first, count - 1)),
        }
    }
}

impl Summaries {
    pub fn new(layout: &Layout) -> Self {
        let most =
            if layout.sampled.is_some() { SUMMED_IN_LARGE_FILES } else { SUMMED_IN_SMALL_FILES };
        let is_numeric = |&column: &usize| layout.profiles[column].content == Content::Numbers;
        let summed: Vec<usize> = (0..layout.width()).filter(is_numeric).take(most).collect();
        Self {
            sums: Sums::new(summed.len()),
            summed,
            is_started: false,
            has_subtotals: false,
            false_leads: 0,
            first: None,
            skipped: Mention::default(),
            kept: Mention::default(),
        }
    }

    /// Whether the next block must go through [`Self::sift`]. If not, it goes through [`Self::add`].
    pub fn suspects(&self, block: &Block) -> bool {
        let has_lead = || self.false_leads < FALSE_LEADS && mentions_total(block);
        !self.is_started || block.is_last || self.has_subtotals || has_lead()
    }

    /// Takes note of a block of plain data, by the moments of its summed columns.
    pub fn add(&mut self, columns: &[Moments]) {
        self.sums.add(columns.iter().copied());
    }

    /// The parts of the next block that lie between its summaries.
    pub fn sift(&mut self, block: &Block, layout: &Layout) -> Result<Vec<Block>> {
        let rows = rows::read(block, layout, &self.summed);
        let lines = self.find(&rows, block.is_last);
        let is_summary = |row: &Row| lines.contains(&row.line);
        let data: Vec<&Row> = rows.iter().filter(|row| !is_summary(row)).collect();
        if data.is_empty() && !self.is_started {
            return Ok(vec![block.clone()]);
        }
        if !self.is_started && !block.is_last {
            self.first = data.first().map(|row| (row.line, row.values.clone()));
        }
        if let Some((line, values)) = self.first.as_ref().filter(|_| block.is_last)
            && self.sums.is_total_of_the_rest(values)
        {
            let text = format!(
                "line {line} is the total of the rows below it; label it Total, or remove it"
            );
            return Err(Message::new(text).remedy(KEEP, "instead if it is an observation").into());
        }
        self.is_started = true;
        self.has_subtotals |=
            lines.iter().any(|&line| data.first().is_some_and(|row| row.line < line));
        self.false_leads += usize::from(lines.is_empty() && mentions_total(block));
        data.iter()
            .filter(|row| row.word == Word::Total && row.is_named_once)
            .for_each(|row| self.kept.add(row, block));

        let (mut parts, mut start, mut first_line) = (Vec::new(), 0, block.first_line);
        for row in rows.iter().filter(|row| is_summary(row)) {
            self.skipped.add(row, block);
            parts.push(Block::new(block.text[start..row.span.start].to_vec(), first_line, true));
            (start, first_line) = (row.span.end, row.next_line);
        }
        parts.push(Block::new(block.text[start..].to_vec(), first_line, block.is_last));
        Ok(parts)
    }

    /// The lines of the summaries: those below their rows, and then those above.
    fn find(&mut self, rows: &[Row], is_last: bool) -> HashSet<u64> {
        let bottom = if is_last { End::Edge(Word::Statistic) } else { End::MoreRows };
        let top = match (self.is_started, is_last) {
            (true, _) => End::MoreRows,
            // "Average" may be the first of some grades, which the rows can tell if all are here.
            (false, true) => End::Edge(Word::Total),
            (false, false) => End::Edge(Word::Statistic),
        };
        let without = |lines: &HashSet<u64>| -> Vec<&Row> {
            rows.iter().filter(|row| !lines.contains(&row.line)).collect()
        };
        let before = self.sums.clone();
        let below = self.sums.sift(&without(&HashSet::new()), bottom);
        let mut upwards = without(&below);
        upwards.reverse();
        let above = Sums::new(self.summed.len()).sift(&upwards, top);
        if above.is_empty() {
            return below;
        }
        self.sums = before;
        &self.sums.sift(&without(&above), bottom) | &above
    }

    pub fn notices(&self) -> impl Iterator<Item = Message> {
        let skipped = self.skipped.spelled().map(|rows| {
            Message::new(format!("skipped {rows} as a summary of other rows"))
                .remedy(KEEP, "to keep such rows")
        });
        let kept = self.kept.spelled().map(|rows| {
            Message::new(format!("kept {rows} as data: the label says total, but the numbers are not the sums of the rows beside it"))
        });
        skipped.into_iter().chain(kept)
    }
}

fn mentions_total(block: &Block) -> bool {
    ["otal", "OTAL"].iter().any(|part| memchr::memmem::find(&block.text, part.as_bytes()).is_some())
}
