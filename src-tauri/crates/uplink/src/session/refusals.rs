//! Topics that the broker has refused, and when to try each again.
//!
//! A refused device is held in the queue, and its first refused message is kept as a probe. Only when the probe gets
//! through is the log read again for it, so a lasting refusal costs the other devices nothing. Some brokers hang up
//! after each refusal, so all this outlives the connection.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use floorwatch_model::Stamp;
use floorwatch_store::Lane;

use super::announcer::Announcement;
use crate::mqtt::Publish;
use crate::status::RefusedTopic;

const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// Beyond this, a topic is tried again from the log, at the longest wait.
const PROBE_BYTES: usize = 4 * 1024 * 1024;
/// A hang-up this soon after a refusal is put down to it.
const AFTERMATH: Duration = Duration::from_secs(1);
/// What the other topics then get of the next connection.
const RESPITE: Duration = Duration::from_secs(5);
const MOST_SHOWN: usize = 50;

pub(super) enum Retry {
    Probe(Publish),
    Resume(Vec<(Lane, String)>),
    Announce(Announcement),
}

pub(super) enum Waiting {
    Device(Lane, String, Publish),
    Announcement(Announcement),
    /// Whatever waited before, if anything.
    Same,
}

struct Refusal {
    reason: String,
    since_ms: i64,
    wait: Duration,
    retry_at: Option<Instant>,
    held: Vec<(Lane, String)>,
    probe: Option<Publish>,
    announcement: Option<Announcement>,
}

#[derive(Default)]
pub(crate) struct Refusals {
    topics: BTreeMap<String, Refusal>,
    probe_bytes: usize,
    earliest: Option<Instant>,
    latest_refusal: Option<Instant>,
}

impl Refusals {
    /// Whether it is the only topic refused, and newly so.
    pub(super) fn refuse(&mut self, topic: String, reason: String, waiting: Waiting, now: Instant) -> bool {
        let is_first = self.topics.is_empty();
        self.latest_refusal = Some(now);
        let refusal = self.topics.entry(topic).or_insert_with(|| Refusal {
            reason: String::new(),
            since_ms: Stamp::now().unix_ms,
            wait: FIRST_WAIT,
            retry_at: None,
            held: Vec::new(),
            probe: None,
            announcement: None,
        });
        refusal.reason = reason;
        match waiting {
            Waiting::Device(lane, device, message) => {
                refusal.held.push((lane, device));
                if refusal.probe.is_none() && self.probe_bytes <= PROBE_BYTES {
                    self.probe_bytes += message.payload.len();
                    refusal.probe = Some(message);
                } else if refusal.probe.is_none() {
                    refusal.wait = LONGEST_WAIT;
                }
            }
            Waiting::Announcement(announcement) => refusal.announcement = Some(announcement),
            Waiting::Same => {}
        }
        if refusal.retry_at.is_none() {
            refusal.retry_at = Some(now + refusal.wait);
            refusal.wait = (refusal.wait * 2).min(LONGEST_WAIT);
            self.earliest = self.earliest.into_iter().chain(refusal.retry_at).min();
        }
        is_first
    }

    /// Whether a hang-up now is likely part of a refusal.
    pub fn has_just_refused(&self, now: Instant) -> bool {
        self.latest_refusal.is_some_and(|at| now.saturating_duration_since(at) < AFTERMATH)
    }

    /// Makes the next connection wait before it tries any of these again.
    pub fn grant_respite(&mut self) {
        for refusal in self.topics.values_mut() {
            (refusal.retry_at, refusal.wait) = (None, refusal.wait.max(RESPITE));
        }
    }

    /// Gives what a new connection must hold back. A try that the old one left unanswered is made again.
    pub(super) fn carry_over(&mut self, now: Instant) -> (Vec<(Lane, String)>, Vec<Announcement>) {
        self.earliest =
            self.topics.values_mut().map(|refusal| *refusal.retry_at.get_or_insert(now + refusal.wait)).min();
        let held = self.topics.values().flat_map(|refusal| refusal.held.clone());
        (held.collect(), self.topics.values().filter_map(|refusal| refusal.announcement.clone()).collect())
    }

    /// The devices to resume, if the topic had been refused.
    pub(super) fn accept(&mut self, topic: &str) -> Option<Vec<(Lane, String)>> {
        let refusal = self.topics.remove(topic)?;
        self.probe_bytes -= refusal.probe.map_or(0, |probe| probe.payload.len());
        Some(refusal.held)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.earliest
    }

    pub(super) fn next(&mut self, now: Instant) -> Option<Retry> {
        self.earliest.filter(|&earliest| earliest <= now)?;
        let Some(refusal) = self.topics.values_mut().find(|refusal| refusal.retry_at.is_some_and(|at| at <= now))
        else {
            self.earliest = self.topics.values().filter_map(|refusal| refusal.retry_at).min();
            return None;
        };
        refusal.retry_at = None;
        Some(match (&refusal.probe, refusal.announcement.take()) {
            (Some(probe), _) => Retry::Probe(probe.clone()),
            (None, Some(announcement)) => Retry::Announce(announcement),
            (None, None) => Retry::Resume(std::mem::take(&mut refusal.held)),
        })
    }

    /// The first few, and how many there are.
    pub(super) fn shown(&self) -> (Vec<RefusedTopic>, usize) {
        let first = self.topics.iter().take(MOST_SHOWN).map(|(topic, refusal)| RefusedTopic {
            topic: topic.clone(),
            reason: refusal.reason.clone(),
            since_ms: refusal.since_ms,
        });
        (first.collect(), self.topics.len())
    }
}
