//! A row per reading, and per element of an array.

use floorwatch_model::{Quality, RawValue, Source, TagSchema};

use super::replay::{ByAddress, Event, Replay};
use super::selection::{elements, label};
use super::sheet::{CsvStyle, Sheet};
use super::{ExportError, ExportSelection, TimeRange};
use crate::read::Archive;

pub(super) const HEADER: [&str; 5] = ["device", "tag", "value", "unit", "quality"];

/// A tag's fields, which the devices of one schema share.
struct TagFields {
    labels: Vec<Vec<u8>>,
    unit: Vec<u8>,
}

struct DeviceFields {
    name: Vec<u8>,
    /// By tag and then element, flat, from `starts[tag]`.
    taken: Vec<bool>,
    starts: Vec<u32>,
}

pub(super) fn write(
    archive: &Archive,
    selection: &ExportSelection,
    range: TimeRange,
    sheet: &mut Sheet,
) -> Result<(), ExportError> {
    let (style, control, times) = (sheet.style, sheet.control, range.start()..range.end());
    let mut replay = Replay::new(archive, selection)?;
    let mut rounds = replay.tables.rounds(&times)?;
    rounds.retain(|round| round.overlaps(&times));
    sheet.header(HEADER);
    let (mut devices, mut schemas) = (ByAddress::new(), ByAddress::new());
    let mut visit = |event: Event| {
        let Event::Group(group) = event else { return Ok(()) };
        if !times.contains(&group.ts_ms) {
            return Ok(());
        }
        let source = &group.source;
        let device = devices.get(source, || device_fields(source, selection, style));
        let tags: &Vec<_> =
            schemas.get(&source.schema, || source.schema.tags.iter().map(|tag| tag_fields(tag, style)).collect());
        for reading in group.iter() {
            let (tag, taken) = (&tags[reading.index], &device.taken[device.starts[reading.index] as usize..]);
            for (element, label) in tag.labels.iter().enumerate().filter(|&(element, _)| taken[element]) {
                sheet.time(Some(group.ts_ms));
                sheet.put(&device.name);
                sheet.put(label);
                put_value(style, reading.tag, reading.value, element, &mut sheet.fields);
                sheet.put(&tag.unit);
                sheet.put(reading.value.err().unwrap_or(Quality::Good).name().as_bytes());
                style.blank(&mut sheet.fields);
                sheet.end_row()?;
            }
        }
        Ok(())
    };
    replay.stored(&rounds, control, &mut visit)?;
    replay.tail(&mut visit)
}

#[inline]
pub(super) fn put_value(
    style: CsvStyle,
    tag: &TagSchema,
    value: Result<RawValue, Quality>,
    element: usize,
    out: &mut Vec<u8>,
) {
    let Ok(raw) = value else { return style.blank(out) };
    if let Some(text) = raw.text() {
        return style.text(text, out);
    }
    match raw.cells().nth(element) {
        Some(cell) => style.number(tag.number(cell), out),
        None => style.blank(out),
    }
}

fn tag_fields(tag: &TagSchema, style: CsvStyle) -> TagFields {
    TagFields {
        labels: elements(tag.array_len).map(|element| style.field(&label(&tag.name, element))).collect(),
        unit: style.field(tag.unit.as_deref().unwrap_or_default()),
    }
}

fn device_fields(source: &Source, selection: &ExportSelection, style: CsvStyle) -> DeviceFields {
    let (device, mut taken, mut starts) = (&source.device, Vec::new(), Vec::new());
    for tag in &source.schema.tags {
        starts.push(taken.len() as u32);
        let takes = selection.takes(device, &tag.name);
        taken.extend(
            elements(tag.array_len).map(|element| takes && selection.takes_element(device, &tag.name, element)),
        );
    }
    DeviceFields { name: style.field(device), taken, starts }
}
