//! Quitting, the settings of this PC, and the page's sign of life.

use tauri::ipc::Invoke;
use tauri::{AppHandle, Manager, State};

use crate::session::{Reply, Session};
use crate::unattended::{self, News, ThisPc, Unattended};

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![unattended_news, unattended_status, unattended_start_at_login, unattended_quit]
}

#[tauri::command]
async fn unattended_news(app: AppHandle, session: State<'_, Session>, seen: u64) -> Reply<News> {
    session.blocking(move |_| Ok(app.state::<Unattended>().news(seen))).await
}

#[tauri::command]
async fn unattended_status(app: AppHandle, session: State<'_, Session>) -> Reply<ThisPc> {
    session.blocking(move |_| Ok(app.state::<Unattended>().this_pc(&app))).await
}

#[tauri::command]
async fn unattended_start_at_login(app: AppHandle, session: State<'_, Session>, on: bool) -> Reply<()> {
    session.blocking(move |_| app.state::<Unattended>().start_at_login(on)).await
}

#[tauri::command]
async fn unattended_quit(app: AppHandle, session: State<'_, Session>) -> Reply<()> {
    session
        .blocking(move |_| {
            tracing::info!("quitting, as asked in the window");
            unattended::quit(&app);
            Ok(())
        })
        .await
}
