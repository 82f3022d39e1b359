//! The handle that the rest of the gateway holds.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Group, Uplink};
use rusqlite::Connection;

use crate::database::{DATABASE_FILE, in_memory, open_for_reading};
use crate::inbox::LONGEST_WAIT;
use crate::salvage::copy_rows;
use crate::shared::{NO_ACCOUNT, PATIENCE, Shared};
use crate::writer::{ALARM_TABLES, Writer};
use crate::{Dropped, Event, Feed, HeldQueue, Job, Queue, StoreError, StoreHealth, watchdog};

/// Closes when its last clone is dropped.
#[derive(Clone)]
pub struct Store(Arc<Running>);

struct Running {
    shared: Arc<Shared>,
    writer_id: std::thread::ThreadId,
}

impl Store {
    /// The caller holds the folder's lock. A damaged database is salvaged, and [`Self::health`] says what that cost.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let failed = |source| StoreError::File { path: folder.to_owned(), source };
        std::fs::create_dir_all(folder).map_err(failed)?;
        let (writer, shared) = Writer::open(folder.join(DATABASE_FILE))?;
        let thread = std::thread::Builder::new().name("store".to_owned()).spawn(|| writer.run()).map_err(failed)?;
        let store = Self(Arc::new(Running { shared: shared.clone(), writer_id: thread.thread().id() }));
        std::thread::Builder::new()
            .name("watchdog".to_owned())
            .spawn(move || watchdog::run(&shared))
            .map_err(failed)?;
        Ok(store)
    }

    /// It changes while running only when a damaged database is replaced.
    pub fn epoch(&self) -> String {
        self.0.shared.state.lock().identity.epoch.clone()
    }

    /// A position in the log means something only beside this. It outlasts a change of epoch.
    pub fn log_id(&self) -> String {
        self.0.shared.state.lock().identity.log_id().to_owned()
    }

    /// Tells this installation from others of the same name.
    pub fn install_id(&self) -> String {
        self.0.shared.state.lock().identity.install.clone()
    }

    /// A new uplink starts at the present. One that keeps one of its brokers, or else its name, keeps its queue.
    /// Other queues are deleted, unless they were being held.
    pub fn set_consumers(&self, uplinks: &[Arc<Uplink>], history: bool) {
        self.change_consumers(uplinks, history, false);
    }

    /// The same, but a queue that would be deleted or made smaller is held as it is, until [`Self::release_queue`].
    pub fn edit_consumers(&self, uplinks: &[Arc<Uplink>], history: bool) {
        self.change_consumers(uplinks, history, true);
    }

    pub fn held_queues(&self) -> Vec<HeldQueue> {
        self.0.shared.state.lock().ledger.held_queues()
    }

    pub fn release_queue(&self, id: u32) {
        let mut state = self.0.shared.state.lock();
        state.ledger.release(id);
        state.forget_notes_of_removed_queues();
        drop(state);
        self.0.shared.commit_now();
    }

    /// A small durable value of the whole gateway's.
    pub fn note(&self, key: &str) -> Option<String> {
        self.0.shared.note(NO_ACCOUNT, key)
    }

    /// Committed at once, but not waited for.
    pub fn set_note(&self, key: &str, value: String) {
        self.0.shared.set_note(NO_ACCOUNT, key, value);
    }

    fn change_consumers(&self, uplinks: &[Arc<Uplink>], history: bool, hold: bool) {
        let shared = &self.0.shared;
        let mut state = shared.state.lock();
        state.ledger.set_consumers(uplinks, history, hold);
        state.forget_notes_of_removed_queues();
        drop(state);
        shared.inbox.lock().set_wait(uplinks.iter().map(|uplink| uplink.batch_timeout).min().unwrap_or(LONGEST_WAIT));
        shared.commit_now();
    }

    /// Keeps groups from waiting longer than this for their commit, until the next [`Self::set_consumers`].
    pub fn commit_at_least_every(&self, wait: Duration) {
        self.0.shared.inbox.lock().shorten_wait(wait);
    }

    /// Never waits. Assigns `seq`. If the disk has fallen far behind, the group is counted as lost.
    pub fn append(&self, group: Group) {
        if self.0.shared.inbox.lock().append(group) {
            self.0.shared.wake_writer.notify_one();
        }
    }

    /// Never waits. Jobs are committed at once and in order, and are kept for as long as the disk fails.
    pub fn write(&self, job: Box<dyn Job>) {
        let mut inbox = self.0.shared.inbox.lock();
        inbox.batch.jobs.push(job);
        inbox.jobs_handed_in += 1;
        drop(inbox);
        self.0.shared.commit_now();
    }

    /// Has every uplink send a retained topic now, for when the disk fails. It is not stored, and it outranks what jobs
    /// that were handed in earlier retain there.
    pub fn retain_unstored(&self, device: &str, leaf: &str, payload: Vec<u8>) {
        let (shared, topic) = (&self.0.shared, Event { device: device.to_owned(), leaf: leaf.to_owned(), payload });
        let jobs_handed_in = shared.inbox.lock().jobs_handed_in;
        shared.state.lock().retained.set_unstored(topic, jobs_handed_in);
        shared.commits.send_replace(());
    }

    /// Call it before an alarm id goes out ahead of its commit. If that never comes, the next start begins an epoch.
    pub fn will_tell_unstored(&self, alarm_id: u64) {
        let ledger = &mut self.0.shared.state.lock().ledger;
        ledger.last_told_id = ledger.last_told_id.max(alarm_id);
    }

    /// The present, where nothing waits. It stands still while the disk hangs or fails, or groups are being lost.
    pub fn stored_until(&self) -> Instant {
        self.0.shared.inbox.lock().unstored_since().unwrap_or_else(Instant::now)
    }

    /// For what was given up before it was handed in. Every uplink counts it as dropped.
    pub fn count_lost(&self, lost: Dropped) {
        self.0.shared.state.lock().ledger.add_loss(lost);
        self.0.shared.commit_lazily();
    }

    /// For damage that a [`Self::reader`] has met. Blocks until a new database has taken its place, or that has failed.
    pub fn replace_damaged(&self, damage: String) {
        self.0.shared.state.lock().damage = Some(damage);
        self.0.shared.flush(Duration::MAX);
    }

    /// Read-only. It stays on the file that it opened, so open another when [`Self::epoch`] changes.
    /// While the disk has no room for a database, it holds no more than the alarms' states.
    pub fn reader(&self) -> Result<Connection, StoreError> {
        let (path, has_file) = (&self.0.shared.path, self.0.shared.state.lock().has_file);
        if has_file {
            return open_for_reading(path);
        }
        let stand_in = in_memory()?;
        if path.exists() {
            copy_rows(path, &stand_in, ALARM_TABLES)?;
        }
        Ok(stand_in)
    }

    /// The last id that the alarm journal has had, though damage may have taken its row.
    pub fn last_journal_id(&self) -> u64 {
        self.0.shared.state.lock().ledger.last_journal_id
    }

    /// The queue of an uplink that [`Self::set_consumers`] has named.
    pub fn queue(&self, uplink: &str) -> Option<Queue> {
        let state = self.0.shared.state.lock();
        let (&id, _) = state.ledger.accounts.iter().find(|(_, it)| it.name == uplink && it.removed.is_none())?;
        Some(Queue::new(self.0.shared.clone(), id))
    }

    pub fn history_feed(&self) -> Feed {
        Feed::new(self.0.shared.clone())
    }

    /// Whether [`StoreHealth::write_error`] is set.
    pub fn is_failing(&self) -> bool {
        self.0.shared.state.lock().write_error.is_some()
    }

    /// Touches no disk.
    pub fn health(&self) -> StoreHealth {
        let state = self.0.shared.state.lock();
        StoreHealth {
            write_error: state.write_error.clone(),
            disk_is_full: state.disk_is_full,
            damage_notice: state.damage_notice.clone(),
            damaged_file: state.damaged_file.as_ref().map(|path| path.display().to_string()),
            free_disk_bytes: state.free_disk_bytes,
            file_bytes: state.file_bytes,
            lost_values: state.ledger.lost_values,
            lost_before_start: state.lost_before_start.values,
            history_lost_values: state.ledger.history_lost_values,
            abandoned: state.ledger.abandoned,
        }
    }

    /// Blocks until all that was handed in is committed, until that has failed, or until the disk is ten seconds behind.
    pub fn flush(&self) {
        self.0.shared.flush(PATIENCE);
    }

    /// Commits what is left, and ends the store for every clone. It gives up on a disk that hangs.
    pub fn close(&self) {
        self.0.close();
    }
}

impl Running {
    fn close(&self) {
        self.shared.inbox.lock().closing = true;
        self.shared.commit_now();
        // A job may hold the last clone, and the writer cannot wait for itself.
        if std::thread::current().id() == self.writer_id {
            return;
        }
        let mut inbox = self.shared.inbox.lock();
        self.shared.ended.wait_while_for(&mut inbox, |inbox| !inbox.ended, PATIENCE);
        if !std::mem::replace(&mut inbox.ended, true) {
            tracing::error!("The disk does not answer, so what waits in memory cannot be stored");
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.close();
    }
}
