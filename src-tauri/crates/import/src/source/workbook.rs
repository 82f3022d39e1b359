//! XLSX workbooks.

use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use floorwatch_model::text::MAX_FILE_BYTES;
use zip::ZipArchive;

use super::{Budget, MAX_CELLS, MAX_COLUMNS, Sheet, clean_cell};
use crate::ImportError;

/// Each one is parsed, and many may name the same part of the archive.
const MAX_SHEETS: usize = 200;

pub fn read(bytes: &[u8]) -> Result<Vec<Sheet>, ImportError> {
    check_archive(bytes)?;
    // The library does arithmetic on the file's own numbers, so a damaged file can make it panic.
    std::panic::catch_unwind(|| read_sheets(bytes)).unwrap_or_else(|_| Err(damaged("it is damaged")))
}

fn damaged(cause: impl Display) -> ImportError {
    ImportError::Workbook(cause.to_string())
}

fn check_archive(bytes: &[u8]) -> Result<(), ImportError> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.decompressed_size().is_some_and(|stated| stated > MAX_FILE_BYTES.into()) {
        return Err(ImportError::UnpacksTooLarge);
    } else if archive.index_for_name("[Content_Types].xml").is_none() {
        let mend = "save the list as XLSX or CSV";
        return Err(ImportError::OtherFormat { what: "an archive or an OpenDocument file", mend });
    }
    // The stated sizes may be false.
    let mut left = MAX_FILE_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(damaged)?;
        left = left.checked_sub(size).ok_or(ImportError::UnpacksTooLarge)?;
    }
    Ok(())
}

/// Cell by cell, since a grid from the first cell to the last can be enormous.
fn read_sheets(bytes: &[u8]) -> Result<Vec<Sheet>, ImportError> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let shown = workbook.sheets_metadata().iter();
    let shown = shown.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let names: Vec<_> = shown.map(|sheet| sheet.name.clone()).collect();
    if names.len() > MAX_SHEETS {
        return Err(ImportError::TooManyCells);
    }
    let (mut sheets, mut budget, mut met) = (Vec::new(), Budget::default(), 0);
    for name in names {
        let mut reader = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
        let (mut rows, mut cells, mut line) = (Vec::new(), Vec::new(), 0);
        while let Some(cell) = reader.next_cell().map_err(damaged)? {
            met += 1;
            if met > 2 * MAX_CELLS {
                return Err(ImportError::TooManyCells);
            }
            let (row, column) = cell.get_position();
            if row.saturating_add(1) != line {
                budget.push(&mut rows, line, std::mem::take(&mut cells))?;
                line = row.saturating_add(1);
            }
            let column = column as usize;
            if column < MAX_COLUMNS && *cell.get_value() != DataRef::Empty {
                cells.resize(cells.len().max(column + 1), String::new());
                cells[column] = text_of(cell.get_value());
            }
        }
        budget.push(&mut rows, line, cells)?;
        // No cell of a workbook can slip into another column.
        rows.iter_mut().for_each(|row| row.width = MAX_COLUMNS);
        sheets.push(Sheet { name: Some(name), rows });
    }
    Ok(sheets)
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        // A fourth decimal shows that the point does not group thousands.
        DataRef::Float(number) => match number.to_string() {
            text if number.abs() >= 1.0 && text.rfind('.').is_some_and(|at| at + 4 == text.len()) => text + "0",
            text => text,
        },
        DataRef::String(text) => clean_cell(text),
        DataRef::SharedString(text) => clean_cell(text),
        DataRef::Bool(on) => on.to_string(),
        // Spreadsheets turn `1-2` and `1/10` into dates, whose serial numbers would pass for addresses.
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => "(a date)".into(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
