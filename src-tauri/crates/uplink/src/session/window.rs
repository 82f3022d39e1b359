//! How much may be on its way at once, and how often.

use std::time::{Duration, Instant};

const FIRST_BYTES: usize = 128 * 1024;
const LEAST_BYTES: usize = 16 * 1024;
const MOST_BYTES: usize = 8 * 1024 * 1024;
/// Waiting that is put down to the two computers and not to a queue in the network.
const SLACK: Duration = Duration::from_millis(15);

/// Enough to keep a long link full, and no more: an alarm waits behind whatever is already in flight.
pub(super) struct Window {
    pub bytes: usize,
    quickest: Duration,
}

impl Window {
    pub fn new() -> Self {
        Self { bytes: FIRST_BYTES, quickest: Duration::MAX }
    }

    /// `ahead` is what was in flight when the message was sent.
    pub fn answered(&mut self, bytes: usize, ahead: usize, took: Duration) {
        self.quickest = self.quickest.min(took);
        let allowed = self.quickest * 3 / 2 + SLACK;
        // What could have been in flight, at the speed just seen, for the answer to come in the time allowed.
        let fitting = ((ahead + bytes) as f64 * allowed.div_duration_f64(took).min(2.0)) as usize;
        let wanted = if took <= allowed {
            self.bytes.max(fitting)
        } else if ahead == 0 {
            // The link stood idle, however slow it is.
            self.bytes.max(bytes + 1)
        } else {
            self.bytes.min(fitting)
        };
        self.bytes = wanted.clamp(LEAST_BYTES, MOST_BYTES);
    }
}

/// Spaces messages evenly, since a broker that limits the rate may discard a burst.
pub(super) struct Pace {
    gap: Duration,
    next: Instant,
}

impl Pace {
    /// Timers are late by a millisecond or so, and that much may be made up.
    const CATCH_UP: Duration = Duration::from_millis(5);

    pub fn new(per_second: Option<f64>, now: Instant) -> Self {
        Self { gap: per_second.map_or(Duration::ZERO, |rate| Duration::from_secs_f64(1.0 / rate)), next: now }
    }

    pub fn blocked_until(&self, now: Instant) -> Option<Instant> {
        (self.next > now).then_some(self.next)
    }

    pub fn sent(&mut self, now: Instant) {
        self.next = self.next.max(now.checked_sub(Self::CATCH_UP).unwrap_or(now)) + self.gap;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    /// The share of a link that a backlog uses, and the longest that anything waits in its queue, once settled.
    fn drain(bytes_per_second: f64, round_trip: f64) -> (f64, f64) {
        const MESSAGE: usize = 65_536;
        let mut window = Window::new();
        window.answered(100, 0, Duration::from_secs_f64(round_trip));
        let (mut now, mut link_free, mut longest_wait, mut flights) = (0.0f64, 0.0f64, 0.0f64, VecDeque::new());
        for answered in 0..2000 {
            while flights.len() * MESSAGE < window.bytes {
                link_free = link_free.max(now) + MESSAGE as f64 / bytes_per_second;
                flights.push_back((now, link_free + round_trip, flights.len() * MESSAGE));
            }
            if answered > 1000 {
                longest_wait = longest_wait.max(link_free - now);
            }
            let (sent, answer, ahead) = flights.pop_front().unwrap();
            now = answer;
            window.answered(MESSAGE, ahead, Duration::from_secs_f64(now - sent));
        }
        (2000.0 * MESSAGE as f64 / now / bytes_per_second, longest_wait)
    }

    #[test]
    fn a_long_fast_link_is_kept_full() {
        let (used, wait) = drain(10e6, 0.2);
        assert!(used > 0.85 && wait < 0.25, "{used} {wait}");
    }

    #[test]
    fn a_slow_link_queues_two_messages_at_most() {
        let (used, wait) = drain(20e3, 0.3);
        assert!(used > 0.9 && wait <= 2.01 * 65_536.0 / 20e3, "{used} {wait}");
    }

    #[test]
    fn a_pause_earns_no_burst() {
        let start = Instant::now();
        let mut pace = Pace::new(Some(50.0), start);
        let second = (10_000..11_000).map(|ms| start + Duration::from_millis(ms));
        let sent = second.filter(|&now| pace.blocked_until(now).is_none() && (pace.sent(now), true).1).count();
        assert!((50..=51).contains(&sent), "{sent}");
    }
}
