//! A row per event in the alarm journal.

use std::ops::ControlFlow;

use floorwatch_alarms::{JournalFilter, JournalRow, journal_rows};

use super::selection::known;
use super::sheet::Sheet;
use super::{ExportError, ExportSelection, Origin, TimeRange};

pub(super) fn write(
    origin: &Origin,
    selection: &ExportSelection,
    range: TimeRange,
    sheet: &mut Sheet,
) -> Result<(), ExportError> {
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
    outcome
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
