//! Studio 5000's exports. Both come down to declarations, which are then opened into tags of plain types.

mod expand;
mod l5x;
mod tag_csv;

use std::collections::HashMap;

use floorwatch_model::DataType;

use crate::source::Row;
pub use l5x::from_l5x;
pub use tag_csv::from_rows;

pub const PROTOCOL: &str = "ethernet-ip";

/// A tag, or a structure's member.
#[derive(Debug, Clone, Default)]
struct Declaration {
    name: String,
    type_name: String,
    dimensions: Vec<u32>,
    description: String,
    /// Its external access is not "None".
    readable: bool,
}

struct DeclaredTag {
    row: Row,
    program: Option<String>,
    alias_for: Option<String>,
    declaration: Declaration,
}

enum Definition {
    Text,
    Structure(Vec<Declaration>),
}

#[derive(Default)]
struct Project {
    tags: Vec<DeclaredTag>,
    /// By name, in upper case.
    types: HashMap<String, Definition>,
}

pub fn atomic(type_name: &str) -> Option<DataType> {
    Some(match type_name.to_ascii_uppercase().as_str() {
        "BOOL" | "BIT" => DataType::Bool,
        "SINT" => DataType::Int8,
        "USINT" => DataType::UInt8,
        "INT" => DataType::Int16,
        "UINT" => DataType::UInt16,
        "DINT" => DataType::Int32,
        "UDINT" => DataType::UInt32,
        "LINT" => DataType::Int64,
        "ULINT" => DataType::UInt64,
        "REAL" => DataType::Float,
        "LREAL" => DataType::Double,
        "STRING" => DataType::String,
        _ => return None,
    })
}

/// From `4 8` or `4,8`. A member that is no array has the size 0.
fn dimensions(text: &str) -> Vec<u32> {
    let sizes = text.split([' ', ',']).filter(|size| !size.is_empty()).map(|size| size.parse().unwrap_or(u32::MAX));
    sizes.filter(|&size| size > 0).take(3).collect()
}
