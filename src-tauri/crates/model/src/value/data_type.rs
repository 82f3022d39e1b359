//! The types that a tag can have.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::Number;

/// One raw element: an integer (sign-extended if signed), 0 or 1, or the bits of an `f32` or `f64`.
pub type Cell = u64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export)]
pub enum DataType {
    Bool,
    Int8,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Float,
    Double,
    String,
}

impl DataType {
    pub const ALL: [Self; 12] = [
        Self::Bool,
        Self::Int8,
        Self::UInt8,
        Self::Int16,
        Self::UInt16,
        Self::Int32,
        Self::UInt32,
        Self::Int64,
        Self::UInt64,
        Self::Float,
        Self::Double,
        Self::String,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Int8 => "int8",
            Self::UInt8 => "uint8",
            Self::Int16 => "int16",
            Self::UInt16 => "uint16",
            Self::Int32 => "int32",
            Self::UInt32 => "uint32",
            Self::Int64 => "int64",
            Self::UInt64 => "uint64",
            Self::Float => "float",
            Self::Double => "double",
            Self::String => "string",
        }
    }

    /// Bytes in one element. The element of a string is one byte of UTF-8.
    #[inline]
    pub fn bytes(self) -> usize {
        match self {
            Self::Bool | Self::Int8 | Self::UInt8 | Self::String => 1,
            Self::Int16 | Self::UInt16 => 2,
            Self::Int32 | Self::UInt32 | Self::Float => 4,
            Self::Int64 | Self::UInt64 | Self::Double => 8,
        }
    }

    #[inline]
    pub fn is_signed(self) -> bool {
        matches!(self, Self::Int8 | Self::Int16 | Self::Int32 | Self::Int64)
    }

    #[inline]
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    #[inline]
    pub fn is_integer(self) -> bool {
        !matches!(self, Self::Bool | Self::Float | Self::Double | Self::String)
    }

    /// The cell for the low bits of `bits`; the bits beyond this type's width are dropped.
    #[inline]
    pub fn cell(self, bits: u64) -> Cell {
        match self {
            Self::Bool => bits & 1,
            Self::Int8 => bits as i8 as u64,
            Self::Int16 => bits as i16 as u64,
            Self::Int32 => bits as i32 as u64,
            Self::UInt8 | Self::String => bits & 0xFF,
            Self::UInt16 => bits & 0xFFFF,
            Self::UInt32 | Self::Float => bits & 0xFFFF_FFFF,
            Self::Int64 | Self::UInt64 | Self::Double => bits,
        }
    }

    /// The cell's own bits, with no sign extension: what shifts and masks work on.
    #[inline]
    pub fn bits(self, cell: Cell) -> u64 {
        cell & (u64::MAX >> (64 - 8 * self.bytes()))
    }

    /// The unscaled value of a cell.
    #[inline]
    pub fn number(self, cell: Cell) -> Number {
        match self {
            Self::Bool => Number::Bool(cell != 0),
            Self::Int8 | Self::Int16 | Self::Int32 | Self::Int64 => Number::Int(cell as i64),
            Self::UInt8 | Self::UInt16 | Self::UInt32 | Self::UInt64 | Self::String => Number::UInt(cell),
            Self::Float => Number::Float(f32::from_bits(cell as u32)),
            Self::Double => Number::Double(f64::from_bits(cell)),
        }
    }
}

impl std::fmt::Display for DataType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
