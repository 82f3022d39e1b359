//! A moment on both clocks.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// `monotonic` schedules and measures ages. `unix_ms` only labels, because the wall clock can be set back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub monotonic: Instant,
    pub unix_ms: i64,
}

impl Stamp {
    pub fn now() -> Self {
        let unix_ms = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64);
        Self { monotonic: Instant::now(), unix_ms }
    }
}

impl std::ops::Add<Duration> for Stamp {
    type Output = Self;

    fn add(self, later: Duration) -> Self {
        Self { monotonic: self.monotonic + later, unix_ms: self.unix_ms + later.as_millis() as i64 }
    }
}
