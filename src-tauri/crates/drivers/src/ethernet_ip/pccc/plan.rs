//! Joins neighbouring addresses into spans. A file has no holes, so what lies between them is safe to read.

use floorwatch_model::{FileAddress, FileKind, Origin, Profile, Tag};

use crate::ethernet_ip::request::FileRead;

/// With its headers, this fits the 244-byte packet of a PCCC controller.
const MAX_WORDS: usize = 90;

/// The code of a file's type, and the words in one unit of it.
fn layout(kind: FileKind) -> (u8, usize) {
    match kind {
        FileKind::Status => (0x84, 1),
        FileKind::Bit => (0x85, 1),
        FileKind::Timer => (0x86, 3),
        FileKind::Counter => (0x87, 3),
        FileKind::Control => (0x88, 3),
        FileKind::Integer => (0x89, 1),
        FileKind::Float => (0x8A, 2),
        FileKind::Output => (0x8B, 1),
        FileKind::Input => (0x8C, 1),
        FileKind::String => (0x8D, 42),
        FileKind::Long => (0x91, 2),
    }
}

/// A row of units: elements of a file, or the words of one I/O slot.
#[derive(Debug, Clone)]
pub(super) struct Span {
    /// The kind, the file and the I/O slot.
    row: (FileKind, u16, Option<u16>),
    start: usize,
    end: usize,
    pub(super) tags: Vec<usize>,
}

impl Span {
    fn of(index: usize, tag: &Tag) -> Option<Self> {
        let Origin::DataFile(FileAddress { kind, file, element, word, bit }) = tag.origin else { return None };
        let (slot, start) = if kind.is_io() { (Some(element), word.into()) } else { (None, element.into()) };
        let units = bit.map_or(tag.len, |bit| (usize::from(bit) + tag.len).div_ceil(16 * layout(kind).1));
        Some(Self { row: (kind, file, slot), start, end: start + units, tags: vec![index] })
    }

    pub(super) fn reads(&self) -> impl Iterator<Item = FileRead> + use<> {
        let ((kind, file, slot), end) = (self.row, self.end);
        let (file_type, unit) = layout(kind);
        (self.start..end).step_by(MAX_WORDS / unit).map(move |first| {
            let (element, word) = slot.map_or((first as u16, 0), |slot| (slot, first as u16));
            FileRead { file, file_type, element, word, words: ((end - first).min(MAX_WORDS / unit) * unit) as u8 }
        })
    }

    pub(super) fn describe(&self, read: FileRead) -> String {
        let (kind, file, slot) = self.row;
        let first = usize::from(if slot.is_some() { read.word } else { read.element });
        let last = first + usize::from(read.words) / layout(kind).1 - 1;
        let slot = slot.map(|slot| format!("{slot}.")).unwrap_or_default();
        let range = if last > first { format!("{first}–{last}") } else { first.to_string() };
        format!("{}{file}:{slot}{range}", kind.letters())
    }

    /// Of the span's `data`, from the tag's first word on.
    pub(super) fn bytes_of<'a>(&self, tag: &Tag, data: &'a [u8]) -> &'a [u8] {
        let Origin::DataFile(FileAddress { kind, element, word, .. }) = tag.origin else { return &[] };
        let (element, word) = (usize::from(element), usize::from(word));
        let words = if kind.is_io() { word - self.start } else { (element - self.start) * layout(kind).1 + word };
        data.get(2 * words..).unwrap_or_default()
    }
}

/// Spans with an urgent tag come first.
pub(super) fn plan(profile: &Profile, tags: &[usize], is_apart: impl Fn(usize) -> bool) -> Vec<Span> {
    let singles = tags.iter().filter_map(|&tag| Span::of(tag, &profile.tags[tag]));
    let (apart, mut spans): (Vec<_>, Vec<_>) = singles.partition(|span| is_apart(span.tags[0]));
    spans.sort_by_key(|span| (span.row, span.start));
    spans.dedup_by(|next, span| {
        let end = span.end.max(next.end);
        let joins = span.row == next.row && (end == span.end || (end - span.start) * layout(span.row.0).1 <= MAX_WORDS);
        if joins {
            span.end = end;
            span.tags.append(&mut next.tags);
        }
        joins
    });
    spans.extend(apart);
    spans.sort_by_key(|span| !span.tags.iter().any(|&tag| profile.tags[tag].priority));
    spans
}
