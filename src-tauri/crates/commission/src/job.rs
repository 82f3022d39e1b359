//! Long work, which the caller polls and may cancel.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use futures_util::FutureExt as _;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use ts_rs::TS;

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct Job<T> {
    pub state: JobState,
    pub done: u32,
    /// It changes where the work shows itself to be more or less.
    pub total: u32,
    pub doing: String,
    /// The cause and the mend, once it has failed.
    pub error: Option<String>,
    /// What it has so far. That stays after a failure or a cancel.
    pub result: T,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum JobState {
    Running,
    Done,
    Cancelled,
    Failed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum JobKind {
    Find,
    Check,
    Search,
    Tags,
}

/// The work's own end of a [`Job`].
pub(crate) struct Progress<T>(Arc<Mutex<Job<T>>>);

impl<T> Progress<T> {
    pub fn expect(&self, more: usize) {
        self.0.lock().total += more as u32;
    }

    pub fn advance(&self, steps: usize) {
        let mut job = self.0.lock();
        job.done = job.total.min(job.done + steps as u32);
    }

    pub fn doing(&self, what: impl Into<String>) {
        self.0.lock().doing = what.into();
    }

    pub fn update(&self, change: impl FnOnce(&mut T)) {
        change(&mut self.0.lock().result);
    }

    fn end(&self, state: JobState, error: Option<String>) {
        let mut job = self.0.lock();
        if job.state == JobState::Running {
            (job.state, job.error) = (state, error);
            job.doing.clear();
            if state == JobState::Done {
                job.done = job.total;
            }
        }
    }
}

/// Holds the latest job of one kind.
#[derive(Default)]
pub(crate) struct Slot<T>(Mutex<Option<Started<T>>>);

struct Started<T> {
    progress: Progress<T>,
    task: AbortHandle,
    /// Nothing is sent: its other end goes when the work has let go of its ports.
    ended: mpsc::Receiver<()>,
}

impl<T> Started<T> {
    fn cancel(&self) {
        self.progress.end(JobState::Cancelled, None);
        self.task.abort();
        let _ = self.ended.recv_timeout(Duration::from_secs(2));
    }
}

impl<T: Clone + Default + Send + 'static> Slot<T> {
    pub fn start<F>(&self, runtime: &Handle, work: impl FnOnce(Progress<T>) -> F)
    where
        F: Future<Output = Result<(), String>> + Send + 'static,
    {
        let mut slot = self.0.lock();
        slot.take().inspect(Started::cancel);
        let state = JobState::Running;
        let job = Job { state, done: 0, total: 0, doing: String::new(), error: None, result: T::default() };
        let job = Arc::new(Mutex::new(job));
        let (work, progress) = (work(Progress(job.clone())), Progress(job.clone()));
        let (alive, ended) = mpsc::channel();
        let task = runtime.spawn(async move {
            let _alive = alive;
            let crashed = |_| Err("This step failed inside Floorwatch. Please report it, with the log.".to_owned());
            match AssertUnwindSafe(work).catch_unwind().await.unwrap_or_else(crashed) {
                Ok(()) => progress.end(JobState::Done, None),
                Err(error) => progress.end(JobState::Failed, Some(error)),
            }
        });
        *slot = Some(Started { progress: Progress(job), task: task.abort_handle(), ended });
    }

    pub fn snapshot(&self) -> Option<Job<T>> {
        self.0.lock().as_ref().map(|started| started.progress.0.lock().clone())
    }

    pub fn cancel(&self) {
        self.0.lock().as_ref().inspect(|started| started.cancel());
    }
}
