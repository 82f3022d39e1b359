//! Tells a repeated reply from a new one, where frames carry no transaction id to go by.
//!
//! A repeat is byte for byte the unit's previous frame. So is an honest reply whose registers happen to hold the same
//! values. The only way to tell them apart is to wait and see whether another reply follows.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::time::{Duration, Instant};

use crate::modbus::Read;

const READS_KEPT: usize = 8192;
/// For this long after a unit has repeated a frame, no likeness of its frames is taken on trust.
const DISTRUST: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Doubt {
    /// Zeros after zeros, on a first read. An idle machine gives many, so the frame is used after a short wait.
    Slight,
    /// The frame is never used: if no other follows, the unit is asked again after the quiet time.
    Full,
}

#[derive(Debug, Default)]
pub(super) struct Repeats {
    /// Each unit's last frame, used or not, and until when a copy of it may come.
    previous: HashMap<u8, (u64, Instant)>,
    /// What each read gave last time.
    answers: HashMap<(u8, Read), u64>,
    /// When each unit last repeated a frame.
    caught: HashMap<u8, Instant>,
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

    /// For a frame that is like the previous one. There is no doubt where it is also what this read gave last time.
    pub(super) fn doubt(&self, unit: u8, read: Read, print: u64, all_zero: bool, now: Instant) -> Option<Doubt> {
        match self.answers.get(&(unit, read)) {
            _ if self.distrusts(unit, now) => Some(Doubt::Full),
            Some(&own) if own == print => None,
            None if all_zero => Some(Doubt::Slight),
            _ => Some(Doubt::Full),
        }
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
    }

    pub(super) fn accepted(&mut self, unit: u8, read: Read, print: u64) {
        if self.answers.len() == READS_KEPT {
            self.answers.clear();
        }
        self.answers.insert((unit, read), print);
    }
}
