//! The text of a cell, and the words that stand for a missing value or a flag.

use std::borrow::Cow;

use crate::number::Style;

/// Decodes UTF-8, or failing that Windows-1252. Deciding cell by cell spares a pass over the file.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Removes padding, the invisible kinds included.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a'))
}

/// A name in the form in which names are compared: its letters and digits, in lower case.
pub fn fold(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub fn is_among(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Reads yes or no from a word.
pub fn flag(text: &str) -> Option<bool> {
    let yes = is_among(text, &["true", "yes", "t", "y"]);
    (yes || is_among(text, &["false", "no", "f", "n"])).then_some(yes)
}

/// The spellings of a missing value.
#[derive(Clone, Debug, Default)]
pub struct Missing {
    words: Vec<String>,
    values: Vec<f64>,
}

impl Missing {
    const ANYWHERE: &[&str] = &["", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "NULL", "\\N"];
    /// These could be categories, so they are missing only where a number belongs.
    const AMONG_NUMBERS: &[&str] =
        &["none", "nil", "missing", "n.a.", "-nan", "#NV", "-", "--", "–", "—", ".", "..", "?"];

    pub fn with(extra: &[String]) -> Self {
        let words: Vec<String> = extra.iter().map(|word| trim(word).to_owned()).collect();
        let values = words.iter().filter_map(|word| Style::ANY.parse(word)).collect();
        Self { words, values }
    }

    pub fn among_text(&self, text: &str) -> bool {
        Self::ANYWHERE.contains(&text) || self.words.iter().any(|word| word == text)
    }

    pub fn among_numbers(&self, text: &str) -> bool {
        is_among(text, Self::ANYWHERE)
            || is_among(text, Self::AMONG_NUMBERS)
            || self.words.iter().any(|word| word.eq_ignore_ascii_case(text))
    }

    /// NaN for a code such as -999, however it was written; any other value as it is.
    #[inline]
    pub fn mask(&self, value: f64) -> f64 {
        if !self.values.is_empty() && self.values.contains(&value) { f64::NAN } else { value }
    }
}
