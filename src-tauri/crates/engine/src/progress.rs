//! Whether a machine's driver is still at work. A machine that does not answer is no fault of the driver's.

use std::time::{Duration, Instant};

use floorwatch_model::Device;

/// A request with all its retries, or a connection with its handshake, takes fewer response timeouts than this.
const TIMEOUTS_PER_ATTEMPT: u32 = 10;
/// For a busy PC, and for the pause between two attempts.
const SLACK: Duration = Duration::from_secs(15);

/// What a driver's diagnostics say of a machine from which nothing has been heard.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Traffic {
    pub(crate) requests: u64,
    /// The machines that take turns on its port or socket, itself included.
    pub(crate) bus_devices: u32,
}

#[derive(Debug)]
pub(crate) struct Progress {
    /// The shortest among its tags. `None` where no tag is read by the clock.
    interval: Option<Duration>,
    attempt: Duration,
    first_tried: Option<Instant>,
    /// When the driver should next have something to report. `None` while it may rightly stay silent.
    due: Option<Instant>,
    requests: u64,
    crashes: u32,
}

impl Progress {
    pub(crate) fn of(device: &Device, now: Instant) -> Self {
        let interval = device.profile.tags.iter().filter_map(|tag| tag.interval).min();
        let links = [&device.link].into_iter().chain(&device.backup);
        Self::new(interval, links.map(|link| link.response_timeout()).sum(), now)
    }

    fn new(interval: Option<Duration>, timeout: Duration, now: Instant) -> Self {
        let attempt = timeout * TIMEOUTS_PER_ATTEMPT;
        Self { interval, attempt, first_tried: None, due: Some(now), requests: 0, crashes: 0 }
    }

    pub(crate) fn first_tried(&self) -> Option<Instant> {
        self.first_tried
    }

    /// The first scan is due, or the machine has no poller left to make one.
    pub(crate) fn expect_report(&mut self, now: Instant) {
        self.due = Some(now);
    }

    /// A driver does not report the attempts that fail after this one, and may wait an hour between them.
    pub(crate) fn link_down(&mut self, now: Instant) {
        self.first_tried.get_or_insert(now);
        self.due = None;
    }

    pub(crate) fn scanned(&mut self, now: Instant) {
        self.first_tried.get_or_insert(now);
        self.due = self.interval.map(|interval| now + 2 * interval).map(|due| self.due.map_or(due, |it| it.max(due)));
    }

    /// A subscription with nothing to send has promised its next word by then.
    pub(crate) fn held(&mut self, until: Instant) {
        self.due = self.due.map(|due| due.max(until));
    }

    /// Only then is it worth asking the driver for its [`Traffic`].
    pub(crate) fn is_overdue(&self, now: Instant) -> bool {
        self.due.is_some_and(|due| now > due + self.attempt + SLACK)
    }

    /// A long scan is still sending requests, and a machine on a shared bus may wait for each of its neighbours.
    pub(crate) fn is_stuck(&mut self, traffic: Traffic, now: Instant) -> bool {
        if std::mem::replace(&mut self.requests, traffic.requests) != traffic.requests {
            self.due = self.due.map(|due| due.max(now));
        }
        self.due.is_some_and(|due| now > due + self.attempt * traffic.bus_devices.max(1) + SLACK)
    }

    /// Whether the driver has panicked since this was last asked.
    pub(crate) fn has_crashed(&mut self, crashes: u32) -> bool {
        crashes > std::mem::replace(&mut self.crashes, crashes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);
    const HOUR: Duration = Duration::from_secs(3600);
    const SILENT: Traffic = Traffic { requests: 0, bus_devices: 1 };

    fn scanned(interval: Option<Duration>) -> (Progress, Instant) {
        let start = Instant::now();
        let mut progress = Progress::new(interval, SECOND, start);
        progress.scanned(start);
        (progress, start)
    }

    #[test]
    fn a_driver_that_stops_asking_is_stuck() {
        let (mut progress, start) = scanned(Some(SECOND));
        assert!(!progress.is_overdue(start + 20 * SECOND));
        assert!(progress.is_overdue(start + 30 * SECOND) && progress.is_stuck(SILENT, start + 30 * SECOND));
    }

    #[test]
    fn so_is_one_whose_first_attempt_never_ends() {
        let start = Instant::now();
        let mut progress = Progress::new(None, SECOND, start);
        assert!(progress.is_stuck(SILENT, start + 30 * SECOND) && progress.first_tried().is_none());
    }

    #[test]
    fn long_intervals_and_tags_that_are_read_once_may_be_silent() {
        let (hourly, start) = scanned(Some(HOUR));
        assert!(!hourly.is_overdue(start + 2 * HOUR) && hourly.is_overdue(start + 3 * HOUR));
        assert!(!scanned(None).0.is_overdue(start + 100 * HOUR));
    }

    #[test]
    fn a_dead_machine_counts_as_tried_until_it_is_back() {
        let start = Instant::now();
        let mut progress = Progress::new(Some(SECOND), SECOND, start);
        progress.link_down(start);
        assert!(progress.first_tried() == Some(start) && !progress.is_overdue(start + 100 * HOUR));
        progress.expect_report(start + HOUR);
        assert!(progress.is_overdue(start + 2 * HOUR));
    }

    #[test]
    fn a_quiet_subscription_lasts_as_long_as_it_promised() {
        let (mut progress, start) = scanned(Some(SECOND));
        progress.held(start + HOUR);
        progress.scanned(start + SECOND);
        assert!(!progress.is_overdue(start + HOUR) && progress.is_overdue(start + 2 * HOUR));
    }

    #[test]
    fn a_long_scan_and_a_crowded_bus_are_not_stuck() {
        let (mut progress, start) = scanned(Some(SECOND));
        assert!(!progress.is_stuck(Traffic { bus_devices: 30, ..SILENT }, start + 300 * SECOND));
        let asking = Traffic { requests: 9, ..SILENT };
        assert!(!progress.is_stuck(asking, start + HOUR));
        assert!(progress.is_stuck(asking, start + 2 * HOUR));
    }

    #[test]
    fn each_panic_counts_once() {
        let (mut progress, _) = scanned(None);
        assert_eq!([0, 1, 1, 3].map(|crashes| progress.has_crashed(crashes)), [false, true, false, true]);
    }
}
