//! What the writer and the handles share. Only `mirror` is held across a read or write of the disk.
//!
//! Locks are taken in the order `mirror`, `inbox`, `state`.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use floorwatch_model::Stamp;
use parking_lot::{Condvar, Mutex};
use tokio::sync::watch;

use crate::Dropped;
use crate::database::Identity;
use crate::inbox::Inbox;
use crate::ledger::Ledger;
use crate::mirror::{Mirror, Unstored};
use crate::record::Row;
use crate::retained::RetainedTopics;

/// Long enough for an acknowledgement to ride on the next commit of readings, where there is one.
const LAZY_WAIT: Duration = Duration::from_secs(2);
/// Nobody waits for a commit once the disk is this far behind.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);
const LOOK_EVERY: Duration = Duration::from_millis(200);

/// Small durable values, by account and key.
pub(crate) type Notes = BTreeMap<u32, BTreeMap<String, String>>;
/// Accounts are numbered from 1, which leaves this for the notes of the whole gateway.
pub(crate) const NO_ACCOUNT: u32 = 0;

pub(crate) struct Shared {
    pub path: PathBuf,
    pub inbox: Mutex<Inbox>,
    pub wake_writer: Condvar,
    /// Goes with [`Inbox::ended`].
    pub ended: Condvar,
    pub state: Mutex<State>,
    pub mirror: Mutex<Mirror>,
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
    pub damage_notice: Option<String>,
    pub damaged_file: Option<PathBuf>,
    /// False from a start until the disk has room for a database, or for the salvage of a damaged one.
    pub has_file: bool,
    pub lost_before_start: Dropped,
    pub disk_is_full: bool,
    pub write_error: Option<String>,
    /// Whether the disk's slowness is the cause of `write_error`.
    pub has_stalled: bool,
    pub free_disk_bytes: Option<u64>,
    pub file_bytes: u64,
}

impl State {
    pub fn new(identity: Identity, ledger: Ledger) -> Self {
        Self {
            identity,
            generation: 0,
            damage_notice: ledger.untold_damage.clone(),
            ledger,
            recent: VecDeque::new(),
            retained: RetainedTopics::default(),
            notes: Notes::new(),
            notes_changed: false,
            damage: None,
            damaged_file: None,
            has_file: false,
            lost_before_start: Dropped::default(),
            disk_is_full: false,
            write_error: None,
            has_stalled: false,
            free_disk_bytes: None,
            file_bytes: 0,
        }
    }

    pub fn forget_notes_of_removed_queues(&mut self) {
        self.notes.retain(|account, _| *account == NO_ACCOUNT || self.ledger.accounts.contains_key(account));
        self.notes_changed = true;
    }
}

impl Shared {
    pub fn new(path: PathBuf, state: State, last_seq: HashMap<String, u64>, mirror: Mirror) -> Self {
        Self {
            inbox: Mutex::new(Inbox::new(last_seq)),
            wake_writer: Condvar::new(),
            ended: Condvar::new(),
            state: Mutex::new(State { has_file: path.exists() && state.damage.is_none(), ..state }),
            mirror: Mutex::new(mirror),
            commits: watch::Sender::new(()),
            path,
        }
    }

    pub fn note(&self, account: u32, key: &str) -> Option<String> {
        self.state.lock().notes.get(&account)?.get(key).cloned()
    }

    pub fn set_note(&self, account: u32, key: &str, value: String) {
        let mut state = self.state.lock();
        if state.notes.entry(account).or_default().insert(key.to_owned(), value.clone()) != Some(value) {
            state.notes_changed = true;
            drop(state);
            self.commit_now();
        }
    }

    /// Leaves word of what is only in memory, so that the next start can count it if this run never stores it.
    pub fn record_unstored(&self, mirror: &mut Mirror) {
        let (mut inbox, now) = (self.inbox.lock(), Stamp::now());
        if inbox.ended {
            return;
        }
        let mut state = self.state.lock();
        state.ledger.add_loss(std::mem::take(&mut inbox.batch.lost));
        let since = inbox.unstored_since().unwrap_or(now.monotonic);
        let from_ms = now.unix_ms - now.monotonic.saturating_duration_since(since).as_millis() as i64;
        let waiting = inbox.batch.held();
        let (values, events) = (state.ledger.lost_values + waiting.values, state.ledger.lost_events + waiting.events);
        let total = Dropped { values, events, from_ms: Some(from_ms), to_ms: Some(now.unix_ms) };
        // While the disk hangs, an id can go out at any moment before this is next written.
        let last_told_id = if state.has_stalled { u64::MAX } else { state.ledger.last_told_id };
        let unstored = Unstored { total, writing: inbox.writing, last_told_id };
        drop((state, inbox));
        mirror.set_unstored(unstored);
    }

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
