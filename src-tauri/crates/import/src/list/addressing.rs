//! From an address as it is listed to a table and an address on the wire.

use floorwatch_model::text::quoted;
use floorwatch_model::{DataType, Table};

use super::Setback;
use super::address::{Address, Form};
use super::layout::Layout;
use super::registers::Entry;
use super::types::{Dialect, Kind};
use crate::findings::Findings;
use crate::question::Question;
use crate::{AddressNotation as Notation, ImportField as Field};

/// How one block's addresses are read.
pub struct Addressing {
    /// `None` while the user is asked.
    notation: Option<Notation>,
    base: Option<u8>,
    kepware: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Location {
    pub table: Table,
    pub wire: u16,
    pub spelling: Spelling,
}

/// How the profile writes it, so that it can still be found in the manual.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    Hex,
    Wire,
    Modicon { base: u8, five_digits: bool },
}

impl Addressing {
    pub fn judge(entries: &[Entry], layout: &Layout, findings: &mut Findings) -> Self {
        let (options, kepware) = (findings.options, layout.dialect == Dialect::Kepware);
        let shown = match () {
            () if layout.hex => Some(Notation::Hex),
            () if layout.plain => Some(Notation::Decimal),
            () => kepware.then_some(Notation::Modicon),
        };
        let notation = options.notation.or(shown).or_else(|| {
            let ask = |(notations, entry): Unclear| {
                let question = Question::Notation(notations, layout.cell(entry.row, Field::Address).to_owned());
                findings.ask(question, Some(entry.row));
            };
            notation_of(entries, options.table).map_err(ask).ok()
        });
        // Nothing that counts from 1 has an address 0.
        let has_zero = entries.iter().any(|Entry { address, .. }| match address.modicon() {
            Some((_, rest)) if notation == Some(Notation::Modicon) => rest == 0,
            _ => address.form == Form::Digits && address.value(false) == Some(0),
        });
        let base = options.address_base.or(layout.base).or(has_zero.then_some(0));
        Self { notation, base, kepware }
    }

    pub fn is_hex(&self) -> bool {
        self.notation == Some(Notation::Hex)
    }

    /// The table, as far as it is known without asking.
    pub fn table(&self, entry: &Entry, findings: &Findings) -> Option<Table> {
        self.modicon(entry).map(|(table, _)| table).or(entry.table).or(entry.section).or(findings.options.table)
    }

    fn modicon(&self, entry: &Entry) -> Option<(Table, u32)> {
        let address = Some(&entry.address).filter(|_| self.notation == Some(Notation::Modicon))?;
        // A spreadsheet drops a coil's leading zeros.
        let is_coil = is_short_coil(entry) || self.kepware && address.digits.len() < 5;
        address.modicon().or_else(|| Some((Table::Coil, address.value(false).filter(|_| is_coil)?)))
    }

    pub fn locate(&self, entry: &Entry, written: &str, findings: &mut Findings) -> Result<Location, Setback> {
        let Entry { address, row, .. } = entry;
        let notation = self.notation.ok_or(Setback::Waiting)?;
        let (hex, modicon) = (self.is_hex() || address.form == Form::MarkedHex, self.modicon(entry));
        let number = modicon.map(|(_, rest)| rest).or(address.value(hex));
        let number = number.ok_or_else(|| format!("{} is not a decimal address", quoted(written)))?;
        if notation == Notation::Modicon && modicon.is_none() && !hex && address.table.is_none() {
            return Err(format!("{} does not start with a table's digit, as the others do", quoted(written)).into());
        }

        let five_digits = modicon.is_some() && address.digits.len() <= 5;
        // A machine's base is that of addresses such as 40001, and says nothing of a bare number.
        let base = match (self.base, findings.options.machine_base.filter(|_| modicon.is_some())) {
            _ if hex => Some(0),
            (None, Some(base)) => {
                findings.warn(Some(row), format!("addresses are taken to count from {base}, as the machine's do"));
                Some(base)
            }
            (None, None) if five_digits || self.kepware => {
                Some(assume_base(entry, written, number, self.kepware, findings))
            }
            (stated, _) => stated,
        };
        if hex && findings.options.address_base == Some(1) {
            findings.warn(Some(row), "hexadecimal addresses are sent as written, so the base does not apply to them");
        }
        let table = self.table(entry, findings);
        if let Some(table) = entry.section.filter(|_| modicon.is_none() && entry.table.is_none()) {
            findings.warn(
                Some(row),
                format!("the table is taken to be `{}`, as the title above these rows says", table.name()),
            );
        }
        if table.is_none() {
            findings.ask(Question::Table(written.to_owned()), Some(row));
        } else if findings.options.table.is_some_and(|chosen| Some(chosen) != table) {
            findings.warn(Some(row), "the table that was chosen applies only to rows for which the file names none");
        }
        let base = base.ok_or_else(|| Setback::asking(Question::Base(written.to_owned()), row, findings))?;
        let table = table.ok_or(Setback::Waiting)?;
        let wire = number.checked_sub(base.into()).and_then(|wire| u16::try_from(wire).ok());
        let wire =
            wire.ok_or_else(|| format!("there is no address {} when they count from {base}", quoted(written)))?;
        let spelling = match () {
            () if hex => Spelling::Hex,
            () if modicon.is_none() && base == 0 => Spelling::Wire,
            () => Spelling::Modicon { base, five_digits },
        };
        Ok(Location { table, wire, spelling })
    }
}

fn assume_base(entry: &Entry, written: &str, number: u32, kepware: bool, findings: &mut Findings) -> u8 {
    if !std::mem::replace(&mut findings.imported.assumed_base, true) {
        let doubt = if kepware {
            "that holds while Kepware's device setting \"Zero-Based Addressing\" is on, as it is by default"
        } else {
            "check that against the manual, as some makers count from 0, and some mean the whole number"
        };
        let (written, wire) = (quoted(written), number.saturating_sub(1));
        findings.warn(
            Some(entry.row),
            format!("addresses are taken to count from 1, so {written} is {wire} on the wire; {doubt}"),
        );
    }
    1
}

fn is_bit(entry: &Entry) -> bool {
    entry.stated.is_some_and(|stated| stated.kind == Kind::Exact(DataType::Bool)) && entry.address.bits.is_none()
}

fn is_short_coil(entry: &Entry) -> bool {
    let is_short =
        entry.address.form == Form::Digits && entry.address.digits.len() < 5 && entry.address.table.is_none();
    is_short && entry.table.or(entry.section).map_or(is_bit(entry), |table| table == Table::Coil)
}

/// The notations that it could be, and the entry that shows the doubt.
type Unclear<'a> = (&'static [Notation], &'a Entry<'a>);

fn notation_of<'a>(entries: &'a [Entry], chosen: Option<Table>) -> Result<Notation, Unclear<'a>> {
    let is_open = |address: &Address| address.form != Form::MarkedHex && address.table.is_none();
    let open: Vec<_> = entries.iter().filter(|entry| is_open(&entry.address)).collect();
    let (lettered, numbers): (Vec<&Entry>, Vec<_>) = open.iter().partition(|it| it.address.form == Form::BareHex);
    let prefix = |entry: &Entry| entry.address.modicon().map(|(table, _)| table);
    let stated = |entry: &Entry| entry.table.or(entry.section);
    let looks_modicon = |entry: &Entry| match prefix(entry) {
        Some(table) if table.holds_bits() => stated(entry).map_or(is_bit(entry), |stated| stated == table),
        Some(_) => true,
        None => false,
    };
    let modicon: Vec<_> = numbers.iter().copied().filter(|entry| looks_modicon(entry)).collect();
    let all_four_wide = open.iter().all(|entry| entry.address.digits.len() == 4);

    // Among Modicon addresses, one with a letter is a slip.
    if let Some(first) = lettered.first().filter(|_| modicon.len() <= lettered.len()) {
        let starts_with_digit = |entry: &&Entry| entry.address.digits.starts_with(|it: char| it.is_ascii_digit());
        let is_clear = all_four_wide && lettered.len() > 1 && lettered.iter().any(starts_with_digit);
        return if is_clear { Ok(Notation::Hex) } else { Err((&[Notation::Hex, Notation::Decimal], first)) };
    }
    let Some(&first) = modicon.first() else {
        let is_padded = |entry: &&&Entry| entry.address.digits.starts_with('0') && entry.address.value(false) > Some(9);
        let is_prefixed = |entry: &&&Entry| prefix(entry) == Some(Table::Discrete) && entry.address.digits.len() == 6;
        return match numbers.iter().find(is_padded).filter(|_| all_four_wide) {
            Some(padded) => Err((&[Notation::Decimal, Notation::Hex], padded)),
            None if numbers.iter().any(|entry| is_prefixed(&entry)) => Ok(Notation::Modicon),
            None => Ok(Notation::Decimal),
        };
    };
    // Some makers' 30775 or 40083 is the address itself.
    let is_odd = |entry: &Entry| match entry.address.modicon() {
        Some((table, rest)) if table.holds_bits() => entry.stated.is_some() && !looks_modicon(entry) || rest == 0,
        Some(_) if entry.unprefixed => true,
        Some((table, rest)) => rest == 0 || stated(entry).or(chosen).is_some_and(|stated| stated != table),
        None => !is_short_coil(entry) && entry.address.value(false) <= Some(65_536),
    };
    let is_beyond_the_wire = modicon.iter().any(|entry| entry.address.value(false) > Some(65_536));
    if !is_beyond_the_wire && numbers.iter().any(|entry| is_odd(entry)) {
        return Err((&[Notation::Modicon, Notation::Decimal], first));
    }
    Ok(Notation::Modicon)
}
