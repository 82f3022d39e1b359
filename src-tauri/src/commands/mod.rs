//! What the page may ask for, and what of that needs the engineer's PIN.
//!
//! A command's name starts with its file's, which is how it is routed. One that is not listed here as open is guarded.

mod alarms;
mod backup;
mod demo;
mod fleet;
mod history;
mod pin;
mod session;
mod setup;
#[cfg(test)]
mod tests;
mod unattended;
mod view;
mod wizard;

use std::time::Instant;

pub use alarms::notify_desktop;
use floorwatch_engine::alarms::AlarmKey;
use serde::Deserialize;
use serde_json::{Value, json};
use tauri::Manager;
use tauri::ipc::{Invoke, InvokeBody};
pub use wizard::close_wizard;

use crate::session::{Mode, Session};

const OPEN: &[&str] = &[
    // Looking.
    "alarms_history",
    "alarms_list",
    "alarms_one",
    "alarms_routes",
    "alarms_statistics",
    "fleet_alarms",
    "fleet_gateways",
    "fleet_machine",
    "history_range",
    "history_tags",
    "history_trend",
    "history_views",
    "session_status",
    "setup_forms",
    "setup_profiles",
    "unattended_news",
    "unattended_status",
    "view_buffers",
    "view_fleet",
    "view_machine",
    // An operator's work.
    "alarms_acknowledge",
    "alarms_acknowledge_shown",
    "alarms_silence",
    "history_delete_view",
    "history_export",
    "history_export_cancel",
    "history_export_progress",
    "history_save_view",
    // These reach the simulated plant alone.
    "demo_received",
    "demo_set_fault",
    "demo_set_plugged",
    "demo_set_wan",
    "demo_state",
    // The wizard asks these by itself, so they must neither bring up the keypad nor keep an unlock alive. None of them
    // saves anything, or sends anything to a machine.
    "wizard_cancel",
    "wizard_check",
    "wizard_close",
    "wizard_find",
    "wizard_plan_copies",
    "wizard_review",
    "wizard_search",
    "wizard_serial_ports",
    "wizard_stop_trial",
    "wizard_tags",
    "wizard_trial",
    // The way in, and out.
    "pin_lock",
    "pin_status",
    "pin_unlock",
];

pub fn handler() -> impl Fn(Invoke) -> bool {
    |invoke| {
        let session = invoke.message.webview_ref().state::<Session>().inner().clone();
        let arguments =
            if let InvokeBody::Json(arguments) = invoke.message.payload() { arguments } else { &Value::Null };
        if is_open(invoke.message.command(), arguments, &session) || session.pin().admits(Instant::now()) {
            return route(invoke);
        }
        invoke.resolver.reject(json!({"needs_pin": true}));
        true
    }
}

fn is_open(command: &str, arguments: &Value, session: &Session) -> bool {
    match command {
        // A shelf replaces any other hold, so shelving too could bring back an alarm that is out of service.
        "alarms_shelve" | "alarms_release" => {
            let Some((key, engine)) = AlarmKey::deserialize(&arguments["key"]).ok().zip(session.engine()) else {
                return false;
            };
            engine.alarms().one(&key).and_then(|alarm| alarm.hold).is_none_or(|hold| hold.until_ms.is_some())
        }
        // Anyone may start watching the plant. Leaving it for the demo, or starting it anew, is as good as quitting.
        "session_open" => {
            Mode::deserialize(&arguments["mode"]).is_ok_and(|mode| mode == Mode::Plant)
                && session.engine().is_none_or(|engine| engine.demo().is_some())
        }
        _ => OPEN.contains(&command),
    }
}

fn route(invoke: Invoke) -> bool {
    match invoke.message.command().split('_').next() {
        Some("alarms") => alarms::handler()(invoke),
        Some("backup") => backup::handler()(invoke),
        Some("demo") => demo::handler()(invoke),
        Some("fleet") => fleet::handler()(invoke),
        Some("history") => history::handler()(invoke),
        Some("pin") => pin::handler()(invoke),
        Some("session") => session::handler()(invoke),
        Some("setup") => setup::handler()(invoke),
        Some("unattended") => unattended::handler()(invoke),
        Some("view") => view::handler()(invoke),
        Some("wizard") => wizard::handler()(invoke),
        _ => false,
    }
}
