//! What can go wrong, with the mend.

use std::path::PathBuf;

use floorwatch_model::SecretError;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Store(#[from] floorwatch_store::StoreError),
    #[error("the notification queue cannot be read: {0}")]
    Queue(#[from] rusqlite::Error),
}

#[derive(Debug, thiserror::Error)]
pub enum SendError {
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error("No certificate can be read from {}. ca_file must be a PEM file of the authorities to trust.", .0.display())]
    CaFile(PathBuf),
    #[error("{0:?} is not an email address. Write it as name@example.com.")]
    Address(String),
    #[error("The webhook's address is not valid. It must be one line that starts with https:// or http://.")]
    Url,
    #[error("No answer from {server} ({cause}). Check the host, the port and the firewall.")]
    Unreachable { server: String, cause: String },
    #[error(
        "No secure connection to {server} ({cause}). Check that the security matches the port, and set ca_file if the \
         plant issues its own certificates."
    )]
    Tls { server: String, cause: String },
    #[error("{server} refused the login (code {code}). Check the user name and the password.")]
    Login { server: String, code: u16 },
    #[error("{server} refused the message ({cause}). Check the sender's and the recipients' addresses.")]
    Refused { server: String, cause: String },
    #[error("The others were told, but not {}. Check that address.", .0.join(", "))]
    SomeRecipients(Vec<String>),
    #[error("{server} answered with status {status}. {}", status_mend(*status))]
    Status { server: String, status: u16 },
    #[error("Sending met an internal fault. Please report it, with the log.")]
    Panicked,
}

impl SendError {
    /// Trying again would tell somebody twice.
    pub(crate) fn is_delivered(&self) -> bool {
        matches!(self, Self::SomeRecipients(_))
    }
}

fn status_mend(status: u16) -> &'static str {
    match status {
        300..=399 => "The webhook has moved: enter its new address.",
        401 | 403 | 404 | 410 => "Check the webhook's address, and that it has not been revoked.",
        429 | 500.. => "The service is busy or down: look at its status.",
        _ => "Check that the service accepts a JSON POST.",
    }
}
