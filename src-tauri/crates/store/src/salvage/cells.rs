//! One page of a tree, and the rows in it. Nothing in the page is trusted.
//!
//! The format is at <https://sqlite.org/fileformat.html#b_tree_pages>.

use rusqlite::types::ValueRef;

use super::pages::Pages;

const FILE_HEADER_BYTES: usize = 100;
const INDEX_INTERIOR: u8 = 2;
const TABLE_INTERIOR: u8 = 5;
const INDEX_LEAF: u8 = 10;
const TABLE_LEAF: u8 = 13;

#[derive(Default)]
pub(super) struct TreePage {
    /// In key order.
    pub children: Vec<u32>,
    pub rows: Vec<RawRow>,
    pub unreadable_cells: u64,
}

pub(super) struct RawRow {
    /// `None` in a table without row ids, whose rows are kept as an index's entries are.
    pub row_id: Option<i64>,
    record: Vec<u8>,
}

impl TreePage {
    pub fn read(pages: &Pages, number: u32) -> Option<Self> {
        let page = pages.read(number)?;
        let header = &page[if number == 1 { FILE_HEADER_BYTES } else { 0 }..];
        let kind = Some(header[0])
            .filter(|&kind| matches!(kind, INDEX_INTERIOR | TABLE_INTERIOR | INDEX_LEAF | TABLE_LEAF))?;
        let is_leaf = matches!(kind, INDEX_LEAF | TABLE_LEAF);
        let cells = usize::from(u16::from_be_bytes([header[3], header[4]]));
        let offsets = header[if is_leaf { 8 } else { 12 }..].get(..2 * cells)?;
        let mut found = Self::default();
        for offset in offsets.chunks_exact(2).map(|pair| usize::from(u16::from_be_bytes([pair[0], pair[1]]))) {
            let read = page.get(offset..).and_then(|cell| found.add_cell(pages, kind, cell));
            found.unreadable_cells += u64::from(read.is_none());
        }
        if !is_leaf {
            found.children.push(page_number(&mut &header[8..])?);
        }
        Some(found)
    }

    fn add_cell(&mut self, pages: &Pages, kind: u8, mut cell: &[u8]) -> Option<()> {
        if matches!(kind, INDEX_INTERIOR | TABLE_INTERIOR) {
            self.children.push(page_number(&mut cell)?);
        }
        if kind == TABLE_INTERIOR {
            return Some(());
        }
        let length = usize::try_from(varint(&mut cell)?).ok()?;
        let row_id = if kind == TABLE_LEAF { Some(varint(&mut cell)?.cast_signed()) } else { None };
        let mut record = cell.split_off(..bytes_in_page(length, pages.page_bytes, kind))?.to_vec();
        // Overflow pages that point at each other must not be followed for ever.
        let (mut next, mut seen) = (cell.to_vec(), std::collections::HashSet::new());
        while record.len() < length {
            next = pages.read(page_number(&mut next.as_slice()).filter(|&number| seen.insert(number))?)?;
            record.extend(next[4..].iter().take(length - record.len()));
        }
        self.rows.push(RawRow { row_id, record });
        Some(())
    }
}

/// How much of a record stays in its cell. The rest goes to overflow pages.
fn bytes_in_page(length: usize, page_bytes: usize, kind: u8) -> usize {
    let most = if kind == TABLE_LEAF { page_bytes - 35 } else { (page_bytes - 12) * 64 / 255 - 23 };
    let least = (page_bytes - 12) * 32 / 255 - 23;
    if length <= most {
        return length;
    }
    Some(least + (length - least) % (page_bytes - 4)).filter(|&bytes| bytes <= most).unwrap_or(least)
}

impl RawRow {
    pub fn bytes(&self) -> usize {
        self.record.len()
    }

    /// In the order in which they are stored. `None` unless they fill the record exactly.
    pub fn values(&self) -> Option<Vec<ValueRef<'_>>> {
        let header_bytes = usize::try_from(varint(&mut self.record.as_slice())?).ok()?;
        let (mut types, mut body) = self.record.split_at_checked(header_bytes)?;
        varint(&mut types)?;
        let mut values = Vec::new();
        while !types.is_empty() {
            values.push(match varint(&mut types)? {
                0 => ValueRef::Null,
                kind @ 1..=6 => ValueRef::Integer(integer(body.split_off(..[1, 2, 3, 4, 6, 8][kind as usize - 1])?)),
                7 => ValueRef::Real(f64::from_bits(integer(body.split_off(..8)?).cast_unsigned())),
                kind @ (8 | 9) => ValueRef::Integer(i64::from(kind == 9)),
                10 | 11 => return None,
                kind => match body.split_off(..usize::try_from((kind - 12) / 2).ok()?)? {
                    blob if kind % 2 == 0 => ValueRef::Blob(blob),
                    text => ValueRef::Text(str::from_utf8(text).ok()?.as_bytes()),
                },
            });
        }
        body.is_empty().then_some(values)
    }
}

fn integer(bytes: &[u8]) -> i64 {
    let sign = if bytes.first().is_some_and(|&first| first >= 0x80) { -1 } else { 0 };
    bytes.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte))
}

fn page_number(bytes: &mut &[u8]) -> Option<u32> {
    Some(u32::from_be_bytes(bytes.split_off(..4)?.try_into().ok()?))
}

/// SQLite's own kind, with the high bits first.
fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        number = number << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(number);
        }
    }
    Some(number << 8 | u64::from(*bytes.split_off_first()?))
}
