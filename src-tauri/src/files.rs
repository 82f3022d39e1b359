//! Where the window saves and opens files. A path never comes from the page.

use std::path::{Path, PathBuf};
use std::time::Instant;

use floorwatch_engine::pin::PinStatus;
use parking_lot::Mutex;
use tauri::{Manager, Window, Wry};
use tauri_plugin_dialog::{DialogExt, FileDialogBuilder, FilePath};

use crate::session::{Failure, Reply, Session};

static LAST_FOLDER: Mutex<Option<PathBuf>> = Mutex::new(None);

pub struct Kind {
    pub name: &'static str,
    pub extensions: &'static [&'static str],
}

/// `None` where the user cancels.
///
/// While the PIN is locked nobody is asked, and the file goes among the user's documents: the system's dialog can
/// delete and rename any file, the PIN's too.
pub fn choose_new(session: &Session, window: &Window, title: &str, name: &str, kind: &Kind) -> Reply<Option<PathBuf>> {
    let chosen = if matches!(session.pin().status(Instant::now()), PinStatus::Unset | PinStatus::Unlocked) {
        remember(dialog(window, title, kind).set_file_name(name).blocking_save_file())?
    } else {
        let lack = || Failure::new("This user has no home folder to save in. Enter the PIN, and choose a folder.");
        Some(unused_name(&documents(window).ok_or_else(lack)?, name))
    };
    match chosen {
        Some(path) if lies_in(&path, session.plant_folder()) => Err(Failure::new(
            "Nothing is saved into the data folder, where it could replace one of the gateway's files. Choose another.",
        )),
        chosen => Ok(chosen),
    }
}

pub fn choose_existing(window: &Window, title: &str, kind: &Kind) -> Reply<Option<PathBuf>> {
    remember(dialog(window, title, kind).add_filter("All files", &["*"]).blocking_pick_file())
}

fn dialog(window: &Window, title: &str, kind: &Kind) -> FileDialogBuilder<Wry> {
    let dialog = window.dialog().file().set_parent(window).set_title(title).add_filter(kind.name, kind.extensions);
    let last_folder = LAST_FOLDER.lock().clone();
    match last_folder.or_else(|| documents(window)) {
        Some(folder) => dialog.set_directory(folder),
        None => dialog,
    }
}

fn remember(chosen: Option<FilePath>) -> Reply<Option<PathBuf>> {
    let Some(path) = chosen.map(FilePath::into_path).transpose()? else { return Ok(None) };
    *LAST_FOLDER.lock() = path.parent().map(PathBuf::from);
    Ok(Some(path))
}

fn documents(window: &Window) -> Option<PathBuf> {
    [window.path().document_dir(), window.path().home_dir()].into_iter().flatten().find(|folder| folder.is_dir())
}

fn unused_name(folder: &Path, name: &str) -> PathBuf {
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let (mut path, mut copy) = (folder.join(name), 1);
    while path.symlink_metadata().is_ok() {
        copy += 1;
        path = folder.join(format!("{stem}-{copy}.{extension}"));
    }
    path
}

/// By way of a link too.
fn lies_in(path: &Path, folder: &Path) -> bool {
    let Ok(folder) = folder.canonicalize() else { return false };
    path.ancestors().take(2).filter_map(|path| path.canonicalize().ok()).any(|real| real.starts_with(&folder))
}
