//! The alarm screens' commands, the notification routes' setup, and desktop notifications.

use std::time::Duration;

use floorwatch_engine::alarms::{
    AlarmFilter, AlarmKey, AlarmPage, AlarmRow, AlarmStatistics, JournalFilter, JournalPage, RouteStatus, Signature,
};
use floorwatch_engine::model::edit::{self, NotifyForm};
use floorwatch_engine::model::{Severity, Stamp};
use serde::Serialize;
use tauri::{AppHandle, Manager, State};
use tauri_plugin_notification::NotificationExt;
use ts_rs::TS;

use super::setup::change;
use crate::secrets::Drafts;
use crate::session::{Reply, Session};

/// Whatever is raised within this time shares one desktop notification.
const DESKTOP_PAUSE: Duration = Duration::from_secs(3);

pub fn handler() -> impl Fn(tauri::ipc::Invoke) -> bool {
    tauri::generate_handler![
        alarms_list,
        alarms_one,
        alarms_history,
        alarms_statistics,
        alarms_acknowledge,
        alarms_acknowledge_shown,
        alarms_shelve,
        alarms_take_out_of_service,
        alarms_release,
        alarms_silence,
        alarms_allow_horn,
        alarms_routes,
        alarms_save_route,
        alarms_remove_route,
        alarms_test_route,
    ]
}

/// Tells the desktop of new alarms while the window is not in front. It does not depend on the page.
pub fn notify_desktop(app: AppHandle, session: Session) -> std::io::Result<()> {
    let watch = move || {
        loop {
            std::thread::sleep(DESKTOP_PAUSE);
            let calls = tauri::async_runtime::block_on(session.with(|engine| Ok(engine.alarms().take_calls())));
            let Ok(Some((worst, count))) = calls else {
                continue;
            };
            if app.get_webview_window("main").is_some_and(|window| window.is_focused().unwrap_or(false)) {
                continue;
            }
            // Names go in the title alone, since some desktops read the body as markup.
            let title = format!("{}: {}", worst.device, worst.title);
            let body = match (count, worst.severity.name()) {
                (1, severity) => format!("A new alarm of {severity} severity."),
                (_, severity) => {
                    format!("The most urgent of {count} new alarms, of {severity} severity.")
                }
            };
            if let Err(fault) = app.notification().builder().title(title).body(body).show() {
                tracing::warn!("the desktop refused a notification: {fault}");
            }
        }
    };
    std::thread::Builder::new().name("desktop-alarms".into()).spawn(watch).map(drop)
}

#[tauri::command]
async fn alarms_list(
    session: State<'_, Session>,
    filter: AlarmFilter,
    offset: usize,
    limit: usize,
) -> Reply<AlarmPage> {
    session.with(move |engine| Ok(engine.alarms().list(&filter, offset, limit))).await
}

#[tauri::command]
async fn alarms_one(session: State<'_, Session>, key: AlarmKey) -> Reply<Option<AlarmRow>> {
    session.with(move |engine| Ok(engine.alarms().one(&key))).await
}

#[tauri::command]
async fn alarms_history(
    session: State<'_, Session>,
    filter: JournalFilter,
    before: Option<u64>,
    limit: usize,
) -> Reply<JournalPage> {
    session.with(move |engine| Ok(engine.alarms().history(&filter, before, limit)?)).await
}

#[tauri::command]
async fn alarms_statistics(session: State<'_, Session>, hours: u32) -> Reply<AlarmStatistics> {
    session.with(move |engine| Ok(engine.alarms().statistics(hours, Stamp::now())?)).await
}

#[tauri::command]
async fn alarms_acknowledge(session: State<'_, Session>, key: AlarmKey, occurrence: u64, by: Signature) -> Reply<()> {
    session.with(move |engine| Ok(engine.alarms().acknowledge(&key, occurrence, &by)?)).await
}

#[tauri::command]
async fn alarms_acknowledge_shown(
    session: State<'_, Session>,
    filter: AlarmFilter,
    as_of: u64,
    by: Signature,
) -> Reply<usize> {
    session.with(move |engine| Ok(engine.alarms().acknowledge_shown(&filter, as_of, &by)?)).await
}

#[tauri::command]
async fn alarms_shelve(session: State<'_, Session>, key: AlarmKey, seconds: u64, by: Signature) -> Reply<()> {
    session.with(move |engine| Ok(engine.alarms().shelve(&key, Duration::from_secs(seconds), &by)?)).await
}

#[tauri::command]
async fn alarms_take_out_of_service(session: State<'_, Session>, key: AlarmKey, by: Signature) -> Reply<()> {
    session.with(move |engine| Ok(engine.alarms().take_out_of_service(&key, &by)?)).await
}

#[tauri::command]
async fn alarms_release(session: State<'_, Session>, key: AlarmKey, by: Signature) -> Reply<()> {
    session.with(move |engine| Ok(engine.alarms().release(&key, &by)?)).await
}

/// The page keeps the horn's settings, and changes them only once this has let it.
#[tauri::command]
fn alarms_allow_horn(level: Option<Severity>, remote: bool) {
    let level = level.map_or("off", Severity::name);
    tracing::info!("the horn is now: {level}; for other gateways' alarms: {}", if remote { "on" } else { "off" });
}

#[tauri::command]
async fn alarms_silence(session: State<'_, Session>, as_of: u64) -> Reply<()> {
    session
        .with(move |engine| {
            engine.alarms().silence(as_of);
            Ok(())
        })
        .await
}

#[derive(Serialize, TS)]
#[ts(export)]
struct RouteView {
    form: NotifyForm,
    /// `None` while the file is refused, and the route is not in use.
    status: Option<RouteStatus>,
}

#[tauri::command]
async fn alarms_routes(session: State<'_, Session>) -> Reply<Vec<RouteView>> {
    session
        .with(|engine| {
            let running = engine.alarms().routes();
            let view = |form: NotifyForm| RouteView {
                status: running.iter().find(|status| status.name == form.name).cloned(),
                form,
            };
            Ok(edit::read_forms(&engine.site().folder)?.notify.into_iter().map(view).collect())
        })
        .await
}

/// `secret` is a new password or webhook address. Without one, the saved one stays.
#[tauri::command]
async fn alarms_save_route(
    session: State<'_, Session>,
    opened: Option<NotifyForm>,
    mut form: NotifyForm,
    secret: Option<String>,
) -> Reply<bool> {
    change(&session, move |folder| {
        let drafts = Drafts::write_for_route(folder, secret.as_deref(), &mut form)?;
        if let Some(opened) = &opened {
            form = edit::rebased_entry(folder, opened, &form)?;
        }
        Ok(edit::save_notify(folder, opened.as_ref().map(|it| &*it.name), &form).map(|()| drafts.keep())?)
    })
    .await
}

#[tauri::command]
async fn alarms_remove_route(session: State<'_, Session>, name: String) -> Reply<bool> {
    change(&session, move |folder| Ok(edit::remove_notify(folder, &name)?)).await
}

#[tauri::command]
async fn alarms_test_route(session: State<'_, Session>, mut form: NotifyForm, secret: Option<String>) -> Reply<()> {
    session
        .with(move |engine| {
            let folder = &engine.site().folder;
            let _new = Drafts::write_for_route(folder, secret.as_deref(), &mut form)?;
            Ok(engine.alarms().send_test(&edit::check_notify(folder, &form)?)?)
        })
        .await
}
