//! Which alarms chatter, and whether the site as a whole makes more events than it should. No clock.

use std::time::{Duration, Instant};

use floorwatch_rules::alarms::Verdict;

/// An alarm chatters once it has changed more than this often in about a minute.
const CHATTER_CHANGES: f32 = 6.0;
const MINUTE: Duration = Duration::from_secs(60);
/// The events that a site may make each second, and in one burst, before its chattering alarms have to wait.
const EVENTS_A_SECOND: f64 = 1000.0;
const BURST_EVENTS: f64 = 20_000.0;
/// A flood is over once changes have come within the budget for this long.
const CALM_AFTER: Duration = Duration::from_secs(2);
/// This many changes of one alarm can wait with none of them folded.
pub(crate) const UNFOLDED_CHANGES: usize = 8;

/// How fast one alarm changes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Pace {
    /// A count of changes, in which each fades over about a minute.
    recent: f32,
    changed_at: Option<Instant>,
    gap: Duration,
    raised_at: Option<Instant>,
}

impl Pace {
    pub fn add_change(&mut self, at: Instant) {
        self.gap = self.changed_at.map_or(MINUTE, |then| at.saturating_duration_since(then));
        self.recent = self.recent * (-self.gap.div_duration_f32(MINUTE)).exp() + 1.0;
        self.changed_at = Some(at);
    }

    /// For a raise that became an event.
    pub fn add_raise(&mut self, at: Instant) {
        self.raised_at = Some(at);
    }

    /// As of its last change.
    pub fn chatters(&self) -> bool {
        self.recent > CHATTER_CHANGES
    }

    pub fn was_raised_lately(&self, now: Instant) -> bool {
        self.raised_at.is_some_and(|then| now.saturating_duration_since(then) < MINUTE)
    }

    /// The time between its last two changes, or since the last if that is longer.
    pub fn gap(&self, now: Instant) -> Duration {
        self.changed_at.map_or(MINUTE, |then| now.saturating_duration_since(then).max(self.gap))
    }
}

/// A token bucket for the whole site's events.
#[derive(Debug, Default)]
pub(crate) struct Budget {
    spent: f64,
    /// Since the last tick, whether or not they became events.
    changes: u64,
    ticked_at: Option<Instant>,
    flooded_at: Option<Instant>,
}

impl Budget {
    pub fn add_changes(&mut self, changes: u64) {
        self.changes += changes;
    }

    pub fn spend(&mut self) {
        self.spent = (self.spent + 1.0).min(BURST_EVENTS);
    }

    pub fn is_spent(&self) -> bool {
        self.spent > BURST_EVENTS - 1.0
    }

    /// Refills the bucket, and returns whether the site is calm.
    pub fn tick(&mut self, now: Instant) -> bool {
        let elapsed = now.saturating_duration_since(self.ticked_at.replace(now).unwrap_or(now));
        let earned = elapsed.as_secs_f64() * EVENTS_A_SECOND;
        self.spent = (self.spent - earned).max(0.0);
        if std::mem::take(&mut self.changes) as f64 > earned {
            self.flooded_at = Some(now);
        }
        self.flooded_at.is_none_or(|then| now.saturating_duration_since(then) >= CALM_AFTER)
    }
}

/// Keeps the latest change to each verdict, in order. So every state that the alarm was in is still told, and so is its last.
pub(crate) fn fold<T>(changes: &mut Vec<T>, verdict: impl Fn(&T) -> Verdict) {
    let mut kept: Vec<T> = Vec::new();
    for change in changes.drain(..).rev() {
        if kept.iter().all(|later| verdict(later) != verdict(&change)) {
            kept.push(change);
        }
    }
    changes.extend(kept.into_iter().rev());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_alarm_chatters_by_its_rate_and_recovers() {
        let chatters = |changes: u32, gap_s: u64, pause_s: u64| {
            let (start, mut pace) = (Instant::now(), Pace::default());
            (1..=changes).for_each(|n| pace.add_change(start + Duration::from_secs(gap_s) * n));
            pace.add_change(start + Duration::from_secs(gap_s * u64::from(changes) + pause_s));
            pace.chatters()
        };
        assert!(!chatters(5, 0, 0) && !chatters(1000, 12, 12) && !chatters(100, 1, 300));
        assert!(chatters(6, 1, 1) && chatters(1000, 5, 5));
    }
}
