//! Recording: a thread that compacts the store's log into the history file.

mod compact;
mod file;
mod pending;
mod prune;
mod recorder;
mod summarise;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use floorwatch_model::{HistorySettings, Stamp};
use floorwatch_store::Store;
use parking_lot::Mutex;

pub(crate) use pending::Entry;
use pending::Pending;
pub use recorder::HistoryHealth;
use recorder::Recorder;

use crate::error::Result;
use crate::read::Archive;
use crate::saved::{SavedTrend, SavedTrends};
use crate::trend::{MarkedTrend, TrendQuery, alarm_marks};

const IDLE_REST: Duration = Duration::from_secs(3);
/// Between steps of pruning and summarising, which so take a fraction of a core.
const BUSY_REST: Duration = Duration::from_millis(300);

/// The running gateway's history.
#[derive(Clone)]
pub struct History(Arc<Shared>);

struct Shared {
    folder: PathBuf,
    store: Store,
    recorder: Arc<Mutex<Recorder>>,
    pending: Arc<Mutex<Pending>>,
    health: Arc<Mutex<HistoryHealth>>,
    saved: Mutex<SavedTrends>,
    /// Dropping the sender ends the thread.
    thread: Mutex<Option<(mpsc::Sender<()>, JoinHandle<()>)>>,
}

impl History {
    /// Call before anything is appended to the store, since what its log holds now is taken as the last run's.
    pub fn start(folder: &Path, store: Store, settings: HistorySettings) -> Result<Self> {
        let mut recorder = Recorder::open(folder.to_owned(), store.clone(), settings)?;
        recorder.recover();
        let (pending, health) = (recorder.pending.clone(), recorder.health.clone());
        let recorder = Arc::new(Mutex::new(recorder));
        let (alive, ended) = mpsc::channel();
        let thread = std::thread::Builder::new().name("history".into()).spawn({
            let (recorder, mut rest) = (recorder.clone(), BUSY_REST);
            move || {
                while ended.recv_timeout(rest) == Err(RecvTimeoutError::Timeout) {
                    rest = if recorder.lock().step(false) { BUSY_REST } else { IDLE_REST };
                }
            }
        })?;
        let (saved, thread) = (Mutex::new(SavedTrends::of(folder)), Mutex::new(Some((alive, thread))));
        Ok(Self(Arc::new(Shared { folder: folder.to_owned(), store, recorder, pending, health, saved, thread })))
    }

    pub fn configure(&self, settings: HistorySettings) {
        self.while_running(|recorder| recorder.configure(settings));
    }

    /// Says which devices are still polled. The last values of all others hold no longer.
    pub fn keep_devices(&self, names: &[&str]) {
        self.while_running(|recorder| recorder.pause(names.iter().map(|&name| name.to_owned()).collect()));
    }

    /// Compacts, summarises and prunes now, and returns when that is done.
    pub fn flush(&self) {
        self.while_running(|recorder| {
            recorder.drain();
            recorder.step(true);
            recorder.review();
            while recorder.step(false) {}
        });
    }

    /// Call while the store is still open.
    pub fn stop(&self) {
        let Some((alive, thread)) = self.0.thread.lock().take() else { return };
        drop(alive);
        if thread.join().is_err() {
            // What it had not compacted stays in the log for the next start.
            return tracing::error!("the history thread had failed");
        }
        self.0.store.flush();
        self.0.recorder.lock().close();
    }

    pub fn health(&self) -> HistoryHealth {
        let mut health = self.0.health.lock().clone();
        if self.0.thread.lock().as_ref().is_some_and(|(_, thread)| thread.is_finished()) {
            health.error = Some("History has stopped after an internal fault. Restart Floorwatch.".to_owned());
        }
        health
    }

    /// Everything that has been stored up to now.
    pub fn archive(&self) -> Result<Archive> {
        if self.0.thread.lock().is_none() {
            return Archive::open(&self.0.folder);
        }
        let mut pending = self.0.pending.lock();
        pending.catch_up(Stamp::now())?;
        let waiting = pending.waiting();
        Archive::with_tail(&self.0.folder, waiting.entries, waiting.read_until_ms)
    }

    pub fn marked_trend(&self, query: &TrendQuery) -> Result<MarkedTrend> {
        let archive = self.archive()?;
        Ok(MarkedTrend {
            trend: archive.trend(query)?,
            marks: alarm_marks(&self.0.folder, query)?,
            now_ms: archive.until_ms,
        })
    }

    pub fn saved_trends(&self) -> Result<Vec<SavedTrend>> {
        self.0.saved.lock().list()
    }

    /// Replaces the one of the same name.
    pub fn save_trend(&self, trend: SavedTrend) -> Result<()> {
        self.0.saved.lock().save(trend)
    }

    pub fn delete_trend(&self, name: &str) -> Result<()> {
        self.0.saved.lock().delete(name)
    }

    fn while_running(&self, work: impl FnOnce(&mut Recorder)) {
        if self.0.thread.lock().is_some() {
            self.0.store.flush();
            work(&mut self.0.recorder.lock());
        }
    }
}
