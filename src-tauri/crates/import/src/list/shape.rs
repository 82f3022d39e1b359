//! A row's type and length, and the bits that it takes of its register.

use floorwatch_model::text::quoted;
use floorwatch_model::{ByteOrder, DataType, Table};

use super::Setback;
use super::address::Bits;
use super::layout::Layout;
use super::numbers::whole;
use super::registers::Entry;
use super::types::{Dialect, Kind, StatedType, byte_order, integer, registers_of};
use crate::findings::Findings;
use crate::question::{Question, width_code};
use crate::words::{is_among, same, squeezed, words};
use crate::{ImportField as Field, ImportOptions, VendorType};

pub struct Shape {
    pub data_type: DataType,
    /// Registers or bits, where they are not the type's own width.
    pub ecount: Option<u32>,
    pub order: Option<ByteOrder>,
    pub field: Option<BitField>,
    /// What a vendor's code implies.
    pub scale: Option<f64>,
}

#[derive(Clone, Copy)]
pub struct BitField {
    pub shift: u8,
    pub count: u8,
    /// The type that holds it.
    pub word: DataType,
}

/// What the whole block shows of its rows.
pub struct Habits {
    /// An `INT` has 16 bits.
    narrow_integers: bool,
    /// Every address ends in `.0` because a script wrote it so.
    whole_addresses: bool,
    hex: bool,
}

pub fn vendor_type<'a>(code: &str, options: &'a ImportOptions) -> Option<&'a VendorType> {
    options
        .types
        .iter()
        .rfind(|it| same(&it.code, code) || whole(code).is_some_and(|code| whole(&it.code) == Some(code)))
}

/// The type of a row that has a type cell. `stated` is what that says, if it is a usual name.
pub fn named_type(
    code: &str,
    stated: Option<StatedType>,
    options: &ImportOptions,
) -> Result<Option<(StatedType, Option<f64>)>, Setback> {
    match (vendor_type(code, options), stated) {
        (Some(VendorType { data_type: Some(data_type), scale, .. }), _) => {
            Ok(Some((StatedType::of(Kind::Exact(*data_type)), *scale)))
        }
        (Some(_), _) => Err(format!("the type {} was to be left out", quoted(code)).into()),
        (None, Some(StatedType { kind: Kind::Unsupported, .. })) => {
            Err(format!("the type {} cannot be decoded; map it to an integer to see its raw value", quoted(code))
                .into())
        }
        (None, stated) => Ok(stated.map(|stated| (stated, None))),
    }
}

impl Habits {
    pub fn of(entries: &[Entry], hex: bool) -> Self {
        let kind = |entry: &Entry| entry.stated.map(|stated| stated.kind);
        let is_followed = |pair: &[Entry]| {
            let next = pair[0].address.value(hex).and_then(|number| number.checked_add(1));
            matches!(kind(&pair[0]), Some(Kind::Integer { .. })) && next == pair[1].address.value(hex)
        };
        let is_wide = |entry: &Entry| matches!(kind(entry), Some(Kind::Exact(DataType::Int32 | DataType::UInt32)));
        let names_short = |entry: &Entry| matches!(kind(entry), Some(Kind::Exact(DataType::Int16)));
        let ends_in_zero = |entry: &Entry| entry.address.bits == Some(Bits { shift: 0, count: None });
        Self {
            narrow_integers: entries.windows(2).any(is_followed)
                || entries.iter().any(is_wide) && !entries.iter().any(names_short),
            whole_addresses: entries.iter().all(ends_in_zero),
            hex,
        }
    }
}

impl Shape {
    pub fn read(
        entry: &Entry,
        table: Option<Table>,
        (layout, habits): (&Layout, &Habits),
        findings: &mut Findings,
    ) -> Result<Self, Setback> {
        let Entry { row, address, .. } = entry;
        let holds_bits = table.is_some_and(Table::holds_bits);
        let bits = match layout.cell(row, Field::Bit) {
            "" => address.bits.filter(|_| !habits.whole_addresses),
            cell => Some(Bits::parse(cell).ok_or_else(|| format!("{} is not a bit's number", quoted(cell)))?),
        };
        let length = length(entry, layout, habits.hex)?;
        let (stated, scale) = stated_type(entry, layout, length, holds_bits, bits, findings)?;
        let order = match layout.cell(row, Field::ByteOrder) {
            "" => stated.order.or(address.text.map(|(_, low)| if low { ByteOrder::Badc } else { ByteOrder::Abcd })),
            cell => Some(byte_order(cell).or(findings.options.byte_order).ok_or_else(|| {
                format!("the byte order {} is unclear; choose one for the file, or write ABCD or CDAB", quoted(cell))
            })?),
        };
        let data_type = match stated.kind {
            Kind::Exact(data_type) => data_type,
            Kind::Integer { signed } => {
                let registers = length.or((habits.narrow_integers || bits.is_some()).then_some(1));
                registers.and_then(|registers| integer(signed, registers.saturating_mul(16))).ok_or_else(|| {
                    Setback::asking(Question::TypeCode(layout.cell(row, Field::Type).to_owned()), row, findings)
                })?
            }
            _ => DataType::UInt8,
        };
        let data_type = with_sign(data_type, entry, layout)?;
        let mut shape = Self { data_type, ecount: None, order, field: None, scale };
        if holds_bits && data_type != DataType::Bool {
            return Err(format!("it is a `{data_type}`, but coils and discrete inputs hold only `bool`").into());
        }
        let field_width = if let Kind::Field(count) = stated.kind { Some(count) } else { None };
        match bits.or(field_width.map(|_| Bits { shift: 0, count: None })).filter(|_| !holds_bits) {
            Some(_) if address.slashed && data_type.bytes() > 2 => {
                return Err("after the slash stands either a bit or the end of a range; write `.3` or `-3`".into());
            }
            Some(bits) => shape.take_bits(bits, field_width)?,
            None => shape.ecount = ecount(entry, stated, data_type, length, findings)?,
        }
        Ok(shape)
    }

    /// Beside a bit's number, a type of 16 bits or more is that of the whole register.
    fn take_bits(&mut self, Bits { shift, count }: Bits, width: Option<u8>) -> Result<(), Setback> {
        let own = self.data_type;
        if !own.is_integer() && own != DataType::Bool {
            return Err(format!("a `{own}` cannot be a part of a register").into());
        }
        let count =
            count.or(width).unwrap_or(if own.bytes() == 1 && own.is_integer() && shift % 8 == 0 { 8 } else { 1 });
        let word = if own.bytes() > 1 { own } else { DataType::UInt16 };
        if usize::from(shift + count) > 8 * word.bytes() {
            return Err(format!("bit {} lies beyond a `{word}`, whose bits count from 0", shift + count - 1).into());
        }
        let fitting = integer(false, u32::from(count).next_power_of_two().max(8)).unwrap_or(word);
        self.data_type = match count {
            1 => DataType::Bool,
            _ if usize::from(count) == 8 * own.bytes() && own.is_integer() => own,
            _ => fitting,
        };
        // The whole register, or its low byte, needs no field.
        let is_whole = shift == 0 && count >= 8 && usize::from(count) == 8 * word.bytes();
        self.field = (!is_whole).then_some(BitField { shift, count, word });
        Ok(())
    }
}

/// Some lists give an integer's sign in a column of its own.
fn with_sign(data_type: DataType, entry: &Entry, layout: &Layout) -> Result<DataType, Setback> {
    let cells = ["signed", "sign", "vorzeichen"].map(|header| layout.cell_under(entry.row, header));
    let Some(cell) = cells.into_iter().find(|cell| !cell.is_empty() && data_type.is_integer()) else {
        return Ok(data_type);
    };
    let signed = match squeezed(cell) {
        word if is_among(&word, "s signed y yes true 1 x j ja mit") => true,
        word if is_among(&word, "u unsigned n no false 0 nein ohne") => false,
        _ => return Err(format!("{} does not say whether it is signed; write yes or no", quoted(cell)).into()),
    };
    Ok(integer(signed, 8 * data_type.bytes() as u32).unwrap_or(data_type))
}

/// In registers, or for coils in bits.
fn length(entry: &Entry, layout: &Layout, hex: bool) -> Result<Option<u32>, Setback> {
    let stated = |field| match layout.cell(entry.row, field) {
        "" => Ok(None),
        cell => {
            let words = words(cell);
            let (number, each) = match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
                [number, "byte" | "bytes"] => (number, 2),
                [number, "bit" | "bits"] => (number, 16),
                [number, "w" | "word" | "words" | "reg" | "register" | "registers"] => (number, 1),
                _ => (cell, if field == Field::Bytes { 2 } else { 1 }),
            };
            let length = whole(number).ok_or_else(|| format!("{} is not a length", quoted(cell)))?;
            Ok::<_, String>(Some(length.div_ceil(each)).filter(|&length| length > 0))
        }
    };
    let text = entry.address.text.map(|(bytes, _)| bytes.div_ceil(2));
    Ok(entry.address.span(hex)?.or(text).or(stated(Field::Registers)?).or(stated(Field::Bytes)?))
}

fn stated_type(
    entry: &Entry,
    layout: &Layout,
    length: Option<u32>,
    holds_bits: bool,
    bits: Option<Bits>,
    findings: &mut Findings,
) -> Result<(StatedType, Option<f64>), Setback> {
    let (row, options) = (entry.row, findings.options);
    let code = layout.cell(row, Field::Type);
    let is_default = layout.dialect == Dialect::Kepware && same(code, "default");
    let exact = |data_type| Ok((StatedType::of(Kind::Exact(data_type)), None));
    if !code.is_empty() && !is_default {
        return match named_type(code, entry.stated, options)? {
            Some(named) => Ok(named),
            None if holds_bits => exact(DataType::Bool),
            None => Err(Setback::asking(Question::TypeCode(code.to_owned()), row, findings)),
        };
    } else if let Some(inherited) = entry.stated.filter(|_| bits.is_some()) {
        return Ok((inherited, None));
    } else if holds_bits || bits.is_some() {
        return exact(DataType::Bool);
    } else if entry.address.text.is_some() {
        return exact(DataType::String);
    } else if is_default {
        return exact(DataType::UInt16);
    }
    let fits = |it: &DataType| length.is_none_or(|length| *it == DataType::String || length == registers_of(*it));
    let by_width = length.map(|length| named_type(&width_code(length), None, options)).transpose()?.flatten();
    match (by_width, options.default_type.filter(fits), length) {
        (Some(named), ..) => Ok(named),
        (_, Some(data_type), _) => exact(data_type),
        (.., Some(length)) if length > 1 || options.default_type.is_some() => {
            Err(Setback::asking(Question::Width(length), row, findings))
        }
        _ => Err(Setback::asking(Question::DefaultType, row, findings)),
    }
}

fn ecount(
    entry: &Entry,
    stated: StatedType,
    data_type: DataType,
    length: Option<u32>,
    findings: &mut Findings,
) -> Result<Option<u32>, Setback> {
    if data_type == DataType::String {
        if length.is_none() && stated.count.is_some() {
            findings.warn(Some(entry.row), "the number in a text's type is taken to count characters, not registers");
        }
        let registers = length.or(stated.count.map(|characters| characters.div_ceil(2)));
        return Ok(Some(registers.ok_or("a text needs a length; give it a range of addresses, or a length column")?));
    }
    let width = registers_of(data_type);
    let elements = entry.address.elements.or(stated.count).map(|elements| elements.saturating_mul(width));
    match elements.or(length).filter(|&registers| registers != width) {
        Some(registers) if registers % width != 0 => {
            Err(format!("its length is {registers}, but a `{data_type}` takes {width} registers").into())
        }
        Some(_) if data_type.bytes() == 1 && data_type.is_integer() => {
            Err("an array of bytes cannot be read; list its registers as `uint16`".into())
        }
        Some(registers) if elements.is_none() => {
            findings.warn(Some(entry.row), format!("a `{data_type}` with a length of {registers} is read as an array"));
            Ok(Some(registers))
        }
        registers => Ok(registers),
    }
}
