//! Any bytes are read as a table whose columns are of one length, or are refused.

#![no_main]

use mixtura_table::{Column, Options, Reader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(mut reader) = Reader::from_bytes(bytes, &Options::default()) else { return };
    reader.allow_limits();
    let table = match reader.read_all() {
        Ok(table) => table,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    assert_eq!(table.names.len(), table.columns.len());
    for column in &table.columns {
        let rows = match column {
            Column::Numbers(values) => values.len(),
            Column::Flags(flags) => flags.len(),
            Column::Text { codes, levels } => {
                assert!(codes.iter().flatten().all(|&code| (code as usize) < levels.len()));
                codes.len()
            }
        };
        assert_eq!(rows, table.rows());
    }
    assert!(table.limits.iter().all(|at| at.row < table.rows() && at.column < table.names.len()));
    assert!(reader.notices().iter().all(|notice| !notice.to_string().is_empty()));
});
