//! What can go wrong with the database.

use std::path::PathBuf;

use rusqlite::ErrorCode;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(
        "{} was written by a newer Floorwatch (layout {found}; this one knows up to {known}). \
         Install the newer version again. The file has not been changed",
        path.display()
    )]
    Newer { path: PathBuf, found: i64, known: usize },
    #[error("{} does not exist. Run the gateway in this folder first", .0.display())]
    Missing(PathBuf),
    #[error("cannot use {}: {source}. Check the folder's permissions and the free space on its disk", path.display())]
    File { path: PathBuf, source: std::io::Error },
    #[error("the database is damaged: {0}")]
    Damaged(String),
    #[error("the disk is full. Free some space on it, or lower `buffer_mb` or the history's `max_mb`")]
    DiskFull,
    #[error(
        "the disk is too slow, or has stopped answering. Readings wait in memory, and a crash would lose them. \
         Check the disk, and what else is using it"
    )]
    Stalled,
    #[error("the database is damaged, and what it holds is being saved. Readings wait in memory until that is done")]
    Salvaging,
    #[error(
        "another program has locked the database. Readings wait in memory until it lets go. Close that program, \
         and use `floorwatch-cli export` to read the data"
    )]
    Locked,
    #[error("the database failed: {0}. Check the folder's permissions and the free space on its disk")]
    Sqlite(rusqlite::Error),
    #[error("storing met an internal fault, and is being tried again. Please report it, with the log")]
    Panicked,
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::Damaged(error.to_string()),
            Some(ErrorCode::DiskFull) => Self::DiskFull,
            Some(ErrorCode::DatabaseBusy) => Self::Locked,
            _ => Self::Sqlite(error),
        }
    }
}

/// Whether the disk or the file is at fault, so that the same statement may work later.
pub(crate) fn is_storage_fault(error: &rusqlite::Error) -> bool {
    use ErrorCode::*;
    matches!(
        error.sqlite_error_code(),
        Some(
            DatabaseCorrupt
                | NotADatabase
                | DiskFull
                | SystemIoFailure
                | DatabaseBusy
                | DatabaseLocked
                | OutOfMemory
                | ReadOnly
                | CannotOpen
                | PermissionDenied
                | FileLockingProtocolFailed
        )
    )
}
