//! The last minutes of the tags that a window shows, for sparklines. A headless gateway keeps none.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use floorwatch_rules::LiveValues;

/// One a second.
const POINTS: usize = 90;
const KEPT_UNSEEN: Duration = Duration::from_secs(120);

#[derive(Debug)]
pub(crate) struct Trails {
    /// The link's, which goes into judging a value stale.
    response_timeout: Duration,
    by_tag: HashMap<usize, Trail>,
}

#[derive(Debug)]
struct Trail {
    /// NaN where the value was bad or stale.
    points: VecDeque<f64>,
    wanted_at: Instant,
}

impl Trails {
    pub(crate) fn new(response_timeout: Duration) -> Self {
        Self { response_timeout, by_tag: HashMap::new() }
    }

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
            let is_present = image.quality[index].is_good() && !live.is_overdue(index, self.response_timeout, now);
            let drawable = is_present && !profile.tags[index].is_text();
            trail.points.push_back(if drawable { profile.number(image, index, 0).as_f64() } else { f64::NAN });
            now.duration_since(trail.wanted_at) < KEPT_UNSEEN
        });
    }
}

#[cfg(test)]
mod tests {
    use floorwatch_model::{Image, Quality, Scan, Stamp, profile_from_json};

    use super::*;

    #[test]
    fn a_value_that_has_gone_stale_leaves_a_gap() {
        let json = r#"{"tags": [{"name": "t", "table": "input", "addr": 0, "type": "uint16", "interval": 1}]}"#;
        let (profile, at) = (profile_from_json(json).unwrap(), Stamp::now());
        let image = Image { cells: vec![7], quality: vec![Quality::Good], ..Image::new(&profile) };
        let mut live = LiveValues::new(profile);
        live.apply(&Scan { image: &image, read: &[0], at, refresh: false });
        let mut trails = Trails::new(Duration::from_secs(1));
        trails.keep([0].into_iter(), at.monotonic);
        for seconds in [1, 3, 4] {
            trails.sample(&live, at.monotonic + Duration::from_secs(seconds));
        }
        assert_eq!(trails.points(0, at.monotonic), [Some(7.0), Some(7.0), None]);
    }
}
