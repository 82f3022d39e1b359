//! Snapshots for the Fleet, Machine and Buffer screens.

use floorwatch_engine::view::{Buffers, Fleet, FleetQuery, MachineQuery, MachineView};
use tauri::State;
use tauri::ipc::Invoke;

use crate::session::{Reply, Session};

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![view_fleet, view_machine, view_buffers]
}

#[tauri::command]
async fn view_fleet(session: State<'_, Session>, query: FleetQuery) -> Reply<Fleet> {
    session.with(move |engine| Ok(engine.fleet(&query))).await
}

#[tauri::command]
async fn view_machine(session: State<'_, Session>, query: MachineQuery) -> Reply<Option<MachineView>> {
    session.with(move |engine| Ok(engine.machine(&query))).await
}

#[tauri::command]
async fn view_buffers(session: State<'_, Session>) -> Reply<Buffers> {
    session.with(|engine| Ok(engine.buffers())).await
}
