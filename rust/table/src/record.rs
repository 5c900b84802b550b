//! Splits text into records, and records into fields.
//!
//! The `csv` crate copies every field and knows neither runs of spaces nor padding before a quote,
//! and it lets one stray quote swallow the rows after it.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memchr2, memchr3};

use crate::cell::{decode, trim};
use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// Two or more spaces, or a tab: aligned columns whose cells have spaces in them.
    Gaps,
    /// One column.
    None,
}

/// A cell as the file has it, without its quotes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Field<'a> {
    pub bytes: &'a [u8],
    pub quoted: bool,
}

impl<'a> Field<'a> {
    /// The cell's text, with its padding.
    pub fn verbatim(self) -> Cow<'a, str> {
        match decode(self.bytes) {
            text if self.quoted && text.contains('"') => text.replace("\"\"", "\"").into(),
            text => text,
        }
    }

    pub fn text(self) -> Cow<'a, str> {
        match self.verbatim() {
            Cow::Borrowed(text) => trim(text).into(),
            Cow::Owned(text) => trim(&text).to_owned().into(),
        }
    }

    pub fn is_blank(self) -> bool {
        !self.bytes.first().is_some_and(u8::is_ascii_graphic) && self.text().is_empty()
    }
}

/// A cursor over the records of some text.
pub struct Records<'a> {
    text: &'a [u8],
    delimiter: Delimiter,
    /// Where the next record starts, as an offset and as a line.
    pub offset: usize,
    pub line: u64,
    /// Whether a quote has been met that is still open at the end of the text.
    pub open_quote: bool,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], delimiter: Delimiter, line: u64) -> Self {
        Self { text, delimiter, offset: 0, line, open_quote: false }
    }

    /// Fills `fields` with the next record, and returns its line. Of a record that is too wide
    /// it keeps one field more than the limit.
    pub fn next(&mut self, fields: &mut Vec<Field<'a>>) -> Option<u64> {
        if self.offset >= self.text.len() {
            return None;
        }
        let line = self.line;
        fields.clear();
        loop {
            self.offset = self.after_padding(self.offset);
            let field = self.quoted_field().unwrap_or_else(|| self.bare_field());
            if fields.len() <= limits::COLUMNS {
                fields.push(field);
            }
            self.offset = self.after_padding(self.offset);
            match self.text.get(self.offset) {
                None => return Some(line),
                Some(b'\n' | b'\r') => break,
                Some(_) => self.offset += usize::from(matches!(self.delimiter, Delimiter::Byte(_))),
            }
        }
        self.offset += if self.text[self.offset..].starts_with(b"\r\n") { 2 } else { 1 };
        self.line += 1;
        Some(line)
    }

    #[inline]
    fn after_padding(&self, mut offset: usize) -> usize {
        while self.text.get(offset).is_some_and(|&byte| {
            byte == b' ' || (byte == b'\t' && self.delimiter != Delimiter::Byte(b'\t'))
        }) {
            offset += 1;
        }
        offset
    }

    /// A field in quotes. One that does not end where a field can end is left to be read as it is.
    #[inline]
    fn quoted_field(&mut self) -> Option<Field<'a>> {
        if self.text.get(self.offset) != Some(&b'"') {
            return None;
        }
        let start = self.offset + 1;
        let mut end = start;
        loop {
            let Some(distance) = memchr(b'"', &self.text[end..]) else {
                self.open_quote = true;
                return None;
            };
            end += distance;
            if self.text.get(end + 1) != Some(&b'"') {
                break;
            }
            end += 2;
        }
        let next = self.after_padding(end + 1);
        let closed = match (self.text.get(next), self.delimiter) {
            (None | Some(b'\n' | b'\r'), _) => true,
            (Some(&byte), Delimiter::Byte(delimiter)) => byte == delimiter,
            (_, Delimiter::Spaces | Delimiter::Gaps) => next > end + 1,
            (_, Delimiter::None) => false,
        };
        closed.then(|| {
            let bytes = &self.text[start..end];
            if memchr2(b'\n', b'\r', bytes).is_some() {
                self.line += count_lines(bytes);
            }
            self.offset = next;
            Field { bytes, quoted: true }
        })
    }

    #[inline]
    fn bare_field(&mut self) -> Field<'a> {
        let rest = &self.text[self.offset..];
        let length = match self.delimiter {
            Delimiter::Byte(delimiter) => memchr3(delimiter, b'\n', b'\r', rest),
            Delimiter::None => memchr2(b'\n', b'\r', rest),
            Delimiter::Spaces => {
                rest.iter().position(|b| matches!(b, b' ' | b'\t' | b'\n' | b'\r'))
            }
            Delimiter::Gaps => (0..rest.len()).find(|&at| {
                matches!(rest[at..], [b'\t' | b'\n' | b'\r', ..] | [b' ', b' ' | b'\t', ..])
            }),
        };
        let bytes = &rest[..length.unwrap_or(rest.len())];
        self.offset += bytes.len();
        Field { bytes: bytes.trim_ascii_end(), quoted: false }
    }
}

/// The number of line ends, of any of the three kinds.
pub fn count_lines(text: &[u8]) -> u64 {
    let lone_returns = memchr_iter(b'\r', text).filter(|at| text.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}

/// The length of the whole lines at the start of a text that goes on.
pub fn whole_lines(text: &[u8]) -> usize {
    // A last `\r` may be half of a line end.
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    memchr::memrchr2(b'\n', b'\r', text).map_or(0, |at| at + 1)
}

/// The length of the whole records at the start of a text that goes on.
pub fn whole_records(text: &[u8], delimiter: Delimiter) -> usize {
    let text = &text[..whole_lines(text)];
    if memchr(b'"', text).is_none() {
        return text.len();
    }
    let (mut records, mut fields, mut end) = (Records::new(text, delimiter, 1), Vec::new(), 0);
    while records.next(&mut fields).is_some() && !records.open_quote {
        end = records.offset;
    }
    end
}

/// Whether a record starts like a comment, and not like a spreadsheet's `#N/A` or `#DIV/0!`.
pub fn starts_comment(fields: &[Field]) -> bool {
    let Some(&Field { bytes: bytes @ [b'#' | b'/', ..], quoted: false }) = fields.first() else {
        return false;
    };
    let is_error = matches!(bytes, b"#N/A" | b"#NV" | [b'#', b'A'..=b'Z', .., b'!' | b'?'] if !bytes.contains(&b' '))
        || (bytes.len() > 2 && fields.len() > 1 && bytes.iter().all(|&byte| byte == b'#'));
    (bytes[0] == b'#' && !is_error) || bytes.starts_with(b"//")
}
