//! Work that others do inside the shared commit.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rusqlite::Connection;

use crate::Event;
use crate::error::is_storage_fault;

pub trait Job: Send {
    /// Runs again after a failed commit, perhaps on a new, empty database. An error that is not the storage's fault,
    /// such as a broken constraint, is logged and undoes this job alone, which is then dropped.
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()>;

    /// Called on the store's thread, once the commit is on disk.
    fn committed(self: Box<Self>) {}
}

pub struct Commit<'a> {
    sql: &'a Connection,
    epoch: &'a str,
    pub(crate) events: Vec<Event>,
    pub(crate) retained: Vec<Event>,
}

impl<'a> Commit<'a> {
    pub(crate) fn new(sql: &'a Connection, epoch: &'a str) -> Self {
        Self { sql, epoch, events: Vec::new(), retained: Vec::new() }
    }

    /// Inside the transaction.
    pub fn sql(&self) -> &'a Connection {
        self.sql
    }

    /// Of the database that is being written. It changes when a damaged one is replaced.
    pub fn epoch(&self) -> &'a str {
        self.epoch
    }

    /// To `PREFIX/DEVICE/leaf` on every uplink, in order, ahead of any backlog.
    pub fn publish(&mut self, device: &str, leaf: &str, payload: Vec<u8>) {
        self.events.push(Event { device: device.to_owned(), leaf: leaf.to_owned(), payload });
    }

    /// Only the newest payload is kept, and it is sent again on each connection. An empty one clears the topic.
    pub fn retain(&mut self, device: &str, leaf: &str, payload: Vec<u8>) {
        self.retained.push(Event { device: device.to_owned(), leaf: leaf.to_owned(), payload });
    }

    /// Whether the job stands. One that can never work must not block all that follow it.
    pub(crate) fn run(&mut self, job: &mut dyn Job) -> rusqlite::Result<bool> {
        let (events, retained) = (self.events.len(), self.retained.len());
        self.sql.prepare_cached("SAVEPOINT job")?.execute([])?;
        let panicked = |_| Err(rusqlite::Error::UnwindingPanic);
        let stands = match catch_unwind(AssertUnwindSafe(|| job.apply(self))).unwrap_or_else(panicked) {
            Ok(()) => true,
            Err(error) if is_storage_fault(&error) => return Err(error),
            Err(error) => {
                tracing::error!("The database refused a change, which was left out: {error}");
                self.sql.execute_batch("ROLLBACK TO job")?;
                self.events.truncate(events);
                self.retained.truncate(retained);
                false
            }
        };
        self.sql.prepare_cached("RELEASE job")?.execute([])?;
        Ok(stands)
    }
}
