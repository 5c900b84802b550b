//! Sizes past which a file is refused. docs/files.md states them.

pub const MIB: usize = 1 << 20;

/// Bytes in one row.
pub const LINE: usize = 4 * MIB;
/// Columns in a table: as many as a worksheet has.
pub const COLUMNS: usize = 16_384;
/// Rows in a worksheet.
pub const SHEET_ROWS: u32 = 1 << 20;
/// Bytes in a workbook, packed or unpacked, and in the text of one of its sheets.
pub const WORKBOOK: usize = 512 * MIB;
/// A gzip file may be of any size, but past [`GZIP_ALLOWANCE`] it may expand only this many times.
pub const GZIP_RATIO: u64 = 250;
pub const GZIP_ALLOWANCE: u64 = 64 * MIB as u64;
