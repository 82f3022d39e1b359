//! What a gateway of a pair may promise its partner.
//!
//! A gateway holds the lease on a machine while it tries to read that machine and stores the outcome. The lease is
//! judged when a heartbeat is sent, so it runs out by itself if whatever renews it is stuck.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

/// A healthy store takes a second to commit, and a busy PC takes longer.
const SHORTEST_TERM: Duration = Duration::from_secs(3);
const LONGEST_PROBATION: Duration = Duration::from_secs(300);
/// After this long without a lapse, the next one counts as the first.
const FORGIVEN_AFTER: Duration = Duration::from_secs(600);
/// Longer than a driver waits before it starts again, so one that keeps failing never gets its machine back.
const DRIVER_PROBATION: Duration = Duration::from_secs(60);

/// Why a gateway has given up its lease, on all of its machines or on some.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lapse {
    /// Readings do not reach the disk.
    Storage,
    /// The thread that polls is stuck.
    Polling,
    /// The thread that keeps the timers is stuck, or the whole program was.
    Timers,
    /// A machine's driver has panicked, or has stopped asking.
    Driver,
    /// A mistake in the configuration keeps a machine from being polled.
    Refused,
    /// A reason that only a later version knows.
    #[serde(other)]
    Other,
}

impl fmt::Display for Lapse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Storage => "readings do not reach the disk",
            Self::Polling => "polling is stuck",
            Self::Timers => "the program was stuck or suspended",
            Self::Driver => "a machine's driver has failed",
            Self::Refused => "a machine has a mistake in its settings",
            Self::Other => "there is a fault",
        })
    }
}

/// What a gateway has done so far.
#[derive(Debug)]
pub struct Work<'a> {
    /// Everything that was read before this is on disk.
    pub stored_until: Instant,
    /// When the polling thread was last seen to run.
    pub polled_at: Instant,
    pub has_refused_machines: bool,
    /// Those that are being polled.
    pub machines: Vec<MachineWork<'a>>,
}

#[derive(Debug, Clone, Copy)]
pub struct MachineWork<'a> {
    pub name: &'a str,
    /// When its poller first gave a scan, or found the link down.
    pub first_tried: Option<Instant>,
    pub has_driver_fault: bool,
}

#[derive(Debug, Clone, Copy)]
struct Renewal {
    at: Instant,
    stored_until: Instant,
    polled_at: Instant,
}

/// A lapse of the whole lease.
#[derive(Debug, Clone, Copy)]
struct Probation {
    cause: Lapse,
    /// When that cause was last seen.
    seen: Instant,
    length: Duration,
    until: Instant,
}

#[derive(Debug)]
pub(crate) struct Lease {
    term: Duration,
    renewal: Option<Renewal>,
    /// The latest, which may be over.
    probation: Option<Probation>,
    /// The machines that have been tried, and whose drivers work.
    machines: BTreeSet<String>,
    /// When each machine's driver was last seen at fault.
    driver_faults: HashMap<String, Instant>,
    has_refused_machines: bool,
    polled_machines: usize,
}

impl Lease {
    pub(crate) fn new(takeover_after: Duration) -> Self {
        Self {
            term: takeover_after.max(SHORTEST_TERM),
            renewal: None,
            probation: None,
            machines: BTreeSet::new(),
            driver_faults: HashMap::new(),
            has_refused_machines: false,
            polled_machines: 0,
        }
    }

    /// Returns whether the partner should be told at once: a machine was given up, or the last one was gained.
    pub(crate) fn renew(&mut self, work: &Work, now: Instant) -> bool {
        self.renewal = Some(Renewal { at: now, stored_until: work.stored_until, polled_at: work.polled_at });
        (self.has_refused_machines, self.polled_machines) = (work.has_refused_machines, work.machines.len());
        let faulty = work.machines.iter().filter(|machine| machine.has_driver_fault);
        self.driver_faults.extend(faulty.map(|machine| (machine.name.to_owned(), now)));
        self.driver_faults.retain(|_, seen| now < *seen + DRIVER_PROBATION);

        let (held_before, mut before) = (self.machines.len(), std::mem::take(&mut self.machines));
        for machine in work.machines.iter().filter(|machine| !self.driver_faults.contains_key(machine.name)) {
            // An edit gives a machine a new poller, and that must not wake the partner.
            let is_stored = machine.first_tried.is_some_and(|tried| tried <= work.stored_until);
            self.machines.extend(before.take(machine.name).or_else(|| is_stored.then(|| machine.name.to_owned())));
        }
        !before.is_empty() || (self.machines.len() > held_before && self.machines.len() == self.polled_machines)
    }

    /// Lets the lease run out if its time has come. Each lapse that follows soon after another doubles the time for
    /// which all must be well again, so a fault that comes and goes does not pass the job back and forth.
    pub(crate) fn expire(&mut self, now: Instant) {
        let Some(cause) = self.renewal.and_then(|renewal| self.overdue(renewal, now)) else { return };
        let length = match self.probation {
            Some(last) if now < last.until => last.length,
            Some(last) if now < last.until + FORGIVEN_AFTER => (2 * last.length).min(LONGEST_PROBATION),
            _ => self.term.min(LONGEST_PROBATION),
        };
        // Storing and polling are behind too when a frozen program wakes, and must not take the blame.
        let (cause, seen) = match self.probation {
            Some(last) if last.cause == Lapse::Timers && cause != last.cause && now < last.seen + self.term => {
                (last.cause, last.seen)
            }
            _ => (cause, now),
        };
        self.probation = Some(Probation { cause, seen, length, until: now + length });
    }

    fn overdue(&self, renewal: Renewal, now: Instant) -> Option<Lapse> {
        let age = |at| now.saturating_duration_since(at);
        if age(renewal.at) >= self.term {
            return Some(Lapse::Timers);
        }
        // Both are as they were at the renewal, so a late renewal is not blamed on them.
        let is_behind = |at| renewal.at.saturating_duration_since(at) >= self.term;
        if is_behind(renewal.stored_until) {
            Some(Lapse::Storage)
        } else {
            is_behind(renewal.polled_at).then_some(Lapse::Polling)
        }
    }

    fn lapse_of_all(&self, now: Instant) -> Option<Lapse> {
        self.probation.filter(|probation| now < probation.until).map(|probation| probation.cause)
    }

    pub(crate) fn lapse(&self, now: Instant) -> Option<Lapse> {
        let driver = (!self.driver_faults.is_empty()).then_some(Lapse::Driver);
        self.lapse_of_all(now).or(driver).or(self.has_refused_machines.then_some(Lapse::Refused))
    }

    /// Sorted by name.
    pub(crate) fn machines(&self, now: Instant) -> impl Iterator<Item = &str> {
        self.lapse_of_all(now).is_none().then_some(&self.machines).into_iter().flatten().map(String::as_str)
    }

    /// Whether it is held on every machine of the configuration, and there is at least one.
    pub(crate) fn is_whole(&self, now: Instant) -> bool {
        self.lapse(now).is_none() && !self.machines.is_empty() && self.machines.len() == self.polled_machines
    }
}
