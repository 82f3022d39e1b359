//! Where each tag lies on the device, and where its registers go when they arrive.

use std::ops::Range;
use std::sync::Arc;

use floorwatch_model::{ByteOrder, DataType, Origin, Profile};

use crate::modbus::{Read, decode};
use crate::timetable::{Class, classes_of};

/// What follows from a profile alone.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) profile: Arc<Profile>,
    pub(crate) classes: Arc<[Class]>,
    /// Each tag with a `scale_tag`, and that exponent tag, ascending.
    pub(crate) scaled: Vec<(usize, usize)>,
    /// Whether urgent tags can be reported apart from the others. A value and its exponent must stay in one scan.
    pub(crate) urgent_stand_alone: bool,
    /// Where each tag's registers start in a device's raw store, and then the store's length.
    raw_starts: Vec<u32>,
}

impl Layout {
    pub(crate) fn new(profile: Arc<Profile>) -> Self {
        let tags = &profile.tags;
        let mut raw_starts = vec![0];
        for (index, tag) in tags.iter().enumerate() {
            let count = if let Origin::Modbus(address) = tag.origin { address.count.into() } else { 0 };
            raw_starts.push(raw_starts[index] + count);
        }
        let exponent_of = |index: usize| Some((index, tags[index].live_scale?.exponent_tag));
        let scaled: Vec<_> = (0..tags.len()).filter_map(exponent_of).collect();
        Self {
            classes: classes_of(&profile),
            urgent_stand_alone: !scaled.iter().any(|&(tag, exponent)| tags[tag].priority || tags[exponent].priority),
            scaled,
            raw_starts,
            profile,
        }
    }

    /// The whole of a tag, unless it is calculated.
    pub(crate) fn part(&self, index: usize) -> Option<Part> {
        let tag = self.profile.tags.get(index)?;
        let Origin::Modbus(address) = tag.origin else { return None };
        Some(Part {
            read: address.into(),
            tag: index as u32,
            slot: tag.slot as u32,
            raw: self.raw_starts[index],
            data_type: tag.data_type,
            order: address.byte_order,
        })
    }

    pub(crate) fn raw_range(&self, tag: usize) -> Range<usize> {
        self.raw_starts[tag] as usize..self.raw_starts[tag + 1] as usize
    }

    pub(crate) fn raw_len(&self) -> usize {
        self.raw_starts[self.profile.tags.len()] as usize
    }
}

/// Whole elements of one tag, with all that is needed to decode them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Part {
    pub(crate) read: Read,
    tag: u32,
    /// The first element's cell, or the string's text.
    pub(crate) slot: u32,
    pub(crate) raw: u32,
    pub(crate) data_type: DataType,
    pub(crate) order: ByteOrder,
}

impl Part {
    #[inline]
    pub(crate) fn tag(&self) -> usize {
        self.tag as usize
    }

    #[inline]
    pub(crate) fn width(&self) -> u16 {
        decode::width(self.data_type)
    }

    /// `length` is a multiple of the width.
    pub(crate) fn split_at(self, length: u16) -> (Self, Self) {
        let elements = if self.data_type == DataType::String { 0 } else { length / self.width() };
        let tail = Self {
            read: Read { start: self.read.start + length, count: self.read.count - length, ..self.read },
            slot: self.slot + u32::from(elements),
            raw: self.raw + u32::from(length),
            ..self
        };
        (Self { read: Read { count: length, ..self.read }, ..self }, tail)
    }
}

/// One request, and the parts that it serves, ascending.
#[derive(Debug, Clone)]
pub(crate) struct Piece {
    pub(crate) read: Read,
    pub(crate) parts: Arc<[Part]>,
}

impl Piece {
    /// `parts` are of one table, and at least one.
    pub(crate) fn of(parts: &[Part]) -> Self {
        Self { read: parts.iter().fold(parts[0].read, |read, part| read.joined(part.read)), parts: parts.into() }
    }

    pub(crate) fn joining(pieces: &[Self]) -> Self {
        match pieces {
            [only] => only.clone(),
            _ => Self::of(&pieces.iter().flat_map(|piece| piece.parts.iter().copied()).collect::<Vec<_>>()),
        }
    }

    /// Two smaller pieces that serve the same parts, unless this is a single element.
    pub(crate) fn halves(&self) -> Option<(Self, Self)> {
        let parts = &self.parts;
        let boundaries = (1..parts.len()).filter(|&at| parts[at - 1].read != parts[at].read);
        if let Some(at) = boundaries.min_by_key(|at| at.abs_diff(parts.len() / 2)) {
            return Some((Self::of(&parts[..at]), Self::of(&parts[at..])));
        }
        let width = parts.iter().map(Part::width).max()?;
        let length = self.read.count / width / 2 * width;
        (length > 0).then(|| {
            let (heads, tails): (Vec<_>, Vec<_>) = parts.iter().map(|part| part.split_at(length)).unzip();
            (Self::of(&heads), Self::of(&tails))
        })
    }
}
