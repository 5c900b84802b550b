//! Short ways to read a file in a test.
#![allow(dead_code, reason = "each test file uses some of these")]

use mixtura_table::{Column, Error, Kind, Options, Reader, Table};

pub struct Read {
    pub table: Table,
    pub values: Vec<Vec<f64>>,
    pub notices: String,
}

/// Reads the default choice of numeric columns.
pub fn try_read(file: impl AsRef<[u8]>, options: &Options) -> Result<Read, Error> {
    let mut reader = Reader::from_bytes(file.as_ref(), options)?;
    let chosen: Vec<_> =
        reader.numeric_columns(&[])?.into_iter().map(|at| (at, Kind::Number)).collect();
    let table = reader.read(&chosen)?;
    let values = table.columns.iter().map(|column| numbers(column).to_vec()).collect();
    let notices = reader.notices().iter().map(|notice| format!("{notice}\n")).collect();
    Ok(Read { table, values, notices })
}

#[track_caller]
pub fn read_with(file: impl AsRef<[u8]>, options: &Options) -> Read {
    match try_read(&file, options) {
        Ok(read) => read,
        Err(error) => panic!("{error}, in {:.300}", String::from_utf8_lossy(file.as_ref())),
    }
}

#[track_caller]
pub fn read(file: impl AsRef<[u8]>) -> Read {
    read_with(file, &Options::default())
}

#[track_caller]
pub fn refused(file: impl AsRef<[u8]>, words: &[&str]) {
    match try_read(&file, &Options::default()) {
        Ok(read) => {
            panic!("read {:?} from {:.300}", read.values, String::from_utf8_lossy(file.as_ref()))
        }
        Err(error) => mentions(&error.to_string(), words),
    }
}

#[track_caller]
pub fn mentions(message: &str, words: &[&str]) {
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

pub fn numbers(column: &Column) -> &[f64] {
    match column {
        Column::Numbers(values) => values,
        other => panic!("not numbers: {other:?}"),
    }
}

pub fn texts(column: &Column) -> Vec<Option<&str>> {
    match column {
        Column::Text { codes, levels } => {
            codes.iter().map(|code| code.map(|code| &*levels[code as usize])).collect()
        }
        other => panic!("not text: {other:?}"),
    }
}

pub fn some(text: &str) -> Option<String> {
    Some(text.to_owned())
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}
