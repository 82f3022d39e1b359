//! The alarms that were raised on a trend's machines.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::Path;

use floorwatch_alarms::{AlarmError, AlarmEvent, JournalFilter, journal_rows};
use floorwatch_model::Severity;
use serde::Serialize;
use ts_rs::TS;

use super::TrendQuery;

/// A mark is about as wide as this many of a line's buckets.
const BUCKETS_PER_MARK: u32 = 12;

/// The most urgent of the alarms that are too close together to tell apart.
#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct AlarmMark {
    pub id: u64,
    pub at_ms: i64,
    pub device: String,
    pub title: String,
    pub severity: Severity,
    pub count: u32,
}

pub(crate) fn alarm_marks(folder: &Path, query: &TrendQuery) -> Result<Vec<AlarmMark>, AlarmError> {
    let devices: BTreeSet<_> = query.tags.iter().map(|tag| &tag.device).collect();
    let places = i64::from((query.buckets / BUCKETS_PER_MARK).max(1));
    let place_ms = (query.to_ms.saturating_sub(query.from_ms) / places).max(1);
    let mut marks = BTreeMap::<i64, AlarmMark>::new();
    for device in devices {
        let filter = JournalFilter {
            device: Some(device.clone()),
            from_ms: Some(query.from_ms),
            to_ms: Some(query.to_ms),
            events: vec![AlarmEvent::Raised],
            ..JournalFilter::default()
        };
        journal_rows(folder, &filter, |row| {
            let (device, title) = (row.device.clone(), row.title.clone());
            let raised = AlarmMark { id: row.id, at_ms: row.ts_ms, device, title, severity: row.severity, count: 0 };
            let mark = marks.entry(row.ts_ms.div_euclid(place_ms)).or_insert_with(|| raised.clone());
            if row.severity > mark.severity {
                *mark = AlarmMark { count: mark.count, ..raised };
            }
            mark.count += 1;
            ControlFlow::Continue(())
        })?;
    }
    Ok(marks.into_values().collect())
}
