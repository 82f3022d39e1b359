//! How fast history gives way. What is deleted is gone for good, while a shortage of room may pass. Deleting may also
//! be in vain: another program can take all that is freed, and a snapshot of the disk keeps it.

use std::time::{Duration, Instant};

use super::room::Room;

/// What the gateway's files shrink by, at most, in one period.
const ALLOWED_BYTES: u64 = 64 << 20;
const PERIOD: Duration = Duration::from_secs(600);

#[derive(Default)]
pub(super) struct Allowance {
    /// When the period began, and what history and the store then took together.
    period: Option<(Instant, u64)>,
    /// Since when each step has failed in a way that only a large loss would mend.
    stuck_since: Option<Instant>,
}

impl Allowance {
    /// The size below which the file does not shrink for the disk's sake. What the store grows by is always given up.
    pub fn least_bytes(&mut self, room: &Room, now: Instant) -> u64 {
        self.period.take_if(|(since, _)| now - *since >= PERIOD);
        if !room.is_short() {
            return 0;
        }
        let (_, own_bytes) = *self.period.get_or_insert((now, room.file_bytes + room.store_bytes));
        own_bytes.saturating_sub(ALLOWED_BYTES + room.store_bytes)
    }

    /// A large loss has to be asked for throughout a period, in which someone may free some room.
    pub fn may_lose(&mut self, bytes: u64, now: Instant) -> bool {
        bytes <= ALLOWED_BYTES || now - *self.stuck_since.get_or_insert(now) >= PERIOD
    }

    /// The trouble for which a loss was asked has passed.
    pub fn withdraw_loss(&mut self) {
        self.stuck_since = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_that_stays_full_takes_one_allowance_a_period_and_the_store_takes_what_it_needs() {
        let (mut allowance, start) = (Allowance::default(), Instant::now());
        let steps = [(0, 1000, 10), (9, 936, 10), (9, 936, 210), (10, 736, 210)];
        let least = steps.map(|(minutes, file_mb, store_mb): (u64, u64, u64)| {
            let (file_bytes, store_bytes) = (file_mb << 20, store_mb << 20);
            let room = Room { free_bytes: 0, floor_bytes: 500 << 20, file_bytes, store_bytes, least_bytes: 0 };
            allowance.least_bytes(&room, start + Duration::from_secs(60 * minutes)) >> 20
        });
        assert_eq!(least, [936, 936, 736, 672]);
    }

    #[test]
    fn a_large_loss_waits_for_a_whole_period_of_trouble() {
        let (mut allowance, start, large) = (Allowance::default(), Instant::now(), ALLOWED_BYTES + 1);
        assert!(allowance.may_lose(ALLOWED_BYTES, start) && !allowance.may_lose(large, start));
        allowance.withdraw_loss();
        assert!(!allowance.may_lose(large, start + PERIOD));
        assert!(allowance.may_lose(large, start + 2 * PERIOD));
    }
}
