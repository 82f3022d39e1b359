//! When one route sends, and what: digests, flood folding and retries. No I/O and no clock.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::Notice;

/// One cause trips several alarms over a few scans, and they should be folded together.
const GATHER: Duration = Duration::from_millis(500);
/// More than this waiting at once become one summary.
const SEPARATE: usize = 3;
/// After this many messages within the window, one summary goes out per pause.
const FLOOD: usize = 10;
const FLOOD_WINDOW: Duration = Duration::from_secs(600);
const FLOOD_PAUSE: Duration = Duration::from_secs(60);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(120);
/// With a slow disk, a message that a crash might repeat is better than silence.
const COMMIT_PATIENCE: Duration = Duration::from_secs(5);
const CAPACITY: usize = 20_000;

#[derive(Debug, Default)]
pub(crate) struct Queue {
    waiting: VecDeque<Waiting>,
    dropped: u64,
    /// The notices up to this id have been handed to the store.
    handed: u64,
    /// The newest notice that was given up and may still be in the store.
    given_up: Option<u64>,
    sent: VecDeque<Instant>,
    failures: u32,
    retry_at: Option<Instant>,
}

#[derive(Debug)]
struct Waiting {
    notice: Arc<Notice>,
    since: Instant,
}

/// The notices of one message, oldest first.
#[derive(Debug)]
pub(crate) struct Batch {
    pub notices: Vec<Arc<Notice>>,
    pub dropped: u64,
}

impl Batch {
    pub fn last_id(&self) -> u64 {
        self.notices.last().map_or(0, |notice| notice.id)
    }
}

impl Queue {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn last_id(&self) -> u64 {
        self.waiting.back().map_or(0, |waiting| waiting.notice.id)
    }

    /// How many of the waiting notices have an id up to `through`.
    pub fn count_through(&self, through: u64) -> usize {
        self.waiting.partition_point(|waiting| waiting.notice.id <= through)
    }

    /// A full queue gives up its oldest notice, and the next summary counts it.
    pub fn push(&mut self, notice: Arc<Notice>, since: Instant) {
        self.waiting.push_back(Waiting { notice, since });
        if self.waiting.len() > CAPACITY {
            self.dropped += 1;
            self.given_up = self.waiting.pop_front().map(|oldest| oldest.notice.id);
        }
    }

    /// The notices up to an id that the store has yet to be handed, and the id up to which it is to forget them.
    /// A notice that was sent from memory is never handed over, since a restart would send it again.
    pub fn hand_over(&mut self, through: u64) -> (Vec<Arc<Notice>>, Option<u64>) {
        let through = through.max(self.handed);
        let new = self.waiting.range(self.count_through(self.handed)..self.count_through(through));
        let notices = new.map(|waiting| waiting.notice.clone()).collect();
        self.handed = through;
        (notices, self.given_up.take())
    }

    /// The next [`Self::hand_over`] begins with the oldest notice.
    pub fn forget_handed(&mut self) {
        self.handed = 0;
    }

    /// `committed` is the id of the last notice that is on disk.
    pub fn due(&self, digest: Option<Duration>, committed: u64, now: Instant) -> Option<Batch> {
        let age = |since| now.saturating_duration_since(since);
        let in_flood = self.sent.len() == FLOOD && self.sent.front().is_some_and(|&sent| age(sent) < FLOOD_WINDOW);
        let must_wait = age(self.waiting.front()?.since) < digest.unwrap_or(GATHER)
            || self.retry_at.is_some_and(|retry| now < retry)
            || (in_flood && digest.is_none() && self.sent.back().is_some_and(|&sent| age(sent) < FLOOD_PAUSE));
        if must_wait {
            return None;
        }
        let folds = digest.is_some() || in_flood || self.waiting.len() > SEPARATE;
        let notices: Vec<_> = (self.waiting.iter())
            .take_while(|waiting| waiting.notice.id <= committed || age(waiting.since) >= COMMIT_PATIENCE)
            .take(if folds { usize::MAX } else { 1 })
            .map(|waiting| waiting.notice.clone())
            .collect();
        (!notices.is_empty()).then_some(Batch { notices, dropped: self.dropped })
    }

    pub fn delivered(&mut self, batch: &Batch, now: Instant) {
        self.waiting.retain(|waiting| waiting.notice.id > batch.last_id());
        self.dropped -= batch.dropped;
        if self.sent.len() == FLOOD {
            self.sent.pop_front();
        }
        self.sent.push_back(now);
        self.forget_failures();
    }

    pub fn failed(&mut self, now: Instant) {
        self.retry_at = Some(now + FIRST_RETRY.saturating_mul(2u32.saturating_pow(self.failures)).min(LAST_RETRY));
        self.failures = self.failures.saturating_add(1);
    }

    pub fn forget_failures(&mut self) {
        (self.failures, self.retry_at) = (0, None);
    }
}

#[cfg(test)]
mod tests {
    use floorwatch_model::Severity;

    use super::*;
    use crate::letter::tests::notice;

    const SECOND: Duration = Duration::from_secs(1);

    /// The second and the size of each message, for alarms raised at the given seconds.
    fn messages(raises: &[u32], digest: Option<Duration>) -> Vec<(u32, usize)> {
        let (start, mut queue, mut sent) = (Instant::now(), Queue::default(), Vec::new());
        for second in 0..2000 {
            let now = start + SECOND * second;
            for (id, _) in (1..).zip(raises).filter(|&(_, &at)| at == second) {
                queue.push(notice(id, Severity::High), now);
            }
            while let Some(batch) = queue.due(digest, u64::MAX, now) {
                queue.delivered(&batch, now);
                sent.push((second, batch.notices.len()));
            }
        }
        sent
    }

    #[test]
    fn a_few_go_singly_and_a_burst_as_one() {
        assert_eq!(messages(&[0, 0, 9, 9, 9, 9], None), [(1, 1), (1, 1), (10, 4)]);
    }

    #[test]
    fn a_long_flood_gives_one_summary_a_minute_and_ends() {
        let sent = messages(&(0..100).chain([1500, 1502]).collect::<Vec<_>>(), None);
        assert_eq!(sent[9..], [(10, 1), (70, 61), (130, 29), (1501, 1), (1503, 1)]);
    }

    #[test]
    fn a_digest_gathers_from_its_first_alarm() {
        assert_eq!(messages(&[5, 100, 400], Some(SECOND * 300)), [(305, 2), (700, 1)]);
    }

    #[test]
    fn retries_back_off_to_a_limit_and_keep_the_notice() {
        let (start, mut queue, mut attempts) = (Instant::now(), Queue::default(), Vec::new());
        queue.push(notice(1, Severity::High), start);
        for second in 0..400 {
            if queue.due(None, 1, start + SECOND * second).is_some() {
                queue.failed(start + SECOND * second);
                attempts.push(second);
            }
        }
        assert_eq!(attempts, [1, 2, 4, 8, 16, 32, 64, 128, 248, 368]);
    }

    #[test]
    fn a_notice_waits_for_its_commit_but_not_for_ever() {
        let (start, mut queue) = (Instant::now(), Queue::default());
        queue.push(notice(1, Severity::High), start);
        assert_eq!([4, 5].map(|second| queue.due(None, 0, start + SECOND * second).is_some()), [false, true]);
    }

    #[test]
    fn the_store_is_handed_each_notice_once_and_none_that_was_sent() {
        let (start, mut queue) = (Instant::now(), Queue::default());
        (1..=3).for_each(|id| queue.push(notice(id, Severity::Low), start));
        queue.delivered(&queue.due(None, u64::MAX, start + SECOND).unwrap(), start + SECOND);
        let handed = [2, 2, 9].map(|through| queue.hand_over(through).0.iter().map(|it| it.id).collect::<Vec<_>>());
        assert_eq!(handed, [vec![2], vec![], vec![3]]);
    }

    #[test]
    fn a_full_queue_counts_what_it_gives_up() {
        let (start, mut queue) = (Instant::now(), Queue::default());
        (1..=CAPACITY as u64 + 2).for_each(|id| queue.push(notice(id, Severity::Low), start));
        assert_eq!(queue.hand_over(3), (vec![notice(3, Severity::Low)], Some(2)));
        assert_eq!(queue.due(None, u64::MAX, start + SECOND).unwrap().dropped, 2);
    }
}
