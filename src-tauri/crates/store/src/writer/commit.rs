//! One commit: what goes into it, and how readers come to see it.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use floorwatch_model::Stamp;
use rusqlite::{Connection, Transaction, TransactionBehavior};

use super::{Writer, overflow};
use crate::database::{self, Document};
use crate::inbox::{Batch, Sequences};
use crate::ledger::Ledger;
use crate::record::{Row, RowsWriter};
use crate::{Commit, Event, Lane, StoreError, marker, panic_point, retained};

/// Long enough for the alarm to be raised and stored. A start before then raises it again.
const TELL_DAMAGE_FOR: Duration = Duration::from_secs(3);
const RECENT_FOR: Duration = Duration::from_secs(3);
const RECENT_BYTES: usize = 2 * 1024 * 1024;

/// What a transaction has made durable.
struct Written {
    rows: Vec<Row>,
    retained: Vec<(u64, Event)>,
    standing_jobs: Vec<bool>,
    deleted: [u64; 3],
}

impl Writer {
    /// `last_seq` comes with a commit that tidies: nothing may be deleted before the numbers in it are saved.
    pub(super) fn commit(
        &mut self,
        batch: &mut Batch,
        last_seq: Option<&HashMap<String, u64>>,
    ) -> Result<(), StoreError> {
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
}
