//! What can go wrong, with the fix.

#[derive(Debug, thiserror::Error)]
pub enum AlarmError {
    #[error(transparent)]
    Store(#[from] floorwatch_store::StoreError),
    #[error("the alarm journal cannot be read: {0}")]
    Journal(#[from] rusqlite::Error),
    #[error("the alarm journal is damaged. What can be read of it is being saved, so try again in a moment")]
    Damaged,
    #[error(transparent)]
    Notify(#[from] floorwatch_notify::StartError),
    #[error("the alarm thread cannot start: {0}")]
    Thread(#[from] std::io::Error),
}

impl AlarmError {
    /// What is wrong with the file, if trying again cannot help.
    pub(crate) fn damage(&self) -> Option<String> {
        use rusqlite::ErrorCode::{DatabaseCorrupt, NotADatabase};
        match self {
            Self::Store(floorwatch_store::StoreError::Damaged(damage)) => Some(damage.clone()),
            Self::Journal(error) | Self::Notify(floorwatch_notify::StartError::Queue(error)) => {
                matches!(error.sqlite_error_code(), Some(DatabaseCorrupt | NotADatabase)).then(|| error.to_string())
            }
            _ => None,
        }
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ActionError {
    #[error("Enter your name or your shift, so that the journal shows who did this.")]
    NoOperator,
    #[error("Give a reason, so that the next shift knows why this alarm is hidden.")]
    NoReason,
    #[error("The {what} is too long. Keep it to {most} characters.")]
    TooLong { what: &'static str, most: usize },
    #[error("A shelf lasts from one second to seven days. For longer, take the alarm out of service.")]
    ShelfTime,
    #[error("{device} has no alarm named {alarm:?} any more. It was removed from the configuration.")]
    NoSuchAlarm { device: String, alarm: String },
    #[error("This alarm has been raised again since it was shown. Look at it, then acknowledge the new one.")]
    RaisedAgain,
}
