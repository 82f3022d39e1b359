//! From little-endian bytes to cells and text.

use floorwatch_model::{Cell, Image, Quality, Tag};

/// Why a tag has no value.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Fault {
    pub(super) quality: Quality,
    /// Follows the tag's name, as in "is a REAL in the controller".
    pub(super) note: String,
}

impl Fault {
    pub(super) fn new(quality: Quality, note: impl Into<String>) -> Self {
        Self { quality, note: note.into() }
    }

    pub(super) fn damaged() -> Self {
        Self::new(Quality::DeviceError, "is answered with a damaged reply")
    }
}

/// `data` holds exactly the tag's elements.
pub(super) fn store_numbers(tag: &Tag, data: &[u8], image: &mut Image) -> Result<(), Fault> {
    let width = tag.data_type.bytes();
    if data.len() != tag.len * width {
        return Err(Fault::damaged());
    }
    for (cell, element) in image.cells[tag.cells()].iter_mut().zip(data.chunks_exact(width)) {
        *cell = tag.data_type.cell(element.iter().rev().fold(0, |bits, &byte| bits << 8 | Cell::from(byte)));
    }
    Ok(())
}

/// Bits are counted from the lowest of the first byte.
pub(super) fn store_bits(tag: &Tag, data: &[u8], first: usize, image: &mut Image) -> Result<(), Fault> {
    for (cell, bit) in image.cells[tag.cells()].iter_mut().zip(first..) {
        *cell = Cell::from(data.get(bit / 8).ok_or_else(Fault::damaged)? >> (bit % 8) & 1);
    }
    Ok(())
}

/// Up to any NUL. Bytes that are not UTF-8 are Latin-1, as in an older program's "°C".
pub(super) fn text(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), str::to_owned)
}

/// A device's own words, safe to print on one line.
pub(super) fn label(bytes: &[u8]) -> String {
    text(bytes).replace(char::is_control, " ").trim().to_owned()
}

/// Each element with its most significant digit first.
pub(super) fn hex(tag: &Tag, image: &Image) -> String {
    let digits = 2 * tag.data_type.bytes();
    let numbers = image.cells[tag.cells()].iter().map(|&cell| tag.data_type.bits(cell));
    let bytes = tag.is_text().then(|| image.texts[tag.slot].bytes().map(u64::from)).into_iter().flatten();
    numbers.chain(bytes).map(|bits| format!("{bits:0digits$X}")).collect::<Vec<_>>().join(" ")
}
