//! What each column holds, judged by its header and its cells.

mod addresses;
mod doubts;
mod mapping;

use super::address::table_named;
use super::types::{Dialect, StatedType};
use crate::findings::Findings;
use crate::question::Column;
use crate::source::Row;
use crate::words::{same, shortened, squeezed};
use crate::{ImportColumn, ImportField as Field};

/// Enough rows to judge a column by.
const SAMPLE_ROWS: usize = 2_000;

pub struct Layout<'a> {
    headers: &'a [String],
    rows: Vec<&'a Row>,
    fields: Vec<Field>,
    /// The columns of each field that is in use, the best first.
    order: Vec<usize>,
    /// The user chose the column's field.
    chosen: Vec<bool>,
    pub dialect: Dialect,
    /// What the address column's header, or a second column of addresses, shows.
    pub hex: bool,
    pub plain: bool,
    pub base: Option<u8>,
}

/// The column that a header or `#3` names.
pub fn column_named(name: &str, headers: &[String], width: usize) -> Option<usize> {
    let by_number = || name.trim().trim_start_matches('#').parse::<usize>().ok()?.checked_sub(1);
    let loosely = || headers.iter().position(|it| !squeezed(name).is_empty() && squeezed(it) == squeezed(name));
    headers.iter().position(|it| same(it, name)).or_else(|| by_number().filter(|&at| at < width)).or_else(loosely)
}

impl<'a> Layout<'a> {
    pub fn new(headers: &'a [String], width: usize, rows: &[&'a Row], findings: &mut Findings) -> Self {
        let widest = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);

        let rows = rows.iter().copied().filter(|row| widest == 1 || row.filled().nth(1).is_some());
        let has = |name: &str| headers.iter().any(|header| squeezed(header) == name);
        let dialect = match () {
            () if has("respectdatatype") || has("scanrate") && has("clientaccess") => Dialect::Kepware,
            () if has("isscale") || has("cw") && has("role") => Dialect::IoBroker,
            () => Dialect::Any,
        };
        let mut layout = Self {
            headers,
            rows: rows.take(SAMPLE_ROWS).collect(),
            fields: vec![Field::Ignore; width],
            order: (0..width).collect(),
            chosen: vec![false; width],
            dialect,
            hex: false,
            plain: false,
            base: None,
        };
        layout.read_headers();
        layout.apply_choices(findings);
        layout.settle_address(findings);
        layout.infer_the_rest();
        layout.keep_one_of_each();
        if dialect == Dialect::Any {
            layout.question_meanings(findings);
        }
        layout
    }

    pub fn has(&self, field: Field) -> bool {
        self.fields.contains(&field)
    }

    /// The first of the field's cells that is filled.
    pub fn cell<'r>(&self, row: &'r Row, field: Field) -> &'r str {
        self.columns(field).map(|at| row.cell(at)).find(|cell| !cell.is_empty()).unwrap_or_default()
    }

    /// For the columns that few lists have.
    pub fn cell_under<'r>(&self, row: &'r Row, header: &str) -> &'r str {
        self.headers.iter().position(|it| it.eq_ignore_ascii_case(header)).map_or("", |at| row.cell(at))
    }

    pub fn overflows(&self, row: &Row) -> bool {
        row.cells.len() > self.fields.len()
    }

    pub fn describe(&self) -> Vec<ImportColumn> {
        let column = |(at, &field): (usize, &Field)| ImportColumn {
            header: self.header(at).to_owned(),
            key: format!("#{}", at + 1),
            field,
            samples: self.values(at).take(4).map(|cell| shortened(cell, 60)).collect(),
        };
        self.fields.iter().enumerate().map(column).collect()
    }

    fn columns(&self, field: Field) -> impl Iterator<Item = usize> {
        self.order.iter().copied().filter(move |&at| self.fields[at] == field)
    }

    fn header(&self, at: usize) -> &str {
        self.headers.get(at).map_or("", String::as_str)
    }

    fn values(&self, at: usize) -> impl Iterator<Item = &'a str> {
        self.rows.iter().map(move |row| row.cell(at)).filter(|cell| !cell.is_empty())
    }

    /// Of the filled cells, more than half.
    fn mostly(&self, at: usize, test: impl Fn(&str) -> bool) -> bool {
        2 * self.values(at).filter(|cell| test(cell)).count() > self.values(at).count()
    }

    fn label(&self, at: usize) -> Column {
        (at, Some(self.header(at)).filter(|it| !it.is_empty()).or(self.values(at).next()).unwrap_or_default().into())
    }

    fn holds_types(&self, at: usize) -> bool {
        self.mostly(at, |cell| StatedType::parse(cell, self.dialect).is_some())
    }

    fn holds_table_names(&self, at: usize) -> bool {
        self.mostly(at, |cell| cell.len() > 1 && table_named(cell).is_some())
    }
}
