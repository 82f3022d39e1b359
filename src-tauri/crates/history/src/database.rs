//! Making, opening and replacing the history file.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension};

use crate::error::{HistoryError, Result};

pub const HISTORY_FILE: &str = "history.db";
/// The file's `user_version` counts how many of these it has had.
const MIGRATIONS: [&str; 1] = [include_str!("../migrations/001_history.sql")];
/// Only a file that was salvaged, or found to lack its end, has this table. A row with times names readings that left no other trace, until
/// `next_round` is pruned.
pub(crate) const SALVAGE_NOTES: &str = "CREATE TABLE IF NOT EXISTS salvage (
    at_ms INTEGER NOT NULL, lost_from_ms INTEGER, lost_to_ms INTEGER, next_round INTEGER NOT NULL
) STRICT";
/// Rows are a few kilobytes, and would leave larger pages half empty.
pub(crate) const PAGE_BYTES: u64 = 1024;
/// A new file gets its name only once it is whole, so an empty `history.db` is always one that was cut short.
const DRAFT_FILE: &str = "history-draft.db";
/// A whole draft that is to take a damaged file's place.
const SALVAGED_FILE: &str = "history-salvaged.db";
const DAMAGED_PREFIX: &str = "history-damaged-";
/// The file itself comes last: a new one must never meet the old one's write-ahead log.
const SUFFIXES: [&str; 3] = ["-wal", "-shm", ""];
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

/// How far the log has been compacted, and what else must survive a restart.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Progress {
    pub epoch: String,
    pub position: u64,
    pub alive_ms: i64,
    pub age_ms: i64,
    pub lost_values: u64,
}

impl Progress {
    pub fn read(sql: &Connection) -> Result<Self> {
        let found = sql.query_row("SELECT epoch, position, alive_ms, age_ms, lost_values FROM progress", [], |row| {
            Ok(Self {
                epoch: row.get(0)?,
                position: row.get::<_, i64>(1)? as u64,
                alive_ms: row.get(2)?,
                age_ms: row.get(3)?,
                lost_values: row.get::<_, i64>(4)? as u64,
            })
        });
        found.optional()?.ok_or(HistoryError::DamagedPart)
    }

    pub fn write(&self, sql: &Connection) -> Result<()> {
        sql.execute(
            "UPDATE progress SET epoch = ?, position = ?, alive_ms = ?, age_ms = ?, lost_values = ?",
            (&self.epoch, self.position as i64, self.alive_ms, self.age_ms, self.lost_values as i64),
        )?;
        Ok(())
    }

    /// A position in another log means nothing in this one.
    pub fn position_in(&self, epoch: &str) -> u64 {
        if self.epoch == epoch { self.position } else { 0 }
    }
}

/// It makes and changes no file.
pub fn refuse_newer(folder: &Path) -> Result<()> {
    let path = folder.join(HISTORY_FILE);
    match floorwatch_store::layout_on_disk(&path) {
        Some(layout) if layout > MIGRATIONS.len() as i64 => Err(HistoryError::Newer(path)),
        _ => Ok(()),
    }
}

pub(crate) fn open_for_writing(folder: &Path) -> Result<Connection> {
    let path = folder.join(HISTORY_FILE);
    if folder.join(SALVAGED_FILE).exists() {
        return Err(HistoryError::Salvaging);
    }
    remove(&folder.join(DRAFT_FILE))?;
    // Looked at read-only first, since even closing a writable connection can change a newer version's file.
    // Any other failure may be one that only a writer can mend, such as a crash in the middle of a commit.
    match open_existing(&path) {
        Err(refusal @ (HistoryError::Newer(_) | HistoryError::Emptied)) => return Err(refusal),
        Ok(None) => {
            make_draft(folder, |_| Ok(()))?;
            delete(folder)?;
            rename(&folder.join(DRAFT_FILE), &path)?;
        }
        _ => {}
    }
    let mut sql = Connection::open(&path)?;
    let version = version_of(&sql, &path)?;
    sql.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1024;
         PRAGMA wal_autocheckpoint = 2048; PRAGMA journal_size_limit = 4194304; PRAGMA temp_store = MEMORY",
    )?;
    migrate(&mut sql, version)?;
    Ok(sql)
}

/// Where no history has been written yet, this reads as an empty one.
pub(crate) fn open_for_reading(folder: &Path) -> Result<Connection> {
    match open_existing(&folder.join(HISTORY_FILE))? {
        Some(sql) => Ok(sql),
        None => open_existing(&folder.join(SALVAGED_FILE))?.map_or_else(empty, Ok),
    }
}

/// For a file that may be shorter than its header says.
pub(crate) fn open_damaged(path: &Path) -> Option<Connection> {
    let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY;
    let sql =
        Connection::open_with_flags(path, flags).ok().filter(|_| path.metadata().is_ok_and(|file| file.len() > 0))?;
    sql.execute_batch("PRAGMA writable_schema = ON").ok()?;
    let knows_its_tables = sql.prepare("SELECT id FROM blocks").is_ok();
    knows_its_tables.then_some(sql)
}

pub(crate) fn empty() -> Result<Connection> {
    let mut sql = Connection::open_in_memory()?;
    migrate(&mut sql, 0)?;
    Ok(sql)
}

pub(crate) fn has_salvage_notes(sql: &Connection) -> Result<bool> {
    Ok(sql.prepare_cached("SELECT 1 FROM sqlite_schema WHERE name = 'salvage'")?.exists([])?)
}

fn open_existing(path: &Path) -> Result<Option<Connection>> {
    match path.metadata() {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
        Err(cause) => return Err(HistoryError::of_file(path)(cause)),
        // SQLite would take it for a new database, and delete its write-ahead log.
        Ok(file) if file.is_file() && file.len() < PAGE_BYTES => return Err(HistoryError::Emptied),
        Ok(_) => {}
    }
    let sql = floorwatch_store::open_read_only(path)?;
    version_of(&sql, path)?;
    Ok(Some(sql))
}

fn version_of(sql: &Connection, path: &Path) -> Result<usize> {
    sql.busy_timeout(BUSY_TIMEOUT)?;
    match sql.pragma_query_value(None, "user_version", |row| row.get::<_, i32>(0))? as usize {
        0 => Err(HistoryError::Emptied),
        version if version > MIGRATIONS.len() => Err(HistoryError::Newer(path.to_owned())),
        version => Ok(version),
    }
}

fn migrate(sql: &mut Connection, version: usize) -> Result<()> {
    for (step, migration) in MIGRATIONS.iter().enumerate().skip(version) {
        let transaction = sql.transaction()?;
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", step as i32 + 1)?;
        transaction.commit()?;
    }
    Ok(())
}

/// It needs no journal, and so no room but its own: a draft that is not finished is thrown away.
pub(crate) fn make_draft<T>(folder: &Path, fill: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
    let path = folder.join(DRAFT_FILE);
    remove(&path)?;
    let make = || {
        let mut sql = Connection::open(&path)?;
        sql.execute_batch(&format!(
            "PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;
             PRAGMA auto_vacuum = INCREMENTAL; PRAGMA cache_size = -16384"
        ))?;
        migrate(&mut sql, 0)?;
        let transaction = sql.transaction()?;
        let filled = fill(&transaction)?;
        transaction.commit()?;
        drop(sql);
        let synced = fs::File::options().write(true).open(&path).and_then(|file| file.sync_all());
        synced.map(|()| filled).map_err(HistoryError::of_file(&path))
    };
    make().inspect_err(|_| drop(remove(&path)))
}

/// From here on the draft replaces the file, whatever happens.
pub(crate) fn mark_salvaged(folder: &Path) -> Result<()> {
    rename(&folder.join(DRAFT_FILE), &folder.join(SALVAGED_FILE))
}

/// Where a salvage has finished, keeps the damaged file under another name, which it gives.
pub(crate) fn put_salvaged_in_place(folder: &Path) -> Result<Option<PathBuf>> {
    if !folder.join(SALVAGED_FILE).exists() {
        return Ok(None);
    }
    let name = format!("{DAMAGED_PREFIX}{}.db", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S%3f"));
    for suffix in SUFFIXES {
        let path = folder.join(format!("{HISTORY_FILE}{suffix}"));
        if path.exists() {
            rename(&path, &folder.join(format!("{name}{suffix}")))?;
        }
    }
    rename(&folder.join(SALVAGED_FILE), &folder.join(HISTORY_FILE))?;
    Ok(damaged_files(folder).into_iter().rfind(|path| path.extension().is_some_and(|ending| ending == "db")))
}

/// Oldest first.
pub(crate) fn damaged_files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let damaged = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(DAMAGED_PREFIX));
    let mut paths: Vec<_> = damaged.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

pub(crate) fn delete(folder: &Path) -> Result<()> {
    SUFFIXES.iter().try_for_each(|suffix| remove(&folder.join(format!("{HISTORY_FILE}{suffix}"))))
}

fn remove(path: &Path) -> Result<()> {
    if path.exists() { fs::remove_file(path).map_err(HistoryError::of_file(path)) } else { Ok(()) }
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    floorwatch_system::rename(from, to).map_err(HistoryError::of_file(from))
}

/// The key of a block, in `blocks` and `summary_blocks`. [`crate::codec::Layout`] counts places from 1.
pub(crate) fn block_id(chunk: i64, place: usize) -> i64 {
    chunk << 16 | place as i64
}

pub(crate) const TIMES_PLACE: usize = 0;
