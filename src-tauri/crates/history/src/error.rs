//! What can go wrong with the history file.

use std::path::PathBuf;

use floorwatch_alarms::AlarmError;
use floorwatch_store::StoreError;
use rusqlite::ErrorCode;

#[derive(Debug, thiserror::Error)]
pub enum HistoryError {
    #[error(
        "{} was written by a newer version of Floorwatch, and has been left as it is. \
         Install that version, or move the file away to start an empty history.",
        .0.display()
    )]
    Newer(PathBuf),
    #[error("Part of the history file is damaged. Choose a range that leaves that part out, and check the disk.")]
    DamagedPart,
    #[error("The history file cannot be used: {0}. Check the disk's free space, and this user's right to the folder.")]
    Database(#[from] rusqlite::Error),
    #[error("Cannot use {}: {cause}. Check the disk's free space, and this user's right to the folder.", path.display())]
    File { path: PathBuf, cause: std::io::Error },
    #[error("{} cannot be read: {cause}. Mend the file, or move it away.", path.display())]
    SavedTrends { path: PathBuf, cause: serde_json::Error },
    #[error("A saved view needs a name.")]
    Unnamed,
    #[error(transparent)]
    Log(#[from] StoreError),
    #[error(transparent)]
    Journal(#[from] AlarmError),
    #[error("History is short of memory or threads: {0}. Close other programs.")]
    Resources(#[from] std::io::Error),
    #[error("History met an internal fault, and is being tried again. Please report it, with the log.")]
    Panicked,
}

impl HistoryError {
    /// The file's own structure is broken, so nothing more can be added to it.
    pub(crate) fn is_ruin(&self) -> bool {
        let Self::Database(cause) = self else { return false };
        matches!(cause.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
    }
}

impl From<crate::codec::Damaged> for HistoryError {
    fn from(_: crate::codec::Damaged) -> Self {
        Self::DamagedPart
    }
}

pub(crate) type Result<T, E = HistoryError> = std::result::Result<T, E>;
