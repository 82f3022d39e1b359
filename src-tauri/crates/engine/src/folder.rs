//! Where the data folder is, who may use it, and how its small files are written.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use floorwatch_model::{LoadedSite, SITE_FILE, load_site};
use floorwatch_system::write_whole;

use crate::{StartError, written};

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

/// Whether a gateway has run there, so that another configuration could cost it readings.
pub fn holds_readings(folder: &Path) -> bool {
    [floorwatch_store::DATABASE_FILE, floorwatch_history::HISTORY_FILE].iter().any(|name| folder.join(name).exists())
}

/// Call it before anything else touches `folder`. It makes and changes no file.
pub fn refuse_newer(folder: &Path) -> Result<(), StartError> {
    floorwatch_store::refuse_newer(folder).map_err(|cause| StartError::Storage(cause.into()))?;
    floorwatch_history::refuse_newer(folder).map_err(|cause| StartError::Storage(cause.into()))?;
    let settings = written::read_text(&folder.join(SITE_FILE)).and_then(|text| written::settings(&text));
    let mut versions = settings.into_iter().flatten().filter(|setting| setting.keys == ["version"]);
    // The loader knows which versions it reads, and words the refusal.
    if versions.any(|version| version.text.parse().is_ok_and(|version: u32| version > 1))
        && let LoadedSite { site: None, problems, .. } = load_site(folder)
    {
        return Err(StartError::Configuration(problems));
    }
    Ok(())
}

/// A private file, with its folders. Where letter case does not count, two names can be one file, and the second fails.
pub(crate) fn write_new(folder: &Path, name: &str, contents: &[u8]) -> io::Result<()> {
    let path = folder.join(name);
    fs::create_dir_all(path.parent().unwrap_or(folder))?;
    if path.exists() { Err(io::ErrorKind::AlreadyExists.into()) } else { write_whole(&path, contents, None) }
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
