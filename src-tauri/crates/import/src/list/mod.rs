//! Lists in rows and columns: a maker's register map, a user's own, or Kepware's export.

mod address;
mod addressing;
mod header;
mod layout;
mod measure;
mod numbers;
mod registers;
mod shape;
mod symbols;
mod types;
mod units;

use std::rc::Rc;

use floorwatch_model::Table;
use floorwatch_model::text::quoted;

use crate::findings::Findings;
use crate::gather::Gathered;
use crate::question::{Question, listed};
use crate::source::{Row, Sheet};
use crate::words::{is_among, same, squeezed};
use crate::{ImportError, ImportField as Field, ImportOptions, MAX_ROWS};
use address::{Address, table_mentioned, tables_mentioned};
use header::{has_number, is_header, joined};
use layout::{Layout, column_named};
use registers::Registers;

/// Why a row gave no tag.
enum Setback {
    LeftOut(String),
    /// A question about it has been asked.
    Waiting,
}

impl<T: Into<String>> From<T> for Setback {
    fn from(reason: T) -> Self {
        Self::LeftOut(reason.into())
    }
}

impl Setback {
    fn asking(question: Question, row: &Row, findings: &mut Findings) -> Self {
        findings.ask(question, Some(row));
        Self::Waiting
    }

    fn report(self, row: &Row, findings: &mut Findings) {
        if let Self::LeftOut(reason) = self {
            findings.leave_out(row, reason);
        }
    }
}

/// The rows under one header.
struct Block<'a> {
    header: Option<Row>,
    /// Each with the table that the last title above it names.
    rows: Vec<(&'a Row, Option<Table>)>,
}

/// No rows where the user must choose.
pub fn choose_sheets(mut sheets: Vec<Sheet>, findings: &mut Findings) -> Result<Vec<Sheet>, ImportError> {
    let options = findings.options;
    let names = |sheets: &[Sheet]| sheets.iter().filter_map(|sheet| sheet.name.clone()).collect::<Vec<_>>();
    findings.imported.sheets = names(&sheets);
    let wanted = options.sheet.as_deref().filter(|_| !findings.imported.sheets.is_empty());
    if let Some(wanted) = wanted.filter(|&wanted| wanted != "*") {
        sheets.retain(|sheet| sheet.name.as_deref().is_some_and(|name| same(name, wanted)));
        if sheets.is_empty() {
            return Err(ImportError::NoSuchSheet { name: quoted(wanted), sheets: listed(&findings.imported.sheets) });
        }
    }
    sheets.retain(|sheet| !sheet.rows.is_empty());
    let has_list = |sheet: &Sheet| sheet.rows.iter().take(200).any(|row| is_header(row, options, true));
    if sheets.len() > 1 && sheets.iter().any(has_list) {
        let others: Vec<_> = sheets.extract_if(.., |sheet| !has_list(sheet)).collect();
        if !others.is_empty() {
            findings.warn(None, format!("no list was found on these sheets: {}", listed(&names(&others))));
        }
    }
    match &mut sheets[..] {
        [] => return Err(ImportError::Empty),
        [only] => findings.imported.sheet.clone_from(&only.name),
        _ if wanted.is_none() => findings.ask(Question::Sheet(names(&std::mem::take(&mut sheets))), None),
        several => {
            findings.imported.sheet = Some("*".into());
            for Sheet { name, rows } in several {
                let name = name.as_deref().map(Rc::from);
                rows.iter_mut().for_each(|row| row.sheet.clone_from(&name));
            }
        }
    }
    Ok(sheets)
}

pub fn read(sheets: &[Sheet], findings: &mut Findings) -> Result<Gathered, ImportError> {
    let blocks: Vec<_> = sheets.iter().flat_map(|sheet| blocks(sheet, findings)).collect();
    if blocks.is_empty() && !findings.is_asking() {
        return Err(ImportError::Empty);
    } else if blocks.iter().flat_map(|block| &block.rows).filter(|(row, _)| !is_title(row)).count() > MAX_ROWS {
        return Err(ImportError::TooManyRows);
    }
    check_choices(&blocks, findings.options)?;
    let (mut gathered, mut registers) = (Gathered::default(), Registers::default());
    for (index, block) in blocks.iter().enumerate() {
        let rows: Vec<_> = block.rows.iter().map(|&(row, _)| row).collect();
        let layout = Layout::new(block.headers(), block.width(), &rows, findings);
        if index == 0 {
            findings.imported.columns = layout.describe();
        }
        if !layout.has(Field::Address) {
            if !findings.is_asking() {
                let reason = "no column holds its address; put the table under a header such as Address, Name, Type";
                rows.iter().for_each(|row| findings.leave_out(row, reason));
            }
            continue;
        }
        layout.warn_of_several_devices(findings);
        let is_one_column = rows.iter().all(|row| row.cells.len() == 1);
        let mut rows = block.rows.clone();
        rows.retain(|&(row, _)| is_wanted(row, &layout, is_one_column, findings));
        if symbols::are_listed(&rows, &layout, findings) {
            symbols::read(&rows, &layout, &mut gathered, findings)?;
        } else {
            registers.read(&rows, &layout, findings);
        }
    }
    registers.gather(&mut gathered, findings)?;
    Ok(gathered)
}

impl Block<'_> {
    fn headers(&self) -> &[String] {
        self.header.as_ref().map_or(&[], |row| &row.cells)
    }

    /// A header's last cells may be empty, but no column lies beyond them.
    fn width(&self) -> usize {
        let widest = self.rows.iter().map(|(row, _)| row.cells.len()).max().unwrap_or(0);
        self.header.as_ref().map_or(widest, |header| widest.min(header.width).max(header.cells.len()))
    }
}

fn is_title(row: &Row) -> bool {
    row.filled().nth(1).is_none()
}

fn is_comment(row: &Row) -> bool {
    let first = row.cell(0);
    // `#12` numbers a row.
    first.starts_with("//")
        || first.strip_prefix(['#', ';']).is_some_and(|rest| !rest.is_empty() && rest.parse::<u8>().is_err())
}

fn blocks<'a>(sheet: &'a Sheet, findings: &mut Findings) -> Vec<Block<'a>> {
    let (options, rows) = (findings.options, &sheet.rows);
    // A header in unknown words stands straight above the first row with a number, and is as wide.
    let unknown = || {
        let first = rows.iter().position(|row| has_number(row) && !is_title(row))?;
        first.checked_sub(1).filter(|&above| rows[above].filled().count() >= rows[first].filled().count())
    };
    let first = rows.iter().take(200).position(|row| is_header(row, options, true)).or_else(unknown);
    let mut blocks = vec![Block { header: first.map(|at| rows[at].clone()), rows: Vec::new() }];
    let mut table = sheet.name.as_deref().and_then(table_mentioned);
    for (at, row) in rows.iter().enumerate() {
        if row.filled().count() <= 3 && row.filled().all(|cell| Address::parse(cell).is_none()) && Some(at) != first {
            table = match tables_mentioned(&row.cells.join(" "))[..] {
                [] => table,
                [only] => Some(only),
                _ => None,
            };
        }
        let Some(block) = blocks.last_mut().filter(|_| Some(at) != first) else { continue };
        let repeats = |header: &Row| header.filled().map(squeezed).eq(row.filled().map(squeezed));
        if Some(at) < first && has_number(row) && row.filled().count() >= block.headers().len() {
            findings.leave_out(row, "it stands above the header; move it below");
        } else if Some(at) < first {
            findings.pass_over(row, "a title");
        } else if let Some(header) =
            block.header.as_ref().filter(|_| block.rows.is_empty()).and_then(|it| joined(it, row))
        {
            block.header = Some(header);
        } else if block.header.as_ref().is_some_and(repeats) {
            findings.pass_over(row, "a repeated header");
        } else if is_header(row, options, false) {
            blocks.push(Block { header: Some(row.clone()), rows: Vec::new() });
        } else if is_comment(row) && !has_number(row) && row.filled().count() < 3 {
            findings.pass_over(row, "a comment");
        } else if is_comment(row) {
            findings.leave_out(row, "it is marked as a comment");
        } else {
            block.rows.push((row, table));
        }
    }
    blocks.retain(|block| !block.rows.is_empty());
    blocks
}

fn check_choices(blocks: &[Block], options: &ImportOptions) -> Result<(), ImportError> {
    let Some(first) = blocks.first() else { return Ok(()) };
    for choice in &options.columns {
        if !blocks.iter().any(|block| column_named(&choice.column, block.headers(), block.width()).is_some()) {
            let columns =
                if first.header.is_some() { listed(first.headers()) } else { format!("1 to {}", first.width()) };
            return Err(ImportError::NoSuchColumn { name: quoted(&choice.column), columns });
        }
    }
    Ok(())
}

/// Notes why a row is not wanted.
fn is_wanted(row: &Row, layout: &Layout, is_one_column: bool, findings: &mut Findings) -> bool {
    const RESERVED: &str = "reserved reserve reserviert res spare unused notused unbenutzt nichtbelegt frei pad";
    let address = Address::parse(layout.cell(row, Field::Address));
    let is_ruler = row.filled().all(|cell| !cell.contains(char::is_alphanumeric));
    let is_section = (is_title(row) || layout.overflows(row) && !has_number(row)) && address.is_none();
    let name = squeezed(layout.cell(row, Field::Name));
    let reason = if is_ruler || is_section {
        findings.pass_over(row, "a section line");
        return false;
    } else if is_title(row) && !is_one_column {
        "it has only an address"
    } else if layout.overflows(row) {
        "it has more cells than the header, so they may have slipped; put quotes around a cell that holds the separator"
    } else if is_among(&name, RESERVED) {
        "it is reserved"
    } else if is_among(&squeezed(layout.cell(row, Field::Access)), "w wo write writeonly nurschreiben schreiben") {
        "it can only be written"
    } else {
        return true;
    };
    findings.leave_out(row, reason);
    false
}
