//! Reads tables as people save them.
//!
//! A [`Reader`] looks at the start of a file to learn its encoding, delimiter, header and way of
//! writing numbers, and then parses the rest in parallel, whole or in batches. What it leaves out
//! or assumes it reports in [`Reader::notices`]; what is ambiguous it refuses with an [`Error`]
//! that names the option that settles it.
//!
//! ```
//! use mixtura_table::{Column, Kind, Options, Reader};
//!
//! let file = "Samples, May\n\nsite;Mass\nnorth;1,5\nsouth;2,25\n";
//! let mut reader = Reader::from_bytes(file.as_bytes(), &Options::default())?;
//! let mass = reader.find("mass")?;
//! let table = reader.read(&[(mass, Kind::Number)])?;
//! assert_eq!(table.columns, [Column::Numbers(vec![1.5, 2.25])]);
//! assert_eq!(table.line(1), 5);
//! # Ok::<(), mixtura_table::Error>(())
//! ```
#![forbid(unsafe_code)]

mod cell;
mod input;
mod layout;
mod limits;
mod message;
mod number;
mod options;
mod output;
mod parse;
mod reader;
mod record;
mod select;
mod sniff;
mod summary;
mod table;
mod terminal;
mod unit;

pub use message::{Error, Message, Result, Spelling};
pub use options::Options;
pub use output::{CsvWriter, OutputFile, SheetWriter};
pub use reader::Reader;
pub use table::{Column, Kind, Limit, Lines, Table};
pub use terminal::{steers_terminal, terminal_safe};
