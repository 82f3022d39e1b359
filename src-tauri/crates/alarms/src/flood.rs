//! What happens to changes that come faster than the budget or the store allows.
//!
//! An alarm's state always follows at once. Its events are deferred, and wait with the alarm, where chatter is folded.
//! So memory is bounded by the number of alarms. The state that is stored is always that of the alarm's last event.

use std::cmp::Reverse;
use std::time::Instant;

use floorwatch_model::Stamp;
use floorwatch_rules::alarms::{AlarmEvent, AlarmState, Verdict};

use crate::board::Board;
use crate::chatter::{UNFOLDED_CHANGES, fold};
use crate::entry::{Entry, title};
use crate::log::{Log, Note};
use crate::{AlarmKey, Trouble};

/// With this many events waiting for it, the store is outrun, and further changes are deferred.
const MOST_BACKLOG: usize = 10_000;
/// At most this many deferred changes become events at one tick.
const EVENTS_A_TICK: usize = 5000;
/// While the store is behind but working, this many alarms a tick still catch up, if they are close to being folded.
const RESCUES_A_TICK: usize = 4;

#[derive(Debug)]
pub(crate) struct Change {
    pub verdict: Verdict,
    pub note: Note,
    pub at: Stamp,
    /// How many changes before it were folded in the mailbox.
    pub folded: u64,
}

/// An alarm's changes since its last event.
#[derive(Debug)]
pub(crate) struct Deferred {
    /// As of that event.
    pub journalled: AlarmState,
    changes: Vec<Change>,
    /// How many events there would have been.
    events: u64,
}

impl Deferred {
    fn add(&mut self, change: Change, events: u64) {
        self.events += events;
        self.changes.push(change);
        if self.changes.len() > UNFOLDED_CHANGES || self.folded() > 0 {
            fold(&mut self.changes, |change| change.verdict);
        }
    }

    fn is_close_to_folding(&self) -> bool {
        self.folded() == 0 && self.changes.len() >= UNFOLDED_CHANGES / 2
    }

    /// At least this many will never be events.
    fn folded(&self) -> u64 {
        self.events.saturating_sub(self.changes.len() as u64)
    }
}

/// The counts of the present flood.
#[derive(Debug, Default)]
pub(crate) struct Flood {
    /// Alarms that have deferred changes.
    deferring: usize,
    /// By alarms that have since caught up.
    folded: u64,
    /// The total at the last tick.
    reported: u64,
    /// An alarm that chatters, to tell the user where to look.
    example: Option<AlarmKey>,
}

impl Log {
    /// Like [`Self::judge`], but the event may be deferred.
    pub fn follow(&mut self, device: &str, alarm: &str, entry: &mut Entry, change: Change) -> bool {
        let mut after = entry.state().clone();
        // A deferred raise has no id yet, so the last occurrence goes on until it has.
        let event = after.judge(change.verdict, after.occurrence().unwrap_or(0));
        let events = u64::from(event.is_some()) + change.folded;
        if events > 0 {
            entry.pace.add_change(change.at.monotonic);
            self.budget.add_changes(events);
        }
        let must_wait = self.events.len() >= MOST_BACKLOG || (entry.pace.chatters() && self.budget.is_spent());
        if entry.deferred.is_none() && change.folded == 0 && !(must_wait && event.is_some()) {
            return self.judge(device, alarm, entry, change.verdict, change.note, change.at);
        }
        let is_urgent = matches!(event, Some(AlarmEvent::Raised | AlarmEvent::Escalated))
            && is_news(entry, &after, change.at.monotonic);
        let journalled = std::mem::replace(&mut entry.record.state, after);
        self.flood.deferring += usize::from(entry.deferred.is_none());
        let begin = || Box::new(Deferred { journalled, changes: Vec::new(), events: 0 });
        entry.deferred.get_or_insert_with(begin).add(change, events);
        if is_urgent {
            self.catch_up(device, alarm, entry);
        }
        true
    }

    /// Turns the alarm's deferred changes into events. The last of them counts those that were folded.
    pub fn catch_up(&mut self, device: &str, alarm: &str, entry: &mut Entry) {
        let Some(deferred) = entry.deferred.take() else { return };
        self.flood.deferring -= 1;
        let first_id = self.last_id;
        entry.record.state = deferred.journalled;
        for Change { verdict, note, at, .. } in deferred.changes {
            self.judge(device, alarm, entry, verdict, note, at);
        }
        let made = self.last_id - first_id;
        let folded = deferred.events.saturating_sub(made);
        if folded > 0 {
            self.flood.folded += folded;
            self.flood.example.get_or_insert_with(|| AlarmKey::new(device, alarm));
        }
        if let Some((row, _)) = self.events.back_mut().filter(|_| made > 0) {
            row.folded = folded;
        }
    }
}

/// Whether a raise tells an operator something new, so that its horn and its notifications must not wait.
fn is_news(entry: &Entry, after: &AlarmState, at: Instant) -> bool {
    let told = entry.journalled_state();
    after.severity() > told.severity()
        || after.is_unacknowledged() != told.is_unacknowledged()
        || !(entry.pace.chatters() || entry.pace.was_raised_lately(at))
}

impl Board {
    /// Lets as many alarms catch up as the store and the budget allow, and reports what has been folded.
    pub fn work_off_flood(&mut self, now: Instant) {
        let Self { devices, log, store_is_failing, .. } = self;
        let is_calm = log.budget.tick(now);
        let mut waiting = Vec::new();
        if log.flood.deferring > 0 {
            for (device, panel) in devices {
                let deferring = panel.entries.iter_mut().filter(|(_, entry)| entry.deferred.is_some());
                waiting.extend(deferring.map(|(alarm, entry)| (device, alarm, entry)));
            }
        }
        // Only an empty queue is filled, since states and the ids in lists wait for it to run empty.
        let room = if log.events.is_empty() { EVENTS_A_TICK } else { 0 };
        // The slowest go first, so an alarm loses nothing to those that chatter faster.
        waiting.sort_by_cached_key(|(.., entry)| (room > 0 && entry.pace.chatters(), Reverse(entry.pace.gap(now))));
        let mut rescues = if *store_is_failing { 0 } else { RESCUES_A_TICK };
        let mut still_folded = 0;
        for (device, alarm, entry) in waiting {
            if log.events.len() < room && (is_calm || !entry.pace.chatters() || !log.budget.is_spent()) {
                log.catch_up(device, alarm, entry);
            } else if rescues > 0 && entry.deferred.as_ref().is_some_and(|deferred| deferred.is_close_to_folding()) {
                rescues -= 1;
                log.catch_up(device, alarm, entry);
            } else if let Some(folded @ 1..) = entry.deferred.as_ref().map(|deferred| deferred.folded()) {
                still_folded += folded;
                log.flood.example.get_or_insert_with(|| AlarmKey::new(device, alarm));
            }
        }
        self.report_flood(still_folded);
    }

    fn report_flood(&mut self, still_folded: u64) {
        let is_reported = self.is_reported(Trouble::ChatterFolded);
        let flood = &mut self.log.flood;
        let total = flood.folded + still_folded;
        let goes_on = std::mem::replace(&mut flood.reported, total) != total || still_folded > 0;
        let detail = flood.example.as_ref().filter(|_| goes_on).map(|AlarmKey { device, alarm }| {
            format!("{total} changes of chattering alarms were folded, such as {:?} on {device}.", title(alarm))
        });
        if !goes_on && !is_reported {
            (flood.folded, flood.reported, flood.example) = (0, 0, None);
        }
        self.report(Trouble::ChatterFolded, "", detail);
    }

    /// For a stop.
    pub fn catch_up_all(&mut self) {
        for (device, panel) in &mut self.devices {
            panel.entries.iter_mut().for_each(|(alarm, entry)| self.log.catch_up(device, alarm, entry));
        }
    }
}
