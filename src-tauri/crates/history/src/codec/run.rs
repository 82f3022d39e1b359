//! One tag's readings within a chunk.
//!
//! First come the marks, which say in which of the chunk's groups the tag was reported, and with what quality: their
//! count, then for each a varint of `groups skipped << 4 | quality << 1 | repeated`, and the repeat's length if there
//! is one. The good readings' values follow: a lane per element, or a section per text. No readings take no bytes.

use floorwatch_model::{Cell, DataType, Quality, RawValue, ReadingsWriter, TagSchema, varint};

use super::bytes::{Cursor, Damaged};
use super::lane;

#[derive(Debug, Clone, Default)]
pub(crate) struct RunWriter {
    /// Each mark, and how many readings in a row it stands for.
    marks: Vec<(u64, u64)>,
    next_group: usize,
    /// As [`RawValue::as_bytes`] gives them, which is a quarter of the room that cells would take.
    values: Vec<u8>,
}

impl RunWriter {
    #[inline]
    pub fn push(&mut self, group: usize, tag: &TagSchema, value: Result<RawValue, Quality>) {
        let mark = ((group - self.next_group) as u64) << 3 | u64::from(value.err().map_or(0, Quality::code));
        self.next_group = group + 1;
        match self.marks.last_mut() {
            Some((last, readings)) if *last == mark => *readings += 1,
            _ => self.marks.push((mark, 1)),
        }
        match value.map(RawValue::as_bytes) {
            Ok(text) if tag.stored == DataType::String => varint::put_sized(&mut self.values, text),
            // Fixed lengths compile to a store, where a slice of unknown length calls memcpy.
            Ok(&[a, b]) => self.values.extend_from_slice(&[a, b]),
            Ok(&[a, b, c, d]) => self.values.extend_from_slice(&[a, b, c, d]),
            Ok(bytes) => self.values.extend_from_slice(bytes),
            Err(_) => {}
        }
    }

    pub fn is_empty(&self) -> bool {
        self.marks.is_empty()
    }

    /// Leaves the writer empty, with its buffers ready for the next chunk.
    pub fn finish(&mut self, tag: &TagSchema, scratch: &mut Vec<Cell>, out: &mut Vec<u8>) {
        if self.is_empty() {
            return;
        }
        varint::put(out, self.marks.len() as u64);
        for (mark, readings) in self.marks.drain(..) {
            varint::put(out, mark << 1 | u64::from(readings > 1));
            if readings > 1 {
                varint::put(out, readings);
            }
        }
        if tag.stored == DataType::String {
            out.extend_from_slice(&self.values);
        } else {
            for element in 0..tag.elements() {
                scratch.clear();
                match tag.stored.bytes() {
                    1 => self.gather::<1>(tag, element, scratch),
                    2 => self.gather::<2>(tag, element, scratch),
                    4 => self.gather::<4>(tag, element, scratch),
                    _ => self.gather::<8>(tag, element, scratch),
                }
                lane::encode(tag.stored, scratch, out);
            }
        }
        self.values.clear();
        self.next_group = 0;
    }

    fn gather<const WIDTH: usize>(&self, tag: &TagSchema, element: usize, out: &mut Vec<Cell>) {
        let cells = self.values.as_chunks::<WIDTH>().0.iter().skip(element).step_by(tag.elements());
        out.extend(cells.map(|bytes| {
            let mut wide = [0; 8];
            wide[..WIDTH].copy_from_slice(bytes);
            tag.stored.cell(u64::from_le_bytes(wide))
        }));
    }
}

/// A decoded run. One is reused from tag to tag.
#[derive(Debug, Default)]
pub(crate) struct Run {
    /// Each reading's group, which is always one of the chunk's, and its quality.
    marks: Vec<(usize, Quality)>,
    good: usize,
    /// Lane after lane.
    cells: Vec<Cell>,
    texts: Vec<String>,
}

impl Run {
    pub fn decode(&mut self, bytes: &[u8], tag: &TagSchema, groups: usize) -> Result<(), Damaged> {
        self.marks.clear();
        self.cells.clear();
        self.texts.clear();
        self.good = 0;
        if bytes.is_empty() {
            return Ok(());
        }
        let (mut from, mut next_group) = (Cursor(bytes), 0);
        for _ in 0..from.varint()? {
            let mark = from.varint()?;
            let (skipped, quality) = ((mark >> 4) as usize, Quality::from_code((mark >> 1) as u8 & 7));
            for _ in 0..if mark & 1 == 1 { from.varint()? } else { 1 } {
                let group = Some(next_group + skipped).filter(|&group| group < groups).ok_or(Damaged)?;
                self.marks.push((group, quality));
                self.good += usize::from(quality.is_good());
                next_group = group + 1;
            }
        }
        if tag.stored == DataType::String {
            for _ in 0..self.good {
                self.texts.push(std::str::from_utf8(from.section()?).map_err(|_| Damaged)?.to_owned());
            }
            return Ok(());
        }
        (0..tag.elements()).try_for_each(|_| lane::decode(tag.stored, self.good, &mut from, &mut self.cells))
    }

    /// Each reading's group, and the cell of one element where the reading is good. Not for text.
    pub fn lane(&self, element: usize) -> impl Iterator<Item = (usize, Option<Cell>)> {
        let mut cells = self.cells.iter().skip(element * self.good).copied();
        self.marks.iter().map(move |&(group, quality)| (group, if quality.is_good() { cells.next() } else { None }))
    }

    /// Puts each reading back into its group, as tag `index`.
    pub fn restore(&self, index: usize, tag: &TagSchema, groups: &mut [ReadingsWriter]) {
        let (mut good, mut elements) = (0, Vec::new());
        for &(group, quality) in &self.marks {
            let writer = &mut groups[group];
            if !quality.is_good() {
                writer.bad(index, quality);
                continue;
            }
            if tag.stored == DataType::String {
                writer.text(index, &self.texts[good]);
            } else if tag.array_len.is_none() {
                writer.cells(index, tag.stored, &self.cells[good..=good]);
            } else {
                elements.clear();
                elements.extend(self.cells.iter().skip(good).step_by(self.good));
                writer.cells(index, tag.stored, &elements);
            }
            good += 1;
        }
    }
}
