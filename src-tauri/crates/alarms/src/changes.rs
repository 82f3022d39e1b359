//! The board's changes as one job for the store, and its states read back at a start.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use floorwatch_notify::{Enqueue, Notifier, Origin};
use floorwatch_store::{Commit, Dropped, Job, Store, panic_point};
use rusqlite::{Connection, params};

use crate::board::Board;
use crate::entry::Record;
use crate::{AlarmKey, JournalRow, Trouble, journal, payload};

/// In a flood, a device's `active` message is rewritten no more often than this. The next tick catches up.
const LIST_PAUSE: Duration = Duration::from_millis(200);
/// While the disk fails, the store is handed about this many rows, and the board keeps as many events again.
const MOST_UNWRITTEN: usize = 20_000;
/// What a row takes in memory, roughly.
const ROW_BYTES: usize = 300;

/// Counts among the board's unwritten rows, until the store lets go of it.
struct Unwritten {
    rows: usize,
    total: Arc<AtomicUsize>,
}

impl Unwritten {
    fn new(rows: usize, total: &Arc<AtomicUsize>) -> Self {
        total.fetch_add(rows, Ordering::Relaxed);
        Self { rows, total: total.clone() }
    }
}

impl Drop for Unwritten {
    fn drop(&mut self) {
        self.total.fetch_sub(self.rows, Ordering::Relaxed);
    }
}

pub(crate) struct Changes {
    origin: Origin,
    events: Vec<JournalRow>,
    records: Vec<(AlarmKey, Record)>,
    /// An empty payload clears the topic of a device that is gone.
    lists: Vec<(String, Vec<u8>)>,
    notices: Option<Enqueue>,
    _unwritten: Unwritten,
}

impl Board {
    /// Whether the changes stay on the board for now, where each alarm's state takes room only once.
    pub fn holds_back(&mut self, store: &Store, notifier: &Notifier) -> bool {
        if self.unwritten.load(Ordering::Relaxed) < MOST_UNWRITTEN || store.health().write_error.is_none() {
            return false;
        }
        // These go out from memory alone. Stored late, they would be sent again after a restart.
        drop(notifier.enqueue(&std::mem::take(&mut self.log.notices), Instant::now()));
        if self.log.events.len() > MOST_UNWRITTEN {
            let oldest = self.log.events.len() - MOST_UNWRITTEN / 2;
            store.count_lost(lost(self.log.events.drain(..oldest).as_slice()));
            let detail = format!("{oldest} alarm events were given up, as they could not be stored.");
            tracing::warn!("{detail}");
            self.report(Trouble::DataDropped, "alarm journal", Some(detail));
        }
        true
    }

    /// With no `now`, every list that is out of date is rewritten.
    pub fn take_changes(&mut self, notifier: &Notifier, now: Option<Instant>) -> Option<Changes> {
        let mut lists = Vec::new();
        self.log.unlisted.retain(|device| {
            let Some(panel) = self.devices.get_mut(device) else { return false };
            if now.zip(panel.listed_at).is_some_and(|(now, then)| now.saturating_duration_since(then) < LIST_PAUSE) {
                return true;
            }
            panel.listed_at = now;
            let list = panel.present.then(|| payload::active(&self.origin, device, panel, self.log.last_id));
            lists.push((device.clone(), list.unwrap_or_default()));
            false
        });
        if lists.is_empty() && self.log.changed.is_empty() {
            return None;
        }
        let records: Vec<_> = (std::mem::take(&mut self.log.changed).into_iter())
            .filter_map(|key| self.entry(&key).map(|entry| (key, entry.record.clone())))
            .collect();
        let notices = std::mem::take(&mut self.log.notices);
        let list_rows: usize = lists.iter().map(|(_, list)| 1 + list.len() / ROW_BYTES).sum();
        Some(Changes {
            _unwritten: Unwritten::new(self.log.events.len() + records.len() + list_rows, &self.unwritten),
            origin: self.origin.clone(),
            events: std::mem::take(&mut self.log.events),
            records,
            lists,
            notices: (!notices.is_empty()).then(|| notifier.enqueue(&notices, Instant::now())),
        })
    }
}

impl Job for Changes {
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()> {
        journal::append(commit.sql(), &self.events)?;
        panic_point("journalling");
        save(commit.sql(), &self.records)?;
        commit.epoch().clone_into(&mut self.origin.epoch);
        for row in &self.events {
            commit.publish(&row.device, "alarm", payload::event(&self.origin, row));
        }
        for (device, list) in &self.lists {
            commit.retain(device, "active", list.clone());
        }
        self.notices.as_mut().map_or(Ok(()), |notices| notices.apply(commit))
    }

    fn loss(&self) -> Dropped {
        lost(&self.events)
    }

    fn committed(self: Box<Self>) {
        if let Some(notices) = self.notices {
            Box::new(notices).committed();
        }
    }
}

fn lost(events: &[JournalRow]) -> Dropped {
    let times = || events.iter().map(|row| row.ts_ms);
    Dropped { values: 0, events: events.len() as u64, from_ms: times().min(), to_ms: times().max() }
}

fn save(sql: &Connection, records: &[(AlarmKey, Record)]) -> rusqlite::Result<()> {
    let mut insert = sql.prepare_cached("INSERT OR REPLACE INTO alarm_states VALUES (?, ?, ?)")?;
    for (key, record) in records {
        insert.execute(params![key.device, key.alarm, String::from_utf8_lossy(&payload::json(record))])?;
    }
    Ok(())
}

pub(crate) fn load_records(sql: &Connection) -> rusqlite::Result<Vec<(AlarmKey, Record)>> {
    let mut select = sql.prepare("SELECT device, alarm, record FROM alarm_states")?;
    let rows = select.query_map([], |row| {
        // A flipped bit can leave text that is not UTF-8, which must not keep the gateway from starting.
        let text =
            |column| row.get_ref(column).map(|cell| String::from_utf8_lossy(cell.as_bytes().unwrap_or_default()));
        let key = AlarmKey::new(&text(0)?, &text(1)?);
        let record = serde_json::from_str(&text(2)?).unwrap_or_else(|fault| {
            tracing::error!(
                "the stored state of {:?} on {:?} is damaged, so it starts anew: {fault}",
                key.alarm,
                key.device
            );
            Record::default()
        });
        Ok((key, record))
    })?;
    rows.collect()
}
