//! The part of the log that has been read but not yet compacted. Readers in this process share it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Group, Stamp};
use floorwatch_store::{Feed, Store};

use super::sequence::Sequence;
use super::watch::{Break, Watch};
use crate::database::Progress;
use crate::error::Result;
use crate::read::{LONGEST_CHUNK_MS, READ_BYTES};

/// Longer runs compress better, so compaction waits this long unless much is waiting.
const LONGEST_WAIT: Duration = Duration::from_secs(300);
const SHORTEST_WAIT: Duration = Duration::from_secs(30);
const MUCH_BYTES: usize = 6 << 20;
const MOST_BYTES: usize = 96 << 20;
/// What is kept while the file cannot be written, in the hope that it soon can.
const HOPEFUL_BYTES: usize = 16 << 20;
/// The same on a disk that is short of room, where the log's pages are needed for the uplinks.
const HOPEFUL_BYTES_IF_SHORT: usize = 256 << 10;
/// For this long after a break, the groups of scans that began before it are still put before it.
const SETTLING: Duration = Duration::from_secs(1);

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
    read_ms: i64,
    watch: Arc<Watch>,
    breaks: VecDeque<Break>,
    settling: Option<Settling>,
    sequence: Sequence,
    /// The last moment at which values are known to have held.
    known_ms: i64,
}

/// The newest break's pause.
struct Settling {
    entry: usize,
    at_ms: i64,
    since: Instant,
}

impl Pending {
    pub fn new(store: Store, progress: &Progress, watch: Arc<Watch>) -> Self {
        let (epoch, now) = (store.log_id(), Stamp::now());
        Self {
            feed: store.history_feed(),
            released: progress.position_in(&epoch),
            position: progress.position_in(&epoch),
            store_losses: losses(&store),
            entries: Vec::new(),
            bytes: 0,
            since: now.monotonic,
            read_ms: now.unix_ms,
            watch,
            breaks: VecDeque::new(),
            settling: None,
            sequence: Sequence::default(),
            known_ms: progress.alive_ms,
            store,
            epoch,
        }
    }

    /// A file that is opened late, or again after an error, may already hold some of what waits.
    pub fn skip_to(&mut self, progress: &Progress) {
        let position = progress.position_in(&self.epoch);
        if position > self.released {
            // The groups are read again, and the pauses must find their places among them again.
            for entry in std::mem::take(&mut self.entries).iter().rev() {
                if let Entry::Pause { at_ms, spared } = &**entry {
                    self.breaks.push_front(Break::at(*at_ms, spared.clone()));
                }
            }
            (self.settling, self.sequence) = (None, Sequence::default());
            (self.released, self.position, self.bytes) = (position, position, 0);
        }
    }

    /// Reads the log to its end, or until it is full.
    pub fn catch_up(&mut self) -> Result<()> {
        let (epoch, store_losses) = (self.store.log_id(), losses(&self.store));
        // A change may be among what was lost, so no earlier value can be trusted to hold.
        if std::mem::replace(&mut self.store_losses, store_losses) < store_losses || epoch != self.epoch {
            self.pause_for_loss();
        }
        if epoch != self.epoch {
            (self.epoch, self.released, self.position) = (epoch, 0, 0);
        }
        self.read_ms = Stamp::now().unix_ms;
        while !self.is_full() {
            let (groups, position) = self.feed.read(self.position, READ_BYTES)?;
            let new_breaks = self.watch.take_breaks();
            if !new_breaks.is_empty() {
                // Groups that the store has yet to commit must come before the break too.
                self.store.flush();
                self.breaks.extend(new_breaks);
            } else if groups.is_empty() && position <= self.position {
                std::mem::take(&mut self.breaks).into_iter().for_each(|due| self.place(due));
                break;
            }
            self.position = position;
            self.take(groups);
        }
        Ok(())
    }

    fn take(&mut self, groups: Vec<Group>) {
        let mut run = Vec::with_capacity(groups.len());
        for group in groups {
            while let Some(due) = self.breaks.pop_front_if(|due| group.ts_ms > due.split_ms) {
                self.push(std::mem::take(&mut run));
                self.place(due);
            }
            if let Some(settling) = &mut self.settling
                && (settling.at_ms.saturating_sub(LONGEST_CHUNK_MS)..=settling.at_ms).contains(&group.ts_ms)
                && !self.sequence.knows(&group.source.device)
            {
                self.bytes += bytes_of(&group);
                self.entries.insert(settling.entry, Arc::new(Entry::Groups(vec![group])));
                settling.entry += 1;
                continue;
            }
            if !self.sequence.follows(&group) {
                self.push(std::mem::take(&mut run));
                self.pause_for_loss();
                self.sequence.follows(&group);
            }
            run.push(group);
        }
        self.push(run);
    }

    fn push(&mut self, mut groups: Vec<Group>) {
        let Some(last) = groups.last() else { return };
        self.known_ms = last.ts_ms;
        self.bytes += groups.iter().map(bytes_of).sum::<usize>();
        groups.shrink_to_fit();
        self.entries.push(Arc::new(Entry::Groups(groups)));
    }

    fn place(&mut self, due: Break) {
        self.settling = due.at_ms.map(|at_ms| Settling { entry: self.entries.len(), at_ms, since: Instant::now() });
        self.pause(due.at_ms.unwrap_or(self.known_ms), due.spared);
    }

    fn pause_for_loss(&mut self) {
        self.pause(self.known_ms, Vec::new());
        self.watch.count_gap();
    }

    pub fn pause(&mut self, at_ms: i64, spared: Vec<String>) {
        self.sequence.forget_all_but(&spared);
        self.entries.push(Arc::new(Entry::Pause { at_ms, spared }));
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn is_settling(&self) -> bool {
        self.settling.as_ref().is_some_and(|settling| settling.since.elapsed() < SETTLING)
    }

    pub fn known_ms(&self) -> i64 {
        self.known_ms
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MOST_BYTES
    }

    /// A pause is not in the log, so it is written at once. On a small disk, the log must not take all the room that
    /// compacting it will need.
    pub fn is_due(&self, free_bytes: u64) -> bool {
        self.since.elapsed() >= if self.bytes >= MUCH_BYTES { SHORTEST_WAIT } else { LONGEST_WAIT }
            || self.is_full()
            || self.bytes as u64 > free_bytes / 8
            || (!self.is_settling() && self.entries.iter().any(|entry| matches!(**entry, Entry::Pause { .. })))
    }

    /// What waits, for writing it. No group is put among these entries from now on.
    pub fn close_off(&mut self) -> Waiting {
        self.settling = None;
        self.waiting()
    }

    pub fn waiting(&self) -> Waiting {
        Waiting {
            entries: self.entries.clone(),
            epoch: self.epoch.clone(),
            position: self.position,
            read_until_ms: if self.is_full() { self.known_ms } else { self.read_ms },
            bytes: self.bytes,
        }
    }

    /// Call once `waiting` is committed.
    pub fn release(&mut self, waiting: &Waiting) {
        self.entries.drain(..waiting.entries.len());
        self.bytes -= waiting.bytes;
        self.settling.iter_mut().for_each(|settling| settling.entry -= waiting.entries.len());
        self.since = Instant::now();
        if waiting.epoch == self.store.log_id() {
            self.released = waiting.position;
            self.feed.release(waiting.position);
        }
    }

    /// While nothing can be written, gives up what waits before it fills the log and memory. Returns the values lost.
    pub fn shed(&mut self, is_disk_short: bool) -> u64 {
        let is_hopeless = self.is_full() || (self.bytes >= HOPEFUL_BYTES && self.since.elapsed() >= 2 * SHORTEST_WAIT);
        if !(is_hopeless || (is_disk_short && self.bytes >= HOPEFUL_BYTES_IF_SHORT)) {
            return 0;
        }
        let waiting = self.close_off();
        let groups = waiting.entries.iter().flat_map(|entry| entry.groups());
        let lost = groups.map(|group| u64::from(group.readings.count())).sum();
        self.feed.count_lost(lost);
        self.release(&waiting);
        let start_ms = waiting.entries.first().map(|entry| match &**entry {
            Entry::Groups(groups) => groups.first().map_or(self.known_ms, |group| group.ts_ms),
            Entry::Pause { at_ms, .. } => *at_ms,
        });
        self.pause(start_ms.unwrap_or(self.known_ms), Vec::new());
        lost
    }
}

fn bytes_of(group: &Group) -> usize {
    const ALLOCATION: usize = 16;
    size_of::<Group>() + ALLOCATION + group.readings.as_bytes().len()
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

    /// The entries that come of scans at these seconds, where the clocks next show `steady_s` and `wall_s`.
    fn entries(before: &[(&str, i64)], (steady_s, wall_s): (u64, i64), after: &[(&str, i64)]) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        store.set_consumers(&[], true);
        let (start, schema) = (Stamp::now(), Arc::new(Schema::with_link(Vec::new())));
        let watch = Arc::new(Watch::new(start));
        let mut pending = Pending::new(store.clone(), &Progress::default(), watch.clone());
        watch.tick(|| Stamp { unix_ms: start.unix_ms + wall_s * 1000, ..start + Duration::from_secs(steady_s) });
        for scans in [before, after] {
            for &(device, second) in scans {
                let mut writer = ReadingsWriter::default();
                writer.cells(0, DataType::Bool, &[1]);
                let (device, schema, ts_ms) = (device.into(), schema.clone(), start.unix_ms + second * 1000);
                let source = Arc::new(Source { device, device_type: None, serial_number: None, schema });
                store.append(Group { source, seq: 0, ts_ms, urgent: false, readings: writer.finish() });
            }
            store.flush();
            pending.catch_up().unwrap();
        }
        let describe = |entry: &Arc<Entry>| match &**entry {
            Entry::Groups(groups) => (groups.iter())
                .map(|group| format!("{}@{}", group.source.device, (group.ts_ms - start.unix_ms) / 1000))
                .collect(),
            Entry::Pause { at_ms, .. } => vec![format!("pause@{}", (at_ms - start.unix_ms) / 1000)],
        };
        pending.entries.iter().flat_map(describe).collect()
    }

    #[test]
    fn a_freeze_a_sleep_and_a_leap_put_a_pause_between_the_groups_on_each_side() {
        for clocks in [(35, 35), (1, 35)] {
            assert_eq!(entries(&[("a", 0), ("a", 36)], clocks, &[]), ["a@0", "pause@0", "a@36"]);
        }
        assert_eq!(entries(&[("a", 0), ("a", 4)], (4, 4), &[]), ["a@0", "a@4"]);
    }

    #[test]
    fn a_scan_that_began_before_a_freeze_goes_before_its_pause() {
        let found = entries(&[("a", 0), ("a", 36)], (35, 35), &[("slow", -1), ("slow", 37)]);
        assert_eq!(found, ["a@0", "slow@-1", "pause@0", "a@36", "slow@37"]);
    }
}
