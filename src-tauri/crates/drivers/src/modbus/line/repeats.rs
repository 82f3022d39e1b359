//! Tells a repeated reply from a new one, where frames carry no transaction id to go by.
//!
//! A repeat is byte for byte the unit's previous frame. So is an honest reply whose registers happen to hold the same
//! values. The only way to tell them apart is to wait and see whether another reply follows.
//!
//! An idle machine would wait at every read, so a frame that is also the read's own last answer is taken at once. If
//! it was a copy after all, the real replies now run one request late. So until the line is seen to be level, no read
//! of that size takes a new value without waiting.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::time::{Duration, Instant};

use crate::modbus::Read;

const READS_KEPT: usize = 8192;
/// One slow reply lengthens the waits for about this many more.
const TURNAROUNDS_REMEMBERED: u32 = 64;
/// For this long after a unit has repeated a frame, no likeness of its frames is taken on trust.
const DISTRUST: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Doubt {
    /// Zeros after zeros on a first read, or a new value where replies may be running late. Both are common, so the
    /// frame is used after a short wait.
    Slight,
    /// The frame is never used: if no other follows, the unit is asked again after the quiet time.
    Full,
}

/// A frame that may have been a copy was taken, so its request's real reply may still come.
#[derive(Debug, Clone, Copy)]
struct Lag {
    /// The function and data bytes of that reply. `None` where several kinds are owed.
    shape: Option<(u8, usize)>,
    until: Instant,
}

/// A frame that fits the request in flight.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    /// The unit that was asked, and the one in the frame. Only `lenient_header` lets them differ.
    pub(super) asked: u8,
    pub(super) from: u8,
    pub(super) read: Read,
    pub(super) sent: Instant,
    pub(super) print: u64,
    pub(super) is_like_previous: bool,
    pub(super) is_exception: bool,
    pub(super) all_zero: bool,
    /// By when a further reply would have come.
    pub(super) settled_at: Instant,
}

#[derive(Debug, Default)]
pub(super) struct Repeats {
    /// Each unit's last frame, used or not, and until when a copy of it may come.
    previous: HashMap<u8, (u64, Instant)>,
    /// What each read of each unit that was asked gave last time.
    answers: HashMap<(u8, Read), u64>,
    /// When each unit last repeated a frame.
    caught: HashMap<u8, Instant>,
    lags: HashMap<u8, Lag>,
    /// Each unit's slowest recent turnaround.
    turnarounds: HashMap<u8, Duration>,
}

pub(super) fn fingerprint(frame: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(frame);
    hasher.finish()
}

impl Repeats {
    /// Notes a frame that may be copied `until` then, and says whether it could itself be a copy of the one before,
    /// for a request that was `sent` then.
    pub(super) fn is_like_previous(&mut self, unit: u8, print: u64, until: Instant, sent: Instant) -> bool {
        self.previous.insert(unit, (print, until)).is_some_and(|(old, old_until)| old == print && sent < old_until)
    }

    /// `None` where the frame is to be used at once.
    pub(super) fn doubt(&mut self, frame: Candidate, now: Instant) -> Option<Doubt> {
        let shape = Some((frame.read.table.function(), frame.read.data_bytes()));
        // Replies keep their order, so one of another shape shows that none is owed.
        let could_be_owed = |lag: &Lag| frame.is_exception || lag.shape.is_none() || lag.shape == shape;
        let lag = self.lags.remove(&frame.from).filter(|lag| frame.sent < lag.until && could_be_owed(lag));
        if lag.is_none() && !frame.is_like_previous {
            return None;
        }
        let shape = shape.filter(|_| lag.is_none_or(|lag| lag.shape == shape));
        self.lags.insert(frame.from, Lag { shape, until: frame.settled_at });
        match self.answers.get(&(frame.asked, frame.read)) {
            _ if self.distrusts(frame.from, now) => Some(Doubt::Full),
            Some(&own) if own == frame.print => None,
            _ if !frame.is_like_previous => Some(Doubt::Slight),
            None if frame.all_zero => Some(Doubt::Slight),
            _ => Some(Doubt::Full),
        }
    }

    /// Notes how long the unit took to begin a reply, and gives how long a further one is worth waiting for.
    pub(super) fn patience(&mut self, unit: u8, turnaround: Duration) -> Duration {
        let slowest = self.turnarounds.entry(unit).or_default();
        *slowest = turnaround.max(*slowest - *slowest / TURNAROUNDS_REMEMBERED);
        *slowest * 2
    }

    pub(super) fn caught(&mut self, unit: u8, now: Instant) {
        self.caught.insert(unit, now);
    }

    pub(super) fn distrusts(&self, unit: u8, now: Instant) -> bool {
        self.caught.get(&unit).is_some_and(|&at| now < at + DISTRUST)
    }

    /// A repeat does not outlive its connection.
    pub(super) fn forget_frames(&mut self) {
        self.previous.clear();
        self.lags.clear();
    }

    pub(super) fn accepted(&mut self, unit: u8, read: Read, print: u64) {
        if self.answers.len() == READS_KEPT {
            self.answers.clear();
        }
        self.answers.insert((unit, read), print);
    }
}
