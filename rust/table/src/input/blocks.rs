//! Cuts a stream of text into blocks of whole records, which can be parsed apart.

use std::io::{self, Cursor, Read};
use std::mem;

use super::list::OnePerLine;
use super::{Stream, unreadable};
use crate::limits::{LINE, MIB};
use crate::message::{Error, Result};
use crate::record::{Delimiter, count_lines, whole_records};

const BLOCK: usize = 256 * 1024;
/// The last block has at least this much of the end of the text, so that a footer is all in it.
const TAIL: usize = 8 * 1024;

#[derive(Clone)]
pub struct Block {
    pub text: Vec<u8>,
    pub first_line: u64,
    pub is_last: bool,
}

impl Block {
    pub fn new(text: Vec<u8>, first_line: u64, is_last: bool) -> Self {
        Self { text, first_line, is_last }
    }
}

pub struct Blocks {
    stream: Stream,
    /// Text that has been read and not yet handed out. It starts at `line`.
    pending: Vec<u8>,
    line: u64,
    ended: bool,
}

impl Blocks {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, pending: Vec::new(), line: 1, ended: false }
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    /// The start of the text that is left, and whether that is all of it.
    pub fn sample(&mut self) -> Result<(&[u8], bool)> {
        let mut size = BLOCK;
        self.fill(size)?;
        while !self.ended && size < 2 * LINE && count_lines(&self.pending) < 64 {
            size *= 2;
            self.fill(size)?;
        }
        Ok((&self.pending, self.ended))
    }

    /// Passes over the first bytes of the sample.
    pub fn skip(&mut self, length: usize) {
        self.line += count_lines(&self.pending[..length]);
        self.pending.drain(..length);
    }

    /// Passes over whole lines, whatever they hold.
    pub fn skip_lines(&mut self, count: usize) -> Result<()> {
        let target = self.line.saturating_add(count as u64);
        while self.line < target {
            let mut line = self.line;
            let (text, ended) = self.sample()?;
            let whole = if ended { text.len() } else { crate::record::whole_lines(text) };
            let mut end = 0;
            while line < target && end < whole {
                end = memchr::memchr2(b'\n', b'\r', &text[end..]).map_or(whole, |at| end + at + 1);
                end += usize::from(text[end - 1..].starts_with(b"\r\n"));
                line += 1;
            }
            match (end, ended) {
                (0, true) => break,
                (0, false) => return Err(too_long(self.line)),
                _ => self.skip(end),
            }
        }
        Ok(())
    }

    /// From here on, gives each value a line of its own.
    pub fn read_as_list(&mut self, commas_separate: bool) {
        let rest = mem::replace(&mut self.stream, Box::new(io::empty()));
        let rest: Stream = if self.ended { Box::new(io::empty()) } else { rest };
        let whole = Box::new(Cursor::new(mem::take(&mut self.pending)).chain(rest));
        *self = Self::new(Box::new(OnePerLine::new(whole, commas_separate)));
    }

    pub fn next(&mut self, delimiter: Delimiter) -> Result<Option<Block>> {
        let mut size = BLOCK;
        let end = loop {
            self.fill(size + TAIL)?;
            if self.ended && self.pending.len() <= size + TAIL {
                break self.pending.len();
            }
            match whole_records(&self.pending[..size], delimiter) {
                0 if size >= LINE => return Err(too_long(self.line)),
                0 => size *= 2,
                end => break end,
            }
        };
        let rest = self.pending[end..].to_vec();
        let is_last = rest.is_empty();
        let mut text = mem::replace(&mut self.pending, rest);
        text.truncate(end);
        let first_line = self.line;
        self.line += count_lines(&text);
        Ok((end > 0).then_some(Block { text, first_line, is_last }))
    }

    fn fill(&mut self, size: usize) -> Result<()> {
        let wanted = size.saturating_sub(self.pending.len());
        if !self.ended && wanted > 0 {
            self.pending.reserve(wanted);
            let count = self.stream.by_ref().take(wanted as u64).read_to_end(&mut self.pending);
            self.ended = count.map_err(|cause| unreadable(&cause))? < wanted;
        }
        Ok(())
    }
}

pub fn too_long(line: u64) -> Error {
    Error::new(format!(
        "line {line} is longer than the limit of {} MiB, or opens a quote that is never closed",
        LINE / MIB
    ))
}
