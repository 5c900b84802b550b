//! Learns from the first rows what each column holds, and how its numbers are written.

use std::collections::HashSet;

use super::units::{Finding, Words};
use crate::cell::{flag, fold, is_among};
use crate::layout::{Content, Profile};
use crate::message::{Message, Setting};
use crate::number::{Mark, Reading, Style, debit, split_symbol};
use crate::options::Settings;
use crate::record::{Delimiter, Field, Records, starts_comment};
use crate::summary::Word;
use crate::terminal::quote;
use crate::unit::{self, Unit};

/// The cells of one column, counted by what they can mean.
#[derive(Clone, Default)]
struct Tally {
    numbers: usize,
    words: usize,
    flags: usize,
    /// Numbers that can only have a decimal point, or only a decimal comma.
    points: usize,
    commas: usize,
    /// The first number that could have either, with the mark in it.
    doubtful: Option<(Mark, String)>,
    symbol: Option<(char, usize)>,
    /// Negative numbers written as `-12`, and as `(12)` or `12-`.
    signed: usize,
    debits: usize,
    whole: Vec<i64>,
    /// Cells such as `<0.5`, which count neither as numbers nor as words.
    limits: usize,
    texts: Words,
    last: Option<f64>,
    falls: bool,
}

impl Tally {
    fn add(&mut self, field: Field, settings: &Settings, workbook: bool) {
        let cell = field.text();
        let limited =
            unit::split_limit(&cell).map(|(_, rest)| rest).filter(|rest| unit::is_value(rest));
        self.limits += usize::from(limited.is_some());
        let text = limited.unwrap_or(&cell);
        let amount = debit(text);
        let marked = split_symbol(amount.unwrap_or(text));
        let bare = marked.as_ref().map_or(amount.unwrap_or(text), |(_, bare)| bare);
        let style = Style { grouping: settings.grouping, ..Style::ANY };
        let reading = style.reading(bare);
        match reading {
            Reading::Text if settings.missing.among_numbers(text) => return,
            Reading::Text => {
                self.words += 1;
                self.texts.add(text);
                if let Some((amount, _)) = unit::split(text) {
                    self.note_mark(style.reading(amount), text);
                }
                self.flags += usize::from(text.len() > 1 && flag(text).is_some());
                return;
            }
            _ if limited.is_some() => return self.note_mark(reading, text),
            Reading::Plain(value) | Reading::Only(_, value)
                if settings.missing.mask(value).is_nan() =>
            {
                return;
            }
            Reading::Plain(value) | Reading::Only(_, value) if value.fract() == 0.0 => {
                self.whole.push(value as i64)
            }
            _ => {}
        }
        self.numbers += 1;
        self.signed += usize::from(text.starts_with(['-', '−']));
        self.debits += usize::from(amount.is_some());
        if let Some((symbol, _)) = marked {
            let (first, count) = self.symbol.get_or_insert((symbol, 0));
            *count += usize::from(*first == symbol);
        }
        if let Reading::Plain(value) | Reading::Only(_, value) = reading {
            self.falls |= self.last.replace(value).is_some_and(|last| value <= last);
        }
        if !workbook || field.quoted {
            self.note_mark(reading, text);
        }
    }

    fn note_mark(&mut self, reading: Reading, text: &str) {
        match reading {
            Reading::Only(Mark::Point, _) => self.points += 1,
            Reading::Only(Mark::Comma, _) => self.commas += 1,
            Reading::Either(mark) if self.doubtful.is_none() => {
                self.doubtful = Some((mark, text.to_owned()))
            }
            _ => {}
        }
    }

    /// `is_alone` says that no column holds plain numbers, so that less certain ones will do.
    fn content(
        &self,
        name: &str,
        is_label: bool,
        unit: Option<&Finding>,
        is_alone: bool,
    ) -> Content {
        match (self.numbers, self.words) {
            _ if unit.is_some_and(|own| own.is_measured && (own.is_certain || is_alone)) => {
                Content::Numbers
            }
            (1.., 0) if self.limits > 0 && is_alone => Content::Numbers,
            (numbers, words) if self.limits > 0 && numbers < words + self.limits => Content::Text,
            (0, 0) => Content::Empty,
            (0, words) if words == self.flags => Content::Flags,
            (numbers, words) if numbers < words => Content::Text,
            _ if self.numbers_rows(name, is_label) => Content::RowNumbers,
            _ => Content::Numbers,
        }
    }

    /// 1, 2, 3, ... under any name, rising whole numbers under a name such as `row`, or distinct
    /// ones under `id` or under the blank corner of a header.
    fn numbers_rows(&self, name: &str, is_label: bool) -> bool {
        const RISING: &[&str] =
            &["", "index", "idx", "row", "rowid", "rownames", "rownumber", "no", "nr", "obs"];
        let (whole, name) = (&self.whole, fold(name));
        if whole.len() < self.numbers.max(3) {
            false
        } else if is_label || is_among(&name, &["id", "unnamed0"]) {
            whole.iter().collect::<HashSet<_>>().len() == whole.len()
        } else if is_among(&name, RISING) {
            whole.is_sorted_by(|a, b| a < b)
        } else {
            whole.len() >= 8
                && matches!(whole[0], 0 | 1)
                && (whole[0]..).zip(whole).all(|(next, &value)| next == value)
        }
    }

    fn own_mark(&self) -> Option<Mark> {
        (self.points + self.commas > 0).then_some(if self.commas > self.points {
            Mark::Comma
        } else {
            Mark::Point
        })
    }
}

/// The profile of each column, and the number of rows that they rest on.
pub fn profile(
    text: &[u8],
    delimiter: Delimiter,
    names: &[String],
    blank_corner: bool,
    settings: &Settings,
    workbook: bool,
) -> (Vec<Profile>, usize) {
    let mut tallies = vec![Tally::default(); names.len()];
    const FEW_ROWS: usize = 12;
    let mut summaries = 0;
    let mut marked_rows = Tally::default();
    let (mut records, mut fields, mut rows) = (Records::new(text, delimiter, 1), Vec::new(), 0);
    while records.next(&mut fields).is_some() {
        let is_marked = starts_comment(&fields);
        if is_marked && fields.len() != names.len() {
            continue;
        }
        rows += 1;
        // A mean below a column of row numbers must not make it one of measurements.
        if rows > FEW_ROWS && summaries < FEW_ROWS && Word::of(&fields[0].text()) >= Word::Doubtful
        {
            summaries += 1;
            continue;
        }
        for (column, (field, tally)) in fields.iter().zip(&mut tallies).enumerate() {
            let tally = if is_marked && column == 0 { &mut marked_rows } else { tally };
            tally.add(*field, settings, workbook);
        }
    }
    if tallies[0].numbers == 0 {
        tallies[0].words += marked_rows.words;
    }
    let marks: Vec<Mark> = tallies
        .iter()
        .filter(|tally| tally.numbers >= tally.words)
        .filter_map(Tally::own_mark)
        .collect();
    let shared = marks.first().copied().filter(|first| marks.iter().all(|mark| mark == first));
    let is_label = |column: usize| column == 0 && blank_corner;
    let is_plain = |(column, tally): (usize, &Tally)| {
        tally.content(&names[column], is_label(column), None, false) == Content::Numbers
    };
    let is_alone = !tallies.iter().enumerate().any(is_plain);
    let profile = |(column, tally): (usize, &Tally)| {
        let name = &names[column];
        // Among plain numbers, an amount with a unit is a fault to be corrected.
        let unit = tally.texts.unit().filter(|_| tally.words > tally.numbers);
        let known = settings.decimal.or(tally.own_mark()).or(shared);
        let (decimal, assumption) = match known {
            Some(_) => (known, None),
            None => by_convention(tally, name, delimiter),
        };
        let symbol =
            tally.symbol.filter(|(_, count)| count * 2 > tally.numbers).map(|(symbol, _)| symbol);
        let dropped = symbol.map(|symbol| {
            Message::new(format!("read column {} without its {symbol} signs", quote(name)))
        });
        // A single `(3.5)` may as well be a doubtful value, and is refused.
        let accounting = tally.debits > 1 && tally.signed == 0;
        let negated = accounting.then(|| {
            Message::new(format!(
                "in column {}, read numbers written like (12) or 12- as negative",
                quote(name)
            ))
        });
        let style = Style { decimal, grouping: settings.grouping, symbol, accounting };
        let converted = unit.as_ref().map(|Finding { unit, example, .. }| {
            Message::new(match unit {
                Unit::Named(unit) => {
                    format!("read column {} without its unit, {}", quote(name), quote(unit))
                }
                Unit::Seconds => format!(
                    "read the durations in column {} as seconds: {} is {}",
                    quote(name),
                    quote(example),
                    unit::seconds(example).unwrap_or_default()
                ),
            })
        });
        Profile {
            content: tally.content(name, is_label(column), unit.as_ref(), is_alone),
            style,
            unit: unit.map(|found| found.unit),
            rises: !tally.falls && tally.numbers > 3,
            assumptions: [assumption, dropped, negated, converted].into_iter().flatten().collect(),
        }
    };
    (tallies.iter().enumerate().map(profile).collect(), rows)
}

/// The decimal mark of a column that only the delimiter says anything about. With `None`, a cell
/// such as `1,234` is refused when it is read.
fn by_convention(
    tally: &Tally,
    name: &str,
    delimiter: Delimiter,
) -> (Option<Mark>, Option<Message>) {
    let Some((mark, cell)) = &tally.doubtful else {
        return ((delimiter == Delimiter::Byte(b',')).then_some(Mark::Point), None);
    };
    let assume = |decimal, meaning: &str, otherwise| {
        let text = format!("in column {}, read {} as {meaning}", quote(name), quote(cell));
        (Some(decimal), Some(Message::new(text).remedy(otherwise, "if it is not")))
    };
    match (mark, delimiter) {
        (Mark::Comma, Delimiter::Byte(b',')) => {
            assume(Mark::Point, "a whole number", Setting::Decimal(","))
        }
        (Mark::Comma, Delimiter::Byte(b';')) => {
            assume(Mark::Comma, "a fraction", Setting::Thousands(","))
        }
        (Mark::Comma, _) | (Mark::Point, Delimiter::Byte(b';')) => (None, None),
        // `950` beside `1.065` suggests thousands.
        (Mark::Point, _) if !tally.whole.is_empty() && delimiter != Delimiter::Byte(b',') => {
            assume(Mark::Point, "a fraction", Setting::Thousands("."))
        }
        (Mark::Point, _) => (Some(Mark::Point), None),
    }
}
