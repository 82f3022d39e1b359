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
use crate::timetable::Due;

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

/// With `once`, returns when nothing more is due.
pub(super) async fn run(
    shared: &Shared,
    session: &Session,
    mut names: Namespaces,
    once: bool,
) -> Result<(), OpcUaError> {
    loop {
        let next = shared.state.lock().timetable.outlook().next;
        match next {
            None if once => return Ok(()),
            Some(next) if next > Instant::now() => tokio::select! {
                () = sleep_until(next.into()) => {}
                () = shared.due.notified() => {}
            },
            None => shared.due.notified().await,
            Some(_) => {
                let due = shared.state.lock().timetable.take(Instant::now());
                if scan(shared, session, &names, &due).await? {
                    names = session.namespaces().await?;
                }
            }
        }
    }
}

/// Returns whether a namespace was missing.
async fn scan(shared: &Shared, session: &Session, names: &Namespaces, due: &Due) -> Result<bool, OpcUaError> {
    let (plan, profile) = shared.with(|state| (state.plan.clone(), state.profile.clone()));
    let tags: BTreeSet<_> = due.classes.iter().flat_map(|&class| plan.polled[class].tags.iter().copied()).collect();
    let (began, mut lacks_namespace) = (Instant::now(), false);
    for batch in batches(&profile, tags, session.batch) {
        let nodes: Vec<_> = batch.iter().map(|&tag| names.resolve(address_of(&profile.tags[tag])?)).collect();
        let asked: Vec<_> = nodes.iter().flatten().map(|node| node.clone().into()).collect();
        lacks_namespace |= asked.len() < nodes.len();
        let mut values = session.read(&asked).await?.into_iter();
        shared.with(|state| {
            for (&tag, node) in batch.iter().zip(nodes) {
                match node.and_then(|_| values.next()) {
                    Some(value) => state.store(tag, &value),
                    None => state.fail(tag, Fault::NoNamespace),
                }
            }
            state.meter.counters.requests += 1;
            let now = Stamp::now();
            state.meter.frame(now, FrameKind::Reply, &[], || format!("Read, values: {}", asked.len()));
            state.scan(&batch, now, due.refresh);
        });
    }
    shared.with(|state| {
        state.meter.counters.skipped_scans += due.skipped;
        state.meter.scan_ended(began.elapsed(), due.interval);
        let has_failed =
            |&class: &usize| plan.polled[class].tags.iter().any(|&tag| !state.image.quality[tag].is_good());
        let failed: Vec<_> = due.classes.iter().copied().filter(has_failed).collect();
        state.timetable.try_again(failed.into_iter(), Instant::now() + RETRY);
    });
    Ok(lacks_namespace)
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
