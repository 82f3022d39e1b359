//! From the reply to a Read Tag to a tag's value.

use floorwatch_model::{DataType, Image, Quality, Tag};

use super::types::{self, BOOL, DWORD, SHORT_STRING, STRING};
use crate::ethernet_ip::reply::{Cursor, Status};
use crate::ethernet_ip::values::{self, Fault};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::ethernet_ip) enum WireType {
    Atomic(u8),
    Structure { handle: u16 },
}

/// Every fragment begins with the type again.
pub(in crate::ethernet_ip) fn typed(data: &[u8]) -> Option<(WireType, &[u8])> {
    let mut cursor = Cursor(data);
    let wire_type = match (cursor.u8()?, cursor.u8()?) {
        (0xA0, 2) => WireType::Structure { handle: cursor.u16()? },
        // After a BOOL's code may come its place in its host, which does not concern a reader.
        (code, 0) | (code @ BOOL, _) => WireType::Atomic(code),
        _ => return None,
    };
    Some((wire_type, cursor.0))
}

/// Which part of what was read is the tag's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::ethernet_ip) enum Selection {
    Whole,
    /// Of one integer.
    Bit(u8),
    /// Elements of a BOOL array, from this bit of the first word.
    Packed(u8),
}

/// Whether a value of this type can be the tag's. A structure still has to prove itself a string.
pub(super) fn check_type(tag: &Tag, selection: Selection, wire_type: WireType) -> Result<(), Fault> {
    let mismatch = |note: String| Err(Fault::new(Quality::TypeMismatch, note));
    let code = match wire_type {
        WireType::Structure { .. } if tag.is_text() => return Ok(()),
        WireType::Structure { handle: types::STRING_HANDLE } => STRING,
        WireType::Structure { .. } => return Err(structure()),
        WireType::Atomic(code) => code,
    };
    let Some((name, held)) = types::atomic(code) else {
        return mismatch(format!("has CIP type {code:02X}, which cannot be read; copy it to a plain tag"));
    };
    match selection {
        Selection::Whole if held == tag.data_type => Ok(()),
        Selection::Packed(_) if code == DWORD => Ok(()),
        Selection::Bit(bit) if held.is_integer() && usize::from(bit) < 8 * held.bytes() => Ok(()),
        Selection::Bit(bit) => mismatch(format!("is of type {name} in the controller, which has no bit {bit}")),
        _ => mismatch(format!("is of type {name} in the controller; set its type to {held}, not {}", tag.data_type)),
    }
}

pub(super) fn structure() -> Fault {
    Fault::new(Quality::TypeMismatch, "is a structure in the controller; read each member by its own name")
}

pub(super) fn refusal(status: Status) -> Fault {
    match status.general {
        0xFF if status.is_no_such_address() => {
            Fault::new(Quality::NoSuchAddress, "runs past the end of its array; check the index and ecount")
        }
        _ if status.is_no_such_address() => Fault::new(
            Quality::NoSuchAddress,
            format!("is not in the controller ({status}); check its spelling, its program and its External Access"),
        ),
        0x0F => Fault::new(Quality::DeviceError, "may not be read; set its External Access to Read Only"),
        _ => Fault::new(Quality::DeviceError, format!("is refused by the controller ({status})")),
    }
}

pub(in crate::ethernet_ip) fn store(
    tag: &Tag,
    selection: Selection,
    (wire_type, data): (WireType, &[u8]),
    image: &mut Image,
) -> Result<(), Fault> {
    check_type(tag, selection, wire_type)?;
    let exactly = |bytes: usize| if data.len() == bytes { Ok(data) } else { Err(Fault::damaged()) };
    match (selection, wire_type) {
        _ if tag.is_text() => {
            image.texts[tag.slot] = values::text(characters(wire_type, data).ok_or_else(Fault::damaged)?)
        }
        (Selection::Bit(bit), WireType::Atomic(code)) => {
            let width = types::atomic(code).map_or(0, |(_, held)| held.bytes());
            values::store_bits(tag, exactly(width)?, bit.into(), image)?;
        }
        (Selection::Packed(first), _) => {
            let first = usize::from(first);
            values::store_bits(tag, exactly(4 * (first + tag.len).div_ceil(32))?, first, image)?;
        }
        _ if tag.data_type == DataType::Bool => {
            // True is 0xFF from some controllers and 1 from others.
            let bytes = exactly(tag.len)?;
            image.cells[tag.cells()].iter_mut().zip(bytes).for_each(|(cell, &byte)| *cell = u64::from(byte != 0));
        }
        _ => values::store_numbers(tag, data, image)?,
    }
    Ok(())
}

/// As many as the length field says. What follows them is left over from longer texts.
fn characters(wire_type: WireType, data: &[u8]) -> Option<&[u8]> {
    let mut cursor = Cursor(data);
    let length = match wire_type {
        WireType::Atomic(SHORT_STRING) => cursor.u8()?.into(),
        WireType::Atomic(_) => cursor.u16()?.into(),
        WireType::Structure { .. } => cursor.u32()?,
    };
    cursor.take(length as usize)
}
