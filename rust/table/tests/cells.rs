//! What cells mean, and what is said when that is unclear.

mod common;

use common::{mentions, numbers, read, read_with, refused, some, texts, try_read};
use mixtura_table::{Column, Kind, Options, Reader, Spelling};

fn open(file: &str) -> Reader {
    Reader::from_bytes(file.as_bytes(), &Options::default()).unwrap()
}

#[test]
fn missing_and_infinite_values() {
    let read = read("a,b\n-Inf,1\nNA,2\n,3\n#N/A,4\nnan,5\n-,6\ninf,7\n−∞,8\n1e3,0\n");
    assert_eq!(
        format!("{:?}", read.values[0]),
        "[-inf, NaN, NaN, NaN, NaN, NaN, inf, -inf, 1000.0]"
    );
    let options = Options { na: vec!["-999".into(), "lost".into()], ..Options::default() };
    assert_eq!(
        format!("{:?}", read_with("a\n-999.0\nLost\n2\n", &options).values),
        "[[NaN, NaN, 2.0]]"
    );
}

#[test]
fn one_column_with_commas_in_its_numbers() {
    assert_eq!(read("ph\n2,93\n3,5\n").values, [[2.93, 3.5]]);
    assert_eq!(read("2,93\n3,05\n").values, [[2.93, 3.05]]);
    assert_eq!(read("pay\n1,200.5\n13,400\n").values, [[1200.5, 13400.0]]);
    assert_eq!(read("gross pay\n1 200\n950\n13 400\n").values, [[1200.0, 950.0, 13400.0]]);
    assert_eq!(read("a,b\n2,93\n3,05\n").values, [[2.0, 3.0], [93.0, 5.0]]);
}

#[test]
fn ambiguity_is_refused_and_the_named_option_settles_it() {
    let default = Options::default;
    let comma = Options { decimal: some(","), ..default() };
    let thousands = Options { thousands: some(","), ..default() };

    let bare = "1,234\n2,500\n";
    refused(bare, &["line 1", "1,234", "--delimiter ','", "--decimal ','", "--thousands ','"]);
    assert_eq!(read_with(bare, &comma).values, [[1.234, 2.5]]);
    assert_eq!(read_with(bare, &thousands).values, [[1234.0, 2500.0]]);
    let columns = Options { delimiter: some(","), ..default() };
    assert_eq!(read_with(bare, &columns).values, [[1.0, 2.0], [234.0, 500.0]]);

    let named = "pay\n950\n1,234\n2,500\n";
    refused(named, &["line 3", "\"pay\"", "1,234", "--decimal ','", "--thousands ','"]);
    assert_eq!(read_with(named, &thousands).values, [[950.0, 1234.0, 2500.0]]);
    refused("a;b\n950;1\n1.234;5\n", &["line 3", "--decimal '.'", "--thousands '.'"]);
    refused("Plant 12,5\nPlant 13,6\n", &["line 1", "--delimiter ','", "--delimiter 'space'"]);
    assert_eq!(read("name,n\nPlant 12,5\nPlant 13,6\n").values, [[5.0, 6.0]]);
    refused("mass, kg\n3,5\n4\n5,25\n", &["--decimal ','"]);

    let error = try_read(named, &default()).err().unwrap();
    mentions(&error.spelled(Spelling::Python), &["decimal=\",\"", "thousands=\",\""]);
}

#[test]
fn conventions_are_followed_with_a_notice() {
    for (file, value, word) in [
        ("a,b\n\"1,234\",5\n", 1234.0, "--decimal ','"),
        ("a;b\n1,234;5\n", 1.234, "--thousands ','"),
        ("a\n1.065\n950\n", 1.065, "--thousands '.'"),
        ("a\n-$1.50\n$2\n", -1.5, "$"),
        ("a\n(1.5)\n2\n(3)\n", -1.5, "negative"),
        ("a;b\n1.200,5-;1\n3-;1\n", -1200.5, "negative"),
        ("a;b\n12,5 %;1\n", 12.5, "%"),
    ] {
        let read = read(file);
        assert_eq!(read.values[0][0], value);
        mentions(&read.notices, &["\"a\"", word]);
    }
}

#[test]
fn a_bad_cell_is_named_wherever_it_is() {
    for cell in ["7o", "about 3.5", "#DIV/0!", "1.2.3", "1e999", "12%", "\"1,5\"", "<0.1", "(3.5)"]
    {
        for row in 0..4 {
            let mut cells = ["1.5", "2.5", "3.5", "4.5"];
            cells[row] = cell;
            let line = format!("line {}", row + 2);
            let words = [&line, "\"mass\"", cell.trim_matches('"')];
            refused(format!("mass\n{}\n", cells.join("\n")), &words);
            refused(format!("mass,b\n{},9.5\n", cells.join(",9.5\n")), &words);
            refused(format!("site,mass\nq,{}\n", cells.join("\nq,")), &words);
        }
    }
}

#[test]
fn rows_of_the_wrong_width() {
    refused("a,b\n1.5,2\n3,5,4\n5,6\n", &["line 3", "3 cells", "quotes"]);
    refused("a,b\n3,5,79\n1,8,54\n3,3,74\n", &["line 2", "3 cells"]);
    refused("a b\n1.5 2\n3.5\n5 6\n", &["line 3"]);
    let short = read("a,b\n1.5,2\n3.5\n5,6\n");
    assert!(short.values[1][1].is_nan());
    mentions(&short.notices, &["short row on line 3"]);
}

#[test]
fn messages_are_short_and_safe_for_a_terminal() {
    let file = format!("a\x1b[2J,b\n1.5,1\n2.5,1\n\x1b]0;\u{202e}{},1\n3.5,1\n", "x".repeat(9000));
    let message = try_read(file, &Options::default()).err().unwrap().to_string();
    assert!(message.len() < 400 && !message.contains(['\x1b', '\u{202e}']), "{message}");
}

#[test]
fn names_match_loosely_but_never_ambiguously() {
    let reader = open(" Body Mass ,t,T,a-b,a b,t,\n1,2,3,4,5,6,7\n");
    assert_eq!(reader.names(), ["Body Mass", "t", "T", "a-b", "a b", "t_6", "x7"]);
    assert_eq!(
        ["body_mass", "t", " T", "A B"].map(|name| reader.find(name).unwrap()),
        [0, 1, 2, 4]
    );
    mentions(&reader.find("ab").unwrap_err().to_string(), &["\"a-b\", \"a b\""]);
    mentions(&reader.find("body").unwrap_err().to_string(), &["\"body\"", "\"Body Mass\""]);
}

#[test]
fn text_and_flags() {
    let file = "site,failed,hours,note\n\"a, \"\"b\"\"\",yes,1.5,\n\"two\nlines\",FALSE,2,\nNA,,3,\n#4,no,4,\nNone,No,5,\n";
    let table = open(file).read_all().unwrap();
    assert_eq!(
        texts(&table.columns[0]),
        [Some("a, \"b\""), Some("two\nlines"), None, Some("#4"), Some("None")]
    );
    assert_eq!(
        table.columns[1],
        Column::Flags(vec![Some(true), Some(false), None, Some(false), Some(false)])
    );
    assert!(numbers(&table.columns[3]).iter().all(|value| value.is_nan()));
    assert_eq!([0, 1, 2, 4].map(|row| table.line(row)), [2, 3, 5, 7]);
    mentions(
        &read(file).notices,
        &["\"site\", \"failed\", which hold text", "\"note\", which holds no values"],
    );

    let flags = |file| open(file).read(&[(0, Kind::Flag)]);
    assert_eq!(
        flags("c\n1\n0.0\n").unwrap().columns,
        [Column::Flags(vec![Some(true), Some(false)])]
    );
    mentions(&flags("c\n1\n2\n").unwrap_err().to_string(), &["line 3", "\"c\"", "\"2\""]);
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    let table = open("part,mass\n\"5 inch,1.5\n3\" pipe,2.5\n\"bolt\",3.5\n\"nut,4.5\n")
        .read_all()
        .unwrap();
    assert_eq!(numbers(&table.columns[1]), [1.5, 2.5, 3.5, 4.5]);
}

#[test]
fn a_category_called_total_is_data() {
    assert_eq!(read("sex,n\nmale,4\nTotal,9\nmale,5\nTotal,7\n").values, [[4.0, 9.0, 5.0, 7.0]]);
}

#[test]
fn files_without_a_table() {
    refused("", &["empty"]);
    refused("# nothing\n\n", &["empty"]);
    refused("a,b\n", &["no rows"]);
    refused("a,b\nx,y\n", &["no column holds numbers", "\"a\", \"b\""]);
    refused(b"PAR1\x15\x04", &["Parquet"]);
    refused([0, 1, 2, 3, 0, 0, 7, 0].repeat(9), &["binary"]);
    refused(&common::gzip(&b"1.5\n".repeat(99))[..20], &["gzip"]);
    let missing = Reader::open("no/such.csv", &Options::default()).err().unwrap();
    assert_eq!(missing.io_kind(), Some(std::io::ErrorKind::NotFound));
}

#[test]
fn bad_options_are_named() {
    for (options, word) in [
        (Options { delimiter: some("ab"), ..Options::default() }, "--delimiter"),
        (Options { encoding: some("klingon"), ..Options::default() }, "--encoding"),
        (Options { decimal: some(","), thousands: some(","), ..Options::default() }, "must differ"),
        (Options { sheet: some("one"), ..Options::default() }, "not a workbook"),
    ] {
        mentions(&try_read("1\n", &options).err().unwrap().to_string(), &[word]);
    }
}
