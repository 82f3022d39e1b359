//! The counts, times and frames behind the diagnostics.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use floorwatch_model::Stamp;

use crate::{FrameKind, FrameRecord, Latency, LinkCounters, ScanTiming};

const FRAMES_KEPT: usize = 60;
/// Frames are recorded for this long after someone last asked for them.
const WATCH: Duration = Duration::from_secs(10);
const LATE: Duration = Duration::from_millis(10);
const LOAD_WINDOW: Duration = Duration::from_secs(5);

pub(crate) fn milliseconds(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

/// One device's.
#[derive(Debug, Default)]
pub(crate) struct Meter {
    pub(crate) counters: LinkCounters,
    pub(crate) latency: Option<Latency>,
    pub(crate) scan: Option<ScanTiming>,
    /// Whether the latest scan on the timetable had to skip an earlier one.
    pub(crate) behind: bool,
    frames: VecDeque<FrameRecord>,
    watched_until: Option<Instant>,
}

impl Meter {
    pub(crate) fn answered(&mut self, latency: Duration) {
        let last_ms = milliseconds(latency);
        let before = self.latency.unwrap_or(Latency { last_ms, mean_ms: last_ms, max_ms: last_ms });
        let mean_ms = before.mean_ms + (last_ms - before.mean_ms) / 16.0;
        self.latency = Some(Latency { last_ms, mean_ms, max_ms: before.max_ms.max(last_ms) });
    }

    pub(crate) fn scan_began(&mut self, late_by: Duration, skipped: u64) {
        self.counters.scans += 1;
        self.counters.late_scans += u64::from(late_by > LATE);
        self.counters.skipped_scans += skipped;
        self.behind = skipped > 0 || (self.behind && late_by > LATE);
    }

    pub(crate) fn scan_ended(&mut self, took: Duration, interval: Option<Duration>) {
        if interval.is_some() || self.scan.is_none() {
            self.scan = Some(ScanTiming { duration_ms: milliseconds(took), interval_ms: interval.map(milliseconds) });
        }
    }

    #[inline]
    pub(crate) fn frame(&mut self, now: Stamp, kind: FrameKind, bytes: &[u8], note: impl FnOnce() -> String) {
        let Some(until) = self.watched_until else { return };
        if now.monotonic > until {
            (self.watched_until, self.frames) = (None, VecDeque::new());
            return;
        }
        if self.frames.len() == FRAMES_KEPT {
            self.frames.pop_front();
        }
        let hex = bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ");
        self.frames.push_back(FrameRecord { ts_ms: now.unix_ms, kind, hex, note: note() });
    }

    pub(crate) fn watch_frames(&mut self, now: Instant) -> Vec<FrameRecord> {
        self.watched_until = Some(now + WATCH);
        self.frames.iter().cloned().collect()
    }
}

/// The share of recent time for which a bus was taken.
#[derive(Debug)]
pub(crate) struct LoadMeter {
    since: Instant,
    /// The present window and the one before it, each as (time taken, time passed).
    windows: [(Duration, Duration); 2],
    taken_until: Option<Instant>,
}

impl LoadMeter {
    pub(crate) fn new(now: Instant) -> Self {
        Self { since: now, windows: Default::default(), taken_until: Some(now) }
    }

    /// From `now` the bus is taken until the moment given, or with `None` until further notice.
    pub(crate) fn update(&mut self, now: Instant, taken_until: Option<Instant>) {
        self.windows[0].0 += self.taken_since(now);
        self.windows[0].1 += now.saturating_duration_since(self.since);
        if self.windows[0].1 >= LOAD_WINDOW {
            self.windows = [Default::default(), self.windows[0]];
        }
        (self.since, self.taken_until) = (now, taken_until);
    }

    pub(crate) fn load(&self, now: Instant) -> f64 {
        let taken = self.windows[0].0 + self.windows[1].0 + self.taken_since(now);
        let passed = self.windows[0].1 + self.windows[1].1 + now.saturating_duration_since(self.since);
        if passed.is_zero() { 0.0 } else { taken.div_duration_f64(passed) }
    }

    fn taken_since(&self, now: Instant) -> Duration {
        self.taken_until.map_or(now, |until| until.min(now)).saturating_duration_since(self.since)
    }
}
