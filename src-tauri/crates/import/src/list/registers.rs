//! Makes Modbus tags of a list's rows, and gathers the bits of one register under it.

use std::collections::HashMap;

use floorwatch_model::text::quoted;
use floorwatch_model::{ByteOrder, DataType, Table};

use super::address::{Address, function_table, table_named};
use super::addressing::{Addressing, Location, Spelling};
use super::layout::Layout;
use super::shape::{BitField, Habits, Shape, vendor_type};
use super::types::{Dialect, Kind, StatedType, registers_of};
use super::{Setback, measure};
use crate::findings::Findings;
use crate::gather::Gathered;
use crate::question::Question;
use crate::source::Row;
use crate::words::{is_among, squeezed};
use crate::{ImportError, ImportField as Field, ImportKind, Literal, WrittenTag};

/// A row that has an address.
pub struct Entry<'a> {
    pub row: &'a Row,
    pub address: Address,
    /// From its own cells.
    pub table: Option<Table>,
    /// From the title above it.
    pub section: Option<Table>,
    pub stated: Option<StatedType>,
    /// It hints that its 3xxxx or 4xxxx is the address itself.
    pub unprefixed: bool,
}

struct Located {
    row: Row,
    location: Location,
    field: Option<BitField>,
    tag: WrittenTag,
}

#[derive(Default)]
pub struct Registers {
    located: Vec<Located>,
}

impl<'a> Entry<'a> {
    fn read(row: &'a Row, section: Option<Table>, previous: Option<&Self>, layout: &Layout) -> Result<Self, String> {
        let cell = |field| layout.cell(row, field);
        // A register's bits are often listed below it, under one merged address cell.
        let above = previous.filter(|_| cell(Field::Address).is_empty() && !cell(Field::Bit).is_empty());
        let address = match (cell(Field::Address), above) {
            (_, Some(above)) => above.address.clone(),
            ("", None) => return Err("it has no address".into()),
            (text, None) => Address::parse(text).ok_or_else(|| format!("{} is not an address", quoted(text)))?,
        };
        let table = match (cell(Field::Table), cell(Field::Function)) {
            ("", "") => address.table.or(above.and_then(|above| above.table)),
            ("", code) => Some(function_table(code).map_err(|what| format!("function {} {what}", quoted(code)))?),
            (name, _) => Some(table_named(name).ok_or_else(|| format!("{} is not a Modbus table", quoted(name)))?),
        };
        let own = StatedType::parse(cell(Field::Type), layout.dialect);
        // Its bits are those of the whole integer above, however wide that is.
        let is_bit = cell(Field::Type).is_empty() || own.is_some_and(|own| own.kind == Kind::Exact(DataType::Bool));
        let is_word = |it: &StatedType| matches!(it.kind, Kind::Exact(word) if word.is_integer() && word.bytes() > 1);
        let stated = previous
            .filter(|it| is_bit && it.address == address && !cell(Field::Bit).is_empty())
            .and_then(|it| it.stated)
            .filter(is_word)
            .or(own);
        let writable = is_among(&squeezed(cell(Field::Access)), "rw wr readwrite lesenschreiben");
        // No input register can be written, and SMA's and SunSpec's numbers have no prefix.
        let unprefixed = writable && address.modicon().is_some_and(|(table, _)| table == Table::Input)
            || squeezed(cell(Field::Decimals)).starts_with("fix")
            || squeezed(cell(Field::Type)) == "sunssf";
        Ok(Self { row, address, table, section, stated, unprefixed })
    }
}

impl Registers {
    pub fn read(&mut self, rows: &[(&Row, Option<Table>)], layout: &Layout, findings: &mut Findings) {
        if layout.dialect == Dialect::Kepware {
            findings.imported.kind = ImportKind::KepwareModbus;
        }
        let mut entries = Vec::new();
        for &(row, section) in rows {
            match Entry::read(row, section, entries.last(), layout) {
                Ok(entry) => entries.push(entry),
                Err(reason) => findings.leave_out(row, reason),
            }
        }
        leave_out_cut_bits(&mut entries, layout, findings);
        let addressing = Addressing::judge(&entries, layout, findings);
        let habits = Habits::of(&entries, addressing.is_hex());
        for entry in &entries {
            match locate(entry, layout, &addressing, &habits, findings) {
                Ok(located) => self.located.push(located),
                Err(setback) => setback.report(entry.row, findings),
            }
        }
    }

    pub fn gather(mut self, gathered: &mut Gathered, findings: &mut Findings) -> Result<(), ImportError> {
        if self.located.is_empty() {
            return Ok(());
        }
        let base = self.located.iter().find_map(|it| match it.location.spelling {
            Spelling::Modicon { base, .. } => Some(base),
            _ => None,
        });
        let base = base.unwrap_or(0);
        gathered.profile.protocol = Some("modbus-tcp".into());
        gathered.profile.address_base = Some(base);
        gathered.profile.byte_order = Some(self.settle_byte_order(findings));
        self.warn_of_overlaps(findings);
        self.warn_of_bit_numbers(findings);

        for (word, fields) in by_register(self.located, base) {
            let mut tag = gathered.numbered(&word.row, addressed(word.tag, word.location, base))?;
            for Located { row, field, tag: child, .. } in fields {
                let (shift, mask) = field.map(|it| (it.shift, Literal::from(u64::MAX >> (64 - it.count)))).unzip();
                let child = WrittenTag { shift, mask, byte_order: None, interval: None, ..child };
                tag.calculated.push(gathered.numbered(&row, child)?);
            }
            gathered.profile.tags.push(tag);
        }
        Ok(())
    }

    /// The profile's. An order that every row shares moves there, where one edit changes it.
    fn settle_byte_order(&mut self, findings: &mut Findings) -> ByteOrder {
        let is_wide =
            |it: &&Located| it.field.map(|field| field.word).or(it.tag.data_type).is_some_and(|it| it.bytes() > 2);
        let wide: Vec<_> = self.located.iter().filter(is_wide).collect();
        let shared = wide.first().and_then(|first| first.tag.byte_order);
        let shared =
            shared.filter(|&order| !order.swaps_bytes() && wide.iter().all(|it| it.tag.byte_order == Some(order)));
        let (chosen, machine) = (findings.options.byte_order, findings.options.machine_byte_order);
        if let Some(open) = wide.iter().find(|it| it.tag.byte_order.is_none()).filter(|_| chosen.is_none()) {
            doubt_byte_order(&open.row, findings);
        }
        let usual = chosen.or(machine).unwrap_or(ByteOrder::Abcd);
        // An order that swaps bytes also applies to the 16-bit rows that state none, so it stays the profile's.
        let order = shared.filter(|_| !usual.swaps_bytes()).unwrap_or(usual);
        if let Some(own) = wide.iter().find(|it| chosen.is_some() && it.tag.byte_order.or(chosen) != chosen) {
            findings.warn(Some(&own.row), "the byte order that was chosen applies only to rows that state none");
        }
        for Located { tag, field, .. } in &mut self.located {
            let is_narrow = field.map(|field| field.word).or(tag.data_type).is_some_and(|it| it.bytes() <= 2);
            let reads_alike = |own: &ByteOrder| *own == order || is_narrow && own.swaps_bytes() == order.swaps_bytes();
            tag.byte_order = tag.byte_order.filter(|own| !reads_alike(own));
        }
        order
    }

    /// The usual sign of a wrong type.
    fn warn_of_overlaps(&self, findings: &mut Findings) {
        let mut sorted: Vec<_> = self.located.iter().filter(|it| it.field.is_none()).collect();
        sorted.sort_by_key(|it| (it.location.table, it.location.wire));
        let mut overlaps = sorted.windows(2).filter(|pair| {
            let (first, next) = (pair[0].location, pair[1].location);
            let registers = pair[0].tag.ecount.or(pair[0].tag.data_type.map(registers_of)).unwrap_or(1);
            first.table == next.table && (1..registers).contains(&u32::from(next.wire - first.wire))
        });
        if let Some(pair) = overlaps.next() {
            let (first, next, count) = (quoted(&pair[0].tag.name), quoted(&pair[1].tag.name), 1 + overlaps.count());
            let message =
                format!("tags overlap ({count}), as {first} runs into {next}; check their types and addresses");
            findings.warn(Some(&pair[0].row), message);
        }
    }

    fn warn_of_bit_numbers(&self, findings: &mut Findings) {
        let bits =
            || self.located.iter().filter_map(|it| Some((it.field.filter(|field| field.count == 1)?.shift, &it.row)));
        if let Some((_, row)) = bits().next().filter(|_| bits().all(|(shift, _)| shift > 0)) {
            findings
                .warn(Some(row), "bits are taken to count from 0, though none is bit 0; check that against the manual");
        }
    }
}

/// Kepware's own default is the opposite of ours, so there the order is asked for.
fn doubt_byte_order(row: &Row, findings: &mut Findings) {
    let mend = match findings.imported.kind {
        ImportKind::KepwareModbus if !findings.options.assumes_word_order => {
            return findings.ask(Question::KepwareWordOrder, Some(row));
        }
        ImportKind::KepwareModbus => "choose CDAB if Kepware's \"First Word Low\" is on, as it is by default",
        _ => "compare a value with the machine's display",
    };
    let taken = match findings.options.machine_byte_order {
        Some(order) => format!("the machine's {} is used", format!("{order:?}").to_uppercase()),
        None => "ABCD (high word first) is assumed".into(),
    };
    findings.warn(Some(row), format!("no byte order is stated, so {taken}; {mend}"));
}

/// A spreadsheet turns `40001.10` into `40001.1`. That shows where a register's bits are in order but for that one.
fn leave_out_cut_bits(entries: &mut Vec<Entry>, layout: &Layout, findings: &mut Findings) {
    let is_in_order = |bits: &[u8]| bits.is_sorted_by(|a, b| a < b) || bits.is_sorted_by(|a, b| a > b);
    let mut is_cut = Vec::new();
    for run in entries
        .chunk_by(|a, b| a.address.digits == b.address.digits && a.address.bits.is_some() && b.address.bits.is_some())
    {
        let listed: Vec<_> = run.iter().map(|entry| entry.address.bits.map_or(0, |bits| bits.shift)).collect();
        // A longer run cannot be in order.
        let is_doubtful = listed.len() <= 64 && !is_in_order(&listed);
        is_cut.extend(run.iter().enumerate().map(|(at, entry)| {
            is_doubtful
                && layout.cell(entry.row, Field::Address).ends_with(".1")
                && is_in_order(&[&listed[..at], &[10], &listed[at + 1..]].concat())
        }));
    }
    let mut is_cut = is_cut.into_iter();
    for entry in entries.extract_if(.., |_| is_cut.next() == Some(true)) {
        let reason = "it stands where bit 10 belongs, and spreadsheets cut `.10` to `.1`; write `.b10` or `.b1`";
        findings.leave_out(entry.row, reason);
    }
}

/// Each tag that is read, with the fields that are made from it. A register that has no row of its own gets a tag.
fn by_register(located: Vec<Located>, base: u8) -> Vec<(Located, Vec<Located>)> {
    let (fields, whole): (Vec<_>, Vec<_>) = located.into_iter().enumerate().partition(|(_, it)| it.field.is_some());
    let key = |it: &Located, word: DataType| (it.location.table, it.location.wire, word.bytes());
    let mut words = HashMap::new();
    for (at, (_, word)) in whole.iter().enumerate().filter(|(_, (_, it))| it.tag.ecount.is_none()) {
        if let Some(data_type) = word.tag.data_type.filter(|it| it.is_integer()) {
            words.entry(key(word, data_type)).or_insert(at);
        }
    }
    let mut groups: Vec<_> = whole.into_iter().map(|(order, word)| (order, word, Vec::new())).collect();
    for (order, located) in fields {
        let Some(BitField { word, .. }) = located.field else { continue };
        let parent = *words.entry(key(&located, word)).or_insert_with(|| {
            let Located { row, location, tag: WrittenTag { byte_order, interval, .. }, .. } = &located;
            let tag = WrittenTag {
                data_type: Some(word),
                byte_order: *byte_order,
                interval: *interval,
                ..WrittenTag::default()
            };
            let name = format!("Register {}", addressed(tag.clone(), *location, base).addr.unwrap_or_default().0);
            let word = Located { row: row.clone(), location: *location, field: None, tag: WrittenTag { name, ..tag } };
            groups.push((order, word, Vec::new()));
            groups.len() - 1
        });
        groups[parent].2.push(located);
    }
    groups.sort_by_key(|&(order, ..)| order);
    groups.into_iter().map(|(_, word, fields)| (word, fields)).collect()
}

fn locate(
    entry: &Entry,
    layout: &Layout,
    addressing: &Addressing,
    habits: &Habits,
    findings: &mut Findings,
) -> Result<Located, Setback> {
    let row = entry.row;
    let written = Some(layout.cell(row, Field::Address)).filter(|it| !it.is_empty()).unwrap_or(&entry.address.digits);
    // A step that waits for an answer does not stop the next, so that all questions are asked at once.
    let location = addressing.locate(entry, written, findings);
    if let Err(Setback::LeftOut(reason)) = location {
        return Err(reason.into());
    }
    let shape = Shape::read(entry, addressing.table(entry, findings), (layout, habits), findings);
    let (data_type, implied) = shape.as_ref().map_or((None, None), |shape| (Some(shape.data_type), shape.scale));
    let tag = measure::read(row, layout, data_type, implied, findings);
    let (location, shape, tag) = (location?, shape?, tag?);

    let code = layout.cell(row, Field::Type);
    let is_bare_code =
        entry.stated.is_none() && vendor_type(code, findings.options).is_some_and(|it| it.scale.is_none());
    if is_bare_code && tag.scale.is_none() && tag.unit.is_some() {
        let message =
            format!("rows of type {} are not scaled; if that code implies a scale, state it too", quoted(code));
        findings.warn(Some(row), message);
    }
    let tag = WrittenTag { data_type, ecount: shape.ecount, byte_order: shape.order, ..tag };
    Ok(Located { row: row.clone(), location, field: shape.field, tag })
}

fn addressed(tag: WrittenTag, Location { table, wire, spelling }: Location, profile_base: u8) -> WrittenTag {
    let (table, addr) = match spelling {
        Spelling::Modicon { base, five_digits } if base == profile_base => {
            let number = u32::from(wire) + u32::from(base);
            let prefix = match table {
                Table::Coil => 0,
                Table::Discrete => 1,
                Table::Input => 3,
                Table::Holding => 4,
            };
            // The loader refuses a `bool` at five digits as ambiguous.
            let is_short = five_digits && (1..=9999).contains(&number) && tag.data_type != Some(DataType::Bool);
            (None, format!("{prefix}{number:0width$}", width = if is_short { 4 } else { 5 }))
        }
        Spelling::Hex => (Some(table), format!("0x{wire:04X}")),
        _ => (Some(table), wire.to_string()),
    };
    WrittenTag { table, addr: Some(Literal(addr)), ..tag }
}
