//! Ways of opening any SQLite file of the data folder.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

const READ_ONLY: OpenFlags = OpenFlags::SQLITE_OPEN_READ_ONLY.union(OpenFlags::SQLITE_OPEN_NO_MUTEX);
const WAIT_FOR_LOCK: Duration = Duration::from_secs(5);

/// Works on a read-only or full disk too, where SQLite cannot make the files by which readers and a writer agree.
/// No writer can be at work there, so the file is then read with no locks. Do not keep such a connection for long.
pub fn open_read_only(path: &Path) -> rusqlite::Result<Connection> {
    use ErrorCode::{CannotOpen, DiskFull, ReadOnly, SystemIoFailure};
    let sql = Connection::open_with_flags(path, READ_ONLY)?;
    sql.busy_timeout(WAIT_FOR_LOCK)?;
    match layout(&sql) {
        Err(error) if matches!(error.sqlite_error_code(), Some(CannotOpen | DiskFull | ReadOnly | SystemIoFailure)) => {
            drop(sql);
            open_without_locks(path).map_err(|_| error)
        }
        outcome => outcome.map(|_| sql),
    }
}

fn open_without_locks(path: &Path) -> rusqlite::Result<Connection> {
    let sql = if beside(path, "-wal").metadata().is_ok_and(|wal| wal.len() > 0) {
        let vfs = if cfg!(windows) { "win32-none" } else { "unix-none" };
        let sql = Connection::open_with_flags_and_vfs(path, READ_ONLY, vfs)?;
        sql.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        // In this mode the index of the write-ahead log is kept in memory.
        sql.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
        sql
    } else {
        open_immutable(path)?
    };
    layout(&sql).map(|_| sql)
}

/// Makes no file beside the database, and leaves its write-ahead log unread.
pub(crate) fn open_immutable(path: &Path) -> rusqlite::Result<Connection> {
    let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    Connection::open_with_flags(format!("file:{escaped}?immutable=1"), READ_ONLY | OpenFlags::SQLITE_OPEN_URI)
}

/// The number of migrations that the file has had.
pub(crate) fn layout(sql: &Connection) -> rusqlite::Result<i64> {
    sql.pragma_query_value(None, "user_version", |row| row.get(0))
}

/// A file that cannot be looked at is not known to be missing, and must not be replaced.
pub(crate) fn exists(path: &Path) -> bool {
    path.try_exists().unwrap_or(true)
}

pub(crate) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
