//! Files of many blocks, and the limits.

mod common;

use std::fmt::Write;

use common::{gzip, mentions, numbers, read, refused, texts};
use mixtura_table::{Kind, Options, Reader};

const ROWS: usize = 90_000;

fn value(row: usize) -> f64 {
    (row as f64 * 0.37).sin()
}

/// Over 8 MiB, with each row on two lines.
fn long_file() -> String {
    let mut file = String::from("x,group,note\r\n");
    for row in 0..ROWS {
        write!(file, "{},g{},\"{}\r\n\"\"\"\r\n", value(row), row / 1000, "words, ".repeat(11))
            .unwrap();
    }
    file
}

#[test]
fn batches_add_up_to_the_whole_on_every_pass() {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, long_file() + "\r\nSource: made up\r\n").unwrap();
    let mut reader = Reader::open(&path, &Options::default()).unwrap();
    let chosen = [(1, Kind::Text), (0, Kind::Number)];
    let whole = reader.read(&chosen).unwrap();
    assert_eq!(numbers(&whole.columns[1]), (0..ROWS).map(value).collect::<Vec<_>>());
    assert_eq!(texts(&whole.columns[0])[ROWS - 1], Some("g89"));
    assert_eq!(whole.line(ROWS - 1), 2 * ROWS as u64);

    reader.rewind().unwrap();
    reader.keep_cells();
    let (mut rows, mut batches) = (0, 0);
    while let Some(batch) = reader.next_batch(&chosen).unwrap() {
        let range = rows..rows + batch.rows();
        assert_eq!(numbers(&batch.columns[1]), &numbers(&whole.columns[1])[range.clone()]);
        assert_eq!(texts(&batch.columns[0]), texts(&whole.columns[0])[range.clone()]);
        assert_eq!(batch.line(0), whole.line(rows));
        let cells: Vec<_> = batch.cells(batch.rows() - 1).collect();
        assert_eq!((cells.len(), cells[0]), (3, &*value(range.end - 1).to_string()));
        (rows, batches) = (range.end, batches + 1);
    }
    assert_eq!((rows, batches, reader.notices().len()), (ROWS, 2, 1));
}

#[test]
fn the_first_bad_cell_is_the_one_named() {
    let good = "1.5,2\n".repeat(100_000);
    refused(format!("a,b\n{good}1.5,early\n{good}1.5,late\n{good}"), &["line 100002", "early"]);
}

#[test]
fn what_first_appears_late_is_not_misread() {
    let whole = "7;\n".repeat(200_000);
    assert_eq!(read(format!("a;b\n{whole}1,5;\n")).values[0][200_000], 1.5);
    refused(format!("a;b\n{whole}1,500;\n"), &["line 200002", "--decimal"]);
    mentions(&read(format!("a;b\n{whole}")).notices, &["\"b\"", "no values in the first"]);
    let all = |last: &str| {
        let file = format!("a;b\n{whole}7;{last}\n");
        Reader::from_bytes(file.as_bytes(), &Options::default()).unwrap().read_all().unwrap()
    };
    assert_eq!(numbers(&all("2").columns[1])[200_000], 2.0);
    assert_eq!(texts(&all("two").columns[1])[200_000], Some("two"));
}

#[test]
fn a_list_may_be_longer_than_a_line() {
    assert_eq!(read("1.25, ".repeat(1_600_000)).values, [vec![1.25; 1_600_000]]);
}

#[test]
fn limits() {
    refused("x".repeat(9 << 20), &["line 1", "4 MiB"]);
    refused(format!("a\n1\n2\n\"{}", "3\n".repeat(3 << 20)), &["line 4", "quote"]);
    refused(format!("{}\n", "1.5,".repeat(20_000)).repeat(2), &["line 1", "16384 columns"]);
    refused(format!("{}\n{}", "a;".repeat(16_000), "1;2\n".repeat(50_000)), &["2 cells"]);
    let mebibyte = gzip(format!("1{}\n", " ".repeat(4094)).repeat(256).as_bytes());
    refused(mebibyte.repeat(1000), &["250 times"]);
}

#[test]
fn a_read_can_be_stopped() {
    let mut reader = Reader::from_bytes(b"a\n1.5\n", &Options::default()).unwrap();
    reader.stop_when(|| true);
    mentions(&reader.read_all().unwrap_err().to_string(), &["interrupted"]);
}
