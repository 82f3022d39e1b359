//! The compact form of a group's readings, in memory and on disk.
//!
//! The bytes are runs of neighbouring tags of one quality. A run is a varint of `skipped tags << 3 | quality`, a byte
//! that counts its tags, and then, if the quality is good, each tag's value: little-endian cells of the stored type's
//! width, or for a string a varint length and UTF-8. This is a stored format.

use super::{Cell, DataType, Quality, Schema, TagSchema};
use crate::varint;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Readings {
    bytes: Vec<u8>,
    count: u32,
}

impl Readings {
    /// Takes back what [`Self::as_bytes`] and [`Self::count`] gave, once a checksum has vouched for it.
    pub fn from_parts(bytes: Vec<u8>, count: u32) -> Self {
        Self { bytes, count }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Tags reported, good or bad. An array counts once.
    pub fn count(&self) -> u32 {
        self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// In the schema's order.
    #[inline]
    pub fn iter<'a>(&'a self, schema: &'a Schema) -> impl Iterator<Item = Reading<'a>> {
        Reader::new(&self.bytes, schema)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reading<'a> {
    /// The tag's place in the schema.
    pub index: usize,
    pub tag: &'a TagSchema,
    /// The error is never [`Quality::Good`].
    pub value: Result<RawValue<'a>, Quality>,
}

/// An unscaled value. [`TagSchema::number`] scales its cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RawValue<'a> {
    data_type: DataType,
    bytes: &'a [u8],
}

impl<'a> RawValue<'a> {
    /// The only cell of a single value, or an array's first.
    #[inline]
    pub fn first(self) -> Cell {
        self.bytes.get(..self.data_type.bytes()).map_or(0, |bytes| read_cell(self.data_type, bytes))
    }

    #[inline]
    pub fn cells(self) -> impl ExactSizeIterator<Item = Cell> + 'a {
        self.bytes.chunks_exact(self.data_type.bytes()).map(move |bytes| read_cell(self.data_type, bytes))
    }

    /// `None` unless the tag is a string.
    #[inline]
    pub fn text(self) -> Option<&'a str> {
        if self.data_type == DataType::String { std::str::from_utf8(self.bytes).ok() } else { None }
    }

    /// Little-endian cells, or UTF-8.
    pub fn as_bytes(self) -> &'a [u8] {
        self.bytes
    }
}

#[inline]
fn read_cell(data_type: DataType, bytes: &[u8]) -> Cell {
    data_type.cell(match *bytes {
        [a] => u64::from(a),
        [a, b] => u64::from(u16::from_le_bytes([a, b])),
        [a, b, c, d] => u64::from(u32::from_le_bytes([a, b, c, d])),
        _ => bytes.try_into().map_or(0, u64::from_le_bytes),
    })
}

struct Reader<'a> {
    bytes: &'a [u8],
    tags: &'a [TagSchema],
    index: usize,
    left_in_run: u8,
    quality: Quality,
}

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8], schema: &'a Schema) -> Self {
        Self { bytes, tags: &schema.tags, index: 0, left_in_run: 0, quality: Quality::Good }
    }
}

impl<'a> Iterator for Reader<'a> {
    type Item = Reading<'a>;

    #[inline]
    fn next(&mut self) -> Option<Reading<'a>> {
        if self.left_in_run == 0 {
            let header = varint::take(&mut self.bytes)?;
            self.index = self.index.checked_add(usize::try_from(header >> 3).ok()?)?;
            self.quality = Quality::from_code(header as u8 & 7);
            self.left_in_run = *self.bytes.split_off_first()?;
        }
        self.left_in_run = self.left_in_run.checked_sub(1)?;
        let (index, tag) = (self.index, self.tags.get(self.index)?);
        self.index += 1;
        if !self.quality.is_good() {
            return Some(Reading { index, tag, value: Err(self.quality) });
        }
        let bytes = if tag.stored == DataType::String {
            varint::take_sized(&mut self.bytes).filter(|text| std::str::from_utf8(text).is_ok())?
        } else {
            self.bytes.split_off(..tag.stored.bytes() * tag.elements())?
        };
        Some(Reading { index, tag, value: Ok(RawValue { data_type: tag.stored, bytes }) })
    }
}

/// The caller adds tags in ascending order, each with the type and element count that its schema states.
#[derive(Debug, Default)]
pub struct ReadingsWriter {
    bytes: Vec<u8>,
    count: u32,
    next_index: usize,
    /// Where the open run's count stands, and its quality.
    run: Option<(usize, Quality)>,
}

impl ReadingsWriter {
    #[inline]
    pub fn cells(&mut self, index: usize, stored: DataType, cells: &[Cell]) {
        self.begin(index, Quality::Good);
        for &cell in cells {
            match stored.bytes() {
                1 => self.bytes.push(cell as u8),
                2 => self.bytes.extend_from_slice(&(cell as u16).to_le_bytes()),
                4 => self.bytes.extend_from_slice(&(cell as u32).to_le_bytes()),
                _ => self.bytes.extend_from_slice(&cell.to_le_bytes()),
            }
        }
    }

    pub fn text(&mut self, index: usize, text: &str) {
        self.begin(index, Quality::Good);
        varint::put_sized(&mut self.bytes, text.as_bytes());
    }

    #[inline]
    pub fn bad(&mut self, index: usize, quality: Quality) {
        debug_assert!(!quality.is_good(), "a good reading needs a value");
        self.begin(index, quality);
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Leaves the writer empty, with its buffer ready for the next scan.
    pub fn finish(&mut self) -> Readings {
        let readings = Readings { bytes: self.bytes.clone(), count: self.count };
        self.bytes.clear();
        (self.count, self.next_index, self.run) = (0, 0, None);
        readings
    }

    #[inline]
    fn begin(&mut self, index: usize, quality: Quality) {
        match self.run {
            Some((at, open)) if open == quality && index == self.next_index && self.bytes[at] < u8::MAX => {
                self.bytes[at] += 1;
            }
            _ => {
                assert!(index >= self.next_index, "a tag out of order would take another's value");
                varint::put(&mut self.bytes, ((index - self.next_index) as u64) << 3 | u64::from(quality.code()));
                self.run = Some((self.bytes.len(), quality));
                self.bytes.push(1);
            }
        }
        self.next_index = index + 1;
        self.count += 1;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn what_is_written_is_read_back(rows in prop::collection::vec((0..12usize, 0..600u16, any::<u64>()), 0..700)) {
            let tags = rows.iter().map(|&(kind, ..)| TagSchema::plain(1, "t", DataType::ALL[kind])).collect();
            let schema = Schema::with_link(tags);
            let mut writer = ReadingsWriter::default();
            let mut expected = Vec::new();
            for (index, &(kind, fate, bits)) in rows.iter().enumerate() {
                let data_type = DataType::ALL[kind];
                let value = match (fate, data_type) {
                    (0, _) => continue,
                    (1..=2, _) => Err(Quality::from_code(fate as u8)),
                    (_, DataType::String) => Ok(format!("é{bits}")),
                    _ => Ok(data_type.cell(bits).to_string()),
                };
                match &value {
                    Err(quality) => writer.bad(index, *quality),
                    Ok(text) if data_type == DataType::String => writer.text(index, text),
                    Ok(_) => writer.cells(index, data_type, &[data_type.cell(bits)]),
                }
                expected.push((index, value));
            }
            let readings = writer.finish();
            let shown = |raw: RawValue| raw.text().map_or_else(|| raw.first().to_string(), str::to_owned);
            let found: Vec<_> = readings.iter(&schema).map(|r| (r.index, r.value.map(shown))).collect();
            prop_assert_eq!(found, expected);
            prop_assert_eq!(readings.count() as usize, readings.iter(&schema).count());
        }
    }

    #[test]
    fn cut_bytes_give_no_reading() {
        let schema = Schema::with_link(vec![TagSchema::plain(1, "t", DataType::Int32)]);
        let mut writer = ReadingsWriter::default();
        writer.cells(0, DataType::Int32, &[7]);
        let bytes = writer.finish().as_bytes().to_vec();
        for length in 1..bytes.len() {
            assert_eq!(Readings::from_parts(bytes[..length].to_vec(), 1).iter(&schema).count(), 0);
        }
    }
}
