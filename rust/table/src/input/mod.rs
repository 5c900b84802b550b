//! Turns a file of any supported format into text, and the text into blocks of whole records.

mod blocks;
mod gzip;
mod list;
mod workbook;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub use blocks::{Block, Blocks, too_long};

use crate::message::{Error, Message, Result, Setting};
use crate::options::Settings;
use crate::terminal::terminal_safe;

type Stream = Box<dyn Read + Send + Sync>;

/// Where the bytes come from.
#[derive(Clone)]
pub enum Source {
    Path(PathBuf),
    Stdin,
    Bytes(Arc<[u8]>),
}

/// An opened source.
pub struct Input {
    pub blocks: Blocks,
    pub workbook: bool,
    pub notices: Vec<Message>,
}

impl Source {
    pub fn at(path: &Path) -> Self {
        if path == Path::new("-") { Self::Stdin } else { Self::Path(path.to_owned()) }
    }

    /// Whether it gives its bytes a second time, as a pipe does not.
    pub fn repeats(&self) -> bool {
        match self {
            Self::Path(path) => path.is_file(),
            Self::Stdin => false,
            Self::Bytes(_) => true,
        }
    }

    pub fn open(&self, settings: &Settings) -> Result<Input> {
        let (mut head, mut stream) = self.peek()?;
        if head.starts_with(b"\x1f\x8b") {
            (head, stream) = peek(gzip::unpack(stream)).map_err(|cause| unreadable(&cause))?;
        }
        if head.starts_with(b"PK\x03\x04") {
            let (text, notices) = workbook::sheet_as_text(stream, settings.sheet.as_deref())?;
            return Ok(Input {
                blocks: Blocks::new(Box::new(Cursor::new(text))),
                workbook: true,
                notices,
            });
        }
        refuse_other_formats(&head)?;
        if settings.sheet.is_some() {
            return Err(Error::new(
                "a sheet was asked for, but the file is text and not a workbook",
            ));
        }
        let blocks = Blocks::new(decoded(&head, stream, settings.encoding)?);
        Ok(Input { blocks, workbook: false, notices: Vec::new() })
    }

    fn peek(&self) -> Result<(Vec<u8>, Stream)> {
        match self {
            Self::Path(path) => File::open(path)
                .and_then(|file| peek(Box::new(file)))
                .map_err(|cause| Error::io("read", path, &cause)),
            Self::Stdin => peek(Box::new(io::stdin())).map_err(|cause| unreadable(&cause)),
            Self::Bytes(bytes) => {
                peek(Box::new(Cursor::new(bytes.clone()))).map_err(|cause| unreadable(&cause))
            }
        }
    }
}

/// The first bytes of a stream, and the stream with them put back.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::with_capacity(512);
    stream.by_ref().take(512).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

fn unreadable(cause: &io::Error) -> Error {
    Error::new(format!("cannot read the file: {}", terminal_safe(&cause.to_string())))
}

fn refuse_other_formats(head: &[u8]) -> Result<()> {
    let format = match head {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "an old (.xls) or password-protected workbook",
        [b'P', b'A', b'R', b'1', 0..9 | 14..0x20, ..] => return Err(for_python("a Parquet file")),
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => return Err(for_python("an Arrow file")),
        _ if is_json(head) => "JSON, and not a table",
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => "a NumPy file",
        [b'%', b'P', b'D', b'F', b'-', ..] => "a PDF",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "compressed with zstd",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "compressed with xz",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "compressed with bzip2",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "in UTF-32",
        _ => return Ok(()),
    };
    Err(Error::new(format!("the file is {format}; save it as CSV in UTF-8, or as .xlsx")))
}

fn for_python(format: &str) -> Error {
    Error::new(format!(
        "the file is {format}; fit it from Python, with mixtura.fit(path), or save it as CSV"
    ))
}

/// An object, or a list of objects. A list of numbers is read as one column.
fn is_json(head: &[u8]) -> bool {
    let text = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head);
    let start: Vec<u8> =
        text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).take(3).collect();
    start.starts_with(b"{\"") || start == b"[{\""
}

/// The stream without a byte-order mark, and in UTF-8 if it has an encoding that is known by now.
fn decoded(head: &[u8], mut stream: Stream, given: Option<&'static Encoding>) -> Result<Stream> {
    let marked = Encoding::for_bom(head);
    if let Some((_, length)) = marked {
        stream.read_exact(&mut [0; 3][..length]).map_err(|cause| unreadable(&cause))?;
    }
    match marked.map(|(encoding, _)| encoding).or(given).or_else(|| unmarked_utf16(head)) {
        Some(encoding) if encoding != UTF_8 => {
            Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream)))
        }
        None if head.iter().filter(|&&byte| byte < 9).count() * 50 > head.len() + 50 => {
            Err(Message::new("the file is binary: it is neither text nor an .xlsx workbook")
                .remedy(Setting::Named("encoding"), "if it is text after all")
                .into())
        }
        _ => Ok(stream),
    }
}

/// Digits and delimiters in UTF-16 have a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let mostly = |ours: usize, theirs: usize| ours * 4 > head.len() && theirs * 8 < ours;
    let (even, odd) = (zeros(0), zeros(1));
    mostly(odd, even).then_some(UTF_16LE).or(mostly(even, odd).then_some(UTF_16BE))
}
