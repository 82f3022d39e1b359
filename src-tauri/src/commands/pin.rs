//! The engineer's PIN. It is the plant's, so it holds in the demo too, whose wizard reaches the real network.

use std::time::Instant;

use floorwatch_engine::pin::PinStatus;
use tauri::State;
use tauri::ipc::Invoke;

use crate::session::{Reply, Session};

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![pin_status, pin_unlock, pin_lock, pin_in_use, pin_set, pin_remove]
}

#[tauri::command]
async fn pin_status(session: State<'_, Session>) -> Reply<PinStatus> {
    session.blocking(|session| Ok(session.pin().status(Instant::now()))).await
}

#[tauri::command]
async fn pin_unlock(session: State<'_, Session>, pin: String) -> Reply<()> {
    session.blocking(move |session| Ok(session.pin().unlock(&pin, Instant::now())?)).await
}

#[tauri::command]
fn pin_lock(session: State<'_, Session>) {
    session.pin().lock();
}

/// Being admitted is all that it does: that keeps an unlock alive while a long form is filled in.
#[tauri::command]
fn pin_in_use() {}

#[tauri::command]
async fn pin_set(session: State<'_, Session>, pin: String) -> Reply<()> {
    session.refuse_in_demo()?;
    session.blocking(move |session| Ok(session.pin().set(&pin, Instant::now())?)).await
}

#[tauri::command]
async fn pin_remove(session: State<'_, Session>) -> Reply<()> {
    session.refuse_in_demo()?;
    session.blocking(|session| Ok(session.pin().remove()?)).await
}
