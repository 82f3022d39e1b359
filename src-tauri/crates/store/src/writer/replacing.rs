//! Makes a new database, with all that memory knows and all that can be read of a damaged one.
//!
//! It is built as `-draft`, renamed to `-new` once it is whole, and only then takes the old one's place. So a crash at
//! any point leaves one database or the other.

use std::fs;
use std::path::{Path, PathBuf};

use floorwatch_model::Stamp;
use floorwatch_system::rename;
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::recount::Recount;
use crate::database::{self, Document, Identity};
use crate::inbox::Sequences;
use crate::ledger::Ledger;
use crate::salvage::{Salvaged, copy_rows};
use crate::shared::Shared;
use crate::sqlite::beside;
use crate::{StoreError, retained};

/// Those that matter most, and are smallest, come first, since the disk may not hold them all.
const ALARM_TABLES: [&str; 2] = ["alarm_states", "notifications"];
const JOURNAL: [&str; 1] = ["alarm_journal"];
const LOG_TABLES: [&str; 3] = ["schemas", "sources", "log"];

/// What becomes of the ledger when the new file takes over.
struct Outcome {
    epoch: String,
    recount: Recount,
    journal: Option<Salvaged>,
    at_ms: i64,
}

impl Outcome {
    fn apply(&self, identity: &mut Identity, ledger: &mut Ledger) {
        self.recount.apply(ledger, self.at_ms);
        ledger.begin_epoch(identity, self.epoch.clone());
        ledger.commits += 1;
        if self.journal.as_ref().is_none_or(|journal| !journal.is_whole()) {
            ledger.journal_damaged_ms = Some(self.at_ms);
        }
    }

    fn notice(&self, damage: &str, kept: Option<&Path>) -> String {
        let backlog = match self.recount.values() {
            (0, 0) => "No readings are known to have been waiting for a broker.".to_owned(),
            (saved, 0) => format!("All {saved} values that waited for a broker were saved."),
            (saved, lost) => format!("Of the values that waited for a broker, {saved} were saved and {lost} are lost."),
        };
        let journal =
            match self.journal.as_ref().map(|journal| (journal.is_whole(), journal.rows.values().sum::<u64>())) {
                Some((true, _)) => "The alarm journal is whole.".to_owned(),
                Some((false, events @ 1..)) => format!("The alarm journal keeps {events} events, and has lost others."),
                _ => "The alarm journal is lost.".to_owned(),
            };
        let kept = kept.map(|kept| format!(" The damaged file is kept as {}.", kept.display())).unwrap_or_default();
        format!("The database was damaged ({damage}), and has been replaced. {backlog} {journal}{kept}")
    }
}

/// Begins a new epoch, since numbers may have been sent that are no longer stored. It fails only where the damaged
/// file cannot be moved. Where no new one can be made, all is counted as lost, and [`create`] is left to try again.
pub(super) fn replace_damaged(shared: &Shared, damage: &str) -> Result<(), StoreError> {
    let path = &shared.path;
    let fresh =
        |recount| Outcome { epoch: Identity::random().epoch, recount, journal: None, at_ms: Stamp::now().unix_ms };
    let built = build(shared, |sql, identity, ledger| {
        let mut outcome = fresh(Recount::of_nothing(ledger));
        if path.exists() {
            copy_rows(path, sql, &ALARM_TABLES)?;
            let was_empty = path.metadata().is_ok_and(|file| file.len() == 0);
            outcome.journal = Some(copy_rows(path, sql, &JOURNAL)?).filter(|_| !was_empty);
            copy_rows(path, sql, &LOG_TABLES)?;
            outcome.recount = Recount::of(sql, ledger)?;
        }
        outcome.apply(identity, ledger);
        Ok(outcome)
    });
    let kept = path.exists().then(|| set_aside(path)).transpose().inspect_err(|_| remove(path, "-new"))?;
    let outcome = built.and_then(|outcome| install(path).map(|()| outcome)).unwrap_or_else(|error| {
        tracing::error!("Nothing could be saved of the damaged database: {error}");
        remove(path, "-new");
        fresh(Recount::of_nothing(&shared.state.lock().ledger))
    });
    let notice = outcome.notice(damage, kept.as_deref());
    tracing::error!("{notice}");
    let has_file = path.exists();
    let state = &mut *shared.state.lock();
    outcome.apply(&mut state.identity, &mut state.ledger);
    state.generation += 1;
    state.recent.clear();
    (state.damage, state.damage_notice, state.damaged_file, state.has_file) = (None, Some(notice), kept, has_file);
    shared.commits.send_replace(());
    Ok(())
}

/// Where there is no file.
pub(super) fn create(shared: &Shared) -> Result<(), StoreError> {
    build(shared, |_, _, _| Ok(()))?;
    install(&shared.path)
}

pub(super) fn finish_interrupted(path: &Path) -> Result<(), StoreError> {
    remove(path, "-draft");
    if path.exists() {
        // The damage is found again.
        remove(path, "-new");
    }
    if beside(path, "-new").exists() { install(path) } else { Ok(()) }
}

fn build<T>(
    shared: &Shared,
    fill: impl FnOnce(&Connection, &mut Identity, &mut Ledger) -> Result<T, StoreError>,
) -> Result<T, StoreError> {
    let draft = beside(&shared.path, "-draft");
    let write = || {
        let last = shared.inbox.lock().last_seq.clone();
        let state = shared.state.lock();
        let (mut identity, mut ledger, notes) = (state.identity.clone(), state.ledger.clone(), state.notes.clone());
        let topics = state.retained.since(0).changed;
        drop(state);
        let mut sql = database::open_draft(&draft)?;
        let transaction = sql.transaction()?;
        topics.iter().try_for_each(|topic| retained::save(&transaction, topic))?;
        let filled = fill(&transaction, &mut identity, &mut ledger)?;
        database::save(&transaction, Document::Identity, &identity)?;
        database::save(&transaction, Document::Ledger, &ledger)?;
        database::save(&transaction, Document::Sequences, &Sequences { position: ledger.heads[0], last })?;
        database::save(&transaction, Document::Notes, &notes)?;
        transaction.commit()?;
        drop(sql);
        rename(&draft, &beside(&shared.path, "-new"))
            .map_err(|source| StoreError::File { path: draft.clone(), source })?;
        Ok(filled)
    };
    remove(&shared.path, "-draft");
    write().inspect_err(|_| remove(&shared.path, "-draft"))
}

fn install(path: &Path) -> Result<(), StoreError> {
    let new = beside(path, "-new");
    if path.exists() {
        // It could not be renamed, and has been emptied where it lies.
        let mut sql = database::open_for_writing(path)?;
        let transaction = sql.transaction()?;
        let own = ["sqlite_sequence", "documents", "retained"];
        copy_rows(&new, &transaction, &[&own[..], &ALARM_TABLES, &JOURNAL, &LOG_TABLES].concat())?;
        transaction.commit()?;
        remove(path, "-new");
        return Ok(());
    }
    // SQLite would apply another file's write-ahead log to this one.
    remove(path, "-wal");
    remove(path, "-shm");
    rename(&new, path).map_err(|source| StoreError::File { path: path.to_owned(), source })
}

/// Keeps the file under a new name, and leaves the way clear for another.
fn set_aside(path: &Path) -> Result<PathBuf, StoreError> {
    let kept = path.with_file_name(format!("floorwatch-damaged-{}.db", Stamp::now().unix_ms));
    if fs::rename(path, &kept).is_ok() {
        fs::rename(beside(path, "-wal"), beside(&kept, "-wal")).ok();
        return Ok(kept);
    }
    // Windows renames no file that a reader has open.
    fs::copy(path, &kept).map_err(|source| {
        fs::remove_file(&kept).ok();
        StoreError::File { path: kept.clone(), source }
    })?;
    fs::copy(beside(path, "-wal"), beside(&kept, "-wal")).ok();
    let sql = Connection::open(path)?;
    sql.set_db_config(DbConfig::SQLITE_DBCONFIG_RESET_DATABASE, true)?;
    sql.execute_batch("VACUUM")?;
    Ok(kept)
}

fn remove(path: &Path, suffix: &str) {
    let _ = fs::remove_file(beside(path, suffix));
}
