//! The demo's controls. They act on the simulated plant, and reach no real machine.

use floorwatch_engine::Engine;
use floorwatch_engine::simulator::{DemoPlant, DemoReceived, DemoState};
use tauri::State;
use tauri::ipc::Invoke;

use crate::session::{Failure, Reply, Session};

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![demo_state, demo_received, demo_set_wan, demo_set_plugged, demo_set_fault]
}

fn plant(engine: &Engine) -> Reply<&DemoPlant> {
    engine.demo().ok_or_else(|| Failure::new("The demo is not running."))
}

#[tauri::command]
async fn demo_state(session: State<'_, Session>) -> Reply<DemoState> {
    session.with(|engine| Ok(plant(engine)?.state())).await
}

#[tauri::command]
async fn demo_received(session: State<'_, Session>) -> Reply<DemoReceived> {
    session.with(|engine| Ok(plant(engine)?.received())).await
}

#[tauri::command]
async fn demo_set_wan(session: State<'_, Session>, up: bool) -> Reply<()> {
    session.with(move |engine| plant(engine).map(|plant| plant.set_wan(up))).await
}

#[tauri::command]
async fn demo_set_plugged(session: State<'_, Session>, machine: String, plugged: bool) -> Reply<()> {
    session.with(move |engine| Ok(plant(engine)?.set_plugged(&machine, plugged)?)).await
}

#[tauri::command]
async fn demo_set_fault(session: State<'_, Session>, machine: String, fault: String, on: bool) -> Reply<()> {
    session.with(move |engine| Ok(plant(engine)?.set_fault(&machine, &fault, on)?)).await
}
