//! Tells systemd that the gateway is ready, alive or stopping. With no systemd, it does nothing.

use std::sync::{Arc, Weak};
use std::time::Duration;

use floorwatch_engine::Engine;
use floorwatch_engine::view::Pulse;
use sd_notify::NotifyState;

use crate::output::counted;

const LONGEST_PAUSE: Duration = Duration::from_secs(10);

pub fn report_while_running(engine: &Arc<Engine>) {
    if std::env::var_os("NOTIFY_SOCKET").is_none() {
        return;
    }
    notify(&[NotifyState::Ready]);
    let pause = sd_notify::watchdog_enabled().map_or(LONGEST_PAUSE, |limit| LONGEST_PAUSE.min(limit / 4));
    let engine = Arc::downgrade(engine);
    // A thread of its own, so that a pulse which never comes leaves the request to stop heard.
    let reporting = std::thread::Builder::new().name("watchdog".to_owned()).spawn(move || feed(&engine, pause));
    if let Err(cause) = reporting {
        eprintln!("warning: systemd's watchdog cannot be fed, so it will restart the gateway: {cause}");
    }
}

pub fn report_stopping() {
    notify(&[NotifyState::Stopping, NotifyState::Status("")]);
}

fn feed(engine: &Weak<Engine>, pause: Duration) {
    while let Some(pulse) = engine.upgrade().and_then(|engine| engine.pulse()) {
        notify(&[NotifyState::Watchdog, NotifyState::Status(&status(&pulse))]);
        std::thread::sleep(pause);
    }
}

fn status(pulse: &Pulse) -> String {
    let (machines, alarms) = (counted(pulse.devices_total, "machine"), counted(pulse.active_alarms, "alarm"));
    format!("{} of {machines} up, {alarms} active", pulse.devices_up)
}

fn notify(state: &[NotifyState]) {
    if let Err(cause) = sd_notify::notify(state) {
        eprintln!("warning: systemd could not be told the gateway's state: {cause}");
    }
}
