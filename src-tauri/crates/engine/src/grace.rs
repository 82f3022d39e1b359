//! Puts off what an edit would delete, since a file may be half saved, or the edit a mistake.
//!
//! Each lowered limit and each removed uplink has ten minutes of its own. Putting the setting back undoes it. A restart
//! within that time begins the ten minutes again.

#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::time::Duration;

use floorwatch_history::HistoryHealth;
use floorwatch_model::{HistorySettings, Site, Stamp};
use floorwatch_store::{HeldQueue, QueueEdit, Store};

use crate::gateway::Gateway;

const GRACE: Duration = Duration::from_secs(600);
/// Holds the history's limits that are in force, while they are not those of the site file.
const NOTE: &str = "history limits";

/// Data that an edit is about to delete.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct PendingDeletion {
    /// An uplink's name, or `history`.
    pub(crate) subject: String,
    pub(crate) notice: String,
}

#[derive(Debug)]
pub(crate) struct Grace {
    /// Neither limit is ever lower than the wanted one.
    history: HistorySettings,
    wanted_history: HistorySettings,
    history_ends: Option<Stamp>,
    /// By queue: the size that it will be left with, and when.
    queues: HashMap<u32, (u64, Stamp)>,
}

impl Grace {
    /// What was edited while the gateway was stopped takes effect at once.
    pub(crate) fn start(store: &Store, site: &Site, now: Stamp) -> Self {
        let held = store.note(NOTE).and_then(|note| serde_json::from_str(&note).ok());
        let history = held.map_or(site.history, |(keep, max_bytes)| HistorySettings { keep, max_bytes });
        let mut grace = Self { history, wanted_history: history, history_ends: None, queues: HashMap::new() };
        grace.want_history(store, site.history, now);
        store.set_consumers(&site.uplinks, grace.keeps_history());
        grace.follow_queues(store, now);
        grace
    }

    /// Gives the history's limits that are now in force.
    pub(crate) fn edit(&mut self, store: &Store, site: &Site, now: Stamp) -> HistorySettings {
        self.want_history(store, site.history, now);
        store.edit_consumers(&site.uplinks, self.keeps_history());
        self.follow_queues(store, now);
        self.history
    }

    /// The limits that are in force.
    pub(crate) fn history(&self) -> HistorySettings {
        self.history
    }

    pub(crate) fn keeps_history(&self) -> bool {
        !self.history.keep.is_zero()
    }

    /// Lets the edits take effect whose time is up, and all of them on a full disk. True if history's limits changed.
    fn end_due(&mut self, store: &Store, now: Stamp) -> bool {
        if self.queues.is_empty() && self.history_ends.is_none() {
            return false;
        }
        let disk_is_full = store.health().disk_is_full;
        let is_due = |ends: &Stamp| disk_is_full || now.monotonic >= ends.monotonic;
        self.queues.extract_if(|_, (_, ends)| is_due(ends)).for_each(|(id, _)| store.release_queue(id));
        let has_ended = self.history_ends.take_if(|ends| is_due(ends)).is_some();
        if has_ended {
            tracing::warn!("History's lowered limits are now in force, and what lies beyond them is deleted");
            self.history = self.wanted_history;
            self.save_history(store);
        }
        has_ended
    }

    fn want_history(&mut self, store: &Store, wanted: HistorySettings, now: Stamp) {
        let before = std::mem::replace(&mut self.wanted_history, wanted);
        let (keep, max_bytes) = (self.history.keep.max(wanted.keep), self.history.max_bytes.max(wanted.max_bytes));
        self.history = HistorySettings { keep, max_bytes };
        if self.history == wanted {
            self.history_ends = None;
        } else if wanted.keep < before.keep || wanted.max_bytes < before.max_bytes {
            self.history_ends = Some(now + GRACE);
        }
        self.save_history(store);
    }

    fn save_history(&self, store: &Store) {
        let held = self.history_ends.map(|_| (self.history.keep, self.history.max_bytes));
        store.set_note(NOTE, serde_json::to_string(&held).unwrap_or_default());
    }

    fn follow_queues(&mut self, store: &Store, now: Stamp) {
        let before = std::mem::take(&mut self.queues);
        for HeldQueue { id, edit, .. } in store.held_queues() {
            let left_bytes = if let QueueEdit::Shrunk { to_bytes, .. } = edit { to_bytes } else { 0 };
            // An uplink that comes back with a smaller buffer has had a new edit.
            let unchanged = before.get(&id).filter(|&&(was, _)| was <= left_bytes && (was == 0) == (left_bytes == 0));
            self.queues.insert(id, (left_bytes, unchanged.map_or(now + GRACE, |&(_, ends)| ends)));
        }
    }

    /// Only the edits that would cost something.
    pub(crate) fn pending(&self, store: &Store, history: &HistoryHealth) -> Vec<PendingDeletion> {
        let of_queue = |HeldQueue { id, name, edit }| {
            let at = time_of_day(self.queues.get(&id)?.1);
            let notice = match edit {
                QueueEdit::Removed { unsent } if !unsent.is_empty() => format!(
                    "At {at}, what removed uplink {name} left unsent will be deleted, unless it is put back. \
                     Values: {}. Alarm events: {}.",
                    unsent.values, unsent.events
                ),
                QueueEdit::Shrunk { to_bytes, used_bytes } if used_bytes > to_bytes => format!(
                    "The buffer of uplink {name} was made smaller than its backlog. The oldest readings will be \
                     deleted at {at}, unless its size is put back."
                ),
                _ => return None,
            };
            Some(PendingDeletion { subject: name, notice })
        };
        store.held_queues().into_iter().filter_map(of_queue).chain(self.pending_history(history)).collect()
    }

    fn pending_history(&self, health: &HistoryHealth) -> Option<PendingDeletion> {
        let (ends, held, wanted) = (self.history_ends?, self.history, self.wanted_history);
        let age = Duration::from_millis(ends.unix_ms.saturating_sub(health.oldest_ms?).try_into().unwrap_or(0));
        let what = match (wanted.keep < held.keep && age > wanted.keep, health.bytes > wanted.max_bytes) {
            (true, _) if wanted.keep.is_zero() => "All of it".to_owned(),
            (true, _) => format!("Readings older than {} days", (wanted.keep.as_secs_f64() / 86_400.0) as f32),
            (false, true) if wanted.max_bytes < held.max_bytes => "Its oldest readings".to_owned(),
            _ => return None,
        };
        let at = time_of_day(ends);
        let notice =
            format!("History's limits were lowered. {what} will be deleted at {at}, unless they are put back.");
        Some(PendingDeletion { subject: "history".to_owned(), notice })
    }
}

fn time_of_day(at: Stamp) -> String {
    let at = jiff::Timestamp::from_millisecond(at.unix_ms).unwrap_or_default();
    at.to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%H:%M").to_string()
}

impl Gateway {
    pub(crate) fn pending_deletions(&self) -> Vec<PendingDeletion> {
        let history = self.history.health();
        self.grace.lock().pending(&self.store, &history)
    }

    pub(crate) fn end_grace(&self, now: Stamp) {
        // Not in the middle of a reload, which may be about to put a setting back.
        let watch = self.watch.lock();
        let mut grace = self.grace.lock();
        if watch.is_some() && grace.end_due(&self.store, now) {
            let limits = grace.history();
            drop(grace);
            self.history.configure(limits);
            self.store.edit_consumers(&self.configuration().site.uplinks, !limits.keep.is_zero());
        }
    }
}
