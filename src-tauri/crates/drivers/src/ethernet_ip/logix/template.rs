//! The definitions of structure types.

use crate::ethernet_ip::reply::Cursor;
use crate::ethernet_ip::values::label;

/// The type of a tag or of a member, as the controller lists it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::ethernet_ip) struct TypeWord(pub(super) u16);

impl TypeWord {
    pub(super) fn template(self) -> Option<u16> {
        (self.0 & 0x8000 != 0).then_some(self.0 & 0x0FFF)
    }

    pub(super) fn code(self) -> u8 {
        self.0 as u8
    }

    pub(super) fn dimensions(self) -> usize {
        usize::from(self.0 >> 13 & 3)
    }

    pub(super) fn is_system(self) -> bool {
        self.0 & 0x1000 != 0
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::ethernet_ip) struct Entry {
    pub(super) name: String,
    pub(super) type_word: TypeWord,
    pub(super) dimensions: Vec<u32>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::ethernet_ip) struct Template {
    pub(super) name: String,
    pub(super) members: Vec<Entry>,
}

/// The bytes to ask for, and the number of members.
pub(in crate::ethernet_ip) fn parse_header(data: &[u8]) -> Option<(u16, usize)> {
    let mut cursor = Cursor(data);
    let (2, 4, 0, words) = (cursor.u16()?, cursor.u16()?, cursor.u16()?, cursor.u32()?) else { return None };
    let (2, 0, members) = (cursor.u16()?, cursor.u16()?, cursor.u16()?) else { return None };
    // The stated size includes a header that is not sent.
    Some((u16::try_from(words.checked_mul(4)?.checked_sub(21)?).ok()?, members.into()))
}

impl Template {
    /// Eight bytes for each member, and then the type's name and theirs, each ended by a NUL.
    pub(in crate::ethernet_ip) fn parse(definition: &[u8], count: usize) -> Option<Self> {
        let (table, names) = definition.split_at_checked(8 * count)?;
        let (mut table, mut names) = (Cursor(table), names.split_inclusive(|&byte| byte == 0));
        let name = label(names.next()?.split(|&byte| byte == b';').next()?);
        let mut members = Vec::new();
        for _ in 0..count {
            let (info, type_word, _offset) = (table.u16()?, TypeWord(table.u16()?), table.u32()?);
            let name = label(names.next().filter(|name| name.ends_with(&[0]))?);
            // For a BOOL, `info` is its place in a hidden host member.
            let is_array = info > 0 && (type_word.template().is_some() || type_word.code() != super::types::BOOL);
            if !(name.is_empty() || name.starts_with("ZZZZZZZZZZ") || name.starts_with("__")) {
                members.push(Entry {
                    name,
                    type_word,
                    dimensions: is_array.then_some(info.into()).into_iter().collect(),
                });
            }
        }
        Some(Self { name, members })
    }

    pub(super) fn is_string(&self) -> bool {
        self.members
            .iter()
            .map(|member| (member.name.as_str(), member.type_word.code()))
            .eq([("LEN", 0xC4), ("DATA", 0xC2)])
    }
}
