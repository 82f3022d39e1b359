//! Symbolic addresses of Logix and Micro800 controllers.

use super::whole_number;
use crate::document::quoted;
use crate::{DataType, Symbol, SymbolPart};

/// Leaves room for the rest of a request in an unconnected message.
const MAX_PATH_BYTES: usize = 440;

impl Symbol {
    /// The error gives the cause and the mend.
    pub fn parse(written: &str) -> Result<Self, String> {
        if written.contains(['{', '}']) || written.contains("..") && written.contains('[') {
            return Err(SLICE.into());
        }
        let mut pieces: Vec<_> = written.trim().split('.').collect();
        let bit = pieces.pop_if(|last| !last.is_empty() && last.bytes().all(|byte| byte.is_ascii_digit()));
        if pieces.is_empty() {
            return Err("a number is not a tag; write its name in the controller, such as Line1.Temp".into());
        }
        let bit = bit.map(|digits| whole_number(digits).filter(|&bit| bit < 64).ok_or("bits run from 0 to 63"));
        let mut parts = pieces.into_iter().map(parse_part).collect::<Result<Vec<_>, _>>()?;
        if parts[0].name.get(..8).is_some_and(|start| start.eq_ignore_ascii_case("Program:")) {
            parts[0].name.replace_range(..8, "Program:");
            if parts.len() == 1 || parts[0].name.len() == 8 || !parts[0].indexes.is_empty() {
                return Err("a program's tag is written Program:MainProgram.Speed".into());
            }
        }
        let path_bytes: usize = parts.iter().map(|part| 3 + part.name.len() + 6 * part.indexes.len()).sum();
        if path_bytes > MAX_PATH_BYTES || parts.iter().any(|part| part.name.len() > 255) {
            return Err("it is too long for one request; give it an alias in the controller".into());
        }
        Ok(Self { parts, bit: bit.transpose()? })
    }
}

const SLICE: &str = "for a slice of an array, write its first element, such as Zones[2], and the length in `ecount`";

fn parse_part(piece: &str) -> Result<SymbolPart, String> {
    let (name, indexes) = piece.split_once('[').map_or((piece, None), |(name, rest)| (name, Some(rest)));
    // A colon belongs to programs and to modules' tags, such as Local:1:I.
    if let Some(stray) = name.chars().find(|&c| !c.is_ascii_alphanumeric() && c != '_' && c != ':') {
        let mend = if stray == '/' { "write a bit as Status.5" } else { "copy the name from the controller" };
        return Err(format!("a tag's name cannot hold {}; {mend}", quoted(&stray.to_string())));
    }
    if !name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') {
        return Err("each name between dots starts with a letter or `_`, as in Line1.Temp[3]".into());
    }
    let Some(indexes) = indexes else { return Ok(SymbolPart { name: name.to_owned(), indexes: Vec::new() }) };
    let numbers = indexes.strip_suffix(']').and_then(|list| {
        list.split(',').map(|index| whole_number(index.trim())).collect::<Option<Vec<u32>>>().filter(|it| it.len() <= 3)
    });
    match numbers {
        Some(indexes) => Ok(SymbolPart { name: name.to_owned(), indexes }),
        None if indexes.contains(['-', ':']) => Err(SLICE.into()),
        None => Err("an index is one to three numbers in one pair of brackets, as in Zones[2] or Grid[1,4]".into()),
    }
}

pub fn check(symbol: &Symbol, data_type: DataType, len: usize) -> Result<(), String> {
    match symbol.bit {
        Some(_) if data_type != DataType::Bool => Err(format!("a bit is a `bool`, not a `{data_type}`; change `type`")),
        Some(_) if len > 1 => Err("a bit is one value; remove `ecount`, or read the integer with `calculated`".into()),
        _ => Ok(()),
    }
}
