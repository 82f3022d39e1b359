//! Where the data folder is, and the lock that keeps a second gateway out of it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use crate::StartError;

/// The platform's data folder for this user. It is the local one on Windows, since SQLite must not roam.
pub fn default_folder() -> PathBuf {
    beside_user_data("floorwatch")
}

/// Apart from the real folder, so that simulated readings never mix with a plant's.
pub fn demo_folder() -> PathBuf {
    beside_user_data("floorwatch-demo")
}

fn beside_user_data(name: &str) -> PathBuf {
    dirs::data_local_dir().unwrap_or_default().join(name)
}

/// The system releases the lock when the process ends, so a crash leaves none behind.
#[derive(Debug)]
pub(crate) struct FolderLock {
    _file: File,
}

impl FolderLock {
    pub(crate) fn take(folder: &Path) -> Result<Self, StartError> {
        let unusable = |cause| StartError::Folder { folder: folder.to_owned(), cause };
        let file =
            File::options().create(true).write(true).truncate(false).open(folder.join("lock")).map_err(unusable)?;
        match file.try_lock() {
            Ok(()) => Ok(Self { _file: file }),
            Err(TryLockError::WouldBlock) => Err(StartError::InUse { folder: folder.to_owned() }),
            Err(TryLockError::Error(cause)) => Err(unusable(cause)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_has_one_holder_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let first = FolderLock::take(folder.path()).unwrap();
        assert!(matches!(FolderLock::take(folder.path()), Err(StartError::InUse { .. })));
        drop(first);
        assert!(FolderLock::take(folder.path()).is_ok());
    }
}
