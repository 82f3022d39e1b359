//! One route's thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use floorwatch_model::{NotifyRoute, NotifyTarget, Stamp};
use floorwatch_store::{Store, panic_point};
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::letter::Letter;
use crate::queue::{Batch, Queue};
use crate::stored::Dequeue;
use crate::{Origin, SendError, email, webhook};

/// How often a queue that is not empty is looked at.
const POLL: Duration = Duration::from_millis(200);

pub(crate) struct Courier {
    pub desk: Mutex<Desk>,
    pub changed: Condvar,
}

pub(crate) struct Desk {
    pub route: NotifyRoute,
    pub origin: Origin,
    pub queue: Queue,
    pub last_sent_ms: Option<i64>,
    pub last_error: Option<String>,
    pub sending: bool,
    pub closed: bool,
    /// Set while the route is missing from the site file. Its queue grows meanwhile, and nothing is sent.
    pub removal: Option<Removal>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Removal {
    pub at: Instant,
    /// The last notice that was waiting then. Later ones are owed only if the route returns.
    pub owed_through: u64,
}

impl Courier {
    pub fn start(route: NotifyRoute, origin: Origin, store: Store, committed: Arc<AtomicU64>) -> Arc<Self> {
        let queue = Queue::default();
        let desk = Desk {
            route,
            origin,
            queue,
            last_sent_ms: None,
            last_error: None,
            sending: false,
            closed: false,
            removal: None,
        };
        let courier = Arc::new(Self { desk: Mutex::new(desk), changed: Condvar::new() });
        let running = courier.clone();
        if let Err(fault) =
            std::thread::Builder::new().name("notify".into()).spawn(move || running.run(&store, &committed))
        {
            courier.desk.lock().last_error = Some(format!("The sender cannot start ({fault}). Restart Floorwatch."));
        }
        courier
    }

    pub fn close(&self) {
        self.desk.lock().closed = true;
        self.changed.notify_all();
    }

    /// Lets a message that is on its way arrive and be struck off, so that the next start does not repeat it.
    pub fn finish(&self, deadline: Instant) {
        self.changed.wait_while_until(&mut self.desk.lock(), |desk| desk.sending, deadline);
    }

    fn run(&self, store: &Store, committed: &AtomicU64) {
        let mut desk = self.desk.lock();
        while !desk.closed {
            // No commit is worth waiting for while the store fails.
            let committed = if store.is_failing() { u64::MAX } else { committed.load(Ordering::Relaxed) };
            if desk.removal.is_some() {
                self.changed.wait(&mut desk);
            } else if let Some(batch) = desk.queue.due(desk.route.digest, committed, Instant::now()) {
                deliver(&mut desk, &batch, store);
                self.changed.notify_all();
            } else if desk.queue.len() > 0 {
                self.changed.wait_for(&mut desk, POLL);
            } else {
                self.changed.wait(&mut desk);
            }
        }
    }
}

fn deliver(desk: &mut MutexGuard<'_, Desk>, batch: &Batch, store: &Store) {
    let (route, origin) = (desk.route.clone(), desk.origin.clone());
    desk.sending = true;
    store.will_tell_unstored(batch.last_id());
    let attempt = AssertUnwindSafe(|| {
        panic_point("notify");
        send(&route, &Letter::of(&origin, &batch.notices, batch.dropped))
    });
    let outcome = MutexGuard::unlocked(desk, || catch_unwind(attempt)).unwrap_or(Err(SendError::Panicked));
    desk.sending = false;
    let now = Stamp::now();
    if outcome.as_ref().err().is_none_or(SendError::is_delivered) {
        desk.queue.delivered(batch, now.monotonic);
        desk.last_sent_ms = Some(now.unix_ms);
        store.write(Box::new(Dequeue { route: desk.route.name.clone(), through: batch.last_id() }));
    } else {
        desk.queue.failed(now.monotonic);
    }
    let error = outcome.err().map(|fault| fault.to_string());
    if let Some(error) = error.as_ref().filter(|_| error != desk.last_error) {
        tracing::warn!("notifying {:?}: {error}", route.name);
    }
    desk.last_error = error;
}

pub(crate) fn send(route: &NotifyRoute, letter: &Letter) -> Result<(), SendError> {
    let ca_file = route.ca_file.as_deref();
    match &route.target {
        NotifyTarget::Email { to, from, smtp } => email::send(letter, to, from, smtp, ca_file),
        NotifyTarget::Webhook(url) => webhook::send(letter, url, ca_file),
    }
}
