//! When to connect again. Servers lock an account after a few refused logins, so those are repeated only rarely.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use floorwatch_model::OpcUaLink;

use super::OpcUaError;
use crate::backoff::Backoff;

/// A server that is still starting may refuse a login that is right.
const AFTER_FIRST_REFUSAL: Duration = Duration::from_secs(60);
/// Longer than the time over which servers commonly count refusals.
const AFTER_LATER_REFUSALS: Duration = Duration::from_secs(3600);
const LOOK_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Retry {
    backoff: Backoff,
    has_account: bool,
    password_file: Option<PathBuf>,
    /// The file's time and length, as the latest attempt began.
    password_tried: Option<(SystemTime, u64)>,
    /// Of that password, since a login last worked. An outage between two refusals does not start the count again.
    refusals: u32,
    was_refused: bool,
}

impl Retry {
    pub(super) fn new(link: &OpcUaLink) -> Self {
        Self {
            backoff: Backoff::default(),
            has_account: link.username.is_some(),
            password_file: link.password_file.clone(),
            password_tried: None,
            refusals: 0,
            was_refused: false,
        }
    }

    pub(super) fn begin(&mut self) {
        let password = self.password();
        if password != self.password_tried {
            (self.password_tried, self.refusals) = (password, 0);
        }
        self.was_refused = false;
    }

    pub(super) fn failed(&mut self, error: &OpcUaError) {
        self.was_refused = self.has_account && matches!(error, OpcUaError::LoginRefused(_));
        self.refusals += u32::from(self.was_refused);
    }

    pub(super) fn logged_in(&mut self) {
        self.refusals = 0;
    }

    /// The connection has lasted long enough to count as sound.
    pub(super) fn settled(&mut self) {
        self.backoff = Backoff::default();
    }

    pub(super) fn next_wait(&mut self) -> Duration {
        match (self.was_refused, self.refusals) {
            (false, _) => self.backoff.next_wait(),
            (true, 1) => AFTER_FIRST_REFUSAL,
            (true, _) => AFTER_LATER_REFUSALS,
        }
    }

    /// Ends once the file of a refused password has been saved again, and otherwise never.
    pub(super) async fn new_password(&self) {
        if !self.was_refused {
            return std::future::pending().await;
        }
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            if self.password() != self.password_tried {
                return;
            }
        }
    }

    fn password(&self) -> Option<(SystemTime, u64)> {
        let file = self.password_file.as_ref()?.metadata().ok()?;
        Some((file.modified().ok()?, file.len()))
    }
}
