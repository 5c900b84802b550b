//! Unpacks gzip, and stops at a file that expands as no table does.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use super::Stream;
use crate::limits::{GZIP_ALLOWANCE, GZIP_RATIO};

pub fn unpack(packed: Stream) -> Stream {
    Box::new(Unpacked { decoder: MultiGzDecoder::new(packed.take(u64::MAX)), length: 0 })
}

struct Unpacked {
    /// What is left of the `Take`'s limit tells how much has been read.
    decoder: MultiGzDecoder<io::Take<Stream>>,
    length: u64,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|cause| {
            io::Error::new(cause.kind(), format!("its gzip data is damaged or cut short ({cause})"))
        })?;
        self.length += count as u64;
        let packed = u64::MAX - self.decoder.get_ref().limit();
        if self.length > GZIP_ALLOWANCE && self.length / GZIP_RATIO > packed {
            return Err(io::Error::other(format!(
                "it expands to more than {GZIP_RATIO} times its size, which is the limit; \
                 if it is a table, unpack it first"
            )));
        }
        Ok(count)
    }
}
