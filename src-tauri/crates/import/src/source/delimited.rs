//! CSV and its kin, with any separator.

use std::collections::HashMap;

use csv::{Reader, ReaderBuilder, StringRecord};

use super::{Budget, MAX_COLUMNS, Row, clean_cell};
use crate::ImportError;

/// On a tie the earlier wins: a list with semicolons may have a decimal comma in every row.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
const SAMPLE_ROWS: usize = 300;

pub fn read(text: &str) -> Result<Vec<Row>, ImportError> {
    let first = text.lines().next().unwrap_or_default();
    let stated = match first.trim_matches('"').to_ascii_lowercase().as_bytes() {
        [b's', b'e', b'p', b'=', separator, ..] if separator.is_ascii() => Some(*separator),
        _ => None,
    };
    let text = if stated.is_some() { &text[first.len()..] } else { text };
    match stated.or_else(|| likely_separator(text)) {
        // A quote counts only straight after the separator. A doubled one is within a cell.
        Some(separator) => {
            let mark = char::from(separator);
            let mut pieces = text.split_inclusive(mark);
            let first = pieces.next();
            let opened = pieces.map(|piece| {
                piece.strip_prefix(' ').filter(|it| it.starts_with('"') && !it.starts_with("\"\"")).unwrap_or(piece)
            });
            split(&first.into_iter().chain(opened).collect::<String>(), separator)
        }
        None => split(&spaces_to_tabs(text), b'\t'),
    }
}

fn reader(text: &str, separator: u8) -> Reader<&[u8]> {
    ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// The one that splits the most rows, and splits them alike.
fn likely_separator(text: &str) -> Option<u8> {
    let sample = &text[..text.floor_char_boundary(1 << 18)];
    let score = |separator: u8| {
        let mut widths = HashMap::new();
        for record in reader(sample, separator).records().flatten().take(SAMPLE_ROWS).filter(|it| it.len() > 1) {
            *widths.entry(record.len()).or_insert(0usize) += 1;
        }
        // Commas are common within cells, so they must do clearly better.
        let weight = if separator == b',' { 2 } else { 3 };
        weight * (widths.values().sum::<usize>() + widths.values().max().unwrap_or(&0))
    };
    let best = SEPARATORS.into_iter().rev().map(|separator| (score(separator), separator)).max_by_key(|it| it.0)?;
    let aligned = sample.lines().take(SAMPLE_ROWS).filter(|line| line.trim().contains("  ")).count();
    (best.0 > 2 * aligned).then_some(best.1)
}

/// For columns that were lined up with spaces.
fn spaces_to_tabs(text: &str) -> String {
    let gap = if text.contains("  ") { "  " } else { " " };
    let mut tabbed = String::new();
    for line in text.lines() {
        tabbed.push_str(&line.split(gap).filter(|cell| !cell.is_empty()).collect::<Vec<_>>().join("\t"));
        tabbed.push('\n');
    }
    tabbed
}

fn split(text: &str, separator: u8) -> Result<Vec<Row>, ImportError> {
    let (mut rows, mut budget, mut record) = (Vec::new(), Budget::default(), StringRecord::new());
    let (mut records, mut start, mut line) = (reader(text, separator), 0, 1);
    let cells = |record: &StringRecord| record.iter().take(MAX_COLUMNS).map(clean_cell).collect();
    while records.read_record(&mut record).unwrap_or(false) {
        let end = records.position().byte() as usize;
        let span = text.get(start..end).unwrap_or_default();
        let own = span.trim_start_matches('\n');
        let first = line + (span.len() - own.len()) as u32;
        (start, line) = (end, line + span.matches('\n').count() as u32);
        if swallows_rows(&record, separator, rows.last()) {
            for (text, line) in own.lines().zip(first..) {
                let cells = text.split(char::from(separator)).take(MAX_COLUMNS);
                budget.push(&mut rows, line, cells.map(|cell| clean_cell(cell.trim_matches('"'))).collect())?;
            }
        } else {
            budget.push(&mut rows, first, cells(&record))?;
        }
    }
    unwrap_single_cells(rows, separator)
}

/// A quote that is never closed takes the rows after it into its cell, each with its separators and a number.
fn swallows_rows(record: &StringRecord, separator: u8, previous: Option<&Row>) -> bool {
    let needed = previous.map_or(2, |row| row.cells.len()).max(record.len()).max(2) - 1;
    let is_row = |line: &str| {
        let starts_with_digit = |cell: &str| cell.trim().starts_with(|it: char| it.is_ascii_digit());
        line.matches(char::from(separator)).count() >= needed
            && line.split(char::from(separator)).any(starts_with_digit)
    };
    record.iter().any(|cell| cell.lines().skip(1).any(is_row))
}

/// A spreadsheet that expected another separator puts each line into one cell, and saves it in quotes.
fn unwrap_single_cells(rows: Vec<Row>, separator: u8) -> Result<Vec<Row>, ImportError> {
    if rows.iter().any(|row| row.cells.len() > 1) {
        return Ok(rows);
    }
    let (mut unwrapped, mut budget) = (Vec::new(), Budget::default());
    let inner = rows.iter().take(SAMPLE_ROWS).map(|row| row.cell(0)).collect::<Vec<_>>().join("\n");
    let separator = likely_separator(&inner).unwrap_or(separator);
    for row in &rows {
        let record = reader(row.cell(0), separator).records().flatten().next().unwrap_or_default();
        budget.push(&mut unwrapped, row.line, record.iter().take(MAX_COLUMNS).map(clean_cell).collect())?;
    }
    Ok(unwrapped)
}
