//! Backup, restore and the support bundle. They also work where no gateway has started.

use std::path::PathBuf;

use floorwatch_engine::backup::{self, Backup, BackupSaved, RestorePreview};
use floorwatch_engine::support;
use parking_lot::Mutex;
use tauri::ipc::Invoke;
use tauri::{State, Window};

use crate::files::{self, Kind};
use crate::session::{Failure, Mode, Reply, Session};

const ZIP: Kind = Kind { name: "ZIP", extensions: &["zip", "ZIP"] };

/// What was checked and shown is what is restored, even if its stick has been pulled since.
static CHOSEN: Mutex<Option<Backup>> = Mutex::new(None);

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![backup_save, backup_choose, backup_restore, backup_support]
}

fn folder_in_view(session: &Session) -> PathBuf {
    session.engine().map_or_else(|| session.plant_folder().to_owned(), |engine| engine.site().folder.clone())
}

/// `None`, here and below, where the user thought better of it.
#[tauri::command]
async fn backup_save(session: State<'_, Session>, window: Window, with_secrets: bool) -> Reply<Option<BackupSaved>> {
    session
        .blocking(move |session| {
            let folder = folder_in_view(session);
            let path = files::choose_new(session, &window, "Save the backup", &backup::file_name(&folder), &ZIP)?;
            Ok(path.map(|path| backup::save(&folder, &path, with_secrets)).transpose()?)
        })
        .await
}

#[tauri::command]
async fn backup_choose(session: State<'_, Session>, window: Window) -> Reply<Option<RestorePreview>> {
    session.refuse_in_demo()?;
    session
        .blocking(move |session| {
            *CHOSEN.lock() = None;
            let Some(path) = files::choose_existing(&window, "Restore a backup", &ZIP)? else { return Ok(None) };
            let backup = Backup::read(&path)?;
            let preview = backup.preview(session.plant_folder())?;
            *CHOSEN.lock() = Some(backup);
            Ok(Some(preview))
        })
        .await
}

/// Gives the file that keeps what was replaced. A running gateway has taken the backup up when this returns.
#[tauri::command]
async fn backup_restore(session: State<'_, Session>) -> Reply<Option<String>> {
    session.refuse_in_demo()?;
    session
        .blocking(|session| {
            let mut chosen = CHOSEN.lock();
            let backup = chosen.as_ref().ok_or_else(|| Failure::new("Choose a backup first."))?;
            let kept = backup.restore(session.plant_folder())?;
            *chosen = None;
            // A reload spares the machines that are unchanged, but turns down a backup with a mistake in a running one.
            if session.engine().inspect(|engine| engine.reload()).is_some_and(|engine| engine.overview().edit_refused) {
                session.open(Mode::Plant);
            }
            Ok(kept.map(|path| path.display().to_string()))
        })
        .await
}

/// Gives the bundle's path.
#[tauri::command]
async fn backup_support(session: State<'_, Session>, window: Window) -> Reply<Option<String>> {
    session
        .blocking(move |session| {
            let (folder, title) = (folder_in_view(session), "Save the support bundle");
            let Some(path) = files::choose_new(session, &window, title, &support::file_name(&folder), &ZIP)? else {
                return Ok(None);
            };
            support::save(&folder, session.engine().as_deref(), &path)?;
            Ok(Some(path.display().to_string()))
        })
        .await
}
