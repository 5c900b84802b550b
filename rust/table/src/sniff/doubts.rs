//! Tells the user what was assumed about the top of a table, or asks.

use super::header::Top;
use super::rows::{Class, Row};
use super::shape::is_like_a_number;
use super::shown;
use crate::message::{Message, Result, Setting};
use crate::options::Settings;

impl Top {
    /// Refuses one column with two words on top: a title and a name, or a name and a bad value.
    pub fn check_lone_header(&self, rows: &[Row], text: &[u8], settings: &Settings) -> Result<()> {
        let Some([.., upper, lower]) = self.header.map(|header| &rows[..=header]) else {
            return Ok(());
        };
        let is_word = |row: &Row| {
            let names = row.names();
            let without_unit = names[0].split(['(', '[']).next().unwrap_or_default().trim();
            let is_plain = without_unit.chars().all(|c| c.is_alphanumeric() || c == '_');
            !row.is_comment && row.classes[0] == Class::Text && is_plain && !without_unit.is_empty()
        };
        if self.width > 1 || settings.skip_rows.is_some() || lower.after_blank || !is_word(upper) {
            return Ok(());
        }
        let (line, name, value) = (lower.line, shown(text, upper), shown(text, lower));
        Err(Message::new(format!(
            "line {line}: {value} is either a value in the column {name} that is not a number, or the column's name under a title"
        ))
        .remedy(Setting::Named("na"), "if it stands for a missing value")
        .remedy(Setting::Named("skip_rows"), "to say how many lines are above the name")
        .into())
    }

    /// Whether the header has numbers in it, or stands right below another row that could be it.
    fn header_is_doubtful(&self, rows: &[Row]) -> bool {
        let Some([above @ .., row]) = self.header.map(|header| &rows[..=header]) else {
            return false;
        };
        let is_rival =
            |upper: &Row| !upper.is_comment && !row.after_blank && upper.filled() >= row.filled();
        row.has(Class::Number)
            || row.names().iter().any(|name| is_like_a_number(name))
            || above.last().is_some_and(is_rival)
    }

    /// Says which rows were left out, and what was assumed about the header.
    pub fn notices(&self, rows: &[Row], text: &[u8]) -> Vec<Message> {
        let mut notices = Vec::new();
        let skipped: Vec<&Row> = (0..self.data)
            .filter(|&at| Some(at) != self.header)
            .map(|at| &rows[at])
            .filter(|row| !row.is_comment)
            .collect();
        if let [first, rest @ ..] = &skipped[..] {
            let numeric = match skipped.iter().filter(|row| row.has(Class::Number)).count() {
                0 | 1 => String::new(),
                count => format!(
                    "; {count} of them hold numbers, so if they are a table that you want, save it on its own"
                ),
            };
            let more = match rest.len() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            notices.push(Message::new(format!(
                "skipped line {} ({}){more} above the data{numeric}",
                first.line,
                shown(text, first)
            )));
        }
        match self.header.map(|header| &rows[header]) {
            _ if self.stated => {}
            None => notices.push(
                Message::new("found no header, so columns are named by position, from x1")
                    .remedy(Setting::Header(true), "if the first row holds names"),
            ),
            Some(row) if self.header_is_doubtful(rows) => notices.push(
                Message::new(format!(
                    "took line {} ({}) as the header",
                    row.line,
                    shown(text, row)
                ))
                .remedy(Setting::Header(false), "if there is none")
                .remedy(Setting::Named("skip_rows"), "to say how many lines are above it"),
            ),
            Some(_) => {}
        }
        notices
    }
}
