//! From bytes to rows of cells, or to the text of an XML file.

mod delimited;
mod workbook;

use std::rc::Rc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use floorwatch_model::text::{decode, quoted};

use crate::findings::Findings;
use crate::words::{shortened, tidy};
use crate::{ImportError, MAX_ROWS};

/// Room for titles, section lines and headers beside the most rows of tags.
const MAX_LINES: usize = MAX_ROWS + 5_000;
const MAX_CELLS: usize = 4_000_000;
const MAX_COLUMNS: usize = 256;
const MAX_CELL_CHARACTERS: usize = 1_000;
/// What a workbook's repeated texts may come to.
const MAX_TEXT_BYTES: usize = 64 << 20;

const PASTE: &str = "copy its table into a spreadsheet, and import or paste that";
const OTHER_FORMATS: [(&[u8], &str, &str); 5] = [
    (b"\xD0\xCF\x11\xE0", "an XLS or Word file, or a workbook with a password", "save the list as XLSX or CSV"),
    (b"%PDF", "a PDF", PASTE),
    (b"{\\rtf", "an RTF document", PASTE),
    (b"\x1F\x8B", "a gzip archive", "unpack it first"),
    (b"7z\xBC\xAF", "a 7-Zip archive", "unpack it first"),
];

pub enum Source {
    Xml(String),
    Sheets(Vec<Sheet>),
}

pub struct Sheet {
    /// `None` for a text file.
    pub name: Option<String>,
    pub rows: Vec<Row>,
}

/// Never blank. Its cells are tidy, and the last one is filled.
#[derive(Debug, Clone)]
pub struct Row {
    pub sheet: Option<Rc<str>>,
    pub line: u32,
    pub cells: Rc<[String]>,
    /// With the empty cells at its end.
    pub width: usize,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }
}

/// Holds a whole file to the limits, as it is read.
#[derive(Default)]
struct Budget {
    cells: usize,
    bytes: usize,
}

impl Budget {
    fn push(&mut self, rows: &mut Vec<Row>, line: u32, mut cells: Vec<String>) -> Result<(), ImportError> {
        let width = cells.len();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        self.cells += cells.len();
        self.bytes += cells.iter().map(String::len).sum::<usize>();
        if self.cells > MAX_CELLS || self.bytes > MAX_TEXT_BYTES {
            return Err(ImportError::TooManyCells);
        } else if !cells.is_empty() {
            rows.push(Row { sheet: None, line, cells: cells.into(), width });
        }
        if rows.len() > MAX_LINES { Err(ImportError::TooManyRows) } else { Ok(()) }
    }
}

fn clean_cell(text: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    let text = tidy(&shortened(text, MAX_CELL_CHARACTERS));
    // Two ways to keep a spreadsheet from dropping leading zeros.
    let formula = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    let marked = text.strip_prefix('\'').filter(|rest| rest.starts_with(|it: char| it.is_ascii_digit()));
    let quoted = text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    match formula.or(quoted).or(marked).unwrap_or(&text) {
        "-" | "--" | "---" | "–" | "—" | "/" | "n/a" | "N/A" | "NA" | "n.a." | "NULL" | "null" | "NaN" | "nan" => {
            String::new()
        }
        kept => kept.to_owned(),
    }
}

pub fn open(bytes: &[u8], findings: &mut Findings) -> Result<Source, ImportError> {
    if bytes.starts_with(b"PK\x03\x04") {
        return workbook::read(bytes).map(Source::Sheets);
    } else if let Some(&(_, what, mend)) = OTHER_FORMATS.iter().find(|(mark, ..)| bytes.starts_with(mark)) {
        return Err(ImportError::OtherFormat { what, mend });
    }
    let text = to_text(bytes, findings)?;
    let start = text.trim_start();
    if start.starts_with('<') && text.contains("<RSLogix5000Content") {
        return Ok(Source::Xml(text));
    } else if ["<?xml", "<!doctype", "<html", "<table"].iter().any(|mark| starts_in_any_case(start, mark)) {
        return Err(ImportError::OtherFormat { what: "HTML, or XML other than L5X", mend: PASTE });
    } else if start.starts_with('{') {
        let mend = "if it is a profile, copy it into the `profiles` folder as it is";
        return Err(ImportError::OtherFormat { what: "JSON", mend });
    } else if start.contains("\nIE_VER :=") {
        return Err(ImportError::OtherFormat { what: "an L5K file", mend: "save the project as L5X" });
    }
    Ok(Source::Sheets(vec![Sheet { name: None, rows: delimited::read(&text)? }]))
}

fn starts_in_any_case(text: &str, start: &str) -> bool {
    text.get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start))
}

fn to_text(bytes: &[u8], findings: &mut Findings) -> Result<String, ImportError> {
    let named = findings.options.encoding.as_deref().map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| ImportError::NoSuchEncoding(quoted(label)))
    });
    let named = named.transpose()?;
    let code_page = named.unwrap_or_else(|| likely_code_page(bytes));
    let text = decode(bytes, code_page)?;
    if let Some(line) = text.guessed_at.filter(|_| named.is_none()) {
        let message = format!(
            "the file is not UTF-8 (line {line}), so it was read as {}; if its accents or signs are wrong, \
             name its encoding or save it as UTF-8",
            code_page.name()
        );
        findings.warn(None, message);
    }
    Ok(text.content)
}

/// A few signs such as ° tell a detector nothing, so it is asked only about text with many letters beyond ASCII.
fn likely_code_page(bytes: &[u8]) -> &'static Encoding {
    let strange = bytes.utf8_chunks().flat_map(|chunk| chunk.invalid());
    let has_foreign_word = || bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    if std::str::from_utf8(bytes).is_ok()
        || !has_foreign_word()
            && strange.filter(|byte| !b"\xB0\xB2\xB3\xB5\xC4\xD6\xDC\xDF\xE4\xF6\xFC".contains(byte)).take(12).count()
                < 12
    {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..bytes.len().min(1 << 18)], false);
    Some(detector.guess(None, Utf8Detection::Deny)).filter(|&guess| guess != UTF_8).unwrap_or(WINDOWS_1252)
}
