//! One table, saved in many ways.

mod common;

use common::{gzip, mentions, read, read_with, refused, some};
use mixtura_table::{Options, Reader};

const HEADER: &str = "mass,load\n";
const ROWS: &str = "3.25,1200\n-0.5,87\n12,15300\n7.125,640\n";
const VALUES: [[f64; 4]; 2] = [[3.25, -0.5, 12.0, 7.125], [1200.0, 87.0, 15300.0, 640.0]];

fn clean() -> String {
    format!("{HEADER}{ROWS}")
}

fn european() -> String {
    clean().replace(',', ";").replace('.', ",")
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    clean().lines().enumerate().map(|(at, line)| change(at, line) + "\n").collect()
}

#[track_caller]
fn same(file: impl AsRef<[u8]>) -> String {
    let (read, shown) = (read(&file), String::from_utf8_lossy(file.as_ref()));
    assert_eq!(read.values, VALUES, "{shown}");
    assert_eq!(read.table.names, ["mass", "load"], "{shown}");
    read.notices
}

#[test]
fn dialects_need_no_notice() {
    for file in [
        clean(),
        clean().trim_end().to_owned(),
        clean().replace('\n', "\r\n"),
        clean().replace('\n', "\r"),
        clean().replace(',', "\t"),
        clean().replace(',', "\t\t"),
        clean().replace(',', "|"),
        clean().replace(',', ";"),
        clean().replace(',', " "),
        clean().replace(',', " , "),
        clean().replace('-', "−"),
        clean().replace('\n', ",\n"),
        clean() + ",\n\n \n\x1a",
        european(),
        european().replace(';', "\t"),
        european().replace(';', "   "),
        format!("sep=;\n{}", european()),
        format!("# made today\n# by hand, twice\n{}", clean()),
        format!("# {}", clean()),
        format!("# {}", clean().replace(',', " ")),
        each_line(|_, line| format!("\"{}\"", line.replace(',', "\", \""))),
        each_line(|_, line| format!("   {}  ", line.replace(',', "     "))),
        clean().replace("1200", "\"1,200\"").replace("15300", "\"15,300\""),
        clean().replace("1200", "1'200").replace("15300", "15\u{202f}300"),
        european().replace("1200", "1.200").replace("15300", "15.300"),
        european().replace("1200", "1 200").replace("15300", "15 300,0"),
    ] {
        assert_eq!(same(&file), "", "{file}");
    }
}

#[test]
fn encodings_and_gzip() {
    let utf16 = |text: String, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    same(format!("\u{feff}{}", clean()));
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        same(utf16(format!("\u{feff}{}", clean()), order));
        same(gzip(&utf16(clean(), order)));
    }
    same([gzip(HEADER.as_bytes()), gzip(ROWS.as_bytes())].concat());

    let western = read(b"dur\xe9e\n1\xa0200,5\n\x964\n");
    assert_eq!((&*western.table.names[0], &*western.values[0]), ("durée", &[1200.5, -4.0][..]));
    mentions(&western.notices, &["Windows-1252", "--encoding"]);
    let russian = Options { encoding: some("cp1251"), ..Options::default() };
    assert_eq!(read_with(b"\xe2\xe5\xf1\n1.5\n", &russian).table.names, ["вес"]);
}

#[test]
fn rows_around_the_table_are_skipped_with_a_notice() {
    for (file, line) in [
        (format!("Trial, May\n\n{}", clean()), "line 1"),
        (format!("Trial 7\n{}", clean()), "line 1"),
        (format!("Trial, May\n{}", european()), "line 1"),
        (format!("Trial,\n,\n{}", clean()), "line 1"),
        (format!("Exported,2020-01-31\nRows,4\n\n{}", clean()), "line 1"),
        (format!("before,after\n{}", clean()), "line 1"),
        (format!("{HEADER}(kg),(N)\n{ROWS}"), "line 2"),
        (format!("{HEADER}-,-\n{ROWS}"), "line 2"),
        (format!("{HEADER}-----+-----\n{ROWS}"), "line 2"),
        (format!("{HEADER}kg,kN\n{ROWS}"), "line 2"),
        (format!("{}Total,17227\n", clean()), "line 6"),
        (format!("{}\nSource: the lab, 2020\n", clean()), "line 7"),
        (format!("{}(4 rows)\n", clean()), "line 6"),
        (format!("```csv\n{}```\n", clean()), "line 7"),
        (clean().replace("12,", "\n,\n12,"), "2 blank rows, the first on line 4"),
        (clean().replace("12,", "#9,9\n12,"), "comment on line 4"),
        (clean().replace("12,", "mass,load\n12,"), "header on line 4"),
    ] {
        mentions(&same(file), &["skipped", line]);
    }
}

#[test]
fn row_numbers_are_left_out() {
    let numbered =
        |corner: &'static str, from| {
            each_line(move |at, line| {
                if at == 0 { format!("{corner}{line}") } else { format!("{},{line}", at - from) }
            })
        };
    for file in [
        numbered(",", 0),
        numbered(",", 1),
        numbered("ID,", 0),
        numbered("", 0),
        numbered("", 0).replace(',', " "),
    ] {
        mentions(&same(file), &["row numbers"]);
    }
    assert_eq!(read(",a\n7,1.5\n2,2.5\n40,3.5\n").values, [[1.5, 2.5, 3.5]]);
    assert_eq!(read("id\n1\n2\n3\n").values, [[1.0, 2.0, 3.0]]);
    assert_eq!(read("cracks,count\n0,9\n1,4\n2,5\n").values.len(), 2);
}

#[test]
fn no_header() {
    for file in [
        ROWS.to_owned(),
        format!("Trial\n\n{ROWS}"),
        format!("Trial\n{ROWS}"),
        ROWS.replace(',', " "),
    ] {
        let read = read(&file);
        assert_eq!(read.values, VALUES, "{file}");
        assert_eq!(read.table.names, ["x1", "x2"], "{file}");
        mentions(&read.notices, &["no header", "--header yes"]);
    }
    assert_eq!(read("north,1.5\nsouth,2.5\n").values, [[1.5, 2.5]]);
    assert_eq!(read("NA\n1.5\n2.5\n").table.rows(), 3);
}

#[test]
fn names_that_are_numbers() {
    for header in ["0,1", "2019,2020", "time,400"] {
        let read = read(format!("{header}\n{ROWS}"));
        assert_eq!(read.values, VALUES);
        mentions(&read.notices, &["line 1", "--header no"]);
    }
    assert_eq!(read("0,1\n1.5,2\n0,1\n2.5,3\n3.5,4\n").table.rows(), 4);
    let header = |header| Options { header: Some(header), ..Options::default() };
    assert_eq!(read_with(format!("5,7\n{ROWS}"), &header(true)).values, VALUES);
    assert_eq!(read_with(format!("0,1\n{ROWS}"), &header(false)).table.rows(), 5);
}

#[test]
fn skipped_lines_still_count() {
    let options = Options { skip_rows: Some(3), ..Options::default() };
    let read = read_with(format!("1,2\r\n\"\r\n3,4\r\n{}", clean()), &options);
    assert_eq!(read.values, VALUES);
    assert_eq!(read.table.line(0), 5);
}

#[test]
fn bare_lists() {
    for file in [
        "1.5\n2\n-3\n",
        "1.5, 2, -3",
        "1.5,2,-3\n",
        "1.5 2 -3\n",
        "[1.5, 2,\n -3]",
        "1,5; 2; -3",
        "1,5\n2\n-3",
    ] {
        assert_eq!(read(file).values, [[1.5, 2.0, -3.0]], "{file}");
    }
    let ragged = "1.5 2 3\n4 5 6\n7\n";
    refused(ragged, &["line 3", "--delimiter 'list'"]);
    let list = Options { delimiter: some("list"), ..Options::default() };
    assert_eq!(read_with(ragged, &list).values, [[1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]]);
}

#[test]
fn aligned_columns_may_have_spaces_in_their_cells() {
    let read = read("home town    body mass\nNew York     3.5\nOslo         4\nLe Mans      5\n");
    assert_eq!(read.table.names, ["body mass"]);
    assert_eq!(read.values, [[3.5, 4.0, 5.0]]);
}

#[test]
fn a_first_row_without_numbers_is_still_data() {
    for first in ["a,b,NA", "a,b,", "a,,n/a"] {
        let read = read(format!("site,kind,mass\n{first}\nc,d,1.5\ne,f,2.5\n"));
        assert_eq!((&*read.table.names[0], read.table.rows()), ("mass", 3), "{first}");
    }
    assert_eq!(read("a,NA\nb,1.5\nc,2.5\n").table.rows(), 3);
    refused("site,mass\na,lost\nb,1.5\na,2.5\n", &["line 2", "lost"]);
    refused("mass (kg)\nlost\n1.5\n2.5\n", &["line 2", "lost", "--na", "--skip-rows"]);
    let lost = Options { na: vec!["lost".into()], ..Options::default() };
    assert_eq!(read_with("mass\nlost\n1.5\n2.5\n", &lost).table.rows(), 3);
    mentions(&read("Samples of May\nmass\n1.5\n2.5\n").notices, &["took line 2", "--skip-rows"]);
    assert_eq!(read("site,Na\na,1.5\n").table.names, ["Na"]);
}

#[test]
fn a_short_table_above_the_long_one_is_pointed_out() {
    let long: String = (0..20).map(|row| format!("p{row},{row}.5\n")).collect();
    let read = read(format!("site,mass\nnorth,1.5\nsouth,2.5\n\nplace,weight\n{long}"));
    assert_eq!(read.table.rows(), 20);
    mentions(&read.notices, &["line 1", "2 of them hold numbers"]);
}

#[test]
fn kept_cells_have_their_numbers_spelled_as_in_a_csv() {
    let file = "site;mass;id\na,b;1.234,5;007\nc;−2,25;n/a\nd;3;12\n";
    let mut reader = Reader::from_bytes(file.as_bytes(), &Options::default()).unwrap();
    reader.keep_cells();
    let table = reader.read(&[]).unwrap();
    let rows: Vec<Vec<&str>> = (0..3).map(|row| table.cells(row).collect()).collect();
    assert_eq!(rows, [["a,b", "1234.5", "007"], ["c", "-2.25", "n/a"], ["d", "3", "12"]]);
}

#[test]
fn a_markdown_table() {
    let read = read("| mass | load |\n|---|--:|\n| 1.5 | 2 |\n");
    assert_eq!(
        (read.table.names, read.values),
        (vec!["mass".into(), "load".into()], vec![vec![1.5], vec![2.0]])
    );
}
