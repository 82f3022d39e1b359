//! Spaces out the full refreshes that gaps ask for.
//!
//! A refresh loads every bus and the store, so on a PC that is losing readings it can cause the next loss. None is
//! dropped: one that comes too soon is put off, and serves every gap that has ended by then.

use std::time::{Duration, Instant};

const FIRST_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

#[derive(Debug, Default)]
pub(super) struct Pace {
    is_owed: bool,
    /// When the last refresh began, and the pause that follows it.
    last: Option<(Instant, Duration)>,
}

impl Pace {
    pub(super) fn ask(&mut self) {
        self.is_owed = true;
    }

    /// Whether a refresh is to begin now. The pause doubles with each, until there has been none for a long time.
    pub(super) fn take(&mut self, now: Instant) -> bool {
        let pause = match self.last {
            _ if !self.is_owed => return false,
            Some((at, pause)) if now < at + pause => return false,
            Some((at, pause)) if now < at + LONGEST_PAUSE * 2 => (pause * 2).min(LONGEST_PAUSE),
            _ => FIRST_PAUSE,
        };
        *self = Self { is_owed: false, last: Some((now, pause)) };
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_that_keep_coming_get_ever_fewer_refreshes_and_the_last_is_not_forgotten() {
        let (mut pace, start) = (Pace::default(), Instant::now());
        let refreshes = (0..3000).filter(|&second| {
            if (second < 700 && second % 2 == 0) || second == 2000 || second == 2001 {
                pace.ask();
            }
            pace.take(start + Duration::from_secs(second))
        });
        assert_eq!(refreshes.collect::<Vec<_>>(), [0, 5, 15, 35, 75, 155, 315, 615, 915, 2000, 2005]);
    }
}
