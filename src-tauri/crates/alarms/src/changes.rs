//! The board's changes as one job for the store, and its states read back at a start.

use std::time::{Duration, Instant};

use floorwatch_notify::{Enqueue, Notifier, Origin};
use floorwatch_store::{Commit, Job};
use rusqlite::{Connection, params};

use crate::board::Board;
use crate::entry::Record;
use crate::{AlarmKey, JournalRow, journal, payload};

/// In a flood, a device's `active` message is rewritten no more often than this. The next tick catches up.
const LIST_PAUSE: Duration = Duration::from_millis(200);

pub(crate) struct Changes {
    origin: Origin,
    events: Vec<JournalRow>,
    records: Vec<(AlarmKey, Record)>,
    /// An empty payload clears the topic of a device that is gone.
    lists: Vec<(String, Vec<u8>)>,
    notices: Option<Enqueue>,
}

impl Board {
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
        let records = (std::mem::take(&mut self.log.changed).into_iter())
            .filter_map(|key| self.entry(&key).map(|entry| (key, entry.record.clone())))
            .collect();
        let notices = std::mem::take(&mut self.log.notices);
        Some(Changes {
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

    fn committed(self: Box<Self>) {
        if let Some(notices) = self.notices {
            Box::new(notices).committed();
        }
    }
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
        let key = AlarmKey { device: row.get(0)?, alarm: row.get(1)? };
        let record = serde_json::from_str(&row.get::<_, String>(2)?).unwrap_or_else(|fault| {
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
