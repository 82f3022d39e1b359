//! What a run of failures means: how long to wait, and what is likely behind hang-ups that give no reason.

use std::time::Duration;

use crate::failure::{Cause, Failure};
use crate::status::LASTING;

/// So many short connections in a row are no accident.
const PATTERN: u32 = 3;
const SMALLEST_LIMIT: usize = 1024;

#[derive(Default)]
pub(crate) struct Troubles {
    failed_rounds: u32,
    hang_ups: u32,
    hang_ups_on_large: u32,
    largest_answered: usize,
    /// A broker's limit that it did not state.
    pub packet_limit: Option<usize>,
}

impl Troubles {
    /// From the start of one round of tries to the next. At least a second, as AWS asks, and at most five.
    pub fn next_wait(&mut self, jitter: f64) -> Duration {
        let seconds = 1 << self.failed_rounds.min(2);
        self.failed_rounds = self.failed_rounds.saturating_add(1);
        Duration::from_secs(seconds).mul_f64(1.0 + jitter / 4.0)
    }

    pub fn explain_loss_by_refusal(&mut self) -> String {
        (self.failed_rounds, self.hang_ups, self.hang_ups_on_large) = (0, 0, 0);
        "The broker refused a topic, and then hung up. Check its access rules for this client".to_owned()
    }

    /// `sizes` are the largest packet that was answered and the largest that was not.
    pub fn explain_loss(&mut self, failure: Failure, lasted: Duration, sizes: (usize, usize)) -> String {
        let (answered, unanswered) = sizes;
        self.largest_answered = self.largest_answered.max(answered);
        if lasted >= LASTING {
            (self.failed_rounds, self.hang_ups) = (0, 0);
        }
        let hung_up = failure.cause == Cause::HungUp;
        let is_large = unanswered > self.largest_answered.max(SMALLEST_LIMIT);
        self.hang_ups = if hung_up { self.hang_ups + 1 } else { 0 };
        self.hang_ups_on_large = if hung_up && is_large { self.hang_ups_on_large + 1 } else { 0 };
        if unanswered > SMALLEST_LIMIT && (failure.cause == Cause::TooLarge || self.hang_ups_on_large >= PATTERN) {
            let limit = (unanswered / 2).max(SMALLEST_LIMIT);
            (self.packet_limit, self.failed_rounds) = (Some(limit), 0);
            return format!(
                "The broker does not take a message of {unanswered} bytes, so they are now kept under {limit}. Lower `batch_bytes`"
            );
        }
        if self.hang_ups >= PATTERN && !is_large {
            // Small messages fare no better, so size was not the cause.
            self.packet_limit = None;
        }
        match self.hang_ups {
            ..PATTERN => failure.message,
            _ if answered > 0 => "The broker keeps closing the connection. Most likely another gateway has the same \
                                  client id: give each its own `client_id`. Else the broker forbids one of the topics"
                .to_owned(),
            _ => "The broker closes the connection at the first message. Check its access rules for this client"
                .to_owned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hang_up(troubles: &mut Troubles, seconds: u64, sizes: (usize, usize)) -> String {
        troubles.explain_loss(Failure::lost(Cause::HungUp, "closed"), Duration::from_secs(seconds), sizes)
    }

    #[test]
    fn waits_grow_to_five_seconds_and_start_again_after_a_lasting_connection() {
        let mut troubles = Troubles::default();
        assert_eq!([0.0, 0.0, 1.0, 1.0].map(|jitter| troubles.next_wait(jitter).as_secs()), [1, 2, 5, 5]);
        hang_up(&mut troubles, 60, (500, 0));
        assert_eq!(troubles.next_wait(0.0), Duration::from_secs(1));
    }

    #[test]
    fn only_a_run_of_short_connections_points_to_a_shared_client_id() {
        let mut troubles = Troubles::default();
        let blamed = [60, 1, 60, 1, 1].map(|seconds| hang_up(&mut troubles, seconds, (500, 0)).contains("client id"));
        assert_eq!(blamed, [false, false, false, false, true]);
        assert_eq!(troubles.packet_limit, None);
    }

    #[test]
    fn a_size_that_has_got_through_is_not_blamed() {
        let mut troubles = Troubles::default();
        (0..5).for_each(|_| drop(hang_up(&mut troubles, 1, (60_000, 60_000))));
        assert_eq!(troubles.packet_limit, None);
        (0..3).for_each(|_| drop(hang_up(&mut troubles, 1, (500, 200_000))));
        assert_eq!(troubles.packet_limit, Some(100_000));
        hang_up(&mut troubles, 1, (500, 900));
        assert_eq!(troubles.packet_limit, None);
    }
}
