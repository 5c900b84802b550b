//! Chooses the delimiter.

use std::cmp::Reverse;

use super::rows::{self, Class, Row, mode};
use super::shown;
use crate::cell::decode;
use crate::message::{Message, Result, Setting};
use crate::number::{Mark, Style, is_number};
use crate::options::Settings;
use crate::record::Delimiter;
use crate::unit::is_value;

/// Each with a byte that a file must have to use it. Of two that fit equally well, the later wins.
const CANDIDATES: [(Delimiter, &[u8]); 6] = [
    (Delimiter::Gaps, b" \t"),
    (Delimiter::Spaces, b" \t"),
    (Delimiter::Byte(b','), b","),
    (Delimiter::Byte(b'|'), b"|"),
    (Delimiter::Byte(b';'), b";"),
    (Delimiter::Byte(b'\t'), b"\t"),
];

/// How well a delimiter splits the rows. Earlier fields count first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    header_agrees: bool,
    /// The digits that end up in numbers: `3,6;79` has three with `;` and one with `,`.
    digits: usize,
    even_rows: usize,
    /// Tabs that only align the columns would leave empty ones between them.
    narrowness: Reverse<usize>,
}

/// The rows from the first that has a number, and the row directly above them.
struct Body<'r, 'a> {
    rows: Vec<&'r Row<'a>>,
    header: Option<&'r Row<'a>>,
    width: usize,
}

impl<'r, 'a> Body<'r, 'a> {
    fn of(all: &'r [Row<'a>]) -> Self {
        let has_data = |row: &Row| !row.is_comment && row.has(Class::Number);
        let width = mode(all.iter().filter(|row| has_data(row)).map(|row| row.fields.len()));
        let (first, width) =
            match all.iter().position(|row| has_data(row) && row.fields.len() == width) {
                Some(full) => (
                    all[..full].iter().rposition(|row| !has_data(row)).map_or(0, |at| at + 1),
                    width,
                ),
                None => (1.min(all.len() - 1), mode(all.iter().map(|row| row.fields.len()))),
            };
        let rows = all[first..].iter().filter(|row| !row.is_comment).collect();
        let header = all[..first].last().filter(|_| !all[first].after_blank);
        Self { rows, header, width }
    }

    fn header_agrees(&self) -> bool {
        let span = mode(self.rows.iter().map(|row| row.span()));
        // R leaves the column of row names out of the header, and quotes both.
        let lacks_row_names = |header: &Row| {
            header.fields.len() + 1 == self.width
                && header.fields.iter().all(|field| field.quoted)
                && self.rows.iter().all(|row| row.fields[0].quoted)
        };
        self.header.is_some_and(|row| {
            row.fields.len() == self.width || row.span() == span || lacks_row_names(row)
        })
    }

    fn fit(&self, delimiter: Delimiter) -> Option<Fit> {
        let cells = self.rows.iter().flat_map(|row| row.fields.iter().zip(&row.classes));
        let digits = cells
            .filter(|(_, class)| **class == Class::Number)
            .map(|(field, _)| field.bytes.iter().filter(|byte| byte.is_ascii_digit()).count())
            .sum();
        let even_rows = self.rows.iter().filter(|row| row.fields.len() == self.width).count();
        let split_rows = self.rows.iter().filter(|row| row.fields.len() > 1).count();
        let plausible = match delimiter {
            Delimiter::Byte(_) => {
                split_rows * 2 > self.rows.len()
                    || (self.header.is_some_and(|row| row.filled() > 1)
                        && delimiter != Delimiter::Byte(b','))
            }
            _ => self.width > 1 && digits > 0 && split_rows * 2 > self.rows.len(),
        };
        let narrowness = Reverse(self.width);
        plausible.then(|| Fit {
            header_agrees: self.header_agrees(),
            digits,
            even_rows,
            narrowness,
        })
    }
}

pub fn choose(
    text: &[u8],
    line: u64,
    settings: &Settings,
    notices: &mut Vec<Message>,
) -> Result<Delimiter> {
    let split = |delimiter| rows::split(text, delimiter, line, rows::PROBED, &settings.missing);
    let candidates: Vec<_> = (CANDIDATES.into_iter())
        .filter(|(_, bytes)| bytes.iter().any(|&byte| memchr::memchr(byte, text).is_some()))
        .filter_map(|(delimiter, _)| {
            let rows = Some(split(delimiter)).filter(|rows| !rows.is_empty())?;
            Some((Body::of(&rows).fit(delimiter)?, delimiter, rows))
        })
        .collect();
    let Some(&(fit, delimiter, ref rows)) = candidates.iter().max_by_key(|(fit, ..)| *fit) else {
        return Ok(Delimiter::None);
    };
    // `Plant 12,5` is a name and a number in two ways, unless a header tells which.
    let is_rival = |(other, delimiter, rows): &(Fit, Delimiter, Vec<Row>)| {
        *delimiter == Delimiter::Byte(b',')
            && other.header_agrees == fit.header_agrees
            && other.digits > 0
            && other.even_rows >= fit.even_rows
            && rows
                .last()
                .is_some_and(|row| row.fields[0].bytes.first().is_some_and(u8::is_ascii_alphabetic))
    };
    if delimiter == Delimiter::Spaces
        && settings.decimal.is_none()
        && candidates.iter().any(is_rival)
        && let Some(row) = Body::of(rows).rows.first()
    {
        return Err(Message::new(format!(
            "line {}: {} could be split at its commas or at its spaces",
            row.line,
            shown(text, row)
        ))
        .remedy(Setting::Delimiter(","), "for commas")
        .remedy(Setting::Delimiter("space"), "for spaces")
        .into());
    }
    let could_be_in_numbers = matches!(delimiter, Delimiter::Byte(b',') | Delimiter::Spaces);
    if could_be_in_numbers && is_one_column(&Body::of(rows), text, delimiter, settings)? {
        // The space in `12.1 kg` needs no remark.
        if delimiter == Delimiter::Spaces && rows.last().is_some_and(|row| row.has(Class::Text)) {
            return Ok(Delimiter::None);
        }
        let (marks, name) =
            if delimiter == Delimiter::Spaces { ("spaces", "space") } else { ("commas", ",") };
        notices.extend(settings.decimal.is_none().then(|| {
            Message::new(format!("read the file as one column, with {marks} inside its numbers"))
                .remedy(Setting::Delimiter(name), "if they separate columns")
        }));
        return Ok(Delimiter::None);
    }
    Ok(delimiter)
}

/// Whether rows such as `2,5` or `1 250` hold one number each.
fn is_one_column(
    body: &Body,
    text: &[u8],
    delimiter: Delimiter,
    settings: &Settings,
) -> Result<bool> {
    let is_single = |row: &&&Row| is_value(decode(&text[row.start..row.end]).trim());
    let split = || body.rows.iter().filter(|row| row.fields.len() > 1 && row.has(Class::Number));
    let Some(example) = split().find(is_single) else { return Ok(false) };
    // A few bad cells must not turn one column into two.
    if split().filter(is_single).count() * 10 < split().count() * 9 {
        return Ok(false);
    }
    let singles = || body.rows.iter().filter(is_single);
    let ragged = singles().any(|row| row.fields.len() != example.fields.len());
    let zero_led = singles().any(|row| {
        row.fields[1..].iter().any(|part| matches!(part.bytes, [b'0', b'0'..=b'9', ..]))
    });
    let named_once = body.header.is_some_and(|row| row.fields.len() == 1 && !row.is_comment);
    if delimiter == Delimiter::Spaces {
        let has_words = singles().all(|row| row.has(Class::Text));
        return Ok(ragged
            || named_once
            || (has_words && !body.header_agrees())
            || (zero_led && !body.header_agrees()));
    }
    let header_splits =
        body.header_agrees() && body.header.is_some_and(|row| !row.is_comment || !ragged);
    match (header_splits, ragged) {
        (true, false) => Ok(false),
        _ if settings.decimal.is_some() => {
            let style =
                Style { decimal: settings.decimal, grouping: settings.grouping, ..Style::ANY };
            Ok(split()
                .filter(is_single)
                .all(|row| style.parse(decode(&text[row.start..row.end]).trim()).is_some()))
        }
        (false, _) if named_once || ragged || zero_led => Ok(true),
        _ => {
            let (line, cells) = (example.line, shown(text, example));
            let mut message =
                Message::new(format!("line {line}: {cells} could be one number or two"))
                    .remedy(Setting::Delimiter(","), "if the comma separates columns")
                    .remedy(Setting::Decimal(","), "if it is a decimal mark");
            if example.fields.last().is_some_and(|part| part.bytes.len() == 3) {
                message = message.remedy(Setting::Thousands(","), "if it groups thousands");
            }
            Err(message.into())
        }
    }
}

/// If the text is one line of numbers, or a list in brackets, the decimal mark of its numbers.
pub fn list(text: &[u8], is_whole: bool) -> Option<Mark> {
    let text = text.trim_ascii();
    let in_brackets = text.starts_with(b"[") && memchr::memchr(b'[', &text[1..]).is_none();
    if !in_brackets && memchr::memchr2(b'\n', b'\r', text).is_some() {
        return None;
    }
    let text = decode(&text[..text.len().min(4096)]);
    let cut = !is_whole || text.len() >= 4096;
    let values = |separators: &[char]| {
        let mut values: Vec<_> = text.split(separators).filter(|value| !value.is_empty()).collect();
        values.truncate(values.len().saturating_sub(usize::from(cut)));
        let numbers = values.iter().filter(|value| is_number(value)).count();
        (numbers * 2 > values.len()).then_some(values)
    };
    const BETWEEN: [char; 8] = [',', ' ', '\t', '\n', '\r', ';', '[', ']'];
    let with_commas = values(&BETWEEN[1..]).filter(|values| {
        values.len() > 1 && text.contains(',') && values.iter().all(|value| !value.ends_with(','))
    });
    // Two values are left to the question of whether `1,5` is one number.
    with_commas
        .map(|_| Mark::Comma)
        .or_else(|| values(&BETWEEN).filter(|values| values.len() > 2).map(|_| Mark::Point))
}
