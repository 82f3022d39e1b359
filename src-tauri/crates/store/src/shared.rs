//! What the writer and the handles share. No lock is held across a read or write of the disk.
//!
//! Whoever needs both locks takes `inbox` first.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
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
/// Nobody waits for a commit once the disk is this far behind.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);
const LOOK_EVERY: Duration = Duration::from_millis(200);

/// Small durable values, by account and key.
pub(crate) type Notes = BTreeMap<u32, BTreeMap<String, String>>;

pub(crate) struct Shared {
    pub path: PathBuf,
    pub inbox: Mutex<Inbox>,
    pub wake_writer: Condvar,
    /// Goes with [`Inbox::ended`].
    pub ended: Condvar,
    pub state: Mutex<State>,
    /// Changes when there is something new to send, or to say in `status`.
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
    /// Whether the disk's slowness is the cause of `write_error`.
    pub has_stalled: bool,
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

    /// Gives up once the disk is `patience` behind.
    pub fn flush(&self, patience: Duration) {
        let (waiter, tried) = mpsc::channel();
        {
            let mut inbox = self.inbox.lock();
            if inbox.closed || inbox.is_behind_by(patience) {
                return;
            }
            inbox.batch.waiters.push(waiter);
        }
        self.commit_now();
        while tried.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
            if self.inbox.lock().is_behind_by(patience) {
                return;
            }
        }
    }

    pub fn set_write_error(&self, state: &mut State, problem: Option<String>) {
        match (std::mem::replace(&mut state.write_error, problem), &state.write_error) {
            (None, Some(problem)) => tracing::error!("Readings cannot be stored: {problem}"),
            (Some(_), None) => tracing::info!("Readings are being stored again"),
            _ => return,
        }
        self.commits.send_replace(());
    }

    pub fn end(&self) {
        self.inbox.lock().ended = true;
        self.ended.notify_all();
    }
}
