//! Passwords and keys, which live in files of their own and never reach a log or the window.

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::document::{ReadError, read_text};

#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    /// With no path, since people put the secret itself in its place.
    #[error("the secret's file does not exist; correct its path, or create it with the secret as its only line")]
    Missing,
    #[error("{0} is empty; write the secret in it, as its only line")]
    Empty(PathBuf),
    #[error("{0} has several lines; leave only the secret in it")]
    SeveralLines(PathBuf),
    #[error("{path}: {reason}")]
    Unreadable { path: PathBuf, reason: String },
}

/// The file's one line. Spaces are kept, since a password may begin or end with one.
pub fn read_secret(path: impl AsRef<Path>) -> Result<Secret, SecretError> {
    let path = path.as_ref();
    let text = read_text(path).map_err(|error| match error {
        ReadError::Missing => SecretError::Missing,
        _ if path.metadata().is_err_and(|cause| cause.kind() != ErrorKind::PermissionDenied) => SecretError::Missing,
        other => SecretError::Unreadable { path: path.into(), reason: other.to_string() },
    })?;
    let mut lines = text.content.lines().filter(|line| !line.trim().is_empty());
    match (lines.next(), lines.next()) {
        (Some(line), None) => Ok(Secret(line.to_owned())),
        (None, _) => Err(SecretError::Empty(path.into())),
        _ => Err(SecretError::SeveralLines(path.into())),
    }
}
