//! Finds the address column. Where a list gives each address twice, the second shows how the first counts.

use std::collections::HashSet;

use super::Layout;
use crate::ImportField as Field;
use crate::findings::Findings;
use crate::list::address::{Address, Form};
use crate::list::header::{says_hex, stated_base};
use crate::question::Question;

impl Layout<'_> {
    pub(super) fn settle_address(&mut self, findings: &mut Findings) {
        let named: Vec<_> = self.columns(Field::Address).collect();
        let offsets: Vec<_> =
            self.columns(Field::Offset).filter(|&at| !self.chosen[at] && self.counts_up(at)).collect();
        let mut found: Vec<_> =
            named.iter().copied().filter(|&at| self.chosen[at] || self.holds_addresses(at)).collect();
        found.extend(&offsets);
        let by_header = !found.is_empty() || !named.is_empty();
        if !by_header {
            found = self.unclaimed().into_iter().filter(|&at| self.holds_addresses(at) && self.varies(at)).collect();
        }
        for &at in &named {
            // Such as "Register", above names.
            let is_text = !found.is_empty() && !found.contains(&at) && !self.has(Field::Name);
            self.fields[at] = if is_text { Field::Name } else { Field::Ignore };
        }
        offsets.iter().for_each(|&at| self.fields[at] = Field::Ignore);

        found.sort_by_cached_key(|&at| (!self.chosen[at], !self.is_modicon(at), !self.is_hex(at)));
        // Symbols are no Modbus addresses, so their header alone speaks for them.
        let Some(&best) = found.first().or(named.first()) else {
            return self.ask_where(0..self.fields.len(), findings);
        };
        (self.hex, self.base) = (says_hex(self.header(best)), stated_base(self.header(best)));
        for &other in found.iter().skip(1) {
            let stands_out =
                self.chosen[best] || (self.is_modicon(best) || self.is_hex(best)) && !self.is_modicon(other);
            if !self.compare(best, other) && !stands_out {
                return self.ask_where(found.iter().copied(), findings);
            }
        }
        self.fields[best] = Field::Address;
    }

    fn ask_where(&self, columns: impl Iterator<Item = usize>, findings: &mut Findings) {
        let columns = columns.filter(|&at| self.values(at).next().is_some()).take(40).map(|at| self.label(at));
        let columns: Vec<_> = columns.collect();
        // A question with no choices could never be answered.
        if !columns.is_empty() {
            findings.ask(Question::Where(Field::Address, columns), None);
        }
    }

    fn holds_addresses(&self, at: usize) -> bool {
        self.mostly(at, |cell| Address::parse(cell).is_some())
    }

    fn is_modicon(&self, at: usize) -> bool {
        self.mostly(at, |cell| Address::parse(cell).is_some_and(|it| it.modicon().is_some()))
    }

    fn is_hex(&self, at: usize) -> bool {
        says_hex(self.header(at))
            || self.mostly(at, |cell| Address::parse(cell).is_some_and(|it| it.form == Form::MarkedHex))
    }

    /// Lengths and scales repeat, and a scale such as 0.1 could pass for a bit's address.
    fn varies(&self, at: usize) -> bool {
        let distinct = self.values(at).collect::<HashSet<_>>().len();
        2 * distinct > self.rows.len() && !self.mostly(at, |cell| cell.starts_with("0.") || cell.starts_with("0,"))
    }

    /// An "offset" that grows from row to row is an address, and is not added to the value.
    fn counts_up(&self, at: usize) -> bool {
        let hex = self.is_hex(at);
        let values: Vec<_> = self.values(at).filter_map(|cell| Address::parse(cell)?.value(hex)).collect();
        let rises = values.windows(2).filter(|pair| pair[0] < pair[1]).count();
        let is_alone = !self.has(Field::Address) && self.holds_addresses(at);
        is_alone || 2 * values.len() > self.rows.len() && rises > 0 && 3 * rises >= 2 * (values.len() - 1)
    }

    /// Whether the two columns give the same addresses, but for notation and base.
    fn compare(&mut self, best: usize, other: usize) -> bool {
        let (best_hex, other_hex) = (self.is_hex(best), self.is_hex(other));
        let difference = |without_prefix: bool| {
            let mut differences = self.rows.iter().filter_map(|row| {
                let (first, second) = (Address::parse(row.cell(best))?, Address::parse(row.cell(other))?);
                let first = if without_prefix { first.modicon()?.1 } else { first.value(best_hex)? };
                Some(i64::from(first) - i64::from(second.value(other_hex)?))
            });
            differences.next().filter(|&first| first.abs() <= 1 && differences.all(|next| next == first))
        };
        let whole = difference(false);
        let Some(difference) = whole.or_else(|| difference(true)) else { return false };
        let other_base = if other_hex { Some(0) } else { stated_base(self.header(other)) };
        self.plain |= whole.is_some() && other_hex && !best_hex;
        self.base = self.base.or(match difference {
            0 => other_base,
            difference => Some(u8::from(difference > 0)),
        });
        true
    }
}
