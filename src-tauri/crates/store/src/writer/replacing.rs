//! Makes a new database, with all that memory knows and all that can be read of a damaged one.
//!
//! It is built as `-draft`, and renamed to `-new` once it is whole. From then on it is the database, and a start that
//! finds it finishes putting it in place. So a crash at any point leaves one database or the other.

use std::fs;
use std::path::{Path, PathBuf};

use floorwatch_model::Stamp;
use floorwatch_system::rename;
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::rescue::{Rescue, TABLES};
use crate::database::{self, Document, Identity};
use crate::inbox::Sequences;
use crate::ledger::Ledger;
use crate::salvage::copy_rows;
use crate::shared::Shared;
use crate::sqlite::{beside, exists};
use crate::{StoreError, retained};

/// Begins a new epoch, since numbers may have been sent that are no longer stored. Where it fails, as on a full disk,
/// it can be tried again.
pub(super) fn replace_damaged(shared: &Shared, damage: &str, done: &mut Option<Rescue>) -> Result<(), StoreError> {
    let path = &shared.path;
    // Once the damaged file has been touched, only the rest is tried again.
    let rescue = match done.take() {
        Some(rescue) => rescue,
        None => build(shared, |sql, identity, ledger| {
            let rescue = Rescue::into(sql, path, damage, exists(path).then(|| name_for_damaged(path)), ledger)?;
            rescue.apply(identity, ledger);
            // Not every format states the epoch, so the numbers go on where they can.
            let last_seq = &mut shared.inbox.lock().last_seq;
            for (device, &seq) in &rescue.recount.last_seq {
                last_seq.entry(device.clone()).and_modify(|last| *last = seq.max(*last)).or_insert(seq);
            }
            Ok(rescue)
        })?,
    };
    let rescue = done.insert(rescue);
    if shared.inbox.lock().ended {
        return Err(StoreError::Stalled);
    }
    if let Some(kept) = rescue.kept.as_deref().filter(|kept| !exists(kept)) {
        set_aside(path, kept)?;
    }
    install(path)?;
    tracing::error!("{}", rescue.notice);
    let state = &mut *shared.state.lock();
    rescue.apply(&mut state.identity, &mut state.ledger);
    state.generation += 1;
    state.recent.clear();
    (state.damage, state.damage_notice, state.damaged_file) = (None, Some(rescue.notice.clone()), rescue.kept.take());
    *done = None;
    shared.commits.send_replace(());
    Ok(())
}

/// Writes what a connection to a deleted file can still read under that file's name.
pub(super) fn undelete(sql: Connection, path: &Path) -> Result<(), StoreError> {
    let draft = beside(path, "-draft");
    remove(path, "-draft");
    sql.execute("VACUUM INTO ?", [draft.to_string_lossy()])?;
    drop(sql);
    remove(path, "-wal");
    remove(path, "-shm");
    rename(&draft, path).map_err(|source| StoreError::File { path: path.to_owned(), source })
}

/// Where there is no file.
pub(super) fn create(shared: &Shared) -> Result<(), StoreError> {
    build(shared, |_, _, _| Ok(()))?;
    install(&shared.path)
}

pub(super) fn finish_interrupted(path: &Path) -> Result<(), StoreError> {
    remove(path, "-draft");
    if !beside(path, "-new").exists() {
        return Ok(());
    }
    if exists(path) {
        set_aside(path, &name_for_damaged(path))?;
    }
    install(path)
}

fn build<T>(
    shared: &Shared,
    fill: impl FnOnce(&Connection, &mut Identity, &mut Ledger) -> Result<T, StoreError>,
) -> Result<T, StoreError> {
    let draft = beside(&shared.path, "-draft");
    let write = || {
        let state = shared.state.lock();
        let (mut identity, mut ledger, notes) = (state.identity.clone(), state.ledger.clone(), state.notes.clone());
        let topics = state.retained.since(0).changed;
        drop(state);
        let mut sql = database::open_draft(&draft)?;
        let transaction = sql.transaction()?;
        topics.iter().try_for_each(|topic| retained::save(&transaction, topic))?;
        let filled = fill(&transaction, &mut identity, &mut ledger)?;
        let last = shared.inbox.lock().last_seq.clone();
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
    let (new, failed) = (beside(path, "-new"), |source| StoreError::File { path: path.to_owned(), source });
    if !exists(path) {
        // SQLite would apply another file's write-ahead log to this one.
        remove(path, "-wal");
        remove(path, "-shm");
        return rename(&new, path).map_err(failed);
    }
    // The damaged file could not be renamed, so it is emptied and filled where it lies.
    let emptying = Connection::open(path)?;
    emptying.set_db_config(DbConfig::SQLITE_DBCONFIG_RESET_DATABASE, true)?;
    emptying.execute_batch("VACUUM")?;
    drop(emptying);
    let mut sql = database::open_for_writing(path)?;
    let transaction = sql.transaction()?;
    let tables = [&["sqlite_sequence", "documents", "retained"][..], &TABLES.concat()].concat();
    if copy_rows(&new, &transaction, &tables)?.ran_out_of_room {
        return Err(StoreError::DiskFull);
    }
    transaction.commit()?;
    fs::remove_file(new).map_err(failed)
}

fn name_for_damaged(path: &Path) -> PathBuf {
    path.with_file_name(format!("floorwatch-damaged-{}.db", Stamp::now().unix_ms))
}

fn set_aside(path: &Path, kept: &Path) -> Result<(), StoreError> {
    if fs::rename(path, kept).is_ok() {
        fs::rename(beside(path, "-wal"), beside(kept, "-wal")).ok();
        return Ok(());
    }
    // Windows renames no file that a reader has open.
    fs::copy(path, kept).map_err(|source| {
        fs::remove_file(kept).ok();
        StoreError::File { path: kept.to_owned(), source }
    })?;
    fs::copy(beside(path, "-wal"), beside(kept, "-wal")).ok();
    Ok(())
}

fn remove(path: &Path, suffix: &str) {
    let _ = fs::remove_file(beside(path, suffix));
}
