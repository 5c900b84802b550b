//! Unpacks gzip, and stops at a file that expands as no table does.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::Stream;
use crate::limits::{GZIP_ALLOWANCE, GZIP_RATIO};

pub fn unpack(packed: Stream) -> Stream {
    let member = Some(GzDecoder::new(BufReader::new(packed.take(u64::MAX))));
    Box::new(Unpacked { member, length: 0 })
}

struct Unpacked {
    /// `None` at the end. What is left of the `Take`'s limit tells how much has been read.
    member: Option<GzDecoder<BufReader<io::Take<Stream>>>>,
    length: u64,
}

impl Unpacked {
    /// Reads on through joined files, and through the zeros that tapes and `dd` pad them with.
    fn read_members(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            let goes_on = !rest.fill_buf()?.is_empty();
            self.member =
                self.member.take().filter(|_| goes_on).map(|old| GzDecoder::new(old.into_inner()));
        }
        Ok(0)
    }
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.read_members(buffer).map_err(|cause| {
            io::Error::new(cause.kind(), format!("its gzip data is damaged or cut short ({cause})"))
        })?;
        self.length += count as u64;
        let packed =
            u64::MAX - self.member.as_ref().map_or(0, |own| own.get_ref().get_ref().limit());
        if self.length > GZIP_ALLOWANCE && self.length / GZIP_RATIO > packed {
            return Err(io::Error::other(format!(
                "it expands to more than {GZIP_RATIO} times its size, which is the limit; \
                 if it is a table, unpack it first"
            )));
        }
        Ok(count)
    }
}
