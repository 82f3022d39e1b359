//! A row per tag, with its latest value.

use std::collections::{BTreeMap, HashMap, HashSet};

use floorwatch_model::{DataType, Group, Quality, Reading};

use super::replay::Replay;
use super::rows::HEADER;
use super::selection::{elements, label};
use super::sheet::Sheet;
use super::{ExportError, ExportSelection};
use crate::error::Result;
use crate::read::{Archive, Cause};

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
    let mut devices: BTreeMap<_, (_, Vec<_>)> =
        replay.devices.iter().map(|(&id, name)| (name.clone(), (Some(id), Vec::new()))).collect();
    for group in archive.tail.iter().flat_map(|entry| entry.groups()) {
        if selection.takes_device(&group.source.device) {
            devices.entry(group.source.device.clone()).or_default().1.push(group);
        }
    }
    archive.release()?;
    sheet.header(HEADER);
    for (device, (id, tail)) in &devices {
        let stored = archive
            .briefly(|| id.map_or(Ok(Vec::new()), |id| recent_groups(archive, &mut replay, selection, id, device)))?;
        let (mut latest, groups) = (HashMap::new(), || stored.iter().chain(tail.iter().copied()));
        for group in groups() {
            latest.extend(group.iter().map(|reading| (&reading.tag.name, (group, reading))));
        }
        let present = groups().last().into_iter().flat_map(|group| &group.source.schema.tags);
        for &(group, reading) in
            present.filter(|tag| selection.takes(device, &tag.name)).filter_map(|tag| latest.get(&tag.name))
        {
            rows_of(group, reading).iter().try_for_each(|row| write_row(row, sheet))?;
        }
    }
    Ok(())
}

/// Oldest first: the stored groups that hold some tag's last reading.
fn recent_groups(
    archive: &Archive,
    replay: &mut Replay,
    selection: &ExportSelection,
    device: i64,
    name: &str,
) -> Result<Vec<Group>> {
    let newest = replay.tables.chunk_before(device, i64::MAX)?;
    if replay.tables.has_lost_newest(device, newest.as_ref())? {
        archive.note(Cause::Damage, Some(name), newest.map_or(i64::MIN, |chunk| chunk.last_ms), archive.until_ms);
        return Ok(Vec::new());
    }
    let Some(newest) = newest else { return Ok(Vec::new()) };
    let end = newest.number + i64::from(newest.schema.is_some());
    let reports = replay.tables.last_reports(device, end, |tag| selection.takes(name, tag))?;
    if let Some((from_ms, to_ms)) = reports.lost {
        archive.note(Cause::Damage, Some(name), from_ms, to_ms.min(newest.last_ms));
    }
    let (mut groups, mut seen) = (Vec::new(), HashSet::new());
    for chunk in &reports.chunks {
        let Some(found) = replay.groups(chunk)? else { break };
        let has_news = |group: &Group| group.iter().filter(|reading| seen.insert(reading.tag.name.clone())).count() > 0;
        groups.extend(found.into_iter().rev().filter(has_news));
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
