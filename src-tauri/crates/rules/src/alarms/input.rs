//! A tag that alarms rest on: whether it can be trusted, and whether it has changed.

use std::time::{Duration, Instant};

use floorwatch_model::{Cell, Origin, Profile, Quality};

use crate::LiveValues;

/// How long a tag may go unread after a start before that is a fault.
const FIRST_READ: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trust {
    Good,
    /// Not read yet, which is no news.
    Awaited,
    Stale,
    Bad(Quality),
}

#[derive(Debug)]
pub(super) struct Input {
    /// The tag, then its parents as far as the first that has an interval. The last one sets the age of all.
    lineage: Vec<usize>,
    stale_after: Option<Duration>,
    last_read: Option<Instant>,
    fresh_since: Option<Instant>,
    cells: Vec<Cell>,
    pub trust: Trust,
    /// The alarms to judge again when this changes.
    pub alarms: Vec<usize>,
}

impl Input {
    pub fn new(profile: &Profile, tag: usize, timeout: Duration) -> Self {
        let parent = |&index: &usize| match &profile.tags[index] {
            tag if tag.interval.is_some() => None,
            tag => match tag.origin {
                Origin::Calculated { parent, .. } => Some(parent),
                _ => tag.depends_on,
            },
        };
        let lineage: Vec<usize> = std::iter::successors(Some(tag), parent).collect();
        let interval = lineage.last().and_then(|&index| profile.tags[index].interval);
        Self {
            lineage,
            stale_after: interval.map(|interval| interval.saturating_mul(2).saturating_add(timeout)),
            last_read: None,
            fresh_since: None,
            cells: vec![0; profile.tags[tag].cells().len()],
            trust: Trust::Awaited,
            alarms: Vec::new(),
        }
    }

    /// Whether anything changed. `now` never goes back.
    pub fn refresh(&mut self, values: &LiveValues, started: Instant, now: Instant) -> bool {
        let trust = self.judge(values, started, now);
        let mut changed = std::mem::replace(&mut self.trust, trust) != trust;
        if trust == Trust::Good {
            let tag = &values.profile().tags[self.lineage[0]];
            let cells = &values.image().cells[tag.cells()];
            if self.cells != cells {
                self.cells.copy_from_slice(cells);
                changed = true;
            }
            // Its exponent can change under an unchanged raw value.
            changed |= tag.live_scale.is_some();
        }
        changed
    }

    fn worst_quality(&self, values: &LiveValues) -> Quality {
        let mut qualities = self.lineage.iter().map(|&tag| values.image().quality[tag]);
        qualities.find(|quality| !quality.is_good()).unwrap_or(Quality::Good)
    }

    fn judge(&mut self, values: &LiveValues, started: Instant, now: Instant) -> Trust {
        let read = self.lineage.last().and_then(|&tag| values.read_at(tag)).map(|at| at.monotonic);
        if read != self.last_read {
            // Aged from its arrival: a slow scan must not deliver values that are already too old to raise an alarm.
            (self.last_read, self.fresh_since) = (read, Some(now));
        }
        let is_starting = || now.saturating_duration_since(started) <= FIRST_READ;
        let is_held = || self.lineage.last().is_some_and(|&tag| values.is_held(tag, now));
        match self.worst_quality(values) {
            Quality::Good => match (self.fresh_since, self.stale_after) {
                (Some(since), Some(limit)) if values.is_older_than(limit, since, now) && !is_held() => Trust::Stale,
                _ => Trust::Good,
            },
            Quality::Uncertain if self.trust == Trust::Awaited && is_starting() => Trust::Awaited,
            quality => Trust::Bad(quality),
        }
    }
}
