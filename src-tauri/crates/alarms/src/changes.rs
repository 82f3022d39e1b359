//! The board's changes as jobs for the store, and its states read back at a start.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use floorwatch_notify::{Enqueue, Notifier, Origin};
use floorwatch_store::{Commit, Dropped, Job, Store, panic_point};
use rusqlite::{Connection, params};

use crate::active::{ACTIVE_LEAF, List};
use crate::board::Board;
use crate::entry::Record;
use crate::mailbox::Mailbox;
use crate::{AlarmKey, GATEWAY_DEVICE, JournalRow, Trouble, journal, payload};

/// A job has about this many rows, and none is handed over while the store holds as many. So every commit is short,
/// and the readings that share it do not wait.
const JOB_ROWS: usize = 1000;
/// What a row takes of a commit, roughly.
const ROW_BYTES: usize = 300;
/// The events that may wait for a failing store, besides a few for each alarm. The newest half of these is never given up.
const MOST_WAITING: usize = 20_000;
const WAITING_PER_ALARM: usize = 3;

/// Counts a job's rows until the store lets go of it, and then has the next job handed over.
#[derive(Debug)]
pub(crate) struct InFlight {
    rows: usize,
    total: Arc<AtomicUsize>,
    mailbox: Arc<Mailbox>,
}

impl Drop for InFlight {
    fn drop(&mut self) {
        self.total.fetch_sub(self.rows, Ordering::Relaxed);
        self.mailbox.wake();
    }
}

struct Changes {
    origin: Origin,
    events: Vec<JournalRow>,
    records: BTreeMap<AlarmKey, Record>,
    lists: Vec<List>,
    notices: Enqueue,
    _in_flight: Arc<InFlight>,
}

impl Board {
    /// Sends what needs no disk, and hands the store what it has room for. With no `now`, it is handed everything.
    pub fn hand_over(&mut self, store: &Store, notifier: &Notifier, mailbox: &Arc<Mailbox>, now: Option<Instant>) {
        if !self.log.notices.is_empty() {
            notifier.enqueue(&std::mem::take(&mut self.log.notices), Instant::now());
        }
        self.send_lists_from_memory(store, now);
        while (now.is_none() || self.rows_in_flight.load(Ordering::Relaxed) < JOB_ROWS)
            && let Some(job) = self.next_job(notifier, mailbox, now)
        {
            store.write(Box::new(job));
        }
    }

    /// Each event goes with its alarm's state as it was then, so a crash between two jobs leaves the two in step.
    /// A state that changed with no event must wait until no event is left behind.
    fn next_job(&mut self, notifier: &Notifier, mailbox: &Arc<Mailbox>, now: Option<Instant>) -> Option<Changes> {
        let (mut events, mut records) = (Vec::new(), BTreeMap::new());
        for (row, record) in self.log.events.drain(..self.log.events.len().min(JOB_ROWS)) {
            records.insert(AlarmKey::new(&row.device, &row.alarm), record);
            events.push(row);
        }
        let last_id = self.log.events.front().map_or(self.log.last_id, |(next, _)| next.id - 1);
        if self.log.events.is_empty() {
            self.log.events.shrink_to(JOB_ROWS);
            while records.len() < JOB_ROWS
                && let Some(key) = self.log.changed.pop_first()
            {
                records.extend(self.entry(&key).map(|entry| (key, entry.journalled_record())));
            }
        }
        let lists = self.take_lists(last_id, now, JOB_ROWS * ROW_BYTES);
        let list_rows: usize = lists.iter().map(|(_, list)| 1 + list.len() / ROW_BYTES).sum();
        let rows = events.len().max(records.len()) + list_rows;
        if rows == 0 {
            return None;
        }
        self.rows_in_flight.fetch_add(rows, Ordering::Relaxed);
        let in_flight = Arc::new(InFlight { rows, total: self.rows_in_flight.clone(), mailbox: mailbox.clone() });
        self.note_job_of_lists(&lists, &in_flight);
        let (origin, notices) = (self.origin.clone(), notifier.hand_over(last_id));
        Some(Changes { origin, events, records, lists, notices, _in_flight: in_flight })
    }

    /// Gives up old events if too many wait, but never an action, a system alarm's event or an alarm's latest change.
    pub fn limit_waiting_events(&mut self, store: &Store) {
        let events = &mut self.log.events;
        let alarms = || self.devices.values().map(|panel| panel.entries.len()).sum::<usize>();
        if events.len() <= MOST_WAITING || events.len() <= MOST_WAITING + WAITING_PER_ALARM * alarms() {
            return;
        }
        let changes =
            || events.iter().map(|(row, _)| row).filter(|row| row.operator.is_none() && row.device != GATEWAY_DEVICE);
        let latest: HashMap<_, _> = changes().map(|row| ((&row.device, &row.alarm), row.id)).collect();
        let kept_from = events[events.len() - MOST_WAITING / 2].0.id;
        let old: Vec<_> = changes().filter(|row| row.id < kept_from.min(latest[&(&row.device, &row.alarm)])).collect();
        if old.is_empty() {
            return;
        }
        store.count_lost(lost(old.iter().copied()));
        let old: Vec<_> = old.iter().map(|row| row.id).collect();
        events.retain(|(row, _)| old.binary_search(&row.id).is_err());
        let detail = format!("{} alarm events were given up, as they could not be stored.", old.len());
        tracing::warn!("{detail}");
        self.report(Trouble::DataDropped, "alarm journal", Some(detail));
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
            commit.retain(device, ACTIVE_LEAF, list.clone());
        }
        self.notices.apply(commit)
    }

    fn loss(&self) -> Dropped {
        lost(self.events.iter())
    }

    fn committed(self: Box<Self>) {
        Box::new(self.notices).committed();
    }
}

fn lost<'a>(events: impl Iterator<Item = &'a JournalRow> + Clone) -> Dropped {
    let times = || events.clone().map(|row| row.ts_ms);
    Dropped { values: 0, events: times().count() as u64, from_ms: times().min(), to_ms: times().max() }
}

fn save(sql: &Connection, records: &BTreeMap<AlarmKey, Record>) -> rusqlite::Result<()> {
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
