//! Decides which rows summarise the ones before them.
//!
//! Evidence is counted in bits: a match of 10 bits would come about by chance once in 2¹⁰ rows.
//! The less a row's label and place suggest a summary, the more bits its numbers must give.

use std::collections::HashSet;

use super::moments::{Moments, Statistic};
use super::rows::Row;
use super::words::Word;

/// The most summary rows that stand together.
const LONGEST_RUN: usize = 20;

/// The bits that a row needs at the end of a table, if its label is odd and if it is ordinary.
const ODD: f64 = 8.0;
const ORDINARY: f64 = 14.0;
/// What a row within a table needs besides, since thousands of rows are tried there.
const WITHIN: f64 = 10.0;
/// The bits that back up a label, or the other rows of a run.
const SOME: f64 = 4.0;
/// What a sum gains by dwarfing the other rows.
const OUTSIZED: f64 = 6.0;

/// What the rows of data add up to: those since the last summary, and all.
#[derive(Clone)]
pub struct Sums {
    section: Vec<Moments>,
    all: Vec<Moments>,
}

/// What lies after the last of the rows.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    MoreRows,
    /// The end of the table, where a label as sure as this needs no arithmetic.
    Edge(Word),
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Verdict {
    Data,
    /// It may follow a summary.
    Follows,
    /// It may also come before one.
    Fits,
    Summary,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Within { trusts_words: bool },
    Edge(Word),
}

impl Sums {
    pub fn new(columns: usize) -> Self {
        Self { section: vec![Moments::NONE; columns], all: vec![Moments::NONE; columns] }
    }

    pub fn add(&mut self, columns: impl Iterator<Item = Moments>) {
        for ((section, all), more) in self.section.iter_mut().zip(&mut self.all).zip(columns) {
            section.merge(more);
            all.merge(more);
        }
    }

    /// Whether a row that was added is the total of all the others.
    pub fn is_total_of_the_rest(&self, values: &[f64]) -> bool {
        !values.is_empty() && self.all.iter().zip(values).all(|(all, &value)| all.is_half(value))
    }

    /// The lines of the summaries among `rows`. The others are added.
    pub fn sift(&mut self, rows: &[&Row], end: End) -> HashSet<u64> {
        // A label such as "Mean" may be a category. It is trusted if its rows mostly add up.
        let worded: Vec<u64> =
            rows.iter().filter(|row| row.word != Word::None).map(|row| row.line).collect();
        if worded.len() > 1 {
            let mut trial = self.clone();
            let (found, support) = trial.pass(rows, end, true);
            let explained = worded.iter().filter(|line| found.contains(line)).count();
            if explained * 5 >= worded.len() * 4 && support >= SOME / 2.0 * worded.len() as f64 {
                *self = trial;
                return found;
            }
        }
        self.pass(rows, end, false).0
    }

    /// The lines of the summaries, and the bits that those with a word give, a few each at most.
    fn pass(&mut self, mut rows: &[&Row], end: End, trusts_words: bool) -> (HashSet<u64>, f64) {
        let (mut found, mut support) = (HashSet::new(), 0.0);
        while let [row, ..] = rows {
            let length = match end {
                End::Edge(sure)
                    if rows.len() <= LONGEST_RUN
                        && self.run(rows, Place::Edge(sure)) == rows.len() =>
                {
                    rows.len()
                }
                _ => self.run(rows, Place::Within { trusts_words }),
            };
            found.extend(rows[..length].iter().map(|row| row.line));
            for row in rows[..length].iter().filter(|row| row.word != Word::None) {
                let [sum, mean, spread] = [Statistic::Sum, Statistic::Mean, Statistic::Spread]
                    .map(|own| self.evidence(row, own));
                support += if sum >= 0.0 { SOME } else { mean.max(spread).clamp(0.0, ODD) };
            }
            if length == 0 {
                self.add(row.values.iter().map(|&value| Moments::of(&[value])));
            } else {
                self.section.fill(Moments::NONE);
            }
            rows = &rows[length.max(1)..];
        }
        (found, support)
    }

    /// How many of the first rows are summaries. One of them must be so beyond doubt.
    fn run(&self, rows: &[&Row], place: Place) -> usize {
        let mut verdicts =
            (0..rows.len().min(LONGEST_RUN)).map(|at| self.verdict(&rows[at..], place));
        let Some(first) = verdicts.next().filter(|&first| first >= Verdict::Fits) else { return 0 };
        let run: Vec<_> =
            [first].into_iter().chain(verdicts.take_while(|&next| next > Verdict::Data)).collect();
        if run.contains(&Verdict::Summary) { run.len() } else { 0 }
    }

    /// Of the first of the rows.
    fn verdict(&self, rows: &[&Row], place: Place) -> Verdict {
        let (row, has_word) = (rows[0], rows[0].word != Word::None);
        let is_near = |sums: &[Moments]| {
            sums.iter().zip(&row.values).any(|(own, &value)| own.sum_is_near(value))
        };
        let is_marked = has_word || row.is_odd;
        if matches!(place, Place::Within { .. })
            && !is_marked
            && !is_near(&self.section)
            && !is_near(&self.all)
        {
            return Verdict::Data;
        }
        let [sum, mean, spread, landmark] =
            [Statistic::Sum, Statistic::Mean, Statistic::Spread, Statistic::Landmark]
                .map(|statistic| self.evidence(row, statistic));
        let best = sum.max(mean).max(spread);
        let matches = best.max(landmark) >= 0.0;
        let has_values = row.values.iter().any(|value| !value.is_nan());
        match place {
            _ if row.word == Word::Subtotal && has_values => Verdict::Summary,
            Place::Within { trusts_words } => match row.word {
                Word::None if row.is_odd && sum >= ODD + SOME => Verdict::Summary,
                Word::None if sum >= ORDINARY + WITHIN => Verdict::Summary,
                Word::None if row.is_odd && mean.max(spread) >= ODD => Verdict::Follows,
                Word::None => Verdict::Data,
                _ if best >= ODD + WITHIN || sum >= ODD => Verdict::Summary,
                Word::Total if row.is_named_once && sum >= 0.0 => Verdict::Summary,
                Word::Doubtful if trusts_words && (sum >= 0.0 || best >= SOME) => Verdict::Summary,
                Word::Doubtful if trusts_words && matches => Verdict::Fits,
                Word::Doubtful => Verdict::Data,
                _ if trusts_words && best >= 0.0 => Verdict::Summary,
                _ if trusts_words => Verdict::Follows,
                _ => Verdict::Data,
            },
            Place::Edge(sure) => {
                // An observation may equal the mean, so an unmarked mean needs a spread beside it.
                let next =
                    |statistic| rows.get(1).map_or(-1.0, |next| self.evidence(next, statistic));
                let is_pair = || {
                    (mean >= SOME && next(Statistic::Spread) >= ODD)
                        || (spread >= ODD && next(Statistic::Mean) >= SOME)
                };
                match () {
                    _ if row.is_named_once && (matches || row.word >= sure) => Verdict::Summary,
                    _ if is_marked && best >= ODD
                        || has_word && sum >= 0.0 && row.word >= Word::Total =>
                    {
                        Verdict::Summary
                    }
                    _ if sum.max(spread) >= ORDINARY || is_pair() => Verdict::Summary,
                    _ if row.is_named_once && row.word >= Word::Statistic => Verdict::Fits,
                    _ if row.is_odd && (!has_values || best >= SOME) => Verdict::Fits,
                    _ if is_marked || best >= SOME || landmark >= 0.0 => Verdict::Follows,
                    _ => Verdict::Data,
                }
            }
        }
    }

    /// The bits with which a row gives a statistic of its section or of all; -1 if it does not.
    fn evidence(&self, row: &Row, statistic: Statistic) -> f64 {
        let is_labelled = row.word != Word::None || row.is_odd;
        let against = |columns: &Vec<Moments>| {
            let telling =
                columns.iter().zip(&row.values).filter(|(own, value)| !own.ignores(**value));
            let found = telling.map(|(own, &value)| own.evidence(value, statistic, is_labelled));
            let (tried, matched, bits) =
                found.fold((0, 0, 0.0), |(tried, matched, total), bits| {
                    (tried + 1, matched + usize::from(bits.is_some()), total + bits.unwrap_or(0.0))
                });
            let mut pairs = columns.iter().zip(&row.values);
            let is_sum = statistic == Statistic::Sum;
            let is_outsized = is_sum && pairs.any(|(own, &value)| own.is_dwarfed_by(value));
            // A row of totals often has an average or a rate in some of its columns.
            let quarters = match is_sum {
                true if is_labelled || is_outsized => 2,
                false if !is_labelled => 4,
                _ => 3,
            };
            match matched > 0 && matched * 4 >= tried * quarters {
                true => bits + if is_outsized { OUTSIZED } else { 0.0 },
                false => -1.0,
            }
        };
        against(&self.section).max(against(&self.all))
    }
}
