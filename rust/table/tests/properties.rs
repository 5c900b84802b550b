//! Seeded properties: nothing panics, and what is written is read back.

mod common;

use mixtura_table::{CsvWriter, Kind, Options, Reader};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const PIECES: &[&str] = &[
    ",", ",", ";", "\t", " ", "  ", "|", "\n", "\n", "\n", "\r", "\r\n", "\"", "\"\"", "#", "# ",
    "//", "0", "1", "2", "234", "1.5", ".", "-", "−", "e9", "a", "é", "NA", "inf", "%", "$",
    "Total", "(kg)", "sep=", "[", "]", "\u{feff}", "\0", "yes", "2020",
];

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let start = select(vec![&b""[..], b"\xff\xfe", b"\x1f\x8b\x08", b"PK\x03\x04"]);
    prop_oneof![
        1 => (start, vec(any::<u8>(), 0..80)).prop_map(|(start, rest)| [start, &rest].concat()),
        9 => vec(select(PIECES), 0..40).prop_map(|pieces| pieces.concat().into_bytes()),
    ]
}

fn options() -> impl Strategy<Value = Options> {
    let word = |words: &'static [&'static str]| {
        proptest::option::weighted(0.2, select(words).prop_map(String::from))
    };
    let delimiter = word(&[",", "#", "tab", "space", "none", "list"]);
    (
        delimiter,
        word(&[".", ","]),
        any::<Option<bool>>(),
        proptest::option::weighted(0.2, 0..4_usize),
    )
        .prop_map(|(delimiter, decimal, header, skip_rows)| Options {
            delimiter,
            decimal,
            header,
            skip_rows,
            ..Options::default()
        })
}

/// The second number leaves no doubt about the decimal mark.
fn row() -> impl Strategy<Value = [f64; 2]> {
    let eighths = (-9999..9999).prop_map(|count| f64::from(count) / 8.0);
    (prop_oneof![any::<f64>(), eighths], select(&[0.5, -3.25][..])).prop_map(<[f64; 2]>::from)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_give_a_table_or_a_printable_error(bytes in bytes(), options in options()) {
        let outcome = Reader::from_bytes(&bytes, &options).and_then(|mut reader| {
            reader.keep_cells();
            let table = reader.read_all()?;
            for row in 0..table.rows() {
                assert_eq!(table.cells(row).count(), table.names.len());
                assert!(row == 0 || table.line(row) > table.line(row - 1));
            }
            reader.numeric_columns(&[])?;
            reader.rewind()?;
            reader.read(&[(0, Kind::Flag)])?;
            Ok(reader.notices().iter().map(ToString::to_string).collect())
        });
        let said: String = outcome.unwrap_or_else(|error| error.to_string());
        prop_assert!(!said.contains(char::is_control));
    }

    /// Keeping the cells turns off the quick way through plain rows.
    #[test]
    fn the_quick_parser_agrees_with_the_general_one(
        rows in vec(prop_oneof![3 => Just(b"1.5,7,2\n".to_vec()), 1 => vec(select(PIECES), 0..7).prop_map(|pieces| (pieces.concat() + "\n").into_bytes())], 1..9),
        column in 0..3_usize,
    ) {
        let file = [b"a,b,c\n".to_vec(), rows.concat()].concat();
        let read = |keep_cells| {
            let mut reader = Reader::from_bytes(&file, &Options::default())?;
            if keep_cells {
                reader.keep_cells();
            }
            reader.read(&[(column, Kind::Number)]).map(|table| (table.columns, table.lines, reader.notices()))
        };
        prop_assert_eq!(format!("{:?}", read(false)), format!("{:?}", read(true)));
    }

    #[test]
    fn numbers_come_back_exactly_in_any_dialect(
        rows in vec(row(), 1..12),
        (delimiter, decimal) in select(&[(",", "."), (";", ","), (";", "."), ("\t", ","), ("  ", "."), (" ", ",")][..]),
        line_end in select(&["\n", "\r\n", "\r"][..]),
    ) {
        let mut csv = CsvWriter::new(b"a,b\n".to_vec());
        for row in &rows {
            row.iter().try_for_each(|&value| csv.number(value))?;
            csv.end_row()?;
        }
        let file = String::from_utf8(csv.finish()?)?.replace(',', delimiter).replace('.', decimal).replace('\n', line_end);
        let table = Reader::from_bytes(file.as_bytes(), &Options::default())?.read_all()?;
        for (at, column) in table.columns.iter().enumerate() {
            prop_assert_eq!(common::numbers(column), rows.iter().map(|row| row[at]).collect::<Vec<_>>());
        }
        prop_assert_eq!(table.names, ["a", "b"]);
    }

    #[test]
    fn quoted_text_comes_back_and_costs_no_row(notes in vec(vec(select(PIECES), 0..5), 3..8)) {
        let notes: Vec<String> = notes.iter().map(|pieces| format!("x{}x", pieces.concat().replace('\0', ""))).collect();
        let mut csv = CsvWriter::new(b"note,mass\n".to_vec());
        for note in &notes {
            csv.text(note)?;
            csv.number(1.5)?;
            csv.end_row()?;
        }
        let table = Reader::from_bytes(&csv.finish()?, &Options::default())?.read_all()?;
        prop_assert_eq!(common::texts(&table.columns[0]), notes.iter().map(|note| Some(&**note)).collect::<Vec<_>>());
    }
}
