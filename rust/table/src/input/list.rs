//! Puts each value of a bare list on a line of its own.

use std::io::{self, Read};

use super::Stream;

pub struct OnePerLine {
    stream: Stream,
    commas_separate: bool,
    in_value: bool,
}

impl OnePerLine {
    pub fn new(stream: Stream, commas_separate: bool) -> Self {
        Self { stream, commas_separate, in_value: false }
    }
}

impl Read for OnePerLine {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.stream.read(buffer)?;
            let mut kept = 0;
            for at in 0..count {
                let byte = buffer[at];
                let separates = byte.is_ascii_whitespace()
                    || matches!(byte, b';' | b'[' | b']')
                    || (byte == b',' && self.commas_separate);
                if !separates || self.in_value {
                    buffer[kept] = if separates { b'\n' } else { byte };
                    kept += 1;
                }
                self.in_value = !separates;
            }
            if kept > 0 || count == 0 {
                return Ok(kept);
            }
        }
    }
}
