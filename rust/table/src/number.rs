//! Numbers as people write them.

/// A decimal mark. The other of the two may group thousands, as may a space or an apostrophe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// How the numbers of one column are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Style {
    /// `None` while nothing has settled it: then a cell must have only one reading.
    pub decimal: Option<Mark>,
    pub grouping: bool,
    /// A currency or percent sign that the numbers carry.
    pub symbol: Option<char>,
    /// Whether negative numbers are written as in accounts: `(12)` or `12-`.
    pub accounting: bool,
}

/// What a cell can mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Text,
    /// The same with either decimal mark.
    Plain(f64),
    /// A number with this decimal mark only.
    Only(Mark, f64),
    /// Like `1,234`: a fraction if the mark in it is the decimal one, and otherwise thousands.
    Either(Mark),
}

const SYMBOLS: [char; 6] = ['%', '$', '€', '£', '¥', '₹'];

impl Style {
    pub const ANY: Self = Self { decimal: None, grouping: true, symbol: None, accounting: false };

    /// The value of a trimmed cell.
    pub fn parse(self, text: &str) -> Option<f64> {
        if let Some(amount) = debit(text).filter(|_| self.accounting) {
            return self.parse(amount).map(|value| -value);
        }
        let bare;
        let text = match split_symbol(text) {
            Some((symbol, rest)) if Some(symbol) == self.symbol => {
                bare = rest;
                &bare
            }
            // Among percentages, a bare 0.5 could be a half or half a percent.
            _ if self.symbol == Some('%') => return None,
            _ => text,
        };
        match self.decimal {
            Some(mark) => parse(text, mark, self.grouping),
            None => match self.reading(text) {
                Reading::Plain(value) | Reading::Only(_, value) => Some(value),
                Reading::Text | Reading::Either(_) => None,
            },
        }
    }

    /// Reads a trimmed cell with both decimal marks.
    pub fn reading(self, text: &str) -> Reading {
        match (parse(text, Mark::Point, self.grouping), parse(text, Mark::Comma, self.grouping)) {
            (None, None) => Reading::Text,
            (Some(value), None) => Reading::Only(Mark::Point, value),
            (None, Some(value)) => Reading::Only(Mark::Comma, value),
            (Some(a), Some(b)) if a == b => Reading::Plain(a),
            _ => Reading::Either(if text.contains(',') { Mark::Comma } else { Mark::Point }),
        }
    }
}

/// Whether a trimmed cell is a number in any style.
pub fn is_number(text: &str) -> bool {
    let text = debit(text).unwrap_or(text);
    let bare = split_symbol(text);
    let text = bare.as_ref().map_or(text, |(_, rest)| rest);
    parse(text, Mark::Point, true).or_else(|| parse(text, Mark::Comma, true)).is_some()
}

/// The amount in `(12)` or `12-`.
pub fn debit(text: &str) -> Option<&str> {
    let amount = text.strip_suffix('-').or_else(|| text.strip_prefix('(')?.strip_suffix(')'))?;
    let is_unsigned = amount.starts_with(|c: char| c.is_ascii_digit() || SYMBOLS.contains(&c));
    (is_unsigned && !amount.ends_with('-')).then_some(amount)
}

/// Takes a currency or percent sign off either end of a number.
pub fn split_symbol(text: &str) -> Option<(char, String)> {
    let unsigned = text.trim_start_matches(['-', '+', '−']);
    if unsigned.starts_with(|c: char| c.is_ascii_digit())
        && unsigned.ends_with(|c: char| c.is_ascii_digit())
    {
        return None;
    }
    let sign = &text[..text.len() - unsigned.len()];
    SYMBOLS.into_iter().find_map(|symbol| {
        let rest = unsigned.strip_prefix(symbol).or_else(|| unsigned.strip_suffix(symbol))?;
        Some((symbol, format!("{sign}{}", rest.trim())))
    })
}

fn parse(text: &str, mark: Mark, grouping: bool) -> Option<f64> {
    if let Ok(value) = fast_float2::parse::<f64, _>(text)
        && (mark == Mark::Point || !text.contains('.'))
    {
        let overflowed = value.is_infinite() && text.contains(|c: char| c.is_ascii_digit());
        return (!value.is_nan() && !overflowed).then_some(value);
    }
    let value: f64 = match text.trim_start_matches(['-', '+', '−']) {
        "∞" | "Inf" | "inf" => text.replace('−', "-").replace('∞', "inf").parse().ok()?,
        _ => fast_float2::parse(normalise(text, mark, grouping)?)
            .ok()
            .filter(|x: &f64| x.is_finite())?,
    };
    Some(value)
}

/// Rewrites a number in ASCII, with a decimal point and no grouping.
fn normalise(text: &str, mark: Mark, grouping: bool) -> Option<Vec<u8>> {
    let mut plain = Vec::with_capacity(32);
    let mut groups = Groups::default();
    let mut in_whole_part = true;
    for c in text.chars() {
        let byte = match (c, mark) {
            ('0'..='9' | '+' | '-' | 'e' | 'E', _) => c as u8,
            ('０'..='９', _) => b'0' + (c as u32 - '０' as u32) as u8,
            ('−' | '–' | '‐' | '‑' | '－', _) => b'-',
            ('.' | '．', Mark::Point) | (',', Mark::Comma) => b'.',
            (',' | '.' | '\'' | '’' | ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}', _)
                if grouping && in_whole_part =>
            {
                groups.separate(c)?;
                continue;
            }
            _ => return None,
        };
        match byte {
            b'0'..=b'9' if in_whole_part => groups.digit(byte),
            b'.' | b'e' | b'E' => in_whole_part = false,
            _ => {}
        }
        plain.push(byte);
    }
    groups.complete().then_some(plain)
}

/// Checks that separators stand where thousands do: `1,234,567`, or India's `12,34,567`.
#[derive(Default)]
struct Groups {
    separator: Option<char>,
    digits: usize,
    leading_zero: bool,
}

impl Groups {
    fn digit(&mut self, digit: u8) {
        self.leading_zero |= self.separator.is_none() && self.digits == 0 && digit == b'0';
        self.digits += 1;
    }

    fn separate(&mut self, separator: char) -> Option<()> {
        let in_place = match self.separator.replace(separator) {
            None => (1..=3).contains(&self.digits) && !self.leading_zero,
            Some(last) if last != separator => false,
            Some(_) => self.digits == 3 || (self.digits == 2 && separator == ','),
        };
        self.digits = 0;
        in_place.then_some(())
    }

    fn complete(&self) -> bool {
        self.separator.is_none() || self.digits == 3
    }
}

/// Writes the shortest text that reads back as the same number.
pub fn write(out: &mut impl std::io::Write, value: f64) -> std::io::Result<()> {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        write!(out, "{value}")
    } else {
        write!(out, "{value:e}")
    }
}
