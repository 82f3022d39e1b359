//! A device's registers and the values decoded from them.

use std::collections::HashMap;
use std::sync::Arc;

use floorwatch_model::{Cell, DataType, Image, Quality};

use crate::modbus::decode;
use crate::modbus::plan::{Layout, Piece};

/// The exponent that held when a scaled tag was read.
#[derive(Debug, Clone, Copy)]
struct Pairing {
    /// `None` where it had not been read in this scan, or changed between the parts of an array.
    exponent: Option<Cell>,
    reply: u64,
}

/// What a scaled tag still needs before the exponent in the image is known to be its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unpaired {
    /// They came in different replies, and the exponent has not been read since.
    NeedsExponent,
    NeedsBoth,
}

pub(super) struct Values {
    pub(super) image: Image,
    layout: Arc<Layout>,
    raw: Vec<u16>,
    replies: u64,
    pairings: HashMap<usize, Pairing>,
    /// The reply in which each tag last came, in this scan. Kept only for profiles with scaled tags.
    came_in: HashMap<usize, u64>,
}

impl Values {
    pub(super) fn new(layout: Arc<Layout>) -> Self {
        Self {
            image: Image::new(&layout.profile),
            raw: vec![0; layout.raw_len()],
            layout,
            replies: 0,
            pairings: HashMap::new(),
            came_in: HashMap::new(),
        }
    }

    /// Marks each tag good. If another part of it fails, the scan takes that back before anyone looks.
    pub(super) fn store(&mut self, piece: &Piece, words: &[u16]) {
        let Image { cells, texts, quality, .. } = &mut self.image;
        for part in piece.parts.iter() {
            let (from, raw, slot) =
                (usize::from(part.read.start - piece.read.start), part.raw as usize, part.slot as usize);
            let words = &words[from..from + usize::from(part.read.count)];
            quality[part.tag()] = Quality::Good;
            match (part.data_type, words) {
                (DataType::String, _) => {
                    self.raw[raw..raw + words.len()].copy_from_slice(words);
                    decode::text(part.order, &self.raw[self.layout.raw_range(part.tag())], &mut texts[slot]);
                }
                (data_type, &[word]) => {
                    self.raw[raw] = word;
                    cells[slot] = decode::cell(data_type, part.order, &[word]);
                }
                (data_type, _) => {
                    self.raw[raw..raw + words.len()].copy_from_slice(words);
                    for (cell, element) in cells[slot..].iter_mut().zip(words.chunks_exact(part.width().into())) {
                        *cell = decode::cell(data_type, part.order, element);
                    }
                }
            }
        }
        if !self.layout.scaled.is_empty() {
            self.pair(piece);
        }
    }

    fn pair(&mut self, piece: &Piece) {
        self.replies += 1;
        self.came_in.extend(piece.parts.iter().map(|part| (part.tag(), self.replies)));
        for part in piece.parts.iter() {
            let Some(live) = self.layout.profile.tags[part.tag()].live_scale else { continue };
            let exponent = self.came_in.contains_key(&live.exponent_tag).then(|| self.first_cell(live.exponent_tag));
            let agrees = self.pairings.get(&part.tag()).is_none_or(|earlier| earlier.exponent == exponent);
            self.pairings.insert(part.tag(), Pairing { exponent: exponent.filter(|_| agrees), reply: self.replies });
        }
    }

    fn first_cell(&self, tag: usize) -> Cell {
        self.image.cells[self.layout.profile.tags[tag].slot]
    }

    pub(super) fn begin_scan(&mut self) {
        self.pairings.clear();
        self.came_in.clear();
    }

    /// The tag is about to be read again.
    pub(super) fn unpair(&mut self, tag: usize) {
        self.pairings.remove(&tag);
    }

    /// Among the tags read in this scan, as (tag, exponent tag, need).
    pub(super) fn unpaired(&self) -> impl Iterator<Item = (usize, usize, Unpaired)> {
        self.layout.scaled.iter().filter_map(|&(tag, exponent)| {
            let pairing = self.pairings.get(&tag)?;
            if pairing.exponent != Some(self.first_cell(exponent)) {
                return Some((tag, exponent, Unpaired::NeedsBoth));
            }
            (*self.came_in.get(&exponent)? < pairing.reply).then_some((tag, exponent, Unpaired::NeedsExponent))
        })
    }

    /// `None` unless the tag's last read gave registers.
    pub(super) fn hex(&self, tag: usize) -> Option<String> {
        let part = self.layout.part(tag).filter(|_| self.image.quality[tag].is_good())?;
        let digits = if part.read.table.holds_bits() { 1 } else { 4 };
        let words = self.raw[self.layout.raw_range(tag)].iter().map(|word| format!("{word:0digits$X}"));
        Some(words.collect::<Vec<_>>().join(" "))
    }
}
