//! Disk space kept back for the day that the disk fills.
//!
//! SQLite needs room even to delete. Once the reserve is spent, groups are stored only in pages that others have
//! left, so that alarms, acknowledgements and a connected uplink go on working.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use fs4::FileExt;
use rusqlite::Connection;

use super::tidying::free_bytes;

const RESERVE_BYTES: u64 = 6 * 1024 * 1024;
/// Groups never take the last of the disk.
const FOR_ALARMS_BYTES: u64 = RESERVE_BYTES / 2;

pub(super) struct Reserve {
    path: PathBuf,
    spent: bool,
}

impl Reserve {
    pub fn beside(database: &Path) -> Self {
        Self { path: database.with_extension("reserve"), spent: false }
    }

    pub fn is_spent(&self) -> bool {
        self.spent
    }

    pub fn free_disk_bytes(&self) -> Option<u64> {
        fs4::available_space(self.path.parent()?).ok()
    }

    /// Makes the reserve if it is missing and there is ample room.
    pub fn refill(&mut self) {
        if self.free_disk_bytes().is_none_or(|free| free < 2 * RESERVE_BYTES) {
            return;
        }
        self.spent = false;
        if !self.path.exists()
            && File::create(&self.path).and_then(|file| FileExt::allocate(&file, RESERVE_BYTES)).is_err()
        {
            tracing::debug!("No disk space could be kept in reserve");
        }
    }

    /// For work that needs all the room there is. [`Self::refill`] makes it again.
    pub fn lend(&mut self) {
        self.spend_if_disk_is_full();
        let _ = fs::remove_file(&self.path);
    }

    /// Whether that made room.
    pub fn spend_if_disk_is_full(&mut self) -> bool {
        let is_full = self.free_disk_bytes().is_some_and(|free| free < FOR_ALARMS_BYTES);
        self.spent |= is_full;
        is_full && fs::remove_file(&self.path).is_ok()
    }

    pub fn has_room(&self, sql: &Connection, bytes: usize) -> rusqlite::Result<bool> {
        if !self.spent || self.free_disk_bytes().is_none_or(|free| free > FOR_ALARMS_BYTES + 2 * bytes as u64) {
            return Ok(true);
        }
        Ok(free_bytes(sql)? >= bytes as u64)
    }
}
