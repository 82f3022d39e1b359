//! What the writer and the handles share. No lock is held across a read or write of the disk.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::sync::watch;

use crate::database::Identity;
use crate::inbox::Inbox;
use crate::ledger::Ledger;
use crate::record::Row;
use crate::retained::RetainedTopics;

/// Long enough for an acknowledgement to ride on the next commit of readings, where there is one.
const LAZY_WAIT: Duration = Duration::from_secs(2);

/// Small durable values, by account and key.
pub(crate) type Notes = BTreeMap<u32, BTreeMap<String, String>>;

pub(crate) struct Shared {
    pub path: PathBuf,
    pub inbox: Mutex<Inbox>,
    pub wake_writer: Condvar,
    pub state: Mutex<State>,
    pub commits: watch::Sender<()>,
}

pub(crate) struct State {
    pub identity: Identity,
    /// Counts the databases that were replaced since the start.
    pub generation: u64,
    pub ledger: Ledger,
    /// The last commits' rows, which spare a reader that keeps up any trip to the database.
    pub recent: VecDeque<Arc<Row>>,
    pub retained: RetainedTopics,
    pub notes: Notes,
    pub notes_changed: bool,
    /// Damage that the writer has yet to deal with.
    pub damage: Option<String>,
    pub damaged_file: Option<PathBuf>,
    pub write_error: Option<String>,
    pub free_disk_bytes: Option<u64>,
    pub file_bytes: u64,
}

impl Shared {
    pub fn commit_now(&self) {
        self.commit_within(Duration::ZERO);
    }

    pub fn commit_lazily(&self) {
        self.commit_within(LAZY_WAIT);
    }

    pub fn commit_within(&self, wait: Duration) {
        if self.inbox.lock().commit_by(Instant::now() + wait) {
            self.wake_writer.notify_one();
        }
    }

    pub fn flush(&self) {
        let (waiter, tried) = std::sync::mpsc::channel();
        {
            let mut inbox = self.inbox.lock();
            if inbox.closed {
                return;
            }
            inbox.batch.waiters.push(waiter);
        }
        self.commit_now();
        tried.recv().ok();
    }
}
