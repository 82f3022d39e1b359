//! The time that a device has lost to silent neighbours on its bus, which does not count towards its values' age.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use floorwatch_model::BusWait;

const WAITS_KEPT: usize = 32;
/// A value is old in the end, whoever is to blame. It is allowed this many waits, and this long unless one wait is longer.
const MOST_WAITS: u32 = 4;
const LONGEST_ALLOWANCE: Duration = Duration::from_secs(10);

/// Sorted with the oldest wait first.
#[derive(Debug, Clone, Default)]
pub(crate) struct BusWaits(VecDeque<BusWait>);

impl BusWaits {
    pub fn add(&mut self, mut wait: BusWait) {
        if let Some(earlier) = self.0.pop_back_if(|earlier| earlier.since == wait.since) {
            wait.noticed = earlier.noticed;
        }
        if wait.until > wait.since {
            if self.0.len() == WAITS_KEPT {
                self.0.pop_front();
            }
            self.0.push_back(wait);
        }
    }

    /// How much is added to `limit` for a value that was read at `read`.
    pub fn allowance(&self, read: Instant, limit: Duration) -> Duration {
        let (mut lost, mut longest, mut counted_to) = (Duration::ZERO, Duration::ZERO, read);
        for wait in &self.0 {
            let allowed = capped(lost, longest);
            // A value that is already overdue does not become fresh again.
            if wait.noticed.saturating_duration_since(read) > limit.saturating_add(allowed) {
                return allowed;
            }
            if wait.until > counted_to {
                lost += wait.until - wait.since.max(counted_to);
                (longest, counted_to) = (longest.max(wait.until - wait.since), wait.until);
            }
        }
        capped(lost, longest)
    }
}

fn capped(lost: Duration, longest: Duration) -> Duration {
    lost.min(longest.saturating_mul(MOST_WAITS)).min(LONGEST_ALLOWANCE.max(longest))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In seconds, for a value that is read at second 10 and has a limit of 3. A wait is its `since`, `noticed` and `until`.
    fn allowance(waits: impl IntoIterator<Item = [u64; 3]>) -> u64 {
        let (start, mut all) = (Instant::now(), BusWaits::default());
        let at = |second| start + Duration::from_secs(second);
        for [since, noticed, until] in waits.into_iter().map(|wait| wait.map(at)) {
            all.add(BusWait { since, noticed, until });
        }
        all.allowance(at(10), Duration::from_secs(3)).as_secs()
    }

    #[test]
    fn only_time_lost_since_the_read_counts_and_only_once() {
        assert_eq!(allowance([[2, 3, 4]]), 0);
        assert_eq!(allowance([[9, 10, 11], [11, 12, 14], [12, 13, 15]]), 5);
    }

    #[test]
    fn a_wait_is_corrected_or_withdrawn() {
        assert_eq!(allowance([[11, 12, 14], [11, 14, 17]]), 6);
        assert_eq!(allowance([[11, 12, 14], [11, 13, 11]]), 0);
    }

    #[test]
    fn a_wait_does_not_revive_an_overdue_value() {
        assert_eq!(allowance([[12, 14, 16]]), 0);
    }

    #[test]
    fn a_bus_that_keeps_waiting_does_not_keep_a_value_fresh() {
        let each = |length: u64| (0..20).map(move |n| [10 + n * length, 10 + n * length, 10 + (n + 1) * length]);
        assert_eq!([1, 4, 30].map(|length| allowance(each(length))), [4, 10, 30]);
    }
}
