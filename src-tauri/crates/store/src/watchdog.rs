//! Notices a disk that is slow or hung, which the writer cannot do while it waits for one.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::StoreError;
use crate::shared::Shared;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// A look that comes this late shows that the whole process stood still, as when the PC sleeps.
const FROZEN_AFTER: Duration = Duration::from_secs(2);
/// From here on, a crash would cost clearly more than the second that is allowed.
const RECORD_AFTER: Duration = Duration::from_secs(3);
/// Long enough for a busy PC's hiccup, and short enough for the fault to be shown within ten seconds.
const STALLED_AFTER: Duration = Duration::from_secs(5);
/// Commits that take this long, several in a row, break the promise that a reading is on disk within a second.
const SLOW_COMMIT: Duration = Duration::from_millis(1500);
const SLOW_COMMITS: u32 = 3;

/// Judges the disk by how long its commits take.
#[derive(Debug, Default)]
pub(crate) struct Pace {
    slow_commits: u32,
}

impl Pace {
    /// Whether the disk is too slow. One that has stalled stays so until a commit is quick.
    pub fn is_slow(&mut self, commit_took: Duration, had_stalled: bool) -> bool {
        self.slow_commits = if commit_took < SLOW_COMMIT { 0 } else { self.slow_commits.saturating_add(1) };
        self.slow_commits >= if had_stalled { 1 } else { SLOW_COMMITS }
    }
}

/// Ends with the writer.
pub(crate) fn run(shared: &Arc<Shared>) {
    let mut recording: Option<JoinHandle<()>> = None;
    loop {
        let (mut inbox, looked) = (shared.inbox.lock(), Instant::now());
        if !shared.ended.wait_while_for(&mut inbox, |inbox| !inbox.ended, LOOK_EVERY).timed_out() {
            return;
        }
        if looked.elapsed() > FROZEN_AFTER {
            inbox.thawed_at = Some(Instant::now());
        }
        // Under the lock, so that the writer cannot finish, and report that all is well, between the look and the fault.
        let mut state = shared.state.lock();
        if inbox.is_behind_by(STALLED_AFTER) && state.write_error.is_none() {
            state.has_stalled = true;
            let cause = if state.damage.is_some() { StoreError::Salvaging } else { StoreError::Stalled };
            shared.set_write_error(&mut state, Some(cause.to_string()));
        }
        let is_failing = state.write_error.is_some();
        // The writer counts these too, but not while it hangs.
        state.ledger.add_loss(std::mem::take(&mut inbox.batch.lost));
        let is_behind = inbox.is_behind_by(RECORD_AFTER);
        drop((state, inbox));
        // A disk that hangs on this write as well must not keep the fault from being shown.
        if (is_failing || is_behind) && recording.as_ref().is_none_or(JoinHandle::is_finished) {
            let shared = shared.clone();
            let record = move || shared.record_unstored(&mut shared.mirror.lock());
            recording = std::thread::Builder::new().name("store".to_owned()).spawn(record).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_is_slow_after_three_slow_commits_or_a_stall_and_until_a_quick_one() {
        let mut pace = Pace::default();
        let commits = [(2, false), (2, false), (0, false), (2, false), (2, false), (2, false), (0, true), (9, true)];
        let found = commits.map(|(seconds, had_stalled)| pace.is_slow(Duration::from_secs(seconds), had_stalled));
        assert_eq!(found, [false, false, false, false, false, true, false, true]);
    }
}
