//! Prints a file's numeric columns as plain CSV, and the notices on standard error.
//!
//!     cargo run -p mixtura-table --example print -- FILE [COLUMN...]

use std::error::Error;
use std::process::ExitCode;

use mixtura_table::{Column, CsvWriter, Kind, Options, Reader};

fn print(path: &str, names: &[String]) -> Result<(), Box<dyn Error>> {
    let mut reader = Reader::open(path, &Options::default())?;
    let columns = match names {
        [] => reader.numeric_columns(&[])?,
        _ => names.iter().map(|name| reader.find(name)).collect::<Result<_, _>>()?,
    };
    let chosen: Vec<_> = columns.iter().map(|&column| (column, Kind::Number)).collect();
    let table = reader.read(&chosen)?;
    reader.notices().iter().for_each(|notice| eprintln!("note: {notice}"));

    let mut csv = CsvWriter::new(std::io::stdout().lock());
    let header = if names.is_empty() { &table.names } else { names };
    header.iter().try_for_each(|name| csv.text(name))?;
    csv.end_row()?;
    for row in 0..table.rows() {
        for column in &table.columns {
            if let Column::Numbers(values) = column {
                csv.number(values[row])?;
            }
        }
        csv.end_row()?;
    }
    drop(csv.finish()?);
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (path, names) =
        arguments.split_first().map_or(("-", &[][..]), |(path, names)| (path, names));
    match print(path, names) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
