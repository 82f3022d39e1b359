//! Decides when the page is dead, and what to do about it. Time is what its caller counts, so a PC that was
//! suspended does not wake to find its page overdue.

use std::time::Duration;

const HUNG: Duration = Duration::from_secs(30);
/// A slow PC at login may need this long to show the page at all.
const LOADING: Duration = Duration::from_secs(60);
/// Seconds between one revival and the next. It never gives up, since the horn is the page's.
const PAUSES: [u64; 5] = [0, 2, 10, 30, 60];
/// A page that has lived this long is not part of a loop.
const STEADY: Duration = Duration::from_secs(300);
/// Further revivals of a page that keeps dying would only fill the log.
pub const LOGGED_REVIVALS: usize = 5;
/// With someone waiting to quit, a silent page is revived after the first of these, and passed over after the second.
const QUIT_HUNG: Duration = Duration::from_secs(8);
const QUIT_HOPELESS: Duration = Duration::from_secs(25);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    /// `earlier` counts the revivals since the page was last steady. A page that never loaded, or that fails again,
    /// needs a `new_window`.
    Revive {
        crashed: bool,
        earlier: usize,
        new_window: bool,
    },
    QuitWithoutPage,
}

#[derive(Debug, Default)]
pub struct Watchdog {
    /// Since the page was last loaded.
    age: Duration,
    silence: Duration,
    has_spoken: bool,
    crashed: bool,
    revivals: usize,
    quit_waiting: Option<Duration>,
}

impl Watchdog {
    /// Says whether this is the first word after a revival that was logged.
    pub fn heard(&mut self) -> bool {
        let is_back = !self.has_spoken && (1..=LOGGED_REVIVALS).contains(&self.revivals);
        (self.silence, self.has_spoken) = (Duration::ZERO, true);
        if self.age >= STEADY {
            self.revivals = 0;
        }
        is_back
    }

    pub fn crashed(&mut self) {
        self.crashed = true;
    }

    pub fn quit_asked(&mut self) {
        self.quit_waiting.get_or_insert_default();
    }

    pub fn quit_taken(&mut self) {
        self.quit_waiting = None;
    }

    pub fn check(&mut self, passed: Duration) -> Option<Remedy> {
        self.age += passed;
        self.silence += passed;
        self.quit_waiting = self.quit_waiting.map(|waited| waited + passed);
        if self.quit_waiting.take_if(|waited| *waited >= QUIT_HOPELESS).is_some() {
            return Some(Remedy::QuitWithoutPage);
        }
        let patience = match self.quit_waiting {
            _ if !self.has_spoken => LOADING,
            Some(waited) if waited >= QUIT_HUNG => QUIT_HUNG,
            _ => HUNG,
        };
        let pause = Duration::from_secs(PAUSES[self.revivals.min(PAUSES.len() - 1)]);
        if !(self.crashed || self.silence >= patience) || self.age < pause {
            return None;
        }
        let new_window = self.revivals > 0 || !self.has_spoken;
        let remedy = Remedy::Revive { crashed: self.crashed, earlier: self.revivals, new_window };
        *self = Self { revivals: self.revivals + 1, quit_waiting: self.quit_waiting, ..Self::default() };
        Some(remedy)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which something is done. `each` acts before each check.
    fn run(dog: &mut Watchdog, seconds: u64, each: impl Fn(&mut Watchdog, u64)) -> Vec<(u64, Remedy)> {
        let check = |second| {
            each(dog, second);
            Some((second, dog.check(Duration::from_secs(1))?))
        };
        (1..=seconds).filter_map(check).collect()
    }

    fn lives(dog: &mut Watchdog, second: u64) {
        if second % 10 == 1 {
            dog.heard();
        }
    }

    fn silent(_: &mut Watchdog, _: u64) {}

    fn hung(earlier: usize) -> Remedy {
        Remedy::Revive { crashed: false, earlier, new_window: earlier > 0 }
    }

    #[test]
    fn a_living_page_is_left_alone_and_a_silent_one_is_revived() {
        let mut dog = Watchdog::default();
        assert_eq!(run(&mut dog, 1000, lives), []);
        dog.heard();
        assert_eq!(run(&mut dog, 150, silent), [(30, hung(0)), (90, hung(1)), (150, hung(2))]);
    }

    #[test]
    fn a_page_that_keeps_crashing_is_tried_ever_less_often_until_it_is_steady() {
        let mut dog = Watchdog::default();
        let times: Vec<_> = run(&mut dog, 230, |dog, _| dog.crashed()).iter().map(|(second, _)| *second).collect();
        assert_eq!(times, [1, 3, 13, 43, 103, 163, 223]);
        dog.crashed = false;
        assert_eq!(run(&mut dog, 310, lives), []);
        dog.crashed();
        assert_eq!(run(&mut dog, 1, silent), [(1, Remedy::Revive { crashed: true, earlier: 0, new_window: false })]);
    }

    #[test]
    fn a_page_that_never_loaded_has_nothing_to_reload() {
        let remedy = Remedy::Revive { crashed: false, earlier: 0, new_window: true };
        assert_eq!(run(&mut Watchdog::default(), 60, silent), [(60, remedy)]);
    }

    #[test]
    fn a_wish_to_quit_revives_a_hung_page_early_and_then_does_without_it() {
        let mut dog = Watchdog::default();
        dog.heard();
        dog.quit_asked();
        assert_eq!(run(&mut dog, 40, silent), [(8, hung(0)), (25, Remedy::QuitWithoutPage)]);
    }

    #[test]
    fn a_wish_that_the_page_took_is_forgotten() {
        let mut dog = Watchdog::default();
        dog.quit_asked();
        dog.quit_taken();
        assert_eq!(run(&mut dog, 100, lives), []);
    }
}
