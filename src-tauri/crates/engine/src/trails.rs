//! The last minutes of the tags that a window shows, for sparklines. A headless gateway keeps none.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use floorwatch_rules::LiveValues;

/// One a second.
const POINTS: usize = 90;
const KEPT_UNSEEN: Duration = Duration::from_secs(120);

#[derive(Debug, Default)]
pub(crate) struct Trails {
    by_tag: HashMap<usize, Trail>,
}

#[derive(Debug)]
struct Trail {
    /// NaN where the value was not good.
    points: VecDeque<f64>,
    wanted_at: Instant,
}

impl Trails {
    /// Oldest first, with `None` for a gap. Asking starts the trail, and keeps it going.
    pub(crate) fn points(&mut self, tag: usize, now: Instant) -> Vec<Option<f64>> {
        self.want(tag, now).points.iter().map(|&point| point.is_finite().then_some(point)).collect()
    }

    pub(crate) fn keep(&mut self, tags: impl Iterator<Item = usize>, now: Instant) {
        for tag in tags {
            self.want(tag, now);
        }
    }

    fn want(&mut self, tag: usize, now: Instant) -> &Trail {
        let trail =
            self.by_tag.entry(tag).or_insert_with(|| Trail { points: VecDeque::with_capacity(POINTS), wanted_at: now });
        trail.wanted_at = now;
        trail
    }

    pub(crate) fn sample(&mut self, live: &LiveValues, now: Instant) {
        let (profile, image) = (live.profile(), live.image());
        self.by_tag.retain(|&index, trail| {
            if trail.points.len() == POINTS {
                trail.points.pop_front();
            }
            let drawable = image.quality[index].is_good() && !profile.tags[index].is_text();
            trail.points.push_back(if drawable { profile.number(image, index, 0).as_f64() } else { f64::NAN });
            now.duration_since(trail.wanted_at) < KEPT_UNSEEN
        });
    }
}
