//! Writes a sheet of an .xlsx workbook as tab-separated text, a line for each row, so that titles,
//! headers and footers are found as in any other file. Text cells are quoted and numbers are not.

use std::fmt::Display;
use std::io::{self, Cursor, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::{Stream, unreadable};
use crate::cell::fold;
use crate::limits::{COLUMNS, MIB, SHEET_ROWS, WORKBOOK};
use crate::message::{Error, Message, Result, Setting};
use crate::terminal::{quote, quote_all};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub fn sheet_as_text(stream: Stream, sheet: Option<&str>) -> Result<(Vec<u8>, Vec<Message>)> {
    let mut packed = Vec::new();
    stream
        .take(WORKBOOK as u64 + 1)
        .read_to_end(&mut packed)
        .map_err(|cause| unreadable(&cause))?;
    check_size(&packed)?;
    // calamine indexes by numbers that it finds in the file.
    catch_unwind(AssertUnwindSafe(|| {
        let mut workbook = Xlsx::new(Cursor::new(&packed[..])).map_err(damaged)?;
        match sheet {
            Some(sheet) => {
                let name = find_sheet(&workbook.sheet_names(), sheet)?;
                write_sheet(&mut workbook, &name)?.finish(None)
            }
            None => first_table(&mut workbook),
        }
    }))
    .unwrap_or_else(|_| Err(damaged("a cell refers to something that is not there")))
}

fn damaged(cause: impl Display) -> Error {
    Error::new(format!(
        "the file is a zip archive, but not a readable .xlsx workbook ({}); save it as .xlsx or CSV",
        quote(&cause.to_string())
    ))
}

fn too_large() -> Error {
    Error::new(format!(
        "the workbook is larger than the limit of {} MiB when unpacked; save the sheet as CSV",
        WORKBOOK / MIB
    ))
}

/// Checks the sizes that the archive states, and then that they are true.
fn check_size(packed: &[u8]) -> Result<()> {
    if packed.len() > WORKBOOK {
        return Err(too_large());
    }
    let mut archive = zip::ZipArchive::new(Cursor::new(packed)).map_err(damaged)?;
    let mut left = WORKBOOK as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let stated = part.size();
        left = left.checked_sub(stated).ok_or_else(too_large)?;
        if io::copy(&mut part.take(stated + 1), &mut io::sink()).map_err(damaged)? > stated {
            return Err(damaged("a part is larger than it claims"));
        }
    }
    Ok(())
}

fn find_sheet(names: &[String], wanted: &str) -> Result<String> {
    let by_position = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
    (names.iter().find(|name| *name == wanted))
        .or_else(|| names.iter().find(|name| fold(name) == fold(wanted)))
        .or_else(by_position)
        .cloned()
        .ok_or_else(|| {
            Error::new(format!(
                "there is no sheet {}; the sheets are {}",
                quote(wanted),
                quote_all(names)
            ))
        })
}

/// The first visible sheet that is more than a cover or a page of notes.
fn first_table(workbook: &mut Workbook) -> Result<(Vec<u8>, Vec<Message>)> {
    const NUMBERS_IN_A_TABLE: usize = 5;
    const SHEETS_TRIED: usize = 16;
    let names: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
        .map(|sheet| sheet.name.clone())
        .collect();
    let mut best: Option<(&String, Sheet)> = None;
    for name in names.iter().take(SHEETS_TRIED) {
        let sheet = write_sheet(workbook, name)?;
        let is_table = sheet.numbers >= NUMBERS_IN_A_TABLE;
        if is_table
            || best
                .as_ref()
                .is_none_or(|(_, best)| best.text.is_empty() || sheet.numbers > best.numbers)
        {
            best = Some((name, sheet));
        }
        if is_table {
            break;
        }
    }
    let (name, sheet) = best.ok_or_else(|| damaged("it has no visible sheet"))?;
    let notice = (names.len() > 1).then(|| {
        let others = quote_all(names.iter().filter(|other| *other != name));
        Message::new(format!("read the sheet {}, and not {others}", quote(name)))
            .remedy(Setting::Named("sheet"), "to choose")
    });
    sheet.finish(notice)
}

struct Sheet {
    text: Vec<u8>,
    numbers: usize,
    /// The rows of formulas that were saved without their values.
    unsaved: Vec<u32>,
}

impl Sheet {
    fn finish(self, notice: Option<Message>) -> Result<(Vec<u8>, Vec<Message>)> {
        let unsaved = self.unsaved.first().map(|row| {
            Message::new(format!(
                "the workbook has no saved value for {} of its formulas, the first in row {}, so their cells are missing; open it in a spreadsheet program and save it again",
                self.unsaved.len(),
                u64::from(*row) + 1
            ))
        });
        match unsaved {
            Some(message) if self.numbers == 0 => Err(message.into()),
            _ => Ok((self.text, notice.into_iter().chain(unsaved).collect())),
        }
    }
}

fn write_sheet(workbook: &mut Workbook, name: &str) -> Result<Sheet> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut sheet = Sheet { text: Vec::new(), numbers: 0, unsaved: Vec::new() };
    let (mut last, mut margin) = (None, u32::MAX);
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let (position @ (row, column), value) = (cell.pos, &cell.value);
        if *value == DataRef::Empty {
            sheet.unsaved.extend(cell.formula.map(|_| row));
            continue;
        }
        if last >= Some(position) || row >= SHEET_ROWS || column as usize >= COLUMNS {
            return Err(damaged("its cells are out of order or range"));
        }
        let (last_row, last_column) = last.replace(position).unwrap_or((0, 0));
        margin = margin.min(column);
        let tabs = if row == last_row { column - last_column } else { column };
        sheet.text.resize(sheet.text.len() + (row - last_row) as usize, b'\n');
        sheet.text.resize(sheet.text.len() + tabs as usize, b'\t');
        write_cell(&mut sheet.text, value).map_err(damaged)?;
        sheet.numbers += usize::from(match value {
            DataRef::String(text) => crate::number::is_number(text),
            DataRef::SharedString(text) => crate::number::is_number(text),
            other => matches!(other, DataRef::Float(_) | DataRef::Int(_)),
        });
        if sheet.text.len() > WORKBOOK {
            return Err(too_large());
        }
    }
    if margin > 0 {
        let lines = sheet.text.split(|&byte| byte == b'\n');
        let lines: Vec<_> = lines.map(|line| line.get(margin as usize..).unwrap_or(line)).collect();
        sheet.text = lines.join(&b'\n');
    }
    Ok(sheet)
}

fn write_cell(out: &mut Vec<u8>, value: &DataRef) -> io::Result<()> {
    let text: &str = match value {
        DataRef::Int(number) => return write!(out, "{number}"),
        DataRef::Float(number) => return crate::number::write(out, *number),
        DataRef::Empty => "",
        DataRef::Bool(flag) => &flag.to_string(),
        DataRef::Error(error) => &error.to_string(),
        DataRef::DateTime(moment) => &date_text(moment),
        DataRef::SharedString(text) => text,
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
    };
    // A line end in a cell would put the lines out of step with the sheet's rows.
    write!(out, "\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
}

fn date_text(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    if moment.is_duration() || !(1.0..3e6).contains(&days) {
        let thousandths = (days.abs() * 86_400_000.0).round() as u64;
        let (seconds, part) = (thousandths / 1000, thousandths % 1000);
        let part = if part > 0 { format!(".{part:03}") } else { String::new() };
        let sign = if days < 0.0 { "-" } else { "" };
        return format!(
            "{sign}{:02}:{:02}:{:02}{part}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        );
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
