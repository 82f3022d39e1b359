//! Why a step of commissioning was refused.

use floorwatch_drivers::discover::TargetError;
use floorwatch_model::edit::EditError;
use floorwatch_model::{Problem, SITE_FILE};

#[derive(Debug, thiserror::Error)]
pub enum CommissionError {
    #[error(transparent)]
    Edit(#[from] EditError),
    #[error(transparent)]
    Target(#[from] TargetError),
    /// What was asked for cannot be done. The text gives the cause and the mend.
    #[error("{0}")]
    Request(String),
    /// The machine did not do its part. The text gives the cause and the mend.
    #[error("{0}")]
    Machine(String),
}

impl CommissionError {
    pub fn problems(&self) -> Vec<Problem> {
        match self {
            Self::Edit(error) => error.problems(),
            other => vec![Problem::error(SITE_FILE, other.to_string())],
        }
    }
}

impl From<Vec<Problem>> for CommissionError {
    fn from(problems: Vec<Problem>) -> Self {
        EditError::of(problems).into()
    }
}

pub(crate) fn refuse<T>(message: impl Into<String>) -> Result<T, CommissionError> {
    Err(CommissionError::Request(message.into()))
}
