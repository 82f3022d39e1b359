//! What waits for the next commit.

use std::collections::HashMap;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use floorwatch_model::Group;
use serde::{Deserialize, Serialize};

use crate::{Dropped, Job};

/// Leaves the commit itself a tenth of the promised second.
pub(crate) const LONGEST_WAIT: Duration = Duration::from_millis(900);
const SHORTEST_WAIT: Duration = Duration::from_millis(20);
/// A busy site commits sooner, which keeps its memory and each commit's pause small.
const COMMIT_BYTES: usize = 512 * 1024;
const CAPACITY_BYTES: usize = 32 * 1024 * 1024;

/// Each device's last `seq`, as of a position in the routine lane. Later ones are found in the log itself.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sequences {
    pub position: u64,
    pub last: HashMap<String, u64>,
}

#[derive(Default)]
pub(crate) struct Batch {
    pub groups: Vec<Group>,
    pub bytes: usize,
    pub values: u64,
    /// When the first group was handed in.
    pub since: Option<Instant>,
    pub jobs: Vec<Box<dyn Job>>,
    /// Dropped once the commit has been tried, which wakes whoever waits for it.
    pub waiters: Vec<Sender<()>>,
    pub lost: Dropped,
}

impl Batch {
    /// What losing it would cost, beyond what it has lost already.
    pub fn held(&self) -> Dropped {
        let events = self.jobs.iter().map(|job| job.loss().events).sum();
        Dropped { values: self.values, events, ..Dropped::default() }
    }

    pub fn lose_groups(&mut self) {
        for group in std::mem::take(&mut self.groups) {
            self.lost.add(Dropped::values_at(group.readings.count().into(), group.ts_ms));
        }
        (self.bytes, self.values, self.since) = (0, 0, None);
    }
}

#[derive(Default)]
pub(crate) struct Inbox {
    pub batch: Batch,
    pub last_seq: HashMap<String, u64>,
    pub due: Option<Instant>,
    pub closing: bool,
    /// Set once the writer has taken its last batch.
    pub closed: bool,
    /// Set once the writer has finished with that, or has been given up on.
    pub ended: bool,
    /// Since the start.
    pub jobs_handed_in: u64,
    /// Since when what the writer has taken has been waiting, until it is on disk.
    pub writing_since: Option<Instant>,
    /// What the commit that is under way holds.
    pub writing: Dropped,
    writing_bytes: usize,
    /// When this process last came out of a freeze, which is no fault of the disk's.
    pub thawed_at: Option<Instant>,
    /// When groups began to be lost, until a commit loses none.
    pub losing_since: Option<Instant>,
    wait: Duration,
}

impl Inbox {
    pub fn new(last_seq: HashMap<String, u64>) -> Self {
        Self { last_seq, wait: LONGEST_WAIT, ..Self::default() }
    }

    /// When the oldest thing that is not yet on disk was handed in.
    pub fn waiting_since(&self) -> Option<Instant> {
        self.writing_since.into_iter().chain(self.batch.since).min()
    }

    /// The same, or when groups began to be lost.
    pub fn unstored_since(&self) -> Option<Instant> {
        self.waiting_since().into_iter().chain(self.losing_since).min()
    }

    pub fn is_full(&self) -> bool {
        self.batch.bytes + self.writing_bytes >= CAPACITY_BYTES
    }

    pub fn is_behind_by(&self, time: Duration) -> bool {
        self.waiting_since().is_some_and(|since| self.thawed_at.map_or(since, |at| at.max(since)).elapsed() > time)
    }

    pub fn set_wait(&mut self, wait: Duration) {
        self.wait = wait.clamp(SHORTEST_WAIT, LONGEST_WAIT);
    }

    pub fn shorten_wait(&mut self, wait: Duration) {
        self.set_wait(wait.min(self.wait));
    }

    /// Whether the writer must be woken.
    pub fn append(&mut self, mut group: Group) -> bool {
        // A lost group takes a number too, so that the receiver sees the gap.
        group.seq = match self.last_seq.get_mut(&group.source.device) {
            Some(last) => {
                *last += 1;
                *last
            }
            None => *self.last_seq.entry(group.source.device.clone()).or_insert(1),
        };
        if self.is_full() || self.closed {
            self.batch.lost.add(Dropped::values_at(group.readings.count().into(), group.ts_ms));
            self.losing_since.get_or_insert_with(Instant::now);
            return false;
        }
        self.batch.bytes += size_of::<Group>() + group.readings.as_bytes().len();
        self.batch.values += u64::from(group.readings.count());
        let wait = if group.urgent || self.batch.bytes >= COMMIT_BYTES { Duration::ZERO } else { self.wait };
        self.batch.groups.push(group);
        let since = *self.batch.since.get_or_insert_with(Instant::now);
        self.commit_by(since + wait)
    }

    /// Whether that is sooner than before.
    pub fn commit_by(&mut self, deadline: Instant) -> bool {
        let sooner = self.due.is_none_or(|due| deadline < due);
        if sooner {
            self.due = Some(deadline);
        }
        sooner
    }

    pub fn begin_writing(&mut self, now: Instant) -> Batch {
        self.writing_since = self.waiting_since().or(Some(now));
        (self.writing, self.writing_bytes) = (self.batch.held(), self.batch.bytes);
        std::mem::take(&mut self.batch)
    }

    pub fn end_writing(&mut self) {
        (self.writing, self.writing_bytes) = (Dropped::default(), 0);
    }

    /// Puts back what a failed commit held, ahead of what has come since.
    pub fn put_back(&mut self, failed: Batch) {
        let newer = std::mem::replace(&mut self.batch, failed);
        self.end_writing();
        self.batch.groups.extend(newer.groups);
        self.batch.bytes += newer.bytes;
        self.batch.values += newer.values;
        self.batch.since = self.batch.since.or(newer.since);
        self.batch.jobs.extend(newer.jobs);
        self.batch.waiters.extend(newer.waiters);
        self.batch.lost.add(newer.lost);
    }
}
