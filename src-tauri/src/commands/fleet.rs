//! Other gateways: their list, machines and alarms, and the settings for watching and standing by.

use floorwatch_engine::model::edit::{self, FleetForm, StandbyForm};
use floorwatch_engine::view::{Gateways, RemoteAlarmPage, RemoteAlarmQuery, RemoteQuery, RemoteView};
use tauri::State;
use tauri::ipc::Invoke;

use super::setup::change;
use crate::session::{Reply, Session};

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![
        fleet_gateways,
        fleet_machine,
        fleet_alarms,
        fleet_forget,
        fleet_save_watching,
        fleet_save_standby,
    ]
}

#[tauri::command]
async fn fleet_gateways(session: State<'_, Session>) -> Reply<Option<Gateways>> {
    session.with(|engine| Ok(engine.gateways())).await
}

#[tauri::command]
async fn fleet_machine(session: State<'_, Session>, query: RemoteQuery) -> Reply<Option<RemoteView>> {
    session.with(move |engine| Ok(engine.remote_machine(&query))).await
}

#[tauri::command]
async fn fleet_alarms(session: State<'_, Session>, query: RemoteAlarmQuery) -> Reply<RemoteAlarmPage> {
    session.with(move |engine| Ok(engine.remote_alarms(&query))).await
}

#[tauri::command]
async fn fleet_forget(session: State<'_, Session>, id: String) -> Reply<()> {
    session.with(move |engine| Ok(engine.forget_gateway(&id)?)).await
}

#[tauri::command]
async fn fleet_save_watching(
    session: State<'_, Session>,
    opened: Option<FleetForm>,
    form: Option<FleetForm>,
) -> Reply<bool> {
    change(&session, move |folder| {
        let form = edit::rebased(&opened, &form, &edit::read_forms(folder)?.fleet)?;
        Ok(edit::set_fleet(folder, form.as_ref())?)
    })
    .await
}

#[tauri::command]
async fn fleet_save_standby(
    session: State<'_, Session>,
    opened: Option<StandbyForm>,
    form: Option<StandbyForm>,
) -> Reply<bool> {
    change(&session, move |folder| {
        let form = edit::rebased(&opened, &form, &edit::read_forms(folder)?.standby)?;
        Ok(edit::set_standby(folder, form.as_ref())?)
    })
    .await
}
