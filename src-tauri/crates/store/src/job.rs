//! Work that others do inside the shared commit.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rusqlite::Connection;

use crate::error::is_storage_fault;
use crate::{Dropped, Event};

pub trait Job: Send {
    /// Runs again after a failed commit, perhaps on a new, empty database. An error that is not the storage's fault,
    /// such as a broken constraint, is logged and undoes this job alone, which is then dropped. So does a second panic.
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()>;

    /// What is counted as lost if it is dropped.
    fn loss(&self) -> Dropped {
        Dropped::default()
    }

    /// Called on the store's thread, once the commit is on disk.
    fn committed(self: Box<Self>) {}
}

pub struct Commit<'a> {
    sql: &'a Connection,
    epoch: &'a str,
    pub(crate) events: Vec<Event>,
    /// Each with its job's place in this commit.
    pub(crate) retained: Vec<(u64, Event)>,
    jobs_run: u64,
}

impl<'a> Commit<'a> {
    pub(crate) fn new(sql: &'a Connection, epoch: &'a str) -> Self {
        Self { sql, epoch, events: Vec::new(), retained: Vec::new(), jobs_run: 0 }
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
        self.retained.push((self.jobs_run, Event { device: device.to_owned(), leaf: leaf.to_owned(), payload }));
    }

    /// Whether the job stands. One that can never work must not block all that follow it.
    pub(crate) fn run(&mut self, job: &mut dyn Job) -> rusqlite::Result<bool> {
        let mut outcome = self.attempt(job)?;
        if matches!(outcome, Err(rusqlite::Error::UnwindingPanic)) {
            outcome = self.attempt(job)?;
        }
        self.jobs_run += 1;
        Ok(outcome
            .inspect_err(|error| tracing::error!("The database refused a change, which was left out: {error}"))
            .is_ok())
    }

    /// The inner error is the job's own, and has been undone.
    fn attempt(&mut self, job: &mut dyn Job) -> rusqlite::Result<rusqlite::Result<()>> {
        let (events, retained) = (self.events.len(), self.retained.len());
        self.sql.prepare_cached("SAVEPOINT job")?.execute([])?;
        let panicked = |_| Err(rusqlite::Error::UnwindingPanic);
        let outcome = match catch_unwind(AssertUnwindSafe(|| job.apply(self))).unwrap_or_else(panicked) {
            Err(error) if is_storage_fault(&error) => return Err(error),
            outcome => outcome,
        };
        if outcome.is_err() {
            self.sql.execute_batch("ROLLBACK TO job")?;
            self.events.truncate(events);
            self.retained.truncate(retained);
        }
        self.sql.prepare_cached("RELEASE job")?.execute([])?;
        Ok(outcome)
    }
}
