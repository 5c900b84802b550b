//! Writes files that do no harm.

mod csv;
mod file;

pub use csv::CsvWriter;
pub use file::OutputFile;
