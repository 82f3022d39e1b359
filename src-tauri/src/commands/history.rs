//! The commands of Trends and of the export dialog.

use std::sync::Arc;

use floorwatch_engine::history::export::{
    self, Control, ExportError, ExportProgress, ExportRequest, ExportSaved, Origin, Running, TimeRange,
};
use floorwatch_engine::history::{MarkedTrend, SavedTrend, TagMatches, TagSearch, TrendQuery};
use parking_lot::Mutex;
use tauri::{State, Window};

use crate::files::{self, Kind};
use crate::session::{Reply, Session};

const CSV: Kind = Kind { name: "CSV", extensions: &["csv"] };

/// The export that is being written. Its dialog is modal, so there is one at most.
static EXPORT: Mutex<Option<Arc<Control>>> = Mutex::new(None);

pub fn handler() -> impl Fn(tauri::ipc::Invoke) -> bool {
    tauri::generate_handler![
        history_trend,
        history_tags,
        history_range,
        history_views,
        history_save_view,
        history_delete_view,
        history_export,
        history_export_progress,
        history_export_cancel,
    ]
}

#[tauri::command]
async fn history_trend(session: State<'_, Session>, query: TrendQuery) -> Reply<MarkedTrend> {
    session.with(move |engine| Ok(engine.history().marked_trend(&query)?)).await
}

#[tauri::command]
async fn history_tags(session: State<'_, Session>, search: TagSearch) -> Reply<TagMatches> {
    session.with(move |engine| Ok(engine.history().archive()?.search(&search)?)).await
}

#[tauri::command]
fn history_range(from: Option<&str>, to: Option<&str>) -> Reply<TimeRange> {
    Ok(TimeRange::parse(from, to)?)
}

#[tauri::command]
async fn history_views(session: State<'_, Session>) -> Reply<Vec<SavedTrend>> {
    session.with(|engine| Ok(engine.history().saved_trends()?)).await
}

#[tauri::command]
async fn history_save_view(session: State<'_, Session>, trend: SavedTrend) -> Reply<()> {
    session.with(move |engine| Ok(engine.history().save_trend(trend)?)).await
}

#[tauri::command]
async fn history_delete_view(session: State<'_, Session>, name: String) -> Reply<()> {
    session.with(move |engine| Ok(engine.history().delete_trend(&name)?)).await
}

/// `None` where the user thought better of it.
#[tauri::command]
async fn history_export(
    session: State<'_, Session>,
    window: Window,
    request: ExportRequest,
) -> Reply<Option<ExportSaved>> {
    let name = request.content.file_name();
    let chosen = session.blocking(move |session| files::choose_new(session, &window, "Save the export", &name, &CSV));
    let Some(path) = chosen.await? else { return Ok(None) };
    let control = Arc::new(Control::default());
    if let Some(abandoned) = EXPORT.lock().replace(control.clone()) {
        abandoned.cancel();
    }
    let ours = control.clone();
    let saved = session
        .with(move |engine| {
            let site = engine.site();
            let running = Running { history: engine.history(), current_values: &|| engine.current_values() };
            let origin = Origin { folder: &site.folder, configured: &site.devices, running: Some(running) };
            match export::save(&origin, &request, &path, &control) {
                Ok(saved) => Ok(Some(saved)),
                Err(ExportError::Cancelled) => Ok(None),
                Err(failure) => Err(failure.into()),
            }
        })
        .await;
    EXPORT.lock().take_if(|running| Arc::ptr_eq(running, &ours));
    saved
}

#[tauri::command]
fn history_export_progress() -> Option<ExportProgress> {
    EXPORT.lock().as_ref().map(|control| control.progress())
}

#[tauri::command]
fn history_export_cancel() {
    EXPORT.lock().iter().for_each(|control| control.cancel());
}
