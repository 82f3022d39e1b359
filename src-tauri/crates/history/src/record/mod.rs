//! Recording: a thread that compacts the store's log into the history file.
//!
//! Only that thread writes. The handle sends it requests and never waits on the disk itself, which may hang.

mod allowance;
mod compact;
mod file;
mod health;
mod pending;
mod prune;
mod recorder;
mod room;
mod salvage;
mod sequence;
mod summarise;
mod watch;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use floorwatch_model::{HistorySettings, Stamp};
use floorwatch_store::Store;
use parking_lot::Mutex;

pub use health::HistoryHealth;
pub(crate) use pending::Entry;
use pending::Pending;
pub use prune::make_room_to_start;
use recorder::Recorder;
pub(crate) use sequence::Sequence;
use watch::{Break, TICK, Watch};

use crate::error::{HistoryError, Result};
use crate::read::Archive;
use crate::saved::{SavedTrend, SavedTrends};
use crate::trend::{MarkedTrend, TrendQuery, alarm_marks};

/// A read is given up after this long while the recorder is stalled, and after the longer time in any case.
const READ_PATIENCE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(30)];
/// Reads that were given up still hold their threads.
const MOST_READS: usize = 16;

/// The running gateway's history.
#[derive(Clone)]
pub struct History(Arc<Shared>);

struct Shared {
    folder: PathBuf,
    store: Store,
    watch: Arc<Watch>,
    pending: Arc<Mutex<Pending>>,
    health: Arc<Mutex<HistoryHealth>>,
    settings: Mutex<HistorySettings>,
    saved: Mutex<SavedTrends>,
    requests: Sender<Request>,
    thread: Mutex<Option<JoinHandle<()>>>,
    /// Each read that is under way holds a clone.
    reads: Arc<()>,
}

/// A request's sender is dropped once it has been met.
enum Request {
    Step,
    Configure(HistorySettings),
    Salvage,
    Flush(Sender<()>),
    Close(Sender<()>),
    /// The last handle has gone without a stop.
    Abandon,
}

impl History {
    /// Call before anything is appended to the store, since what its log holds now is taken as the last run's.
    pub fn start(folder: &Path, store: Store, settings: HistorySettings) -> Result<Self> {
        let (watch, (requests, received)) = (Arc::new(Watch::new(Stamp::now())), mpsc::channel());
        std::thread::Builder::new().name("history watch".into()).spawn({
            let (watch, requests) = (Arc::downgrade(&watch), requests.clone());
            move || {
                while let Some(is_gap) = watch.upgrade().map(|watch| watch.tick(Stamp::now)) {
                    if is_gap {
                        requests.send(Request::Step).ok();
                    }
                    std::thread::sleep(TICK);
                }
            }
        })?;
        let recorder = Recorder::start(folder.to_owned(), store.clone(), settings, watch.clone())?;
        let (pending, health) = (recorder.pending.clone(), recorder.health.clone());
        let thread = std::thread::Builder::new().name("history".into()).spawn(move || record(recorder, &received))?;
        Ok(Self(Arc::new(Shared {
            folder: folder.to_owned(),
            store,
            watch,
            pending,
            health,
            settings: Mutex::new(settings),
            saved: Mutex::new(SavedTrends::of(folder)),
            requests,
            thread: Mutex::new(Some(thread)),
            reads: Arc::default(),
        })))
    }

    /// Call after every edit, even one that leaves the limits as they are.
    pub fn configure(&self, settings: HistorySettings) {
        let mut current = self.0.settings.lock();
        let before = std::mem::replace(&mut *current, settings);
        if settings.keep.is_zero() && !before.keep.is_zero() {
            self.0.watch.add_break(Break::at(Stamp::now().unix_ms, Vec::new()));
        }
        self.0.health.lock().capacity_bytes = settings.max_bytes;
        self.request(Request::Configure(settings));
    }

    /// Says which devices are still polled. The last values of all others hold no longer.
    pub fn keep_devices(&self, names: &[&str]) {
        let spared = names.iter().map(|&name| name.to_owned()).collect();
        self.0.watch.add_break(Break::at(Stamp::now().unix_ms, spared));
        self.request(Request::Step);
    }

    /// Compacts, summarises and prunes now, and returns when that is done, however long the disk takes.
    pub fn flush(&self) {
        self.0.store.flush();
        let (done, finished) = mpsc::channel();
        self.request(Request::Flush(done));
        finished.recv().ok();
    }

    /// Call while the store is still open. What a stalled disk has not taken stays in the log for the next start.
    pub fn stop(&self) {
        let Some(thread) = self.0.thread.lock().take() else { return };
        self.0.watch.stop();
        let ((done, finished), started) = (mpsc::channel(), Instant::now());
        self.request(Request::Close(done));
        while finished.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            let is_store_failing = started.elapsed() >= READ_PATIENCE[0] && self.0.store.health().write_error.is_some();
            if is_store_failing || self.0.watch.is_stalled() {
                return tracing::error!("history was left unfinished, and will catch up at the next start");
            }
        }
        if thread.join().is_err() {
            tracing::error!("the history thread had failed");
        }
    }

    /// Touches no disk.
    pub fn health(&self) -> HistoryHealth {
        let mut health = self.0.health.lock().clone();
        // The store keeps the count, since it must outlast a history file that cannot be written.
        health.lost_values += self.0.store.health().history_lost_values;
        health.gaps = self.0.watch.gaps();
        match self.0.thread.lock().as_ref().map(JoinHandle::is_finished) {
            Some(true) => {
                health.error = Some("History has stopped after an internal fault. Restart Floorwatch.".to_owned())
            }
            Some(false) if self.0.watch.is_stalled() => {
                _ = health.error.get_or_insert(HistoryError::Stalled.to_string())
            }
            _ => {}
        }
        health
    }

    /// Everything that has been stored up to now.
    pub fn archive(&self) -> Result<Archive> {
        self.apart(Shared::archive)
    }

    pub fn marked_trend(&self, query: &TrendQuery) -> Result<MarkedTrend> {
        let query = query.clone();
        self.apart(move |shared| {
            let archive = shared.archive()?;
            let trend = archive.trend(&query);
            if trend.as_ref().map_or_else(HistoryError::is_damage, |trend| trend.missing.is_fault) {
                shared.requests.send(Request::Salvage).ok();
            }
            Ok(MarkedTrend { trend: trend?, marks: alarm_marks(&shared.folder, &query)?, now_ms: archive.until_ms })
        })
    }

    pub fn saved_trends(&self) -> Result<Vec<SavedTrend>> {
        self.apart(|shared| shared.saved.lock().list())
    }

    /// Replaces the one of the same name.
    pub fn save_trend(&self, trend: SavedTrend) -> Result<()> {
        self.apart(|shared| shared.saved.lock().save(trend))
    }

    pub fn delete_trend(&self, name: &str) -> Result<()> {
        let name = name.to_owned();
        self.apart(move |shared| shared.saved.lock().delete(&name))
    }

    fn request(&self, request: Request) {
        // After a stop there is nobody to ask.
        self.0.requests.send(request).ok();
    }

    /// Uses the disk from another thread, so that the caller can give up on it.
    fn apart<T: Send + 'static>(&self, work: impl FnOnce(&Shared) -> Result<T> + Send + 'static) -> Result<T> {
        let (shared, read, (answer, answered)) = (self.0.clone(), self.0.reads.clone(), mpsc::channel());
        if Arc::strong_count(&read) > MOST_READS {
            return Err(HistoryError::Stalled);
        }
        std::thread::Builder::new().name("history read".into()).spawn(move || {
            let outcome = work(&shared);
            drop((shared, read));
            answer.send(outcome).ok();
        })?;
        let ([least, most], started) = (READ_PATIENCE, Instant::now());
        loop {
            match answered.recv_timeout(least) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Disconnected) => return Err(HistoryError::Panicked),
                Err(_) if self.0.watch.is_stalled() || started.elapsed() >= most => return Err(HistoryError::Stalled),
                Err(_) => {}
            }
        }
    }
}

impl Shared {
    fn archive(&self) -> Result<Archive> {
        let is_running = self.thread.lock().is_some();
        // The recorder holds the lock while it commits. If that hangs, the files can still be read as they are.
        let patience = if self.watch.is_stalled() { Duration::ZERO } else { READ_PATIENCE[0] };
        let Some(mut pending) = is_running.then(|| self.pending.try_lock_for(patience)).flatten() else {
            return Archive::open(&self.folder);
        };
        pending.catch_up()?;
        let waiting = pending.waiting();
        Archive::with_tail(&self.folder, waiting.entries, waiting.read_until_ms)
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.requests.send(Request::Abandon).ok();
    }
}

fn record(mut recorder: Recorder, requests: &Receiver<Request>) {
    let mut rest = Duration::ZERO;
    loop {
        match requests.recv_timeout(rest) {
            Ok(Request::Step) | Err(RecvTimeoutError::Timeout) => {}
            Ok(Request::Configure(settings)) => recorder.configure(settings),
            Ok(Request::Salvage) => recorder.salvage_if_it_fits(),
            Ok(Request::Flush(_done)) => recorder.flush(),
            Ok(Request::Close(_done)) => return recorder.close(),
            Ok(Request::Abandon) | Err(RecvTimeoutError::Disconnected) => return,
        }
        rest = recorder.step(false);
    }
}
