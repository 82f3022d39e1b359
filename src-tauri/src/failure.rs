//! Why a command failed, in words that the window shows as they are.

use serde::Serialize;

pub type Reply<T> = Result<T, Failure>;

#[derive(Debug, Serialize)]
pub struct Failure(String);

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(cause: E) -> Self {
        Self(cause.to_string())
    }
}
