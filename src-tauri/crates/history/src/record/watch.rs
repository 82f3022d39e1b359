//! Notices what the recorder cannot notice itself: a time in which the process did not run, and its own stall.
//!
//! A thread that never touches the disk ticks it. So a long time between two ticks is a freeze, a sleep or a leap of
//! the clock, and many ticks with no sign of the recorder are a disk that hangs.

use std::collections::VecDeque;
use std::time::Duration;

use floorwatch_model::Stamp;
use parking_lot::Mutex;

pub(super) const TICK: Duration = Duration::from_millis(500);
const LONGEST_GAP_MS: i64 = 5000;
/// Counted in ticks, so that a freeze is not taken for a stall. The recorder rests for less than half of this.
const STALL_TICKS: u32 = 14;
/// Beyond this many that wait for the recorder, the newest stands for those that follow it.
const MOST_BREAKS: usize = 1000;

/// A pause that has yet to find its place among the log's groups.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Break {
    /// `None` for the time of the last group before it.
    pub at_ms: Option<i64>,
    /// The first group that is later than this comes after it.
    pub split_ms: i64,
    pub spared: Vec<String>,
}

impl Break {
    pub fn at(at_ms: i64, spared: Vec<String>) -> Self {
        Self { at_ms: Some(at_ms), split_ms: at_ms, spared }
    }
}

pub(super) struct Watch(Mutex<State>);

struct State {
    last: Stamp,
    breaks: VecDeque<Break>,
    gaps: u64,
    idle_ticks: u32,
    is_stopping: bool,
}

impl Watch {
    pub fn new(now: Stamp) -> Self {
        Self(Mutex::new(State { last: now, breaks: VecDeque::new(), gaps: 0, idle_ticks: 0, is_stopping: false }))
    }

    /// True where it found a gap.
    pub fn tick(&self, now: impl FnOnce() -> Stamp) -> bool {
        let mut state = self.0.lock();
        state.idle_ticks = state.idle_ticks.saturating_add(1);
        state.look(now())
    }

    /// It looks for a gap first, since the caller may have woken before the thread that ticks.
    pub fn take_breaks(&self) -> VecDeque<Break> {
        let mut state = self.0.lock();
        state.look(Stamp::now());
        std::mem::take(&mut state.breaks)
    }

    pub fn add_break(&self, wanted: Break) {
        self.0.lock().add(wanted);
    }

    /// For a gap that was found in the log.
    pub fn count_gap(&self) {
        self.0.lock().gaps += 1;
    }

    pub fn gaps(&self) -> u64 {
        self.0.lock().gaps
    }

    /// The recorder is getting on with its work.
    pub fn beat(&self) {
        self.0.lock().idle_ticks = 0;
    }

    pub fn is_stalled(&self) -> bool {
        self.0.lock().idle_ticks >= STALL_TICKS
    }

    pub fn stop(&self) {
        self.0.lock().is_stopping = true;
    }

    pub fn is_stopping(&self) -> bool {
        self.0.lock().is_stopping
    }
}

impl State {
    fn look(&mut self, now: Stamp) -> bool {
        let before = std::mem::replace(&mut self.last, now);
        let steady_ms = now.monotonic.saturating_duration_since(before.monotonic).as_millis() as i64;
        let wall_ms = (now.unix_ms - before.unix_ms).max(0);
        let is_gap = steady_ms.max(wall_ms) > LONGEST_GAP_MS;
        if is_gap {
            let at_ms = before.unix_ms + TICK.as_millis() as i64;
            self.add(Break { split_ms: before.unix_ms + wall_ms / 2, ..Break::at(at_ms, Vec::new()) });
            self.gaps += 1;
        }
        is_gap
    }

    fn add(&mut self, wanted: Break) {
        self.breaks.truncate(MOST_BREAKS - 1);
        self.breaks.push_back(wanted);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stall_shows_within_ten_seconds_and_a_freeze_is_not_one() {
        let start = Stamp::now();
        let (watch, thaw) = (Watch::new(start), start + Duration::from_secs(60));
        assert!(watch.tick(|| thaw) && !watch.is_stalled());
        watch.beat();
        let stalled_after =
            (1..).map(|ticks| TICK * ticks).find(|&time| !watch.tick(|| thaw + time) && watch.is_stalled());
        assert_eq!((stalled_after, watch.gaps()), (Some(Duration::from_secs(7)), 1));
    }
}
