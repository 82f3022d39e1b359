//! Alarm notifications by email and webhook.
//!
//! A notice is queued in the same commit as its alarm, and leaves the queue only once a server has accepted it.
//! Each route has its own queue and thread, so a dead server delays no other. Passwords and webhook addresses are read
//! when they are needed, and appear in no error.

mod courier;
mod email;
mod error;
mod letter;
mod notifier;
mod queue;
mod renames;
mod stored;
mod trust;
mod webhook;

pub use error::{SendError, StartError};
pub use letter::{Notice, Origin};
pub use notifier::{Notifier, RemovedRoute, RouteStatus};
pub use stored::Enqueue;
