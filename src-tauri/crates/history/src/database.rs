//! Opening the history file.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use crate::error::{HistoryError, Result};

pub const HISTORY_FILE: &str = "history.db";
/// The file's `user_version` counts how many of these it has had.
const MIGRATIONS: [&str; 1] = [include_str!("../migrations/001_history.sql")];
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
        Ok(sql.query_row("SELECT epoch, position, alive_ms, age_ms, lost_values FROM progress", [], |row| {
            Ok(Self {
                epoch: row.get(0)?,
                position: row.get::<_, i64>(1)? as u64,
                alive_ms: row.get(2)?,
                age_ms: row.get(3)?,
                lost_values: row.get::<_, i64>(4)? as u64,
            })
        })?)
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
    // Looked at read-only first, since even closing a writable connection can change a newer version's file.
    // Any other failure may be one that only a writer can mend, such as a crash while the file was being made.
    if let Err(newer @ HistoryError::Newer(_)) = open_existing(&path) {
        return Err(newer);
    }
    let mut sql = Connection::open(&path)?;
    let version = version_of(&sql, &path)?;
    if version == 0 {
        // Rows are a few kilobytes, and would leave larger pages half empty.
        sql.execute_batch("PRAGMA page_size = 1024; PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    sql.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1024;
         PRAGMA wal_autocheckpoint = 2048; PRAGMA journal_size_limit = 4194304",
    )?;
    migrate(&mut sql, version)?;
    Ok(sql)
}

/// Where no history has been written yet, this reads as an empty one.
pub(crate) fn open_for_reading(folder: &Path) -> Result<Connection> {
    match open_existing(&folder.join(HISTORY_FILE))? {
        Some((sql, 1..)) => Ok(sql),
        _ => empty(),
    }
}

fn empty() -> Result<Connection> {
    let mut sql = Connection::open_in_memory()?;
    migrate(&mut sql, 0)?;
    Ok(sql)
}

fn open_existing(path: &Path) -> Result<Option<(Connection, usize)>> {
    if !path.try_exists().map_err(|cause| HistoryError::File { path: path.to_owned(), cause })? {
        return Ok(None);
    }
    let sql = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    let version = version_of(&sql, path)?;
    Ok(Some((sql, version)))
}

fn version_of(sql: &Connection, path: &Path) -> Result<usize> {
    sql.busy_timeout(BUSY_TIMEOUT)?;
    let version = sql.pragma_query_value(None, "user_version", |row| row.get::<_, i32>(0))? as usize;
    if version > MIGRATIONS.len() {
        return Err(HistoryError::Newer(path.to_owned()));
    }
    Ok(version)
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

/// Keeps a damaged file under another name, for whoever wants to recover it.
pub(crate) fn set_aside(folder: &Path) -> Result<PathBuf> {
    let name = format!("history-damaged-{}.db", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S%3f"));
    // The file itself goes last: a new one must never meet the old one's write-ahead log.
    for suffix in ["-wal", "-shm", ""] {
        let path = folder.join(format!("{HISTORY_FILE}{suffix}"));
        match std::fs::rename(&path, folder.join(format!("{name}{suffix}"))) {
            Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
                return Err(HistoryError::File { path, cause });
            }
            _ => {}
        }
    }
    Ok(folder.join(name))
}

/// The key of a block, in `blocks` and `summary_blocks`. [`crate::codec::Layout`] counts places from 1.
pub(crate) fn block_id(chunk: i64, place: usize) -> i64 {
    chunk << 16 | place as i64
}

pub(crate) const TIMES_PLACE: usize = 0;
