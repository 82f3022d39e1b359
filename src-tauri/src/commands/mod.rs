//! What the page may ask for. A command's name starts with its file's, which is how it is routed.

mod alarms;
mod demo;
mod fleet;
mod history;
mod session;
mod setup;
mod unattended;
mod view;
mod wizard;

pub use alarms::notify_desktop;
use tauri::ipc::Invoke;

pub fn handler() -> impl Fn(Invoke) -> bool {
    |invoke| match invoke.message.command().split('_').next() {
        Some("alarms") => alarms::handler()(invoke),
        Some("demo") => demo::handler()(invoke),
        Some("fleet") => fleet::handler()(invoke),
        Some("history") => history::handler()(invoke),
        Some("session") => session::handler()(invoke),
        Some("setup") => setup::handler()(invoke),
        Some("unattended") => unattended::handler()(invoke),
        Some("view") => view::handler()(invoke),
        Some("wizard") => wizard::handler()(invoke),
        _ => false,
    }
}
