//! Counts the rows that were not read as they stood.

use crate::message::Message;

#[derive(Clone, Copy, Default)]
pub struct Irregular {
    pub blank: Count,
    pub comments: Count,
    pub headers: Count,
    pub short: Count,
}

#[derive(Clone, Copy, Default)]
pub struct Count {
    rows: u64,
    first_line: u64,
}

impl Count {
    pub fn add(&mut self, other: Self) {
        if self.rows == 0 {
            self.first_line = other.first_line;
        }
        self.rows += other.rows;
    }

    pub fn is_none(self) -> bool {
        self.rows == 0
    }

    pub fn one(line: u64) -> Self {
        Self { rows: 1, first_line: line }
    }
}

impl Irregular {
    pub fn add(&mut self, later: Self) {
        self.blank.add(later.blank);
        self.comments.add(later.comments);
        self.headers.add(later.headers);
        self.short.add(later.short);
    }

    pub fn notices(&self) -> impl Iterator<Item = Message> {
        [
            (self.blank, "skipped", "blank row"),
            (self.comments, "skipped", "comment"),
            (self.headers, "skipped", "repeated header"),
            (self.short, "took the last cells as missing in", "short row"),
        ]
        .into_iter()
        .filter_map(|(Count { rows, first_line }, action, what)| match rows {
            0 => None,
            1 => Some(format!("{action} a {what} on line {first_line}")),
            _ => Some(format!("{action} {rows} {what}s, the first on line {first_line}")),
        })
        .map(Message::new)
    }
}
