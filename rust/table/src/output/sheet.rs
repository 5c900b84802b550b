//! Writes a workbook of one sheet, a row at a time.

use std::io::{self, BufWriter, Write};

use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

use crate::limits::{COLUMNS, SHEET_ROWS};
use crate::number;

const SCHEMAS: &str = "http://schemas.openxmlformats.org";

/// Writes an `.xlsx` file. Text is stored as text, so no spreadsheet runs it.
pub struct SheetWriter<W: Write> {
    out: BufWriter<ZipWriter<StreamWriter<W>>>,
    rows: u32,
    cells: usize,
}

impl<W: Write> SheetWriter<W> {
    /// Starts at the first cell of the first row.
    pub fn new(out: W) -> io::Result<Self> {
        let link = |kind: &str, target: &str| {
            format!(
                r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships"><Relationship Id="rId1" Type="{SCHEMAS}/officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>"#
            )
        };
        let media = "application/vnd.openxmlformats-officedocument.spreadsheetml";
        let main = format!(r#"xmlns="{SCHEMAS}/spreadsheetml/2006/main""#);
        let types = format!(
            r#"<Types xmlns="{SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Override PartName="/xl/workbook.xml" ContentType="{media}.sheet.main+xml"/><Override PartName="/xl/worksheets/sheet1.xml" ContentType="{media}.worksheet+xml"/></Types>"#
        );
        let workbook = format!(
            r#"<workbook {main} xmlns:r="{SCHEMAS}/officeDocument/2006/relationships"><sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>"#
        );
        let mut zip = ZipWriter::new_stream(out);
        for (name, text) in [
            ("[Content_Types].xml", types),
            ("_rels/.rels", link("officeDocument", "xl/workbook.xml")),
            ("xl/workbook.xml", workbook),
            ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/sheet1.xml")),
            ("xl/worksheets/sheet1.xml", format!("<worksheet {main}><sheetData>")),
        ] {
            zip.start_file(name, SimpleFileOptions::default())?;
            write!(zip, r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>{text}"#)?;
        }
        Ok(Self { out: BufWriter::with_capacity(1 << 16, zip), rows: 0, cells: 0 })
    }

    /// Writes a cell of text.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        self.start_cell()?;
        if text.is_empty() {
            return write!(self.out, "<c/>");
        }
        write!(self.out, r#"<c t="inlineStr"><is><t xml:space="preserve">"#)?;
        for c in text.chars() {
            match c {
                '<' | '>' | '&' | '\t' | '\n' | '\r' => write!(self.out, "&#{};", u32::from(c))?,
                // XML cannot hold these, so workbooks spell them out.
                '\0'..' ' | '\u{fffe}' | '\u{ffff}' => write!(self.out, "_x{:04X}_", u32::from(c))?,
                _ => write!(self.out, "{c}")?,
            }
        }
        write!(self.out, "</t></is></c>")
    }

    /// Writes a number so that it reads back exactly. NaN is an empty cell, and infinity is text.
    pub fn number(&mut self, value: f64) -> io::Result<()> {
        if !value.is_finite() {
            return self.text(&if value.is_nan() { String::new() } else { value.to_string() });
        }
        self.start_cell()?;
        write!(self.out, "<c><v>")?;
        number::write(&mut self.out, value)?;
        write!(self.out, "</v></c>")
    }

    /// Ends a row of one cell or more.
    pub fn end_row(&mut self) -> io::Result<()> {
        (self.rows, self.cells) = (self.rows + 1, 0);
        write!(self.out, "</row>")
    }

    /// Completes the workbook, and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        write!(self.out, "</sheetData></worksheet>")?;
        Ok(self.out.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?.into_inner())
    }

    fn start_cell(&mut self) -> io::Result<()> {
        if self.rows >= SHEET_ROWS || self.cells >= COLUMNS {
            let limits = format!("{SHEET_ROWS} rows and {COLUMNS} columns");
            return Err(io::Error::other(format!("a sheet holds {limits} at most; write CSV")));
        }
        self.cells += 1;
        if self.cells == 1 { write!(self.out, r#"<row r="{}">"#, self.rows + 1) } else { Ok(()) }
    }
}
