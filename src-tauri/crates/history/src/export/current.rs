//! A row per tag, with its latest value.

use std::collections::{HashMap, HashSet};

use floorwatch_model::{DataType, Group, Quality, Reading};

use super::replay::Replay;
use super::rows::HEADER;
use super::selection::{elements, label};
use super::sheet::Sheet;
use super::{ExportError, ExportSelection};
use crate::error::Result;
use crate::read::Archive;

/// One tag, or one element of an array, as it stands.
#[derive(Debug, Clone, PartialEq)]
pub struct CurrentRow {
    pub device: String,
    /// An element is named `zones[2]`.
    pub tag: String,
    pub read_ms: Option<i64>,
    /// `None` unless the quality is good.
    pub value: Option<String>,
    pub is_text: bool,
    pub unit: Option<String>,
    pub quality: Quality,
}

pub(super) fn write_live(
    rows: Vec<CurrentRow>,
    selection: &ExportSelection,
    sheet: &mut Sheet,
) -> Result<(), ExportError> {
    let is_taken = |row: &&CurrentRow| {
        let (device, array) = (&row.device, row.tag.strip_suffix(']').and_then(|tag| tag.rsplit_once('[')));
        selection.takes(device, &row.tag)
            || array.is_some_and(|(tag, element)| {
                selection.takes(device, tag) && selection.takes_element(device, tag, element.parse().ok())
            })
    };
    sheet.header(HEADER);
    rows.iter().filter(is_taken).try_for_each(|row| write_row(row, sheet))
}

/// With no gateway to ask, each tag's last reading in its device's last run stands in, with the time that it had.
pub(super) fn write_last_recorded(
    archive: &Archive,
    selection: &ExportSelection,
    sheet: &mut Sheet,
) -> Result<(), ExportError> {
    let mut replay = Replay::new(archive, selection)?;
    sheet.header(HEADER);
    for (device, schemas) in archive.catalogue()?.iter().filter(|(device, _)| selection.takes_device(device)) {
        let stored = recent_groups(&mut replay, selection, device)?;
        let tail = archive.tail.iter().flat_map(|entry| entry.groups()).filter(|group| group.source.device == *device);
        let mut latest = HashMap::new();
        for group in stored.iter().chain(tail) {
            latest.extend(group.iter().map(|reading| (&reading.tag.name, (group, reading))));
        }
        let present = schemas.first().into_iter().flat_map(|schema| &schema.tags);
        for &(group, reading) in
            present.filter(|tag| selection.takes(device, &tag.name)).filter_map(|tag| latest.get(&tag.name))
        {
            rows_of(group, reading).iter().try_for_each(|row| write_row(row, sheet))?;
        }
    }
    Ok(())
}

/// Oldest first: the stored groups that hold some tag's last reading.
fn recent_groups(replay: &mut Replay, selection: &ExportSelection, name: &str) -> Result<Vec<Group>> {
    let Some(device) = replay.tables.device_id(name)? else { return Ok(Vec::new()) };
    let Some(mut end) = replay.tables.last_before(device, i64::MAX)? else { return Ok(Vec::new()) };
    end += i64::from(replay.tables.chunk(device, end)?.is_some_and(|last| last.schema.is_some()));
    let (mut groups, mut seen) = (Vec::new(), HashSet::new());
    for chunk in replay.tables.last_reports(device, end, |tag| selection.takes(name, tag))? {
        let has_news = |group: &Group| group.iter().filter(|reading| seen.insert(reading.tag.name.clone())).count() > 0;
        groups.extend(replay.groups(chunk)?.into_iter().rev().filter(has_news));
    }
    groups.reverse();
    Ok(groups)
}

fn rows_of(group: &Group, Reading { tag, value, .. }: Reading) -> Vec<CurrentRow> {
    let row = |(place, element)| CurrentRow {
        device: group.source.device.clone(),
        tag: label(&tag.name, element),
        read_ms: Some(group.ts_ms),
        value: value.ok().and_then(|raw| {
            raw.text().map(str::to_owned).or_else(|| raw.cells().nth(place).map(|cell| tag.number(cell).to_string()))
        }),
        is_text: tag.stored == DataType::String,
        unit: tag.unit.clone(),
        quality: value.err().unwrap_or(Quality::Good),
    };
    elements(tag.array_len).enumerate().map(row).collect()
}

fn write_row(row: &CurrentRow, sheet: &mut Sheet) -> Result<(), ExportError> {
    sheet.time(row.read_ms);
    sheet.text(&row.device);
    sheet.text(&row.tag);
    match row.value.as_deref().filter(|_| row.quality.is_good()) {
        Some(value) if !row.is_text => sheet.style.spelt(value, &mut sheet.fields),
        text => sheet.text(text.unwrap_or_default()),
    }
    sheet.text(row.unit.as_deref().unwrap_or_default());
    sheet.text(row.quality.name());
    sheet.end_row()
}
