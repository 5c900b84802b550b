//! Users' text, made fit for a terminal.

use std::borrow::Cow;

/// Spells out whatever could steer a terminal: control characters (line ends included) and the
/// marks that reorder text.
///
/// ```
/// assert_eq!(mixtura_table::terminal_safe("é\x1b[2J\n"), "é\\u{1b}[2J\\n");
/// ```
pub fn terminal_safe(text: &str) -> Cow<'_, str> {
    if !text.contains(steers_terminal) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if steers_terminal(c) { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    Cow::Owned(safe)
}

/// Whether [`terminal_safe`] spells a character out.
pub fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from a file as a message shows it: safe, short and in quotes.
pub(crate) fn quote(text: &str) -> String {
    const SHOWN: usize = 48;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("\"{}...\"", terminal_safe(&text[..end])),
        None => format!("\"{}\"", terminal_safe(text)),
    }
}

/// The first of many names, quoted, and the number of the rest.
pub(crate) fn quote_all<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 30;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| quote(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}
