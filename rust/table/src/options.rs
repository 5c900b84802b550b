//! What the user can say about a file, and its checked form.

use encoding_rs::Encoding;

use crate::cell::Missing;
use crate::message::{Error, Message, Result, Setting};
use crate::number::Mark;
use crate::record::Delimiter;
use crate::terminal::quote;

/// Settles what would otherwise be worked out from the file. Values are as users type them.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// One character, `tab`, `space` (any run of spaces or tabs), `none` (a single column) or
    /// `list` (a single column, with any number of values on a line).
    pub delimiter: Option<String>,
    /// The decimal mark: `.` or `,`.
    pub decimal: Option<String>,
    /// The thousands separator: `,`, `.`, `'`, `space` or `none`.
    pub thousands: Option<String>,
    /// An encoding's name, such as `utf-8`, `utf-16le` or `windows-1250`.
    pub encoding: Option<String>,
    /// Whether a row of column names comes before the data.
    pub header: Option<bool>,
    /// The number of lines above the table.
    pub skip_rows: Option<usize>,
    /// A workbook's sheet, by name or by position from 1.
    pub sheet: Option<String>,
    /// More spellings of a missing value, such as `-999`.
    pub na: Vec<String>,
    /// Whether to read rows that look like totals or means of the others as data.
    pub keep_summaries: bool,
}

/// [`Options`] that have been checked.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub delimiter: Option<Delimiter>,
    pub list: bool,
    pub decimal: Option<Mark>,
    pub grouping: bool,
    pub encoding: Option<&'static Encoding>,
    pub header: Option<bool>,
    pub skip_rows: Option<usize>,
    pub sheet: Option<String>,
    pub missing: Missing,
    pub keep_summaries: bool,
}

impl Options {
    pub(crate) fn check(&self) -> Result<Settings> {
        let delimiter = self.delimiter.as_deref();
        let thousands = self.thousands.as_deref();
        Ok(Settings {
            delimiter: delimiter.map(parse_delimiter).transpose()?,
            list: delimiter == Some("list"),
            decimal: decimal_mark(self.decimal.as_deref(), thousands)?,
            grouping: !matches!(thousands, Some("none" | "")),
            encoding: self.encoding.as_deref().map(parse_encoding).transpose()?,
            header: self.header,
            skip_rows: self.skip_rows,
            sheet: self.sheet.clone(),
            missing: Missing::with(&self.na),
            keep_summaries: self.keep_summaries,
        })
    }
}

fn unknown(option: &'static str, value: &str, choices: &'static str) -> Error {
    Message::new(format!("{} is not a value for {option}", quote(value)))
        .remedy(Setting::Named(option), choices)
        .into()
}

fn parse_delimiter(value: &str) -> Result<Delimiter> {
    Ok(match value.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Delimiter::Byte(b'\t'),
        b"space" | b"whitespace" | b" " => Delimiter::Spaces,
        b"none" | b"list" => Delimiter::None,
        &[byte] if byte.is_ascii_punctuation() && byte != b'"' => Delimiter::Byte(byte),
        _ => {
            return Err(unknown(
                "delimiter",
                value,
                "with a punctuation mark, tab, space, none or list",
            ));
        }
    })
}

fn decimal_mark(decimal: Option<&str>, thousands: Option<&str>) -> Result<Option<Mark>> {
    let given = match decimal {
        None => None,
        Some("." | "point") => Some(Mark::Point),
        Some("," | "comma") => Some(Mark::Comma),
        Some(other) => return Err(unknown("decimal", other, "with a point or a comma")),
    };
    let implied = match thousands {
        Some("," | "comma") => Some(Mark::Point),
        Some("." | "point") => Some(Mark::Comma),
        None | Some("'" | " " | "space" | "none" | "") => None,
        Some(other) => {
            return Err(unknown(
                "thousands",
                other,
                "with a comma, a point, an apostrophe, space or none",
            ));
        }
    };
    if given.is_some() && implied.is_some() && given != implied {
        return Err(Error::new("the decimal mark and the thousands separator must differ"));
    }
    Ok(given.or(implied))
}

fn parse_encoding(name: &str) -> Result<&'static Encoding> {
    // Python's names, such as `latin-1`, `utf_16_le` and `utf-8-sig`, differ a little from the web's.
    let dashed = name.to_lowercase().replace('_', "-").replace("-sig", "");
    let joined = dashed.rsplit_once('-').map(|(head, tail)| format!("{head}{tail}"));
    [Some(name), Some(&dashed), joined.as_deref(), (dashed == "mac-roman").then_some("mac")]
        .into_iter()
        .flatten()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or_else(|| {
            unknown("encoding", name, "with a name such as utf-8, utf-16le or windows-1250")
        })
}
