//! Reads by the timetable: the tags that a subscription does not suit, and the server's own state.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use floorwatch_model::{Profile, Stamp};
use tokio::time::{sleep, sleep_until};

use super::OpcUaError;
use super::convert::Fault;
use super::nodes::{Namespaces, address_of};
use super::session::Session;
use super::task::Shared;
use crate::FrameKind;

const CHECK_EVERY: Duration = Duration::from_secs(5);
/// A tag with no interval would otherwise stay bad until the next full refresh.
const RETRY: Duration = Duration::from_secs(10);

/// Measures the server's latency and clock, and fails unless it is running.
pub(super) async fn check(shared: &Shared, session: &Session) -> Result<(), OpcUaError> {
    let sent = Stamp::now();
    let server_ms = session.check().await?;
    let (answered, state) = (Stamp::now(), &mut *shared.state.lock());
    state.meter.counters.requests += 1;
    state.meter.answered(answered.monotonic - sent.monotonic);
    state.meter.frame(answered, FrameKind::Reply, &[], || "The server is running".into());
    if let Some(server_ms) = server_ms {
        state.clock.measure(server_ms, sent, answered);
    }
    Ok(())
}

pub(super) async fn keep_checking(shared: &Shared, session: &Session) -> Result<(), OpcUaError> {
    loop {
        sleep(CHECK_EVERY).await;
        check(shared, session).await?;
    }
}

pub(super) struct Polling<'a> {
    pub(super) shared: &'a Shared,
    pub(super) session: &'a Session,
    pub(super) names: Namespaces,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Regular,
    Refresh,
    /// Reported only if something has come right.
    Retry,
}

impl Polling<'_> {
    /// With `once`, returns when nothing more is due.
    pub(super) async fn run(mut self, once: bool) -> Result<(), OpcUaError> {
        let mut retry_at = Instant::now() + RETRY;
        loop {
            let (next, now) = (self.shared.state.lock().timetable.outlook().next, Instant::now());
            if once && next.is_none() {
                return Ok(());
            } else if retry_at <= now {
                self.retry().await?;
                retry_at = Instant::now() + RETRY;
            } else if next.is_some_and(|next| next <= now) {
                self.scan(now).await?;
            } else {
                tokio::select! {
                    () = sleep_until(next.map_or(retry_at, |next| next.min(retry_at)).into()) => {}
                    () = self.shared.due.notified() => {}
                }
            }
        }
    }

    async fn scan(&self, now: Instant) -> Result<(), OpcUaError> {
        let (due, plan) = self.shared.with(|state| (state.timetable.take(now), state.plan.clone()));
        let tags = due.classes.iter().flat_map(|&class| plan.polled[class].tags.iter().copied()).collect();
        self.read(tags, if due.refresh { Purpose::Refresh } else { Purpose::Regular }).await?;
        let meter = &mut self.shared.state.lock().meter;
        meter.counters.skipped_scans += due.skipped;
        if !due.classes.is_empty() {
            meter.scan_ended(now.elapsed(), due.interval);
        }
        Ok(())
    }

    async fn retry(&mut self) -> Result<(), OpcUaError> {
        let failed: BTreeSet<_> = self.shared.with(|state| {
            let polled = state.plan.polled.iter().flat_map(|class| &class.tags);
            polled.copied().filter(|tag| state.faults.contains_key(tag)).collect()
        });
        if !failed.is_empty() {
            self.names = self.session.namespaces().await?;
        }
        self.read(failed, Purpose::Retry).await
    }

    async fn read(&self, tags: BTreeSet<usize>, purpose: Purpose) -> Result<(), OpcUaError> {
        let profile = self.shared.state.lock().profile.clone();
        for batch in batches(&profile, tags, self.session.batch) {
            let nodes: Vec<_> = batch.iter().map(|&tag| self.names.resolve(address_of(&profile.tags[tag])?)).collect();
            let asked: Vec<_> = nodes.iter().flatten().map(|node| node.clone().into()).collect();
            let mut values = self.session.read(&asked).await?.into_iter();
            self.shared.with(|state| {
                let (now, mut is_news) = (Stamp::now(), purpose != Purpose::Retry);
                for (&tag, node) in batch.iter().zip(nodes) {
                    let before = state.image.quality[tag];
                    match node.and_then(|_| values.next()) {
                        Some(value) => state.store(tag, &value),
                        None => state.fail(tag, Fault::NoNamespace),
                    }
                    is_news |= state.image.quality[tag] != before;
                }
                state.meter.counters.requests += 1;
                state.meter.frame(now, FrameKind::Reply, &[], || format!("Read, values: {}", asked.len()));
                if is_news {
                    state.scan(&batch, now, purpose == Purpose::Refresh);
                }
            });
        }
        Ok(())
    }
}

/// Ascending lists of at most `size` tags. A value with a `scale_tag` always travels with its exponent.
pub(super) fn batches(profile: &Profile, tags: BTreeSet<usize>, size: usize) -> Vec<Vec<usize>> {
    let mut batches: Vec<BTreeSet<usize>> = Vec::new();
    for tag in tags {
        let together = [Some(tag), profile.tags[tag].live_scale.map(|live| live.exponent_tag)].into_iter().flatten();
        match batches.last_mut() {
            Some(last) if last.len() + together.clone().filter(|tag| !last.contains(tag)).count() <= size => {
                last.extend(together);
            }
            _ => batches.push(together.collect()),
        }
    }
    batches.into_iter().map(Vec::from_iter).collect()
}
