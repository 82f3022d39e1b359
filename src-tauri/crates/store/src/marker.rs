//! Tells a data folder that was copied from one that has only been restarted.
//!
//! A copy holds the numbers of the moment at which it was made, and later ones may have been sent since.
//! `floorwatch.id` is an empty file that is never changed. The database remembers the times that the file system gave
//! it, which no copy keeps.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use floorwatch_system::{fingerprint, looks_restored};

use crate::database::DATABASE_FILE;
use crate::mirror;

pub(crate) struct Marker {
    /// `None` where the file cannot be made, or the file system keeps no such times.
    pub fingerprint: Option<String>,
    /// A tool such as rsync passes over a file that has not changed, but not over the ledger's copy.
    mirror_was_restored: bool,
    pub new_epoch_is_asked: bool,
}

impl Marker {
    /// Makes the file if it is missing.
    pub fn beside(database: &Path) -> Self {
        let path = database.with_extension("id");
        if !path.exists() {
            let _ = File::create(&path);
        }
        Self {
            fingerprint: fingerprint(&path),
            mirror_was_restored: looks_restored(&mirror::path_beside(database)),
            new_epoch_is_asked: request_beside(database).exists(),
        }
    }

    /// A database from before there were markers remembers none, and is taken to be no copy.
    pub fn shows_a_copy(&self, remembered: Option<&String>) -> bool {
        remembered.is_some() && (remembered != self.fingerprint.as_ref() || self.mirror_was_restored)
    }
}

/// For a folder that has gone back in time unseen, as in a snapshot of the whole disk. It acts at the next start.
pub fn request_new_epoch(folder: &Path) -> io::Result<()> {
    floorwatch_system::write_whole(&request_beside(&folder.join(DATABASE_FILE)), b"", None)
}

/// An empty file needs no room, so this works on a full disk.
pub(crate) fn remember_request(database: &Path) {
    let _ = File::create(request_beside(database));
}

/// Call it once the new epoch is on disk.
pub(crate) fn forget_request(database: &Path) {
    let _ = fs::remove_file(request_beside(database));
}

fn request_beside(database: &Path) -> PathBuf {
    database.with_extension("new-epoch")
}
