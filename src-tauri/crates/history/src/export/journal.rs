//! A row per event in the alarm journal.

use std::ops::ControlFlow;
use std::path::Path;

use floorwatch_alarms::{AlarmError, JournalFilter, JournalRow, journal_rows};
use floorwatch_store::{DATABASE_FILE, Tail};

use super::selection::known;
use super::sheet::Sheet;
use super::{ExportError, ExportSelection, Origin, TimeRange};
use crate::read::{Missing, during};

pub(super) fn write(
    origin: &Origin,
    selection: &ExportSelection,
    range: TimeRange,
    sheet: &mut Sheet,
) -> Result<Missing, ExportError> {
    check(origin, selection)?;
    sheet.header(["device", "alarm", "event", "severity", "value", "operator", "comment"]);
    let filter = JournalFilter { from_ms: range.from_ms, to_ms: range.to_ms, ..JournalFilter::default() };
    let end_ms = range.end().min(jiff::Timestamp::now().as_millisecond());
    let (mut outcome, mut first_ms) = (Ok(()), None);
    journal_rows(origin.folder, &filter, |row| {
        let first_ms = *first_ms.get_or_insert(row.ts_ms);
        sheet.control.reach((row.ts_ms - first_ms) as f64 / (end_ms - first_ms).max(1) as f64);
        let is_taken = selection.takes(&row.device, row.tag.as_deref().unwrap_or_default());
        outcome = if is_taken { write_row(row, sheet) } else { sheet.control.proceed() };
        if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    outcome?;
    lost_events(origin.folder, range)
}

/// Events are numbered without gaps, so a gap is an event that was lost. It lies between its neighbours' times.
fn lost_events(folder: &Path, range: TimeRange) -> Result<Missing, ExportError> {
    const TOLD: usize = 10;
    let find = || -> rusqlite::Result<Vec<(i64, i64, i64)>> {
        let sql = floorwatch_store::open_read_only(&folder.join(DATABASE_FILE))?;
        let count = "SELECT (SELECT count(*) FROM alarm_journal) <= (SELECT max(id) FROM alarm_journal)
                     - (SELECT min(id) FROM alarm_journal)";
        if sql.query_row(count, [], |row| row.get::<_, Option<bool>>(0))? != Some(true) {
            return Ok(Vec::new());
        }
        let mut select = sql.prepare(
            "SELECT id - last_id - 1, last_ms, ts_ms FROM (
                SELECT id, ts_ms, lag(id) OVER turn AS last_id, lag(ts_ms) OVER turn AS last_ms FROM alarm_journal
                WINDOW turn AS (ORDER BY id)
            ) WHERE id > last_id + 1 AND max(ts_ms, last_ms) >= ? AND min(ts_ms, last_ms) < ?",
        )?;
        select.query_map((range.start(), range.end()), |row| row.try_into())?.take(TOLD + 1).collect()
    };
    let gaps = find().map_err(AlarmError::from)?;
    let note = |&(count, from_ms, to_ms): &(i64, i64, i64)| {
        let events = if count == 1 { "1 alarm event is".to_owned() } else { format!("Up to {count} alarm events are") };
        format!("{events} missing{}: the disk was damaged, or could not be written.", during(from_ms, to_ms))
    };
    let mut notes: Vec<_> = gaps.iter().take(TOLD).map(note).collect();
    notes.extend((gaps.len() > TOLD).then(|| "More are missing after that.".to_owned()));
    // The first or the last events leave no gap.
    let damaged_ms = Tail::open(folder).ok().and_then(|log| log.journal_damaged_ms());
    if let Some(at_ms) = damaged_ms.filter(|&at_ms| notes.is_empty() && at_ms >= range.start()) {
        notes
            .push(format!("Alarm events may be missing{}, when a damaged file was salvaged.", during(i64::MIN, at_ms)));
    }
    Ok(Missing { notes, is_fault: false })
}

/// The journal may outlast history, so a name that it holds is good whatever history knows.
fn check(origin: &Origin, selection: &ExportSelection) -> Result<(), ExportError> {
    let is_journalled = |filter: JournalFilter| {
        let mut found = false;
        journal_rows(origin.folder, &filter, |_| {
            found = true;
            ControlFlow::Break(())
        })
        .is_ok_and(|()| found)
    };
    let mut doubtful = selection.clone();
    doubtful.devices.retain(|name| !is_journalled(JournalFilter { device: Some(name.clone()), ..Default::default() }));
    doubtful.tags.retain(|name| !is_journalled(JournalFilter { tag: Some(name.clone()), ..Default::default() }));
    if doubtful.devices.is_empty() && doubtful.tags.is_empty() {
        return Ok(());
    }
    let known = known(origin.archive()?.catalogue()?, origin.configured);
    ExportSelection { devices: doubtful.devices, ..Default::default() }.check(&known)?;
    ExportSelection { tags: doubtful.tags, ..Default::default() }.check(&known)
}

fn write_row(row: &JournalRow, sheet: &mut Sheet) -> Result<(), ExportError> {
    sheet.time(Some(row.ts_ms));
    [&row.device, &row.alarm, row.event.name(), row.severity.name()].iter().for_each(|text| sheet.text(text));
    sheet.style.spelt(row.value.as_deref().unwrap_or_default(), &mut sheet.fields);
    [&row.operator, &row.comment].iter().for_each(|text| sheet.text(text.as_deref().unwrap_or_default()));
    sheet.end_row()
}
