//! Notices when history or a receiver has come to lack the values that are reported only on change.

use std::collections::HashMap;

use floorwatch_model::Stamp;

use super::NEARLY_FULL;
use super::pace::Pace;
use crate::gateway::Gateway;

/// The wall clock gaining or losing this much on the steady one.
const LEAP_MS: i64 = 30_000;

/// What one check finds.
#[derive(Debug, Clone)]
struct Sighting {
    at: Stamp,
    losses: Losses,
    keeps_history: bool,
    /// By queue, which outlasts a change of name.
    buffers: HashMap<u32, Buffer>,
}

/// Changes whenever readings are lost on this PC, or history breaks its lines, as it does after a freeze.
#[derive(Debug, Clone, Default, PartialEq)]
struct Losses {
    values: u64,
    history_gaps: u64,
    damaged_files: [Option<String>; 2],
}

#[derive(Debug, Clone, Copy, Default)]
struct Buffer {
    is_nearly_full: bool,
    /// How much had been dropped when it last had room.
    dropped_before: u64,
    dropped: u64,
}

#[derive(Debug)]
pub(super) struct Gaps {
    last: Sighting,
    was_losing: bool,
    newest_queue: Option<u32>,
    pace: Pace,
}

impl Gaps {
    pub(super) fn new(gateway: &Gateway) -> Self {
        Self::after(Sighting::of(gateway))
    }

    fn after(last: Sighting) -> Self {
        Self { newest_queue: last.buffers.keys().copied().max(), last, was_losing: false, pace: Pace::default() }
    }

    /// To be called each second.
    pub(super) fn check(&mut self, gateway: &Gateway) {
        let has_ended = self.has_ended(Sighting::of(gateway));
        if self.is_refresh_due(has_ended) {
            gateway.machines.roster().all.iter().for_each(|machine| machine.report_afresh());
        } else if has_ended {
            gateway.machines.roster().all.iter().for_each(|machine| machine.report_next_reads());
        }
    }

    /// One that was put off also waits for the end of a loss that is going on.
    fn is_refresh_due(&mut self, has_ended: bool) -> bool {
        if has_ended {
            self.pace.ask();
        }
        (has_ended || !self.was_losing) && self.pace.take(self.last.at.monotonic)
    }

    /// Only the end of a gap counts: reporting more while there is no room would lose more.
    fn has_ended(&mut self, mut now: Sighting) -> bool {
        let last = &self.last;
        let steady_ms = now.at.monotonic.duration_since(last.at.monotonic).as_millis() as i64;
        let is_losing = now.losses != last.losses;
        let mut has_ended = (std::mem::replace(&mut self.was_losing, is_losing) && !is_losing)
            || (now.at.unix_ms - last.at.unix_ms - steady_ms).abs() > LEAP_MS;
        let mut has_new_consumer = now.keeps_history && !last.keeps_history;
        for (&queue, buffer) in &mut now.buffers {
            match last.buffers.get(&queue) {
                // A new uplink starts at the present.
                None => has_new_consumer |= Some(queue) > self.newest_queue,
                Some(before) if buffer.is_nearly_full => buffer.dropped_before = before.dropped_before,
                Some(before) => has_ended |= before.is_nearly_full && buffer.dropped > before.dropped_before,
            }
        }
        self.newest_queue = now.buffers.keys().copied().chain(self.newest_queue).max();
        self.last = now;
        if has_new_consumer {
            // It has been told nothing yet, so it does not wait for the pause that earlier gaps have earned.
            self.pace = Pace::default();
        }
        has_ended || has_new_consumer
    }
}

impl Sighting {
    fn of(gateway: &Gateway) -> Self {
        let (store, history) = (gateway.store.health(), gateway.history.health());
        let site = gateway.configuration().site.clone();
        let buffers = site.uplinks.iter().filter_map(|uplink| {
            let queue = gateway.store.queue(&uplink.name)?;
            let backlog = queue.gauge().backlog();
            let is_nearly_full = backlog.bytes as f64 >= NEARLY_FULL * backlog.capacity_bytes as f64;
            let dropped = backlog.dropped.values;
            Some((queue.id(), Buffer { is_nearly_full, dropped_before: dropped, dropped }))
        });
        Self {
            at: Stamp::now(),
            losses: Losses {
                values: store.lost_values + history.lost_values,
                history_gaps: history.gaps,
                damaged_files: [store.damage_notice, history.set_aside],
            },
            keeps_history: gateway.grace.lock().keeps_history(),
            buffers: buffers.collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends<T, const N: usize>(steps: [T; N], change: impl Fn(&mut Sighting, T)) -> [bool; N] {
        ends_and_refreshes(steps, change).map(|(has_ended, _)| has_ended)
    }

    /// Whether a gap ends at each of these checks, after a quiet one, and whether a full refresh begins.
    fn ends_and_refreshes<T, const N: usize>(steps: [T; N], change: impl Fn(&mut Sighting, T)) -> [(bool, bool); N] {
        let buffers = HashMap::from([(1, Buffer::default())]);
        let quiet = Sighting { at: Stamp::now(), losses: Losses::default(), keeps_history: false, buffers };
        let mut gaps = Gaps::after(quiet.clone());
        steps.map(|step| {
            let mut now = quiet.clone();
            change(&mut now, step);
            let has_ended = gaps.has_ended(now);
            (has_ended, gaps.is_refresh_due(has_ended))
        })
    }

    #[test]
    fn a_second_loss_waits_for_its_refresh_and_a_new_consumer_does_not() {
        let steps = [(0, 1), (1, 1), (2, 2), (3, 2), (9, 3), (10, 3), (11, 3)];
        let found = ends_and_refreshes(steps, |now, (second, lost)| {
            now.at = now.at + std::time::Duration::from_secs(second);
            (now.losses.values, now.keeps_history) = (lost, second == 11);
        });
        let (nothing, put_off, refresh) = ((false, false), (true, false), (true, true));
        assert_eq!(found, [nothing, refresh, nothing, put_off, nothing, refresh, refresh]);
    }

    #[test]
    fn a_loss_counts_once_it_has_stopped() {
        assert_eq!(ends([0, 5, 9, 9, 9], |now, lost| now.losses.values = lost), [false, false, false, true, false]);
        assert_eq!(ends([1, 1, 1], |now, gaps| now.losses.history_gaps = gaps), [false, true, false]);
    }

    #[test]
    fn an_overflow_counts_once_there_is_room_and_other_drops_do_not() {
        let steps = [(false, 1), (true, 1), (false, 1), (true, 7), (true, 7), (false, 7), (false, 8)];
        let found = ends(steps, |now, (is_nearly_full, dropped)| {
            now.buffers.insert(1, Buffer { is_nearly_full, dropped_before: dropped, dropped });
        });
        assert_eq!(found, [false, false, false, false, false, true, false]);
    }

    #[test]
    fn a_new_consumer_and_a_leap_either_way_count() {
        let add_uplink = |now: &mut Sighting, ()| now.buffers.extend([(2, Buffer::default())]);
        assert_eq!(ends([(), ()], add_uplink), [true, false]);
        assert_eq!(ends([true, true, false], |now, on| now.keeps_history = on), [true, false, false]);
        assert_eq!(ends([1000, 99_000, 98_000, 0], |now, ms| now.at.unix_ms += ms), [false, true, false, true]);
    }
}
