//! What time it is on another gateway, and whether its `status` messages arrive on time.
//!
//! A message that is not retained can still be old: a bridge replays what it queued. An old message and a slow clock
//! look alike, but a replay runs faster than time does, and a clock that is set also moves the time of the start.

/// How far two clocks may differ and still agree.
pub(super) const AGREEMENT_MS: i64 = 5000;
/// How much the time in transit may vary.
const JITTER_MS: i64 = 2500;
/// Two clocks drift apart by less than one part in this many.
const DRIFT: i64 = 1000;

/// Ours. `steady_ms` cannot be set.
#[derive(Debug, Clone, Copy)]
pub(super) struct Now {
    pub steady_ms: i64,
    pub unix_ms: i64,
}

#[derive(Debug, Clone, Copy)]
struct Sample {
    /// Its clock less our steady one. Delay only ever lowers it.
    offset: i64,
    /// Its clock less our wall clock.
    skew: i64,
    /// When it started, by its clock as it stands.
    started: i64,
    at: i64,
}

#[derive(Debug, Default)]
pub(super) struct RemoteClock {
    trusted: Option<Sample>,
    latest: Option<Sample>,
    /// An offset from a retained message, until a live one comes.
    guess: Option<i64>,
}

impl RemoteClock {
    /// Whether a live `status` was on time.
    pub fn live(&mut self, ts_ms: i64, uptime_ms: i64, interval_ms: i64, now: Now) -> bool {
        let (offset, skew) = (ts_ms - now.steady_ms, ts_ms - now.unix_ms);
        let mut sample = Sample { offset, skew, started: ts_ms - uptime_ms, at: now.steady_ms };
        self.guess = None;
        let keeps_pace = self.keeps_pace(sample, interval_ms);
        let agrees = skew.abs() <= AGREEMENT_MS;
        let on_time = match self.trusted {
            None => agrees || keeps_pace,
            Some(known) => {
                let least = known.offset - (sample.at - known.at) / DRIFT;
                if (least - JITTER_MS..=known.offset + JITTER_MS).contains(&offset) {
                    sample.offset = offset.max(least);
                    true
                } else {
                    let cannot_be_delay = offset > known.offset || (sample.started - known.started).abs() > JITTER_MS;
                    cannot_be_delay && (keeps_pace || (agrees && known.skew <= AGREEMENT_MS))
                }
            }
        };
        if on_time {
            self.trusted = Some(sample);
        }
        on_time
    }

    /// Measured against a message from at least half an interval before.
    fn keeps_pace(&mut self, sample: Sample, interval_ms: i64) -> bool {
        if let Some(earlier) = self.latest {
            let (elapsed, slip) = (sample.at - earlier.at, (sample.offset - earlier.offset).abs());
            if slip <= JITTER_MS && elapsed < interval_ms / 2 {
                return false;
            }
            self.latest = Some(sample);
            return slip <= JITTER_MS.min(elapsed / 4);
        }
        self.latest = Some(sample);
        false
    }

    /// The age of a retained `status`, if it is as young as that of a running gateway would be.
    pub fn retained(&mut self, ts_ms: i64, interval_ms: i64, now: Now) -> Option<i64> {
        let offset = self.trusted.map_or(now.unix_ms - now.steady_ms, |known| known.offset);
        let age = now.steady_ms + offset - ts_ms;
        let is_young = (-AGREEMENT_MS..=interval_ms + AGREEMENT_MS).contains(&age);
        self.guess = is_young.then_some(offset);
        is_young.then_some(age.max(0))
    }

    /// `None` where its clock is not known, or has not come to that time.
    pub fn age(&self, ts_ms: i64, now: Now) -> Option<i64> {
        let age = now.steady_ms + self.trusted.map(|known| known.offset).or(self.guess)? - ts_ms;
        (age >= -AGREEMENT_MS).then_some(age.max(0))
    }

    /// How far it is ahead of ours, where the two disagree.
    pub fn disagreement_ms(&self) -> Option<i64> {
        self.trusted.map(|known| known.skew).filter(|skew| skew.abs() > AGREEMENT_MS)
    }
}
