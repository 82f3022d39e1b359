//! The raw values of one device, flat and by index.

use super::{Cell, Number, Quality, Scaling};
use crate::{LiveScale, Profile, Tag};

/// A value counts only while its tag's quality is good.
#[derive(Debug, Clone, PartialEq)]
pub struct Image {
    /// A numeric tag owns [`Tag::cells`].
    pub cells: Vec<Cell>,
    /// A string tag owns the text at [`Tag::slot`].
    pub texts: Vec<String>,
    /// By tag index.
    pub quality: Vec<Quality>,
    /// By tag index: the power of ten that was read together with a `scale_tag` value. The rules set it.
    pub exponents: Vec<i8>,
}

impl Image {
    /// Nothing has been read, so every tag starts uncertain.
    pub fn new(profile: &Profile) -> Self {
        Self {
            cells: vec![0; profile.tags.iter().map(|tag| tag.cells().end).max().unwrap_or(0)],
            texts: vec![String::new(); profile.tags.iter().filter(|tag| tag.is_text()).count()],
            quality: vec![Quality::Uncertain; profile.tags.len()],
            exponents: vec![0; profile.tags.len()],
        }
    }

    #[inline]
    pub fn same_value(&self, other: &Self, tag: &Tag) -> bool {
        if tag.is_text() {
            self.texts[tag.slot] == other.texts[tag.slot]
        } else {
            self.cells[tag.cells()] == other.cells[tag.cells()]
        }
    }

    #[inline]
    pub fn copy_value(&mut self, from: &Self, tag: &Tag) {
        if tag.is_text() {
            self.texts[tag.slot].clone_from(&from.texts[tag.slot]);
        } else if tag.len == 1 {
            self.cells[tag.slot] = from.cells[tag.slot];
        } else {
            self.cells[tag.cells()].copy_from_slice(&from.cells[tag.cells()]);
        }
    }
}

/// On screen a longer array is cut, so that a snapshot stays small.
pub const SHOWN_ELEMENTS: usize = 64;

impl Profile {
    /// A tag's value as exact text, an entry per element, up to [`SHOWN_ELEMENTS`].
    pub fn shown_elements(&self, image: &Image, index: usize) -> Vec<String> {
        let tag = &self.tags[index];
        if tag.is_text() {
            return vec![image.texts[tag.slot].clone()];
        }
        (0..tag.len.min(SHOWN_ELEMENTS)).map(|element| self.number(image, index, element).to_string()).collect()
    }

    /// One element of a numeric tag, in engineering units. It counts only while the tag's quality is good.
    #[inline]
    pub fn number(&self, image: &Image, index: usize, element: usize) -> Number {
        let tag = &self.tags[index];
        let cell = image.cells[tag.slot + element];
        match tag.live_scale {
            Some(live) => live.apply(tag.data_type.number(cell), image.exponents[index]),
            None => self.schema.tags[index].number(cell),
        }
    }
}

impl LiveScale {
    pub fn apply(self, raw: Number, exponent: i8) -> Number {
        let scaling = Scaling::new(self.factor * 10f64.powi(exponent.into()), self.offset);
        Number::Double(scaling.map_or(raw, |scaling| scaling.apply(raw)).as_f64())
    }
}
