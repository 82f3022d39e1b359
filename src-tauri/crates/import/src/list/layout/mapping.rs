//! Gives each column its field: by its header, by the user's choice, and failing those by its cells.

use super::{Layout, column_named};
use crate::ImportField as Field;
use crate::findings::Findings;
use crate::list::address::{Bits, function_table, table_named};
use crate::list::header::field_named;
use crate::list::numbers::{Number, decimals};
use crate::list::types::Dialect;
use crate::list::units::is_usual_unit;
use crate::words::{is_among, squeezed};

/// Such as `FIX2`.
fn is_format(cell: &str) -> bool {
    cell.starts_with(char::is_alphabetic) && decimals(cell).is_some()
}

impl Layout<'_> {
    pub(super) fn read_headers(&mut self) {
        let named: Vec<_> = (0..self.fields.len()).map(|at| field_named(self.header(at))).collect();
        for (at, named) in named.iter().enumerate() {
            self.fields[at] = named.map_or(Field::Ignore, |(field, _)| self.borne_out(at, field));
        }
        // Of two columns for one field, an empty one or one of codes gives way.
        let last =
            |at: usize| self.values(at).next().is_none() || self.fields[at] == Field::Type && !self.holds_types(at);
        let mut order = self.order.clone();
        order.sort_by_cached_key(|&at| (last(at), named[at].map_or(usize::MAX, |(_, rank)| rank)));
        self.order = order;
    }

    /// "Type", "function" and "format" each mean several things.
    fn borne_out(&self, at: usize, field: Field) -> Field {
        let is_access = |cell: &str| is_among(&squeezed(cell), "r w rw ro wo read write readwrite readonly");

        match field {
            _ if self.dialect == Dialect::Kepware => match squeezed(self.header(at)).as_str() {
                "scanrate" => Field::IntervalMs,
                "scaling" | "negatevalue" => Field::Ignore,
                _ => field,
            },
            _ if self.values(at).next().is_none() => field,
            Field::Type | Field::Table | Field::Address if self.holds_table_names(at) => Field::Table,
            Field::Type | Field::Table | Field::Function if self.mostly(at, is_access) => Field::Access,
            Field::Type if self.mostly(at, is_format) && !self.holds_types(at) => Field::Decimals,
            Field::Table | Field::Registers | Field::Bytes if self.holds_types(at) => Field::Type,
            Field::Table if !self.mostly(at, |cell| table_named(cell).is_some() || cell == "2") => Field::Ignore,
            Field::Function
                if !self.mostly(at, |cell| function_table(cell).is_ok() || Number::parse(cell).is_some()) =>
            {
                Field::Description
            }
            Field::Bit if !self.mostly(at, |cell| Bits::parse(cell).is_some()) => Field::Ignore,
            Field::Unit if squeezed(self.header(at)).starts_with("variable") && !self.mostly(at, is_usual_unit) => {
                Field::Name
            }
            // A parameter's number is a poor name beside its description.
            Field::Name if self.mostly(at, |cell| Number::parse(cell).is_some()) => Field::Ignore,
            _ => field,
        }
    }

    pub(super) fn apply_choices(&mut self, findings: &Findings) {
        for choice in &findings.options.columns {
            let Some(at) = column_named(&choice.column, self.headers, self.fields.len()) else { continue };
            let others = self.fields.iter_mut().filter(|field| **field == choice.field);
            others.for_each(|field| *field = Field::Ignore);
            (self.fields[at], self.chosen[at]) = (choice.field, true);
        }
    }

    /// Columns that neither the user nor a known header has spoken for.
    pub(super) fn unclaimed(&self) -> Vec<usize> {
        let is_free = |&at: &usize| !self.chosen[at] && field_named(self.header(at)).is_none();
        self.columns(Field::Ignore).filter(is_free).collect()
    }

    pub(super) fn infer_the_rest(&mut self) {
        let is_text = |cell: &str| cell.contains(char::is_alphabetic) && Number::parse(cell).is_none();
        for field in [Field::Table, Field::Type, Field::Decimals, Field::Unit, Field::Name] {
            if field == Field::Name && !self.has(field) {
                let described = self.columns(Field::Description).find(|&at| !self.chosen[at]);
                described.into_iter().for_each(|at| self.fields[at] = field);
            }
            let found = self.unclaimed().into_iter().find(|&at| match field {
                _ if self.has(field) => false,
                Field::Table => self.holds_table_names(at),
                Field::Type => self.holds_types(at),
                Field::Decimals => {
                    self.mostly(at, is_format) && self.values(at).any(|cell| squeezed(cell).starts_with("fix"))
                }
                Field::Unit => self.mostly(at, is_usual_unit),
                _ => self.mostly(at, is_text) && !self.mostly(at, |cell| is_among(&squeezed(cell), "r w rw ro x")),
            });
            found.into_iter().for_each(|at| self.fields[at] = field);
        }
    }

    /// Names and descriptions may have stand-ins for their empty cells.
    pub(super) fn keep_one_of_each(&mut self) {
        let mut seen = vec![Field::Ignore];
        for &at in &self.order {
            match self.fields[at] {
                Field::Name | Field::Description => {}
                field if seen.contains(&field) => self.fields[at] = Field::Ignore,
                field => seen.push(field),
            }
        }
    }
}
