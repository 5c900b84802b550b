//! What the rows of data look like, and how another row compares with them.

use super::rows::{Class, Row, mode};
use crate::number::is_number;

pub struct Shape {
    pub numeric: Vec<bool>,
    /// The usual number of cells in a row, and of those that are not blank.
    pub width: usize,
    pub filled: usize,
}

impl Shape {
    /// Judges by the later rows, which are past any title.
    pub fn of(rows: &[Row]) -> Self {
        let plain = || rows.iter().filter(|row| !row.is_comment);
        let mut body: Vec<&Row> = plain().filter(|row| row.has(Class::Number)).collect();
        if body.is_empty() {
            body = plain().collect();
        }
        let body = &body[body.len() / 4..];
        let mut lead = vec![0_isize; body.iter().map(|row| row.fields.len()).max().unwrap_or(0)];
        for (column, class) in body.iter().flat_map(|row| row.classes.iter().enumerate()) {
            lead[column] +=
                2 * isize::from(*class == Class::Number) - isize::from(*class == Class::Text);
        }
        Self {
            numeric: lead.iter().map(|&lead| lead > 0).collect(),
            width: mode(body.iter().map(|row| row.fields.len())),
            filled: mode(body.iter().map(|row| row.filled())),
        }
    }

    /// The row's cells of one class that stand in numeric columns.
    pub fn cells<'r>(&'r self, row: &'r Row, class: Class) -> impl Iterator<Item = String> + 'r {
        (row.fields.iter().zip(&row.classes).zip(&self.numeric))
            .filter(move |((_, found), numeric)| **numeric && **found == class)
            .map(|((field, _), _)| field.text().into_owned())
    }

    pub fn has(&self, row: &Row, class: Class) -> bool {
        self.cells(row, class).next().is_some()
    }

    pub fn is_data(&self, row: &Row) -> bool {
        !row.is_comment && self.has(row, Class::Number) && !self.has(row, Class::Text)
    }

    /// Whether the row has a word over a numeric column, and enough cells to be more than a title.
    pub fn could_name(&self, row: &Row) -> bool {
        let corner_is_blank = row.classes[0] == Class::Blank && row.span() >= self.numeric.len();
        let names_row_names = self.width == 2 && row.fields.len() == 1;
        self.has(row, Class::Text)
            && !row.is_rule()
            && (row.filled() >= self.filled.min(2) || corner_is_blank || names_row_names)
    }

    pub fn is_names(&self, row: &Row) -> bool {
        self.could_name(row) && !self.has(row, Class::Number)
    }

    /// Whether a numeric column has something like `7o` or `about 3.6` in this row.
    pub fn is_damaged(&self, row: &Row) -> bool {
        self.cells(row, Class::Text).any(|text| {
            let words = || text.split_whitespace();
            is_like_a_number(&text)
                || text.starts_with('#')
                || (words().count() == 2 && words().any(is_number))
        })
    }
}

pub fn is_like_a_number(text: &str) -> bool {
    let digits = text.chars().filter(char::is_ascii_digit).count();
    digits > 0 && digits * 2 >= text.chars().count() && !text.starts_with(char::is_alphabetic)
}
