//! What is known of a table before its rows are parsed.

use crate::cell::Missing;
use crate::message::Message;
use crate::number::Style;
use crate::record::{Delimiter, Field, starts_comment};
use crate::unit::Unit;

pub struct Layout {
    pub delimiter: Delimiter,
    pub names: Vec<String>,
    pub profiles: Vec<Profile>,
    /// The header's cells as written, to know it again where files were joined. May be empty.
    pub header: Vec<Vec<u8>>,
    pub missing: Missing,
    /// In a workbook, a cell without quotes is a number with a decimal point, whatever its column.
    pub workbook: bool,
    /// The number of rows that the profiles rest on, if that is not all of them.
    pub sampled: Option<usize>,
}

/// What the first rows show of one column.
#[derive(Clone, Debug)]
pub struct Profile {
    pub content: Content,
    pub style: Style,
    /// A column of text may have one too, and can then be read as numbers if it is asked for.
    pub unit: Option<Unit>,
    /// Whether its numbers only rise, as the edges of a histogram do.
    pub rises: bool,
    /// What was assumed about its numbers, to be said if they are read.
    pub assumptions: Vec<Message>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Empty,
    /// Numbers, in at least half of the cells that are not missing.
    Numbers,
    RowNumbers,
    Flags,
    Text,
}

impl Content {
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Numbers | Self::RowNumbers)
    }
}

impl Layout {
    pub fn width(&self) -> usize {
        self.names.len()
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        self.profiles.get(column).is_some_and(|profile| profile.content.is_numeric())
    }

    /// A full row that starts with `#` is data where the first column is text, such as `#12`.
    #[inline]
    pub fn is_comment(&self, fields: &[Field]) -> bool {
        starts_comment(fields) && (self.is_numeric(0) || fields.len() != self.width())
    }

    #[inline]
    pub fn is_header(&self, fields: &[Field]) -> bool {
        fields.len() == self.header.len()
            && fields.iter().zip(&self.header).all(|(field, name)| field.bytes == name)
    }
}
