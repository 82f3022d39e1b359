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

use crate::courier::{self, Courier};
use crate::letter::Letter;
use crate::stored::{self, Dequeue};
use crate::{Enqueue, Notice, Origin, SendError, StartError};

const STOP_PATIENCE: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct RouteStatus {
    pub name: String,
    pub waiting: usize,
    pub last_sent_ms: Option<i64>,
    /// Of the latest attempt.
    pub last_error: Option<String>,
}

pub struct Notifier {
    store: Store,
    couriers: Mutex<BTreeMap<String, Arc<Courier>>>,
    /// The id of the last notice that is on disk.
    committed: Arc<AtomicU64>,
}

impl Notifier {
    /// Takes up whatever was waiting when the gateway last stopped.
    pub fn start(store: Store, origin: &Origin, routes: &[NotifyRoute]) -> Result<Self, StartError> {
        let mut waiting: BTreeMap<String, Vec<Notice>> = BTreeMap::new();
        let notifier = Self { couriers: Mutex::default(), committed: Arc::default(), store };
        for (route, notice) in stored::load(&notifier.store.reader()?)? {
            notifier.committed.fetch_max(notice.id, Ordering::Relaxed);
            waiting.entry(route).or_default().push(notice);
        }
        notifier.configure(origin, routes);
        let now = Stamp::now();
        for (route, notices) in waiting {
            let Some(courier) = notifier.couriers.lock().get(&route).cloned() else {
                notifier.abandon(route, notices.len());
                continue;
            };
            let mut desk = courier.desk.lock();
            for notice in notices {
                // A digest keeps its time through a restart.
                let age = Duration::from_millis(now.unix_ms.saturating_sub(notice.ts_ms).try_into().unwrap_or(0));
                desk.queue.push(Arc::new(notice), now.monotonic.checked_sub(age).unwrap_or(now.monotonic));
            }
            courier.changed.notify_all();
        }
        Ok(notifier)
    }

    /// A route that keeps its name keeps its queue, and tries its new settings at once.
    pub fn configure(&self, origin: &Origin, routes: &[NotifyRoute]) {
        let mut couriers = self.couriers.lock();
        let mut old = std::mem::take(&mut *couriers);
        for route in routes {
            let start = || Courier::start(route.clone(), origin.clone(), self.store.clone(), self.committed.clone());
            let courier = old.remove(&route.name).unwrap_or_else(start);
            let mut desk = courier.desk.lock();
            if desk.route != *route {
                (desk.route, desk.last_error) = (route.clone(), None);
            }
            desk.origin = origin.clone();
            desk.queue.forget_failures();
            drop(desk);
            couriers.insert(route.name.clone(), courier);
        }
        for (name, courier) in old {
            courier.close();
            self.abandon(name, courier.desk.lock().queue.len());
        }
    }

    pub fn set_origin(&self, origin: &Origin) {
        self.couriers.lock().values().for_each(|courier| courier.desk.lock().origin = origin.clone());
    }

    fn abandon(&self, route: String, waiting: usize) {
        if waiting > 0 {
            tracing::warn!("the route {route:?} is gone, so its {waiting} waiting notifications will not be sent");
            self.store.write(Box::new(Dequeue { route, through: u64::MAX }));
        }
    }

    /// `notices` come in the order of their ids. The caller hands the job to the store.
    #[must_use]
    pub fn enqueue(&self, notices: &[Arc<Notice>], now: Instant) -> Enqueue {
        let last_id = notices.last().map_or(0, |notice| notice.id);
        let mut job = Enqueue { routes: Vec::new(), overflows: Vec::new(), last_id, committed: self.committed.clone() };
        for (name, courier) in self.couriers.lock().iter() {
            let mut desk = courier.desk.lock();
            let wanted: Vec<_> =
                notices.iter().filter(|notice| desk.route.severities.contains(&notice.severity)).cloned().collect();
            if wanted.is_empty() {
                continue;
            }
            let given_up = wanted.iter().filter_map(|notice| desk.queue.push(notice.clone(), now)).max();
            job.overflows.extend(given_up.map(|through| Dequeue { route: name.clone(), through }));
            job.routes.push((name.clone(), wanted));
            courier.changed.notify_all();
        }
        job
    }

    pub fn status(&self) -> Vec<RouteStatus> {
        let status = |(name, courier): (&String, &Arc<Courier>)| {
            let desk = courier.desk.lock();
            let (last_sent_ms, last_error) = (desk.last_sent_ms, desk.last_error.clone());
            RouteStatus { name: name.clone(), waiting: desk.queue.len(), last_sent_ms, last_error }
        };
        self.couriers.lock().iter().map(status).collect()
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
