//! What the writer does about a commit that fails: mending what it can, telling of it, and trying again.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use rusqlite::{Connection, ErrorCode};

use super::tidying::{self, Tidying};
use super::{RETRY_AFTER, Writer, created, replacing};
use crate::inbox::Batch;
use crate::reader::LogReader;
use crate::sources::SourceIds;
use crate::sqlite::exists;
use crate::{StoreError, database};

/// Where groups may be what makes a commit fail, they are soon counted as lost, so that jobs and new groups can pass.
const KEEP_SUSPECT_GROUPS: Duration = Duration::from_secs(3);
const KEEP_THROUGH_ERRORS: Duration = Duration::from_secs(60);
const BRIEF_LOCK: Duration = Duration::from_secs(3);

impl Writer {
    /// Whether something was done that makes it worth trying again at once.
    pub(super) fn recover(&mut self, error: &StoreError) -> bool {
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

    /// SQLite goes on writing to a file that has been deleted, where no reader can find it.
    pub(super) fn notice_a_lost_file(&mut self) {
        let path = &self.shared.path;
        let damage = match path.metadata() {
            _ if self.sql.is_none() => return,
            Err(error) if error.kind() == ErrorKind::NotFound => "it was deleted while in use",
            Ok(file) if file.len() == 0 => "it was emptied while in use",
            Ok(file) if file.created().ok() != self.file_created => "it was replaced while in use",
            _ => return,
        };
        if let Some(Err(error)) = self.sql.take().filter(|_| !exists(path)).map(|sql| replacing::undelete(sql, path)) {
            tracing::error!("The deleted database could not be brought back: {error}");
        }
        self.shared.state.lock().damage = Some(damage.to_owned());
        self.shared.commit_now();
    }

    /// Takes the connection, after making or replacing the file where that is needed.
    pub(super) fn connect(&mut self) -> Result<Connection, StoreError> {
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
        self.file_created = created(&self.shared.path);
        // Readers open the file again, since on a full disk they may have opened it with no locks.
        let mut state = self.shared.state.lock();
        (state.has_file, state.generation) = (true, state.generation + 1);
        Ok(sql)
    }

    pub(super) fn report(&mut self, error: Option<&StoreError>, took: Duration) {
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

    pub(super) fn retry_later(&mut self, mut batch: Batch, error: &StoreError) {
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
