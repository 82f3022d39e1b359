//! Byte offsets in an input assembly.

use super::whole_number;
use crate::document::{Fields, parse_integer, quoted};
use crate::load::protocol::BYTE_ORDERS;
use crate::{AssemblyAddress, ByteOrder, DataType};

/// The address and the number of elements. `byte_order` is the profile's.
pub fn read_assembly_address(
    fields: &mut Fields,
    data_type: Option<DataType>,
    byte_order: Option<ByteOrder>,
) -> Option<(AssemblyAddress, usize)> {
    let errors = fields.report.errors();
    fields.require("addr", "give its byte offset in the input assembly, such as 4, or \"4.3\" for a bit");
    let written = fields.name("addr").map(str::trim);
    let count = fields.integer("ecount", 1..=u16::MAX).map(usize::from);
    let byte_order = fields.keyword("byte_order", &BYTE_ORDERS).or(byte_order).unwrap_or(ByteOrder::Dcba);
    let (written, data_type) = written.zip(data_type).filter(|_| fields.report.errors() == errors)?;

    let (offset, bit) = match written.split_once('.') {
        Some((offset, bit)) if data_type == DataType::Bool => (offset, whole_number(bit).filter(|&bit: &u8| bit < 8)),
        _ => (written, Some(0)),
    };
    let Some((offset, bit)) = parse_integer(offset).and_then(|offset| u16::try_from(offset).ok()).zip(bit) else {
        let mend = "write a number such as 4, or for a `bool` the byte and a bit from 0 to 7, such as \"4.3\"";
        return fields.fail("addr", format_args!("{} is not a byte offset; {mend}", quoted(written)));
    };
    let (bytes, len) = match (data_type, count) {
        (DataType::String, None) => return fields.fail("ecount", "a `string` needs `ecount`: its length in bytes"),
        (DataType::String, Some(bytes)) => (bytes, 1),
        (DataType::Bool, _) => ((usize::from(bit) + count.unwrap_or(1)).div_ceil(8), count.unwrap_or(1)),
        _ => (data_type.bytes() * count.unwrap_or(1), count.unwrap_or(1)),
    };
    let Some(bytes) = u16::try_from(bytes).ok().filter(|&bytes| offset.checked_add(bytes).is_some()) else {
        return fields.fail("addr", "it runs past the end of any assembly; check `addr` and `ecount`");
    };
    Some((AssemblyAddress { offset, bit: (data_type == DataType::Bool).then_some(bit), bytes, byte_order }, len))
}
