//! Who is told of alarms, beyond the window and the broker.

use std::path::PathBuf;
use std::time::Duration;

use super::Severity;

#[derive(Debug, Clone, PartialEq)]
pub struct NotifyRoute {
    /// Unique in the site: `name`, else the first recipient or the webhook's host.
    pub name: String,
    pub severities: Vec<Severity>,
    /// Gathers for this long, and sends one message. `None` sends at once.
    pub digest: Option<Duration>,
    pub target: NotifyTarget,
    /// Trusted in place of the system's roots.
    pub ca_file: Option<PathBuf>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum NotifyTarget {
    Email { to: Vec<String>, from: String, smtp: SmtpServer },
    Webhook(WebhookUrl),
}

/// Chat services put their secret in the URL, so it can stand in a file, and only its host is ever shown.
#[derive(Debug, Clone, PartialEq)]
pub enum WebhookUrl {
    Stated(String),
    File(PathBuf),
}

#[derive(Debug, Clone, PartialEq)]
pub struct SmtpServer {
    pub host: String,
    pub port: u16,
    pub security: SmtpSecurity,
    pub username: Option<String>,
    pub password_file: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SmtpSecurity {
    StartTls,
    Tls,
    /// For a relay inside the plant. Never with a password.
    None,
}
