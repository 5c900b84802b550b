//! Writes files that do no harm.

mod csv;
mod file;
mod sheet;

pub use csv::CsvWriter;
pub use file::OutputFile;
pub use sheet::SheetWriter;
