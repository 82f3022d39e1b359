//! When each device's `active` list goes out, through the store or, while that fails, from memory.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use floorwatch_store::Store;

use crate::board::Board;
use crate::changes::InFlight;
use crate::payload;

pub(crate) const ACTIVE_LEAF: &str = "active";
/// A device's list is rewritten no more often than this. The next tick catches up.
const LIST_PAUSE: Duration = Duration::from_millis(200);
/// Lists wait this long for the store to be handed all events. No longer, since other gateways sound their horns by them.
const EVENT_PATIENCE: Duration = Duration::from_secs(1);
/// What all lists together may take of the disk and the uplinks. Long lists wait longer, and short ones do not wait for them.
const LIST_BYTES_A_SECOND: f64 = 500_000.0;

/// A device and its list. An empty payload clears the topic of a device that is gone.
pub(crate) type List = (String, Vec<u8>);

/// A device's latest list.
#[derive(Debug, Default)]
pub(crate) struct LastList {
    at: Option<Instant>,
    bytes: usize,
    /// Alive until the list is committed.
    job: Weak<InFlight>,
}

impl Board {
    pub fn set_store_failing(&mut self, is_failing: bool) {
        if !std::mem::replace(&mut self.store_is_failing, is_failing) && is_failing {
            let stuck = self.devices.iter().filter(|(_, panel)| panel.last_list.job.strong_count() > 0);
            stuck.for_each(|(device, _)| self.log.unlist(device));
        }
    }

    /// Does nothing unless the store is failing.
    pub fn send_lists_from_memory(&mut self, store: &Store, now: Option<Instant>) {
        if self.store_is_failing {
            for (device, list) in self.write_lists(self.due_lists(now), self.log.last_id, now, usize::MAX) {
                store.will_tell_unstored(self.log.last_id);
                store.retain_unstored(&device, ACTIVE_LEAF, list);
                self.log.unlisted.remove(&device);
                self.early_lists.insert(device);
            }
        }
    }

    /// About `most_bytes` of lists, for the job that stores the events up to `last_id`. With no `now`, none waits for its time.
    pub fn take_lists(&mut self, last_id: u64, now: Option<Instant>, most_bytes: usize) -> Vec<List> {
        let is_early = last_id < self.log.last_id;
        self.behind_since = self.behind_since.or(now).filter(|_| is_early);
        let has_waited = now.zip(self.behind_since).is_some_and(|(now, since)| now >= since + EVENT_PATIENCE);
        let devices = match (self.store_is_failing, is_early) {
            (false, true) if has_waited => self.due_lists(now),
            (_, true) => Vec::new(),
            // A full disk still takes some commits.
            (true, false) => self.early_lists.iter().cloned().collect(),
            (false, false) => {
                self.log.unlisted.append(&mut self.early_lists);
                self.due_lists(now)
            }
        };
        let lists = self.write_lists(devices, last_id, now, most_bytes);
        let owed = if self.store_is_failing { &mut self.early_lists } else { &mut self.log.unlisted };
        for (device, _) in &lists {
            owed.remove(device);
        }
        if is_early {
            self.early_lists.extend(lists.iter().map(|(device, _)| device.clone()));
        }
        lists
    }

    pub fn note_job_of_lists(&mut self, lists: &[List], job: &Arc<InFlight>) {
        for (device, _) in lists {
            if let Some(panel) = self.devices.get_mut(device) {
                panel.last_list.job = Arc::downgrade(job);
            }
        }
    }

    /// The devices whose lists are out of date and may be rewritten, with the longest wait first.
    fn due_lists(&self, now: Option<Instant>) -> Vec<String> {
        let last_of = |device| Some((device, &self.devices.get(device)?.last_list));
        let mut lists: Vec<_> = self.log.unlisted.iter().filter_map(last_of).collect();
        let (count, all_bytes) = (lists.len(), lists.iter().map(|(_, last)| last.bytes).sum::<usize>());
        lists.retain(|(_, last)| {
            let share = Duration::from_secs_f64(all_bytes.min(last.bytes * count) as f64 / LIST_BYTES_A_SECOND);
            now.zip(last.at).is_none_or(|(now, then)| now.saturating_duration_since(then) >= share.max(LIST_PAUSE))
        });
        lists.sort_by_key(|(_, last)| last.at);
        lists.into_iter().map(|(device, _)| device.clone()).collect()
    }

    fn write_lists(
        &mut self,
        devices: Vec<String>,
        last_id: u64,
        now: Option<Instant>,
        most_bytes: usize,
    ) -> Vec<List> {
        self.listed_through = self.listed_through.max(last_id);
        let (mut lists, mut bytes) = (Vec::new(), 0);
        for device in devices {
            if bytes >= most_bytes {
                break;
            }
            let Some(panel) = self.devices.get_mut(&device) else { continue };
            let list = panel.present.then(|| payload::active(&self.origin, &device, panel, self.listed_through));
            let list = list.unwrap_or_default();
            (panel.last_list.at, panel.last_list.bytes) = (now, list.len());
            bytes += list.len();
            lists.push((device, list));
        }
        lists
    }
}
