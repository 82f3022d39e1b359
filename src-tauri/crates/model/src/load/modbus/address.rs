//! Modbus addresses. A wrong guess reads plausible, wrong values, so what is ambiguous is refused.

use super::MAX_REQUEST_REGISTERS;
use crate::document::{Fields, is_hex, parse_integer, quoted};
use crate::{ByteOrder, DataType, ModbusAddress, Table};

pub const BYTE_ORDERS: [(&str, ByteOrder); 4] =
    [("ABCD", ByteOrder::Abcd), ("CDAB", ByteOrder::Cdab), ("BADC", ByteOrder::Badc), ("DCBA", ByteOrder::Dcba)];
const TABLES: [Table; 4] = [Table::Holding, Table::Input, Table::Coil, Table::Discrete];
const NAME_THE_TABLE: &str = "add \"table\": \"holding\" (or \"input\") and give the address as on the wire";

/// What a profile says of all its addresses, and what had to be assumed: a line and a message each.
#[derive(Debug, Default)]
pub struct Conventions {
    base: Option<u8>,
    pub byte_order: Option<ByteOrder>,
    pub assumed_six_digits: Option<(u32, String)>,
    pub assumed_five_digits: Option<(u32, String)>,
    pub assumed_byte_order: Option<(u32, String)>,
}

impl Conventions {
    pub fn read(fields: &mut Fields) -> Self {
        let base = fields.integer("address_base", 0..=1);
        Self { base, byte_order: fields.keyword("byte_order", &BYTE_ORDERS), ..Self::default() }
    }
}

/// The address and the number of elements. `data_type` is `None` after a mistake in it.
pub fn read_address(
    fields: &mut Fields,
    data_type: Option<DataType>,
    conventions: &mut Conventions,
) -> Option<(ModbusAddress, usize)> {
    let errors = fields.report.errors();
    fields.require("addr", "give its address, such as 400100");
    let written = fields.name("addr").map(str::trim);
    let table = fields.keyword("table", &TABLES.map(|table| (table.name(), table)));
    let count = fields.integer("ecount", 1..=u16::MAX);
    let byte_order = fields.keyword("byte_order", &BYTE_ORDERS).or(conventions.byte_order);
    let (written, data_type) = written.zip(data_type).filter(|_| fields.report.errors() == errors)?;

    let Some(number) = parse_integer(written).and_then(|number| u32::try_from(number).ok()) else {
        return fields.fail("addr", format!("{} is not an address; write it as 400100 or \"0x64\"", quoted(written)));
    };
    let located = match table {
        Some(table) => on_the_wire(number).map(|start| (table, start)),
        None => by_convention(fields, written, number, data_type, conventions),
    };
    let (table, start) = located.map_err(|message| fields.error("addr", message)).ok()?;
    if table.holds_bits() && data_type != DataType::Bool {
        let message = format!(
            "address {written} is in the {} table, which holds only `bool`, not `{data_type}`; \
             for a register, {NAME_THE_TABLE}",
            table.name()
        );
        return fields.fail("addr", message);
    }
    let (count, len) = extent(data_type, count).map_err(|message| fields.error("ecount", message)).ok()?;
    if start.checked_add(count - 1).is_none() {
        return fields.fail("addr", format!("{count} addresses from {start} run past the last one, 65535"));
    }
    if byte_order.is_none() && data_type.bytes() > 2 {
        conventions.assumed_byte_order.get_or_insert_with(|| {
            let message = format!(
                "`byte_order` is not stated, so ABCD (high word first) is assumed for {} and the like; \
                 compare a value with the machine's display, then state it",
                fields.subject
            );
            (fields.line, message)
        });
    }
    Some((ModbusAddress { table, start, count, byte_order: byte_order.unwrap_or(ByteOrder::Abcd) }, len))
}

fn on_the_wire(number: u32) -> Result<u16, String> {
    u16::try_from(number).map_err(|_| {
        format!("with `table`, `addr` is the address on the wire, from 0 to 65535; for {number}, leave `table` out")
    })
}

fn by_convention(
    fields: &Fields,
    written: &str,
    number: u32,
    data_type: DataType,
    conventions: &mut Conventions,
) -> Result<(Table, u16), String> {
    if is_hex(written) {
        return Err(format!("the hexadecimal address {written} does not say which table it is in; add `table`"));
    }
    // 040001 has six digits, and so is a coil.
    let padded = written.len() >= 6 && written.starts_with('0');
    let (table, rest, five_digits) = match number {
        10_001..=19_999 if !padded && data_type == DataType::Bool => (Table::Discrete, number - 10_000, true),
        30_001..=39_999 if !padded => (Table::Input, number - 30_000, true),
        40_001..=49_999 if !padded => (Table::Holding, number - 40_000, true),
        0..=65_536 => (Table::Coil, number, false),
        100_000..=165_536 => (Table::Discrete, number - 100_000, false),
        300_000..=365_536 => (Table::Input, number - 300_000, false),
        400_000..=465_536 => (Table::Holding, number - 400_000, false),
        _ => return Err(format!("address {written} is in no Modbus table; write it as 400100, or {NAME_THE_TABLE}")),
    };
    let base = u32::from(conventions.base.unwrap_or(u8::from(five_digits)));
    let Some(start) = rest.checked_sub(base).and_then(|start| u16::try_from(start).ok()) else {
        return Err(format!("address {written} does not exist when addresses count from {base}; check `address_base`"));
    };
    if five_digits && data_type == DataType::Bool {
        return Err(format!(
            "address {written} is ambiguous for a `bool`; write \"table\": \"{}\", \"addr\": {start} \
             or \"table\": \"coil\", \"addr\": {number}",
            table.name()
        ));
    }
    if conventions.base.is_none() {
        let assumed =
            if five_digits { &mut conventions.assumed_five_digits } else { &mut conventions.assumed_six_digits };
        assumed.get_or_insert_with(|| {
            let message = format!(
                "`address_base` is not stated, so {base} is assumed: {} at {written} is read from {} address {start}; \
                 check that against the manual, then state it",
                fields.subject,
                table.name()
            );
            (fields.line_of("addr"), message)
        });
    }
    Ok((table, start))
}

/// Registers or bits, and elements.
fn extent(data_type: DataType, ecount: Option<u16>) -> Result<(u16, usize), String> {
    let width = data_type.bytes().div_ceil(2) as u16;
    match (data_type, ecount) {
        (DataType::String, Some(count @ ..=MAX_REQUEST_REGISTERS)) => Ok((count, 1)),
        (DataType::String, _) => Err(format!(
            "a `string` needs `ecount`: its registers, of two characters each, from 1 to {MAX_REQUEST_REGISTERS}"
        )),
        (_, None) => Ok((width, 1)),
        (_, Some(count)) if count % width == 0 => Ok((count, usize::from(count / width))),
        (_, Some(count)) => Err(format!(
            "`ecount` counts registers, and a `{data_type}` takes {width}, so {count} would split a value; \
             write {width}, or a multiple of it for an array"
        )),
    }
}
