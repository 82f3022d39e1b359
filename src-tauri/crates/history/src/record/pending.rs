//! The part of the log that has been read but not yet compacted. Readers in this process share it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Group, Stamp};
use floorwatch_store::{Feed, Store};

use crate::database::Progress;
use crate::error::Result;
use crate::read::READ_BYTES;

/// Longer runs compress better, so compaction waits this long unless much is waiting.
const LONGEST_WAIT: Duration = Duration::from_secs(300);
const SHORTEST_WAIT: Duration = Duration::from_secs(30);
const MUCH_BYTES: usize = 6 << 20;
const MOST_BYTES: usize = 96 << 20;
/// What is kept while the file cannot be written, in the hope that it soon can.
const HOPEFUL_BYTES: usize = 16 << 20;
/// The wall clock gaining this much on the steady one means that the computer slept, or that the clock was set.
const LEAP_MS: i64 = 60_000;

#[derive(Debug)]
pub(crate) enum Entry {
    Groups(Vec<Group>),
    /// No value holds from `at_ms` on, but those of the devices that are `spared`.
    Pause {
        at_ms: i64,
        spared: Vec<String>,
    },
}

/// The entries that waited at some moment, and the log's position after them.
pub(super) struct Waiting {
    pub entries: Vec<Arc<Entry>>,
    pub epoch: String,
    pub position: u64,
    pub read_until_ms: i64,
    bytes: usize,
}

pub(super) struct Pending {
    store: Store,
    feed: Feed,
    epoch: String,
    /// The entries hold the log from `released` to `position`.
    released: u64,
    position: u64,
    /// What the store had lost before it reached history, when last asked.
    store_losses: u64,
    entries: Vec<Arc<Entry>>,
    bytes: usize,
    since: Instant,
    read_at: Stamp,
    /// The last moment at which values are known to have held.
    known_ms: i64,
}

impl Pending {
    pub fn new(store: Store, progress: &Progress) -> Self {
        let (epoch, now) = (store.log_id(), Stamp::now());
        Self {
            feed: store.history_feed(),
            released: progress.position_in(&epoch),
            position: progress.position_in(&epoch),
            store_losses: losses(&store),
            entries: Vec::new(),
            bytes: 0,
            since: now.monotonic,
            read_at: now,
            known_ms: progress.alive_ms,
            store,
            epoch,
        }
    }

    /// A file that is opened late, or again after an error, may already hold some of what waits.
    pub fn skip_to(&mut self, progress: &Progress) {
        let position = progress.position_in(&self.epoch);
        if position > self.released {
            self.entries.retain(|entry| entry.groups().is_empty());
            (self.released, self.position, self.bytes) = (position, position, 0);
        }
    }

    /// Reads the log to its end, or until it is full.
    pub fn catch_up(&mut self, now: Stamp) -> Result<()> {
        let (epoch, store_losses) = (self.store.log_id(), losses(&self.store));
        // A change may be among what was lost, so no earlier value can be trusted to hold.
        if std::mem::replace(&mut self.store_losses, store_losses) < store_losses || epoch != self.epoch {
            self.pause(self.known_ms, Vec::new());
        }
        if epoch != self.epoch {
            (self.epoch, self.released, self.position) = (epoch, 0, 0);
        }
        let before = std::mem::replace(&mut self.read_at, now);
        let steady_ms = now.monotonic.saturating_duration_since(before.monotonic).as_millis() as i64;
        let mut leap = (now.unix_ms - before.unix_ms - steady_ms > LEAP_MS).then_some(before.unix_ms + steady_ms);
        while !self.is_full() {
            let (mut groups, position) = self.feed.read(self.position, READ_BYTES)?;
            if groups.is_empty() && position <= self.position {
                break;
            }
            self.position = position;
            let first_after = |at_ms| Some((at_ms, groups.iter().position(|group| group.ts_ms > at_ms + LEAP_MS / 2)?));
            if let Some((at_ms, first)) = leap.and_then(first_after) {
                let later = groups.split_off(first);
                self.push(std::mem::replace(&mut groups, later));
                self.pause(at_ms, Vec::new());
                leap = None;
            }
            self.push(groups);
        }
        if let Some(at_ms) = leap {
            self.pause(at_ms, Vec::new());
        }
        Ok(())
    }

    fn push(&mut self, mut groups: Vec<Group>) {
        const ALLOCATION: usize = 16;
        let Some(last) = groups.last() else { return };
        self.known_ms = last.ts_ms;
        let size = |group: &Group| size_of::<Group>() + ALLOCATION + group.readings.as_bytes().len();
        self.bytes += groups.iter().map(size).sum::<usize>();
        groups.shrink_to_fit();
        self.entries.push(Arc::new(Entry::Groups(groups)));
    }

    pub fn pause(&mut self, at_ms: i64, spared: Vec<String>) {
        self.entries.push(Arc::new(Entry::Pause { at_ms, spared }));
    }

    pub fn known_ms(&self) -> i64 {
        self.known_ms
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MOST_BYTES
    }

    /// A pause is not in the log, so it is written at once.
    pub fn is_due(&self) -> bool {
        self.since.elapsed() >= if self.bytes >= MUCH_BYTES { SHORTEST_WAIT } else { LONGEST_WAIT }
            || self.is_full()
            || self.entries.iter().any(|entry| matches!(**entry, Entry::Pause { .. }))
    }

    pub fn waiting(&self) -> Waiting {
        Waiting {
            entries: self.entries.clone(),
            epoch: self.epoch.clone(),
            position: self.position,
            read_until_ms: if self.is_full() { self.known_ms } else { self.read_at.unix_ms },
            bytes: self.bytes,
        }
    }

    /// Call once `waiting` is committed.
    pub fn release(&mut self, waiting: &Waiting) {
        self.entries.drain(..waiting.entries.len());
        self.bytes -= waiting.bytes;
        self.since = Instant::now();
        if waiting.epoch == self.store.log_id() {
            self.released = waiting.position;
            self.feed.release(waiting.position);
        }
    }

    /// While nothing can be written, gives up what waits before it fills the log and memory. Returns the values lost.
    pub fn shed(&mut self) -> u64 {
        if self.bytes < HOPEFUL_BYTES || (!self.is_full() && self.since.elapsed() < 2 * SHORTEST_WAIT) {
            return 0;
        }
        let waiting = self.waiting();
        self.release(&waiting);
        let start_ms = waiting.entries.first().map(|entry| match &**entry {
            Entry::Groups(groups) => groups.first().map_or(self.known_ms, |group| group.ts_ms),
            Entry::Pause { at_ms, .. } => *at_ms,
        });
        self.pause(start_ms.unwrap_or(self.known_ms), Vec::new());
        waiting.entries.iter().flat_map(|entry| entry.groups()).map(|group| u64::from(group.readings.count())).sum()
    }
}

fn losses(store: &Store) -> u64 {
    let health = store.health();
    health.lost_values + health.history_lost_values
}

impl Entry {
    pub fn groups(&self) -> &[Group] {
        match self {
            Self::Groups(groups) => groups,
            Self::Pause { .. } => &[],
        }
    }
}

#[cfg(test)]
mod tests {
    use floorwatch_model::{DataType, ReadingsWriter, Schema, Source};

    use super::*;

    #[test]
    fn a_leap_of_the_clock_puts_a_pause_between_the_groups_on_each_side() {
        const DAY_MS: i64 = 86_400_000;
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        store.set_consumers(&[], true);
        let mut pending = Pending::new(store.clone(), &Progress::default());
        let (start, schema) = (pending.read_at, Arc::new(Schema::with_link(Vec::new())));
        let source = Arc::new(Source { device: "plc".into(), device_type: None, serial_number: None, schema });
        for later_ms in [1000, DAY_MS + 2000] {
            let mut writer = ReadingsWriter::default();
            writer.cells(0, DataType::Bool, &[1]);
            let (source, ts_ms) = (source.clone(), start.unix_ms + later_ms);
            store.append(Group { source, seq: 0, ts_ms, urgent: false, readings: writer.finish() });
        }
        store.flush();
        let steady = start + Duration::from_secs(3);
        pending.catch_up(Stamp { unix_ms: steady.unix_ms + DAY_MS, ..steady }).unwrap();
        let describe = |entry: &Arc<Entry>| match &**entry {
            Entry::Groups(groups) => ("groups", groups[0].ts_ms - start.unix_ms),
            Entry::Pause { at_ms, .. } => ("pause", at_ms - start.unix_ms),
        };
        let found: Vec<_> = pending.entries.iter().map(describe).collect();
        assert_eq!(found, [("groups", 1000), ("pause", 3000), ("groups", DAY_MS + 2000)]);
    }
}
