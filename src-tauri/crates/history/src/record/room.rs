//! How much of the disk history may have. It yields to the store's log, and to every other program.

use std::fs::{self, File};
use std::path::Path;

use floorwatch_store::DATABASE_FILE;
use fs4::FileExt;

use crate::database::{HISTORY_FILE, damaged_files};

const MIB: u64 = 1 << 20;
/// The store takes no new pages for readings within 3 MiB of a full disk.
const LEAST_FLOOR: u64 = 7 * MIB;
/// Above the 512 MiB of `Disk space low`, so that history alone does not raise that alarm.
const MOST_FLOOR: u64 = 576 * MIB;
/// The store makes its reserve again once 12 MiB are free.
const REFILLING_FLOOR: u64 = 13 * MIB;
/// No write of history's takes the disk below this.
const UNTOUCHED: u64 = 4 * MIB;
const RESERVE_FILE: &str = "history.reserve";
/// An empty file, which takes no room. It stays until a recorder has told of the cut, even if this start fails.
const CUT_SHORT_FILE: &str = "history.cut-short";

#[derive(Debug, Clone, Copy)]
pub(super) struct Room {
    pub free_bytes: u64,
    /// What is to stay free.
    pub floor_bytes: u64,
    pub file_bytes: u64,
    pub store_bytes: u64,
    /// For now, the file is not cut below this, even if the floor is not kept.
    pub least_bytes: u64,
}

impl Room {
    /// A disk that does not tell its free space is taken to have plenty.
    pub fn measure(folder: &Path) -> Self {
        let free_bytes = fs4::available_space(folder).unwrap_or(u64::MAX / 4);
        let file_bytes = size(&folder.join(HISTORY_FILE));
        let floor_bytes = floor(free_bytes.saturating_add(file_bytes), store_has_reserve(folder));
        Self { free_bytes, floor_bytes, file_bytes, store_bytes: size(&folder.join(DATABASE_FILE)), least_bytes: 0 }
    }

    pub fn is_short(&self) -> bool {
        self.free_bytes < self.floor_bytes
    }

    /// The size of the file at which the floor is just kept.
    pub fn allowed_bytes(&self) -> u64 {
        self.file_bytes.saturating_add(self.free_bytes).saturating_sub(self.floor_bytes)
    }

    /// What is written lies in the write-ahead log and in the file at once.
    pub fn fits(&self, bytes: usize) -> bool {
        self.free_bytes >= UNTOUCHED + 2 * bytes as u64
    }
}

/// On a small disk, history and the floor each get half of what the other files leave.
fn floor(shared_bytes: u64, store_has_reserve: bool) -> u64 {
    (shared_bytes / 2).clamp(if store_has_reserve { LEAST_FLOOR } else { REFILLING_FLOOR }, MOST_FLOOR)
}

pub(super) fn store_has_reserve(folder: &Path) -> bool {
    folder.join(DATABASE_FILE).with_extension("reserve").exists()
}

fn size(path: &Path) -> u64 {
    path.metadata().map_or(0, |file| file.len())
}

/// Deleting goes through the write-ahead log, which needs room. This keeps some back, in step with the file's size.
pub(super) fn keep_reserve(folder: &Path, room: &Room) {
    let (path, step) = (folder.join(RESERVE_FILE), MIB / 2);
    let wanted = if room.file_bytes < MIB { 0 } else { (room.file_bytes / 64).next_multiple_of(step).min(64 * MIB) };
    let has = size(&path);
    if has > 2 * wanted {
        spend_reserve(folder);
    } else if has < wanted && room.fits(wanted as usize) {
        let file = File::options().create(true).write(true).truncate(false).open(&path);
        if file.and_then(|file| FileExt::allocate(&file, wanted)).is_err() {
            tracing::debug!("history could keep no disk space in reserve");
        }
    }
}

/// Whether that made room.
pub(super) fn spend_reserve(folder: &Path) -> bool {
    fs::remove_file(folder.join(RESERVE_FILE)).is_ok()
}

/// A damaged file that was set aside is the oldest history, so it goes first. False where there is none.
pub(super) fn delete_a_damaged_file(folder: &Path) -> bool {
    let deleted = damaged_files(folder).into_iter().find(|path| fs::remove_file(path).is_ok());
    deleted
        .inspect(|path| tracing::warn!("{} was deleted, because the disk is short of room", path.display()))
        .is_some()
}

/// For a cut that is made before there is a recorder.
pub(super) fn mark_cut_short(folder: &Path) {
    File::create(folder.join(CUT_SHORT_FILE)).ok();
}

pub(super) fn take_cut_short_mark(folder: &Path) -> bool {
    fs::remove_file(folder.join(CUT_SHORT_FILE)).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_floor_suits_any_disk() {
        let floors = [3, 12, 100, 1000, 1152, 1_000_000].map(|shared| floor(shared * MIB, true) / MIB);
        assert_eq!(floors, [7, 7, 50, 500, 576, 576]);
        assert_eq!(floor(12 * MIB, false), 13 * MIB);
    }
}
