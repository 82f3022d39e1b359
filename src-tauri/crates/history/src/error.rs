//! What can go wrong with the history file.

use std::path::{Path, PathBuf};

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
    #[error("Part of the history file is damaged. Have the disk checked.")]
    DamagedPart,
    #[error("The history file was cut to nothing. Check the disk, and any program that copies or cleans this folder.")]
    Emptied,
    #[error("The disk is full, and what is left of it is kept for the uplinks' buffers. Free some space on it.")]
    NoRoom,
    #[error("Another program has been reading history.db for too long. Close it, or let a suspended export run on.")]
    HeldByReader,
    #[error("The disk has stopped answering. Check it, and any program that keeps it busy.")]
    Stalled,
    #[error("The history file is damaged, and is being salvaged. New readings wait in the log meanwhile.")]
    Salvaging,
    #[error(
        "The history file is damaged, and the disk has no room to salvage it. Free {0} MB within ten minutes, or only \
         the newest readings that fit are kept."
    )]
    NoRoomToSalvage(u64),
    #[error(
        "The disk is full, and no part of the history file can be deleted. Free some space within ten minutes, or all \
         history is deleted."
    )]
    NoRoomToDelete,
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
    /// The file holds something that was never written to it.
    pub(crate) fn is_damage(&self) -> bool {
        use rusqlite::Error::{FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType, Utf8Error};
        matches!(self.code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
            || matches!(
                self,
                Self::DamagedPart
                    | Self::Emptied
                    | Self::Database(
                        FromSqlConversionFailure(..)
                            | IntegralValueOutOfRange(..)
                            | InvalidColumnType(..)
                            | Utf8Error(..)
                    )
            )
    }

    pub(crate) fn code(&self) -> Option<ErrorCode> {
        if let Self::Database(cause) = self { cause.sqlite_error_code() } else { None }
    }

    pub(crate) fn of_file(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause }
    }
}

/// `None` where damage is all that went wrong, so that a reader can note it and go on.
pub(crate) fn unless_damaged<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_damage() => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl From<crate::codec::Damaged> for HistoryError {
    fn from(_: crate::codec::Damaged) -> Self {
        Self::DamagedPart
    }
}

pub(crate) type Result<T, E = HistoryError> = std::result::Result<T, E>;
