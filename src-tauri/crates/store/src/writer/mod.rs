//! The one thread that writes.

mod commit;
mod failures;
mod opening;
mod overflow;
mod recount;
mod replacing;
mod rescue;
mod reserve;
mod tidying;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use rusqlite::Connection;

pub(crate) use self::rescue::ALARM_TABLES;
use self::rescue::Rescue;
use self::reserve::Reserve;
use self::tidying::Tidying;
use crate::database::{self, Identity};
use crate::reader::LogReader;
use crate::shared::Shared;
use crate::sources::SourceIds;
use crate::watchdog::Pace;
use crate::{Dropped, StoreError, panic_point};

const RETRY_AFTER: Duration = Duration::from_millis(500);
const MEASURE_EVERY: Duration = Duration::from_secs(5);

pub(crate) struct Writer {
    shared: Arc<Shared>,
    /// `None` while the file cannot be made or opened.
    sql: Option<Connection>,
    /// By which another file under its name is known.
    file_created: Option<SystemTime>,
    /// As the file has it, where that is known.
    saved_identity: Option<Identity>,
    /// Whether the request for a new epoch has been met, and is to be deleted at the next commit.
    met_request: bool,
    /// A salvage whose new file has yet to be put in place.
    rescue: Option<Rescue>,
    salvaged_at: Instant,
    source_ids: SourceIds,
    reader: LogReader,
    reserve: Reserve,
    tidying: Tidying,
    measured: Instant,
    pace: Pace,
    jobs_done: u64,
}

impl Writer {
    fn new(shared: Arc<Shared>, sql: Option<Connection>, reserve: Reserve) -> Self {
        Self {
            reader: LogReader::new(shared.path.clone()),
            file_created: created(&shared.path),
            shared,
            sql,
            saved_identity: None,
            met_request: false,
            rescue: None,
            salvaged_at: Instant::now(),
            source_ids: SourceIds::default(),
            reserve,
            tidying: Tidying::new(),
            measured: Instant::now(),
            pace: Pace::default(),
            jobs_done: 0,
        }
    }

    /// A panic within a commit is an error like any other. This outlives one between commits.
    pub fn run(mut self) {
        while catch_unwind(AssertUnwindSafe(|| self.commit_until_closed())).is_err() {
            self.report(Some(&StoreError::Panicked), Duration::ZERO);
            let mut inbox = self.shared.inbox.lock();
            inbox.batch.waiters.clear();
            // Until then, a close has not had its try at committing.
            if inbox.closed {
                break;
            }
            drop(inbox);
            std::thread::sleep(RETRY_AFTER);
            self.shared.commit_now();
        }
        // The files are closed before anybody is told that they are.
        let shared = self.shared.clone();
        drop(self);
        shared.end();
    }

    fn commit_until_closed(&mut self) {
        loop {
            self.wait_until_due();
            let (is_due, started) = (self.tidying.is_due(&self.shared.state.lock().ledger), Instant::now());
            let (mut batch, last_seq, closing) = {
                let mut inbox = self.shared.inbox.lock();
                // The disk hung through a close, and the folder may be another's by now.
                if inbox.ended {
                    return;
                }
                (inbox.due, inbox.closed) = (None, inbox.closing);
                let tidy = self.reserve.is_spent() || (is_due && !self.tidying.gives_way(&inbox.batch, started));
                let last_seq = (tidy || inbox.closing).then(|| inbox.last_seq.clone());
                (inbox.begin_writing(started), last_seq, inbox.closing)
            };
            let mut outcome = self.commit(&mut batch, last_seq.as_ref());
            if outcome.as_ref().is_err_and(|error| self.recover(error)) {
                outcome = self.commit(&mut batch, last_seq.as_ref());
            }
            self.report(outcome.as_ref().err(), started.elapsed());
            if closing {
                if outcome.is_err() {
                    let Dropped { values, events, .. } = batch.held();
                    tracing::error!("{values} values and {events} alarm events could not be stored");
                    self.shared.inbox.lock().put_back(batch);
                    self.shared.record_unstored(&mut self.shared.mirror.lock());
                }
                return;
            }
            batch.waiters.clear();
            if let Err(error) = outcome {
                self.retry_later(batch, &error);
            }
        }
    }

    fn wait_until_due(&mut self) {
        loop {
            if self.measured.elapsed() >= MEASURE_EVERY {
                // Even asking a disk for its free space can hang.
                let waiting_since = self.shared.inbox.lock().writing_since;
                self.shared.inbox.lock().writing_since = waiting_since.or(Some(Instant::now()));
                self.measure_disk();
                self.shared.inbox.lock().writing_since = waiting_since;
                if self.tidying.is_due(&self.shared.state.lock().ledger) {
                    self.shared.commit_lazily();
                }
            }
            let mut inbox = self.shared.inbox.lock();
            if inbox.due.is_some_and(|due| due <= Instant::now()) {
                return;
            }
            let until = inbox.due.into_iter().fold(self.measured + MEASURE_EVERY, Instant::min);
            self.shared.wake_writer.wait_until(&mut inbox, until);
        }
    }

    fn measure_disk(&mut self) {
        // First, so that a panic which repeats does not come before every commit.
        self.measured = Instant::now();
        panic_point("measuring");
        self.notice_a_lost_file();
        let (free_disk_bytes, file_bytes) = (self.reserve.free_disk_bytes(), database::file_bytes(&self.shared.path));
        self.reserve.refill();
        let mut state = self.shared.state.lock();
        (state.free_disk_bytes, state.file_bytes) = (free_disk_bytes, file_bytes);
    }
}

fn created(path: &Path) -> Option<SystemTime> {
    path.metadata().ok()?.created().ok()
}
