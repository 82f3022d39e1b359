//! The bounds on what a broker can make a watcher hold.

pub(super) const LARGEST_MESSAGE: usize = 4 << 20;
/// What a `packed` message may come to as JSON.
pub(super) const LARGEST_UNPACKED: usize = 16 << 20;
pub(super) const LONGEST_TOPIC: usize = 2048;
pub(super) const MOST_GATEWAYS: usize = 2000;
pub(super) const MOST_MACHINES: usize = 50_000;
const MOST_BYTES: usize = 256 << 20;

/// Why a message, or a part of it, was not taken.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Refusal {
    Malformed(String),
    OverLimit,
}

impl From<serde_json::Error> for Refusal {
    fn from(error: serde_json::Error) -> Self {
        Self::Malformed(error.to_string())
    }
}

/// An estimate of the memory in use, which errs upwards.
#[derive(Debug, Default)]
pub(super) struct Budget {
    used: usize,
}

impl Budget {
    /// Changes one holder's share to `wanted`, unless that would pass the limit.
    pub fn resize(&mut self, share: &mut usize, wanted: usize) -> Result<(), Refusal> {
        let used = self.used - *share + wanted;
        if used > MOST_BYTES {
            return Err(Refusal::OverLimit);
        }
        (self.used, *share) = (used, wanted);
        Ok(())
    }

    pub fn release(&mut self, share: &mut usize) {
        self.used -= std::mem::take(share);
    }
}
