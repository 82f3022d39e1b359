//! Starting, and moving between the plant and the demo.

use tauri::State;
use tauri::ipc::Invoke;

use crate::session::{Mode, Reply, Session, SessionStatus};

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![session_status, session_open]
}

#[tauri::command]
async fn session_status(session: State<'_, Session>) -> Reply<SessionStatus> {
    session.blocking(|session| Ok(session.status())).await
}

#[tauri::command]
async fn session_open(session: State<'_, Session>, mode: Mode) -> Reply<()> {
    session
        .blocking(move |session| {
            session.open(mode);
            Ok(())
        })
        .await
}
