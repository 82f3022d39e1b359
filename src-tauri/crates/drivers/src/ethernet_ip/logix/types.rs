//! CIP's type codes.

use floorwatch_model::DataType;

pub(super) const BOOL: u8 = 0xC1;
/// In a Logix controller, 32 elements of a BOOL array.
pub(super) const DWORD: u8 = 0xD3;
pub(super) const STRING: u8 = 0xD0;
pub(super) const SHORT_STRING: u8 = 0xDA;
/// The structure handle of Logix's built-in STRING.
pub(super) const STRING_HANDLE: u16 = 0x0FCE;

/// The controller's name for a type, and the profile's.
pub(super) fn atomic(code: u8) -> Option<(&'static str, DataType)> {
    Some(match code {
        BOOL => ("BOOL", DataType::Bool),
        0xC2 => ("SINT", DataType::Int8),
        0xC3 => ("INT", DataType::Int16),
        0xC4 => ("DINT", DataType::Int32),
        0xC5 => ("LINT", DataType::Int64),
        0xC6 => ("USINT", DataType::UInt8),
        0xC7 => ("UINT", DataType::UInt16),
        0xC8 => ("UDINT", DataType::UInt32),
        0xC9 => ("ULINT", DataType::UInt64),
        0xCA => ("REAL", DataType::Float),
        0xCB => ("LREAL", DataType::Double),
        0xD1 => ("BYTE", DataType::UInt8),
        0xD2 => ("WORD", DataType::UInt16),
        DWORD => ("DWORD", DataType::UInt32),
        0xD4 => ("LWORD", DataType::UInt64),
        0xD7 => ("LTIME", DataType::Int64),
        0xDB => ("TIME", DataType::Int32),
        STRING | SHORT_STRING => ("STRING", DataType::String),
        _ => return None,
    })
}
