//! Workbooks, written here part by part.

mod common;

use std::io::{Cursor, Write};

use common::{mentions, read, read_with, refused, some, texts, try_read};
use mixtura_table::{Column, Options, Reader};

const SCHEMAS: &str = "http://schemas.openxmlformats.org";

/// Rows start at B2. `|` separates cells; `'` starts text, `?` a flag, `@` a date and `#` an error.
fn sheet(rows: &str) -> String {
    let cell = |row: usize, column: usize, cell: &str| {
        let at = format!("{}{row}", char::from(b'B' + column as u8));
        match cell.split_at_checked(1) {
            None => String::new(),
            Some(("'", text)) => format!(r#"<c r="{at}" t="inlineStr"><is><t>{text}</t></is></c>"#),
            Some(("?", flag)) => format!(r#"<c r="{at}" t="b"><v>{flag}</v></c>"#),
            Some(("@", days)) => format!(r#"<c r="{at}" s="1"><v>{days}</v></c>"#),
            Some(("#", _)) => format!(r#"<c r="{at}" t="e"><v>{cell}</v></c>"#),
            Some(_) => format!(r#"<c r="{at}"><v>{cell}</v></c>"#),
        }
    };
    let row = |(cells, row): (&str, usize)| {
        let cells: String =
            cells.split('|').enumerate().map(|(column, text)| cell(row, column, text)).collect();
        format!(r#"<row r="{row}">{cells}</row>"#)
    };
    format!(
        "<worksheet><sheetData>{}</sheetData></worksheet>",
        rows.lines().zip(2..).map(row).collect::<String>()
    )
}

fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: &str| {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(xml.as_bytes()).unwrap();
    };
    let link = |id: &str, kind: &str, target: &str| {
        format!(
            r#"<Relationship Id="{id}" Type="{SCHEMAS}/officeDocument/2006/relationships/{kind}" Target="{target}"/>"#
        )
    };
    let (mut entries, mut links) = (String::new(), String::new());
    for (&(name, rows), id) in sheets.iter().zip(1..) {
        add(&format!("xl/worksheets/{id}.xml"), &sheet(rows));
        entries += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        links += &link(&format!("r{id}"), "worksheet", &format!("worksheets/{id}.xml"));
    }
    let namespace = format!("{SCHEMAS}/officeDocument/2006/relationships");
    add(
        "_rels/.rels",
        &format!(
            "<Relationships>{}</Relationships>",
            link("r", "officeDocument", "xl/workbook.xml")
        ),
    );
    add(
        "xl/workbook.xml",
        &format!(r#"<workbook xmlns:r="{namespace}"><sheets>{entries}</sheets></workbook>"#),
    );
    add("xl/_rels/workbook.xml.rels", &format!("<Relationships>{links}</Relationships>"));
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#,
    );
    zip.finish().unwrap().into_inner()
}

#[test]
fn a_sheet_with_a_title_a_total_and_every_kind_of_cell() {
    let rows =
        "'Trial\n\n'day|'mass|'ok\n@43861|1.234|?1\n@43862.5|'2,5|?0\n@43863|#N/A\n'Total|3.734";
    let file = workbook(&[("Data", rows)]);
    let table = Reader::from_bytes(&file, &Options::default()).unwrap().read_all().unwrap();
    assert_eq!(table.names, ["day", "mass", "ok"]);
    assert_eq!(
        texts(&table.columns[0]),
        ["2020-01-31", "2020-02-01 12:00:00", "2020-02-02"].map(Some)
    );
    assert_eq!(format!("{:?}", table.columns[1]), "Numbers([1.234, 2.5, NaN])");
    assert_eq!(table.columns[2], Column::Flags(vec![Some(true), Some(false), None]));
    assert_eq!(table.line(0), 5);
    refused(workbook(&[("Data", "'mass\n1.5\n#DIV/0!\n2")]), &["row 4", "mass", "#DIV/0!"]);
}

#[test]
fn choosing_a_sheet() {
    let file =
        workbook(&[("Notes", "'Made in|2020"), ("May", "'a\n5\n4\n3\n2\n1"), ("June", "'a\n9")]);
    let first = read(&file);
    assert_eq!(first.values, [[5.0, 4.0, 3.0, 2.0, 1.0]]);
    mentions(&first.notices, &["sheet \"May\"", "June", "--sheet"]);
    let sheet = |name| Options { sheet: some(name), ..Options::default() };
    assert_eq!(read_with(&file, &sheet("june")).values, [[9.0]]);
    assert_eq!(read_with(&file, &sheet("3")).values, [[9.0]]);
    mentions(
        &try_read(&file, &sheet("July")).err().unwrap().to_string(),
        &["July", "\"May\", \"June\""],
    );
}

#[test]
fn a_damaged_workbook_is_refused_or_read_right() {
    let file = workbook(&[("Data", "'a\n1.5\n2.5")]);
    refused(&file[..file.len() / 2], &["not a readable .xlsx"]);
    for at in 4..file.len() {
        let mut damaged = file.clone();
        damaged[at] ^= 0x55;
        if let Ok(read) = try_read(damaged, &Options::default()) {
            assert_eq!(read.values, [[1.5, 2.5]]);
        }
    }
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_refused() {
    let mut file = workbook(&[("Data", "'a\n1.5")]);
    let entry = file.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    let unpacked_size = entry + 24..entry + 28;
    file[unpacked_size].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    refused(file, &["512 MiB"]);
}
