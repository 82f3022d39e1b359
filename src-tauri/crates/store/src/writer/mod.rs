//! The one thread that writes.

mod opening;
mod overflow;
mod recount;
mod replacing;
mod rescue;
mod reserve;
mod tidying;

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::Stamp;
use rusqlite::{Connection, ErrorCode, Transaction, TransactionBehavior};

pub(crate) use self::rescue::ALARM_TABLES;
use self::rescue::Rescue;
use self::reserve::Reserve;
use self::tidying::Tidying;
use crate::database::{self, Document, Identity};
use crate::inbox::{Batch, Sequences};
use crate::ledger::Ledger;
use crate::reader::LogReader;
use crate::record::{Row, RowsWriter};
use crate::shared::Shared;
use crate::sources::SourceIds;
use crate::sqlite::exists;
use crate::watchdog::Pace;
use crate::{Commit, Dropped, Event, Lane, StoreError, marker, panic_point, retained};

const RETRY_AFTER: Duration = Duration::from_millis(500);
/// Where groups may be what makes a commit fail, they are soon counted as lost, so that jobs and new groups can pass.
const KEEP_SUSPECT_GROUPS: Duration = Duration::from_secs(3);
const KEEP_THROUGH_ERRORS: Duration = Duration::from_secs(60);
/// Long enough for the alarm to be raised and stored. A start before then raises it again.
const TELL_DAMAGE_FOR: Duration = Duration::from_secs(3);
const BRIEF_LOCK: Duration = Duration::from_secs(3);
const MEASURE_EVERY: Duration = Duration::from_secs(5);
const RECENT_FOR: Duration = Duration::from_secs(3);
const RECENT_BYTES: usize = 2 * 1024 * 1024;

pub(crate) struct Writer {
    shared: Arc<Shared>,
    /// `None` while the file cannot be made or opened.
    sql: Option<Connection>,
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

/// What a transaction has made durable.
struct Written {
    rows: Vec<Row>,
    retained: Vec<(u64, Event)>,
    standing_jobs: Vec<bool>,
    deleted: [u64; 3],
}

impl Writer {
    fn new(shared: Arc<Shared>, sql: Option<Connection>, reserve: Reserve) -> Self {
        Self {
            reader: LogReader::new(shared.path.clone()),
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
        let (free_disk_bytes, file_bytes) = (self.reserve.free_disk_bytes(), database::file_bytes(&self.shared.path));
        self.reserve.refill();
        let mut state = self.shared.state.lock();
        (state.free_disk_bytes, state.file_bytes) = (free_disk_bytes, file_bytes);
    }

    /// `last_seq` comes with a commit that tidies: nothing may be deleted before the numbers in it are saved.
    fn commit(&mut self, batch: &mut Batch, last_seq: Option<&HashMap<String, u64>>) -> Result<(), StoreError> {
        let sql = self.connect()?;
        let outcome = catch_unwind(AssertUnwindSafe(|| self.commit_to(&sql, batch, last_seq)));
        self.sql = Some(sql);
        outcome.unwrap_or(Err(StoreError::Panicked))
    }

    /// However it ends, `batch` is left with just what has not been committed.
    fn commit_to(
        &mut self,
        sql: &Connection,
        batch: &mut Batch,
        last_seq: Option<&HashMap<String, u64>>,
    ) -> Result<(), StoreError> {
        if !self.reserve.has_room(sql, batch.bytes)? {
            batch.lose_groups();
            self.shared.inbox.lock().writing.values = 0;
        }
        let (is_losing, had_groups) = (batch.lost.values > 0, !batch.groups.is_empty());
        let written = self.transaction(sql, batch, last_seq)?;
        let mut inbox = self.shared.inbox.lock();
        if is_losing {
            inbox.losing_since = inbox.losing_since.or(inbox.writing_since);
        } else if had_groups && !inbox.is_full() {
            inbox.losing_since = None;
        }
        drop(inbox);
        let jobs = std::mem::take(&mut batch.jobs);
        batch.waiters = std::mem::take(batch).waiters;
        for (job, stands) in jobs.into_iter().zip(self.announce(written)) {
            if stands {
                catch_unwind(AssertUnwindSafe(|| job.committed())).ok();
            } else {
                self.shared.state.lock().ledger.add_loss(job.loss());
            }
        }
        panic_point("committed");
        if let Err(error) = overflow::enforce_limits(&self.shared, &mut self.reader) {
            tracing::warn!("A full buffer could not be trimmed: {error}");
        }
        Ok(self.tidying.after_commit(sql, &self.shared)?)
    }

    fn transaction(
        &mut self,
        sql: &Connection,
        batch: &mut Batch,
        last_seq: Option<&HashMap<String, u64>>,
    ) -> rusqlite::Result<Written> {
        let (mut ledger, identity, notes) = {
            let mut state = self.shared.state.lock();
            state.ledger.add_loss(std::mem::take(&mut batch.lost));
            state.ledger.forget_passed_devices();
            state.ledger.untold_damage.take_if(|_| self.salvaged_at.elapsed() > TELL_DAMAGE_FOR);
            let notes = std::mem::take(&mut state.notes_changed).then(|| state.notes.clone());
            (state.ledger.clone(), state.identity.clone(), notes)
        };
        let transaction = Transaction::new_unchecked(sql, TransactionBehavior::Immediate)?;
        let mut commit = Commit::new(sql, &identity.epoch);
        let standing_jobs = batch.jobs.iter_mut().map(|job| commit.run(job.as_mut())).collect::<Result<_, _>>()?;
        commit.retained.iter().try_for_each(|(_, topic)| retained::save(sql, topic))?;
        let rows = self.rows(sql, &ledger, batch, &commit.events)?;
        let mut insert = sql.prepare_cached("INSERT INTO log VALUES (?, ?, ?, ?)")?;
        for row in &rows {
            insert.execute((row.lane.row_id(row.end), row.owed as i64, row.checksum(), &row.records))?;
            ledger.add_row(row);
        }
        if let Some(last) = last_seq {
            database::save(sql, Document::Sequences, &Sequences { position: ledger.heads[0], last: last.clone() })?;
            self.tidying.tidy(sql, &mut ledger, !self.reserve.is_spent())?;
            self.source_ids.collect(sql, ledger.heads, ledger.deleted)?;
        }
        if let Some(notes) = notes {
            database::save(sql, Document::Notes, &notes)?;
        }
        let is_new_identity = self.saved_identity.as_ref() != Some(&identity);
        if is_new_identity {
            database::save(sql, Document::Identity, &identity)?;
        }
        if !batch.jobs.is_empty() {
            ledger.last_journal_id = ledger.last_journal_id.max(database::last_journal_id(sql)?);
        }
        ledger.commits += 1;
        database::save(sql, Document::Ledger, &ledger)?;
        panic_point("committing");
        transaction.commit()?;
        if is_new_identity {
            self.saved_identity = Some(identity.clone());
        }
        if std::mem::take(&mut self.met_request) {
            marker::forget_request(&self.shared.path);
        }
        let written = Written { rows, retained: commit.retained, standing_jobs, deleted: ledger.deleted };
        let (mut inbox, mut state) = (self.shared.inbox.lock(), self.shared.state.lock());
        inbox.end_writing();
        (state.ledger.commits, state.ledger.last_journal_id) = (ledger.commits, ledger.last_journal_id);
        let has_folder = !inbox.ended;
        drop((inbox, state));
        if has_folder {
            self.shared.mirror.lock().committed(identity, ledger);
        }
        Ok(written)
    }

    /// Only what some consumer will read.
    fn rows(
        &mut self,
        sql: &Connection,
        ledger: &Ledger,
        batch: &Batch,
        events: &[Event],
    ) -> rusqlite::Result<Vec<Row>> {
        let mut lanes = Lane::ALL.map(|lane| RowsWriter::new(lane, ledger.heads[lane as usize], batch.since));
        let [routine, urgent, event_lane] = &mut lanes;
        let has_uplinks = !ledger.accounts.is_empty();
        for group in batch.groups.iter().filter(|_| has_uplinks || ledger.history.is_some()) {
            let source_id = self.source_ids.id(sql, &group.source)?;
            routine.group(source_id, group);
            if group.urgent && has_uplinks {
                urgent.group(source_id, group);
            }
        }
        let now_ms = Stamp::now().unix_ms;
        events.iter().filter(|_| has_uplinks).for_each(|event| event_lane.event(now_ms, event));
        Ok(lanes.into_iter().flat_map(RowsWriter::finish).collect())
    }

    /// Lets the readers see a commit. Gives back which of its jobs stand.
    fn announce(&mut self, Written { rows, retained, standing_jobs, deleted }: Written) -> Vec<bool> {
        let has_news = !rows.is_empty() || !retained.is_empty();
        let mut state = self.shared.state.lock();
        state.ledger.deleted = deleted;
        for row in rows {
            state.ledger.add_row(&row);
            state.recent.push_back(Arc::new(row));
        }
        let mut bytes: usize = state.recent.iter().map(|row| row.records.len()).sum();
        let is_stale = |row: &Row| row.since.is_none_or(|since| since.elapsed() > RECENT_FOR);
        while let Some(row) = state.recent.pop_front_if(|row| bytes > RECENT_BYTES || is_stale(row)) {
            bytes -= row.records.len();
        }
        retained.into_iter().for_each(|(job, topic)| state.retained.set_stored(topic, self.jobs_done + job));
        self.jobs_done += standing_jobs.len() as u64;
        drop(state);
        if has_news {
            self.shared.commits.send_replace(());
        }
        standing_jobs
    }

    /// Whether something was done that makes it worth trying again at once.
    fn recover(&mut self, error: &StoreError) -> bool {
        self.source_ids = SourceIds::default();
        self.shared.state.lock().notes_changed = true;
        let damage = match error {
            StoreError::Damaged(damage) => Some(damage.clone()),
            // The log holds a row that the ledger does not know of, and every later commit would meet it too.
            StoreError::Sqlite(error) if error.sqlite_error_code() == Some(ErrorCode::ConstraintViolation) => {
                Some(error.to_string())
            }
            _ => None,
        };
        if damage.is_some() {
            self.shared.state.lock().damage = damage;
            return true;
        }
        let freed = self.reserve.spend_if_disk_is_full();
        // An emptied write-ahead log is written again from its start, which takes no new space.
        self.sql.as_ref().is_none_or(|sql| tidying::checkpoint(sql).is_ok()) && freed
    }

    /// Takes the connection, after making or replacing the file where that is needed.
    fn connect(&mut self) -> Result<Connection, StoreError> {
        let damage = self.shared.state.lock().damage.clone();
        if let Some(damage) = damage {
            (self.sql, self.reader) = (None, LogReader::new(self.shared.path.clone()));
            (self.source_ids, self.tidying) = (SourceIds::default(), Tidying::new());
            self.reserve.lend();
            replacing::replace_damaged(&self.shared, &damage, &mut self.rescue)?;
            self.salvaged_at = Instant::now();
        }
        if let Some(sql) = self.sql.take() {
            return Ok(sql);
        }
        if !exists(&self.shared.path) {
            replacing::create(&self.shared)?;
        }
        let sql = database::open_for_writing(&self.shared.path)?;
        // Readers open the file again, since on a full disk they may have opened it with no locks.
        let mut state = self.shared.state.lock();
        (state.has_file, state.generation) = (true, state.generation + 1);
        Ok(sql)
    }

    fn report(&mut self, error: Option<&StoreError>, took: Duration) {
        if error.is_some() {
            self.source_ids = SourceIds::default();
        }
        let mut inbox = self.shared.inbox.lock();
        inbox.writing_since.take_if(|_| error.is_none());
        let mut state = self.shared.state.lock();
        state.notes_changed |= error.is_some();
        state.disk_is_full = self.reserve.is_spent();
        state.has_stalled = error.is_none() && self.pace.is_slow(took, state.has_stalled);
        // A full disk lets some commits through, and is not mended until there is room again.
        let lasting = self.reserve.is_spent().then_some(StoreError::DiskFull);
        let lasting = lasting.or(state.has_stalled.then_some(StoreError::Stalled));
        // A lock that is soon released costs nothing, and needs nobody.
        let is_brief = matches!(error, Some(StoreError::Locked)) && !inbox.is_behind_by(BRIEF_LOCK);
        let problem = error.filter(|_| !is_brief).or(lasting.as_ref()).map(ToString::to_string);
        self.shared.set_write_error(&mut state, problem);
    }

    fn retry_later(&mut self, mut batch: Batch, error: &StoreError) {
        let keep = match error {
            StoreError::Locked => Duration::MAX,
            StoreError::DiskFull | StoreError::Panicked => KEEP_SUSPECT_GROUPS,
            _ if self.reserve.is_spent() => KEEP_SUSPECT_GROUPS,
            _ => KEEP_THROUGH_ERRORS,
        };
        if batch.since.is_some_and(|since| since.elapsed() > keep) {
            batch.lose_groups();
        }
        let mut inbox = self.shared.inbox.lock();
        self.shared.state.lock().ledger.add_loss(std::mem::take(&mut batch.lost));
        inbox.put_back(batch);
        drop(inbox);
        std::thread::sleep(RETRY_AFTER);
        self.shared.commit_now();
    }
}
