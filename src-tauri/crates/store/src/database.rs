//! The file: opening it, its layout's version, and its small documents.

use std::fs;
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension};
use rusqlite_migration::{M, Migrations};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::StoreError;
use crate::error::is_storage_fault;
use crate::sqlite::{beside, layout, open_read_only};

pub const DATABASE_FILE: &str = "floorwatch.db";

/// A commit rewrites about five pages besides its data. Small pages keep that from dominating a day's writes.
pub(crate) const PAGE_BYTES: u64 = 1024;

pub(crate) const MIGRATIONS: [&str; 3] = [
    include_str!("../migrations/001_log.sql"),
    include_str!("../migrations/002_alarms.sql"),
    include_str!("../migrations/003_journal_limit.sql"),
];

/// The rows of `documents`. The numbers are stored.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Document {
    Identity = 1,
    Ledger = 2,
    Sequences = 3,
    Notes = 4,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub epoch: String,
    pub install: String,
    /// What history knows the log's positions by. It outlasts a change of epoch, and until the first it is the epoch.
    #[serde(default)]
    pub log: Option<String>,
    /// The fingerprint of [`crate::marker`]'s file.
    #[serde(default)]
    pub marker: Option<String>,
}

impl Identity {
    pub fn random() -> Self {
        let hex = || format!("{:08x}", fastrand::u32(..));
        Self { epoch: hex(), install: hex(), log: None, marker: None }
    }

    pub fn log_id(&self) -> &str {
        self.log.as_ref().unwrap_or(&self.epoch)
    }
}

pub(crate) fn open_for_writing(path: &Path) -> Result<Connection, StoreError> {
    // Before anything that could change a file that is not ours to change.
    open_for_reading(path)?;
    let settings = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
        PRAGMA secure_delete = OFF; PRAGMA wal_autocheckpoint = 2000; PRAGMA journal_size_limit = 4194304;";
    prepare(Connection::open(path)?, settings)
}

/// A new file that is thrown away unless it is finished, so it needs no journal.
pub(crate) fn open_draft(path: &Path) -> Result<Connection, StoreError> {
    prepare(Connection::open(path)?, "PRAGMA journal_mode = OFF; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;")
}

/// With every table, and no rows.
pub(crate) fn in_memory() -> Result<Connection, StoreError> {
    prepare(Connection::open_in_memory()?, "")
}

fn prepare(mut sql: Connection, settings: &str) -> Result<Connection, StoreError> {
    sql.busy_timeout(Duration::from_secs(1))?;
    if layout(&sql)? == 0 {
        sql.execute_batch(&format!("PRAGMA page_size = {PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL;"))?;
    }
    sql.execute_batch(&format!("{settings} PRAGMA cache_size = -1024; PRAGMA temp_store = MEMORY;"))?;
    sql.set_prepared_statement_cache_capacity(48);
    Migrations::from_iter(MIGRATIONS.map(M::up)).to_latest(&mut sql).map_err(|error| match error {
        rusqlite_migration::Error::RusqliteError { err, .. } if is_storage_fault(&err) => err.into(),
        // Such as a table that is already there, since the file's version was damaged.
        other => StoreError::Damaged(other.to_string()),
    })?;
    Ok(sql)
}

pub(crate) fn open_for_reading(path: &Path) -> Result<Connection, StoreError> {
    if !path.exists() {
        return Err(StoreError::Missing(path.to_owned()));
    }
    // SQLite would take it for a new database, and delete its write-ahead log.
    if path.metadata().is_ok_and(|file| file.len() == 0) {
        return Err(StoreError::Damaged("it is empty".to_owned()));
    }
    let sql = open_read_only(path)?;
    let found = layout(&sql)?;
    if found > MIGRATIONS.len() as i64 {
        return Err(StoreError::Newer { path: path.to_owned(), found, known: MIGRATIONS.len() });
    }
    sql.execute_batch("PRAGMA cache_size = -256")?;
    Ok(sql)
}

pub(crate) fn last_journal_id(sql: &Connection) -> rusqlite::Result<u64> {
    let mut select = sql.prepare_cached("SELECT coalesce(max(id), 0) FROM alarm_journal")?;
    select.query_row([], |row| row.get(0)).map(|id: i64| id.max(0).cast_unsigned())
}

pub(crate) fn load<T: DeserializeOwned>(sql: &Connection, document: Document) -> Result<Option<T>, StoreError> {
    let mut select = sql.prepare_cached("SELECT checksum, body FROM documents WHERE id = ?")?;
    let found = select.query_row([document as i64], |row| Ok(checked_json(row))).optional()?;
    found.map(|read| read.ok_or_else(|| StoreError::Damaged(format!("its {document:?} cannot be read")))).transpose()
}

pub(crate) fn save(sql: &Connection, document: Document, value: &impl Serialize) -> rusqlite::Result<()> {
    let body = to_json(value)?;
    let mut upsert = sql.prepare_cached(
        "INSERT INTO documents VALUES (?1, ?2, ?3) ON CONFLICT (id) DO UPDATE SET checksum = ?2, body = ?3",
    )?;
    upsert.execute((document as i64, crc32fast::hash(&body), &body)).map(drop)
}

pub(crate) fn to_json(value: &impl Serialize) -> rusqlite::Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}

/// The second column of a row, if the checksum in its first vouches for it.
pub(crate) fn checked_blob<'a>(row: &'a rusqlite::Row) -> Option<&'a [u8]> {
    let body = row.get_ref(1).ok()?.as_blob().ok()?;
    (row.get::<_, u32>(0).ok()? == crc32fast::hash(body)).then_some(body)
}

pub(crate) fn checked_json<T: DeserializeOwned>(row: &rusqlite::Row) -> Option<T> {
    serde_json::from_slice(checked_blob(row)?).ok()
}

pub(crate) fn file_bytes(path: &Path) -> u64 {
    ["", "-wal"].iter().filter_map(|suffix| fs::metadata(beside(path, suffix)).ok()).map(|file| file.len()).sum()
}
