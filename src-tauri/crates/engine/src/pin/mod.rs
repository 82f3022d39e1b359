//! The engineer's PIN: whether it is set, who has shown it lately, and how soon the next try may come.
//!
//! The file keeps the count of wrong tries, and no time. Waits run on the steady clock, from the last wrong try or else
//! from the start, so neither a restart nor a step of the wall clock shortens or stretches one.

mod file;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Serialize;
use ts_rs::TS;

use self::file::Stored;

pub(crate) const PIN_FILE: &str = "pin.json";
const DIGITS: RangeInclusive<usize> = 4..=12;
const FREE_TRIES: u32 = 5;
const FIRST_WAIT: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);
const IDLE_LIMIT: Duration = Duration::from_secs(5 * 60);

#[derive(Debug, thiserror::Error)]
pub enum PinError {
    #[error("A PIN is {} to {} digits.", DIGITS.start(), DIGITS.end())]
    Shape,
    #[error("That is not the PIN.")]
    Wrong,
    #[error("There have been too many wrong tries. Try again in {seconds} s.")]
    TooSoon { seconds: u64 },
    #[error(
        "The PIN's file cannot be used ({cause}), so all that the PIN guards stays locked. Delete {}, then set a new \
         PIN in Setup.",
        path.display()
    )]
    Damaged { path: PathBuf, cause: String },
    #[error("Cannot change {}: {cause}. Check the folder's permissions and the free space on its disk.", path.display())]
    Write { path: PathBuf, cause: std::io::Error },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[serde(tag = "state", rename_all = "snake_case")]
#[ts(export)]
pub enum PinStatus {
    Unset,
    Unlocked,
    Locked {
        /// Until a try is heard again.
        wait_s: u64,
        /// Before a wrong one brings a wait.
        tries_left: u32,
    },
    /// Locked, and no PIN opens it.
    Damaged {
        message: String,
    },
}

/// It reads its file at each call, so deleting that file clears the PIN with no restart.
pub struct Pin {
    path: PathBuf,
    state: Mutex<State>,
    /// Held while hashing, so that tries come one at a time and `state` is never held for long.
    turn: Mutex<()>,
}

struct State {
    last_used: Option<Instant>,
    waiting_since: Instant,
    /// Beside the file's count, which a full disk can hold back.
    wrong_tries: u32,
}

impl Pin {
    /// Starts locked, and writes nothing.
    pub fn of(folder: &Path, now: Instant) -> Self {
        let state = State { last_used: None, waiting_since: now, wrong_tries: 0 };
        Self { path: folder.join(PIN_FILE), state: Mutex::new(state), turn: Mutex::new(()) }
    }

    pub fn status(&self, now: Instant) -> PinStatus {
        let stored = Stored::read(&self.path);
        let state = self.state.lock();
        match stored {
            Ok(None) => PinStatus::Unset,
            Ok(Some(_)) if state.is_unlocked(now) => PinStatus::Unlocked,
            Ok(Some(stored)) => PinStatus::Locked {
                wait_s: state.wait_s(&stored, now),
                tries_left: FREE_TRIES.saturating_sub(state.wrong_tries(&stored)),
            },
            Err(damage) => PinStatus::Damaged { message: damage.to_string() },
        }
    }

    /// Whether something guarded may be done now. Asking counts as use, and so puts off the lapse of an unlock.
    pub fn admits(&self, now: Instant) -> bool {
        let status = self.status(now);
        if status == PinStatus::Unlocked {
            self.state.lock().last_used.iter_mut().for_each(|used| *used = now);
        }
        matches!(status, PinStatus::Unset | PinStatus::Unlocked)
    }

    pub fn unlock(&self, pin: &str, now: Instant) -> Result<(), PinError> {
        let _turn = self.turn.lock();
        let Some(mut stored) = Stored::read(&self.path)? else { return Ok(()) };
        let seconds = self.state.lock().wait_s(&stored, now);
        if seconds > 0 {
            return Err(PinError::TooSoon { seconds });
        }
        check_shape(pin)?;
        // Counted before it is judged, so that cutting the power at the right moment gains no try.
        let wrong_tries = self.state.lock().wrong_tries(&stored).saturating_add(1);
        self.keep_count(&mut stored, wrong_tries);
        if !stored.matches(pin) {
            *self.state.lock() = State { last_used: None, waiting_since: now, wrong_tries };
            tracing::info!("a wrong PIN was entered ({wrong_tries} in a row)");
            return Err(PinError::Wrong);
        }
        self.keep_count(&mut stored, 0);
        self.open(now);
        tracing::info!("unlocked with the engineer's PIN");
        Ok(())
    }

    pub fn lock(&self) {
        self.state.lock().last_used = None;
    }

    /// Sets or changes it, and leaves it unlocked. The caller has asked [`Self::admits`].
    pub fn set(&self, pin: &str, now: Instant) -> Result<(), PinError> {
        let _turn = self.turn.lock();
        check_shape(pin)?;
        Stored::new(pin).and_then(|stored| stored.write(&self.path)).map_err(|cause| self.unwritten(cause))?;
        self.open(now);
        tracing::info!("the engineer's PIN was set");
        Ok(())
    }

    /// The caller has asked [`Self::admits`].
    pub fn remove(&self) -> Result<(), PinError> {
        let _turn = self.turn.lock();
        match std::fs::remove_file(&self.path) {
            Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => return Err(self.unwritten(cause)),
            _ => self.lock(),
        }
        tracing::info!("the engineer's PIN was removed");
        Ok(())
    }

    fn open(&self, now: Instant) {
        *self.state.lock() = State { last_used: Some(now), waiting_since: now, wrong_tries: 0 };
    }

    /// A full disk must not shut out the engineer who has come to mend it.
    fn keep_count(&self, stored: &mut Stored, wrong_tries: u32) {
        stored.wrong_tries = wrong_tries;
        if let Err(cause) = stored.write(&self.path) {
            tracing::warn!("tries of the PIN are counted in memory only. {}", self.unwritten(cause));
        }
    }

    fn unwritten(&self, cause: std::io::Error) -> PinError {
        PinError::Write { path: self.path.clone(), cause }
    }
}

impl State {
    fn is_unlocked(&self, now: Instant) -> bool {
        self.last_used.is_some_and(|used| now.saturating_duration_since(used) < IDLE_LIMIT)
    }

    fn wrong_tries(&self, stored: &Stored) -> u32 {
        self.wrong_tries.max(stored.wrong_tries)
    }

    fn wait_s(&self, stored: &Stored, now: Instant) -> u64 {
        let Some(doublings) = self.wrong_tries(stored).checked_sub(FREE_TRIES) else { return 0 };
        let wait = FIRST_WAIT.saturating_mul(2_u32.saturating_pow(doublings)).min(LONGEST_WAIT);
        wait.saturating_sub(now.saturating_duration_since(self.waiting_since)).as_secs_f64().ceil() as u64
    }
}

/// Digits alone, so that the keypad can type every PIN.
fn check_shape(pin: &str) -> Result<(), PinError> {
    let fits = DIGITS.contains(&pin.len()) && pin.bytes().all(|byte| byte.is_ascii_digit());
    if fits { Ok(()) } else { Err(PinError::Shape) }
}
