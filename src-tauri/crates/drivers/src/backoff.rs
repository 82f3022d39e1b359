//! How long to leave a link alone after each failure.

use std::time::Duration;

const STEPS_SECONDS: [u64; 5] = [1, 2, 4, 8, 10];

#[derive(Debug, Default)]
pub(crate) struct Backoff {
    failures: usize,
}

impl Backoff {
    pub(crate) fn next_wait(&mut self) -> Duration {
        let wait = Duration::from_secs(STEPS_SECONDS[self.failures]);
        self.failures = (self.failures + 1).min(STEPS_SECONDS.len() - 1);
        wait
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_ten_seconds() {
        let mut backoff = Backoff::default();
        let waits: Vec<_> = (0..7).map(|_| backoff.next_wait().as_secs()).collect();
        assert_eq!(waits, [1, 2, 4, 8, 10, 10, 10]);
    }
}
