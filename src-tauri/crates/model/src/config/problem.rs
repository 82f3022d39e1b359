//! A mistake or a doubt in a user's file.

use serde::Serialize;
use ts_rs::TS;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export)]
pub enum ProblemLevel {
    Warning,
    Error,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, TS)]
#[ts(export)]
pub struct Problem {
    pub level: ProblemLevel,
    /// As the user knows it: relative to the data folder where it lies inside.
    pub file: String,
    /// Counted from 1.
    pub line: Option<u32>,
    /// Names the tag or device, the cause and the mend.
    pub message: String,
}

impl Problem {
    /// One that has no line.
    pub fn error(file: impl Into<String>, message: String) -> Self {
        Self { level: ProblemLevel::Error, file: file.into(), line: None, message }
    }

    pub fn is_error(&self) -> bool {
        self.level == ProblemLevel::Error
    }
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file, self.message),
            None => write!(f, "{}: {}", self.file, self.message),
        }
    }
}
