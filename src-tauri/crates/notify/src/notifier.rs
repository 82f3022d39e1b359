//! The routes of a site.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use floorwatch_model::{NotifyRoute, Stamp};
use floorwatch_store::Store;
use parking_lot::Mutex;
use serde::Serialize;
use ts_rs::TS;

use crate::courier::{self, Courier, Removal};
use crate::letter::Letter;
use crate::renames::renames;
use crate::stored::{self, Dequeue, Rename};
use crate::{Enqueue, Notice, Origin, SendError, StartError};

const STOP_PATIENCE: Duration = Duration::from_secs(3);
/// A route that leaves the site file keeps its queue for this long, since the edit may be a slip or half saved.
const GRACE: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct RouteStatus {
    pub name: String,
    pub waiting: usize,
    pub last_sent_ms: Option<i64>,
    /// Of the latest attempt.
    pub last_error: Option<String>,
}

/// A route that has left the site file with notifications waiting.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RemovedRoute {
    pub name: String,
    pub waiting: usize,
    /// Its time has run out, and the notifications are gone.
    pub is_dropped: bool,
}

pub struct Notifier {
    store: Store,
    couriers: Mutex<BTreeMap<String, Arc<Courier>>>,
    /// What was stored for routes that have not been in the site file since the start. Locked after `couriers`.
    unclaimed: Mutex<BTreeMap<String, Vec<Notice>>>,
    started: Instant,
    /// The id of the last notice that is on disk.
    committed: Arc<AtomicU64>,
}

impl Notifier {
    /// Takes up whatever was waiting when the gateway last stopped.
    pub fn start(store: Store, origin: &Origin, routes: &[NotifyRoute]) -> Result<Self, StartError> {
        let (mut waiting, mut last_id) = (BTreeMap::<String, Vec<Notice>>::new(), 0);
        for (route, notice) in stored::load(&store.reader()?)? {
            last_id = last_id.max(notice.id);
            waiting.entry(route).or_default().push(notice);
        }
        let notifier = Self {
            store,
            couriers: Mutex::default(),
            unclaimed: Mutex::new(waiting),
            started: Instant::now(),
            committed: Arc::new(last_id.into()),
        };
        notifier.configure(origin, routes);
        Ok(notifier)
    }

    /// New notices must have higher ids than this.
    pub fn last_stored_id(&self) -> u64 {
        self.committed.load(Ordering::Relaxed)
    }

    /// A route that keeps its name, or its recipient, keeps its queue, and tries its new settings at once.
    pub fn configure(&self, origin: &Origin, routes: &[NotifyRoute]) {
        let mut couriers = self.couriers.lock();
        let is_listed = |name: &str| routes.iter().any(|route| route.name == name);
        self.follow_renames(&mut couriers, routes);
        for route in routes {
            let courier = couriers.entry(route.name.clone()).or_insert_with(|| self.start_courier(origin, route));
            let mut desk = courier.desk.lock();
            if desk.route != *route {
                (desk.route, desk.last_error) = (route.clone(), None);
            }
            (desk.origin, desk.removal) = (origin.clone(), None);
            desk.queue.forget_failures();
            courier.changed.notify_all();
        }
        for (_, courier) in couriers.iter().filter(|(name, _)| !is_listed(name)) {
            let mut desk = courier.desk.lock();
            let removal = Removal { at: Instant::now(), owed_through: desk.queue.last_id() };
            desk.removal.get_or_insert(removal);
        }
    }

    fn follow_renames(&self, couriers: &mut BTreeMap<String, Arc<Courier>>, routes: &[NotifyRoute]) {
        let before: Vec<_> = couriers.values().map(|courier| courier.desk.lock().route.clone()).collect();
        // A route that returns to a stored queue is not a renamed one.
        let after: Vec<_> = routes.iter().filter(|route| !self.unclaimed.lock().contains_key(&route.name)).collect();
        let names = renames(&before, &after);
        if names.is_empty() {
            return;
        }
        let moved: Vec<_> = names.iter().filter_map(|(from, to)| Some((to.clone(), couriers.remove(from)?))).collect();
        // Under these locks, no courier can strike off a notice by a name that the store does not have for it.
        let mut desks: Vec<_> = moved.iter().map(|(name, courier)| (name, courier.desk.lock())).collect();
        desks.iter_mut().for_each(|(name, desk)| desk.route.name.clone_from(name));
        self.store.write(Box::new(Rename(names)));
        drop(desks);
        couriers.extend(moved);
    }

    fn start_courier(&self, origin: &Origin, route: &NotifyRoute) -> Arc<Courier> {
        let courier = Courier::start(route.clone(), origin.clone(), self.store.clone(), self.committed.clone());
        let (stored, now) = (self.unclaimed.lock().remove(&route.name).unwrap_or_default(), Stamp::now());
        let mut desk = courier.desk.lock();
        for notice in stored {
            // A digest keeps its time through a restart.
            let age = Duration::from_millis(now.unix_ms.saturating_sub(notice.ts_ms).try_into().unwrap_or(0));
            desk.queue.push(Arc::new(notice), now.monotonic.checked_sub(age).unwrap_or(now.monotonic));
        }
        drop(desk);
        courier
    }

    /// The routes that are gone but are owed notifications. One whose time has run out is dropped, and is listed once more.
    pub fn review_removed(&self, now: Instant) -> Vec<RemovedRoute> {
        let mut removed = Vec::new();
        let mut keeps = |name: &String, waiting, since| {
            let is_dropped = now.saturating_duration_since(since) >= GRACE;
            if is_dropped {
                self.store.write(Box::new(Dequeue { route: name.clone(), through: u64::MAX }));
            }
            removed.extend((waiting > 0).then(|| RemovedRoute { name: name.clone(), waiting, is_dropped }));
            !is_dropped
        };
        self.couriers.lock().retain(|name, courier| {
            let desk = courier.desk.lock();
            let Some(removal) = desk.removal else { return true };
            let is_kept = keeps(name, desk.queue.count_through(removal.owed_through), removal.at);
            drop(desk);
            if !is_kept {
                courier.close();
            }
            is_kept
        });
        self.unclaimed.lock().retain(|name, notices| keeps(name, notices.len(), self.started));
        removed
    }

    /// The database has been replaced, and may lack any of the waiting notices.
    pub fn begin_epoch(&self, origin: &Origin) {
        for courier in self.couriers.lock().values() {
            let mut desk = courier.desk.lock();
            desk.origin = origin.clone();
            desk.queue.forget_handed();
        }
    }

    /// Queues notices in memory. They come in the order of their ids, and [`Self::hand_over`] stores them.
    pub fn enqueue(&self, notices: &[Arc<Notice>], now: Instant) {
        for courier in self.couriers.lock().values() {
            let desk = &mut *courier.desk.lock();
            for notice in notices.iter().filter(|notice| desk.route.severities.contains(&notice.severity)) {
                desk.queue.push(notice.clone(), now);
            }
            courier.changed.notify_all();
        }
    }

    /// The job that stores the waiting notices of the events up to `last_id`. The caller hands it to the store.
    #[must_use]
    pub fn hand_over(&self, last_id: u64) -> Enqueue {
        let mut job = Enqueue { routes: Vec::new(), overflows: Vec::new(), last_id, committed: self.committed.clone() };
        for (name, courier) in self.couriers.lock().iter() {
            let (notices, given_up) = courier.desk.lock().queue.hand_over(last_id);
            job.overflows.extend(given_up.map(|through| Dequeue { route: name.clone(), through }));
            job.routes.extend((!notices.is_empty()).then(|| (name.clone(), notices)));
        }
        job
    }

    pub fn status(&self) -> Vec<RouteStatus> {
        let status = |(name, courier): (&String, &Arc<Courier>)| {
            let desk = courier.desk.lock();
            let (last_sent_ms, last_error) = (desk.last_sent_ms, desk.last_error.clone());
            let status = RouteStatus { name: name.clone(), waiting: desk.queue.len(), last_sent_ms, last_error };
            desk.removal.is_none().then_some(status)
        };
        self.couriers.lock().iter().filter_map(status).collect()
    }

    /// Waits for the server's answer. The route need not be saved yet.
    pub fn send_test(&self, origin: &Origin, route: &NotifyRoute) -> Result<(), SendError> {
        courier::send(route, &Letter::test(origin, Stamp::now().unix_ms))?;
        if let Some(courier) = self.couriers.lock().get(&route.name) {
            let mut desk = courier.desk.lock();
            if desk.route == *route {
                desk.last_error = None;
                desk.queue.forget_failures();
            }
        }
        Ok(())
    }

    pub fn stop(&self) {
        let couriers: Vec<_> = self.couriers.lock().values().cloned().collect();
        couriers.iter().for_each(|courier| courier.close());
        let deadline = Instant::now() + STOP_PATIENCE;
        couriers.iter().for_each(|courier| courier.finish(deadline));
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        self.couriers.get_mut().values().for_each(|courier| courier.close());
    }
}
