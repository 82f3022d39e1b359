//! Running for months with nobody at the PC: the tray, a window that comes back, and quitting only on purpose.

mod awake;
mod icon;
mod instance;
#[cfg(target_os = "linux")]
mod linux;
mod login;
mod news;
mod quit;
mod standing;
mod tray;
mod watch;
mod watchdog;
mod window;
#[cfg(windows)]
mod windows;

use std::error::Error;
use std::sync::atomic::AtomicBool;

use serde::Serialize;
use tauri::{AppHandle, Manager};
use ts_rs::TS;

pub use self::instance::Instance;
#[cfg(target_os = "linux")]
use self::linux as platform;
pub use self::news::News;
pub use self::quit::quit;
#[cfg(windows)]
use self::windows as platform;
use crate::session::{Failure, Mode, Reply, Session};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Window,
    Minimized,
    Kiosk,
}

pub struct Unattended {
    presence: Presence,
    page: news::Page,
    awake: awake::Awake,
    login: login::Login,
    /// The window is hidden, so that only the tray leads back to it.
    in_tray: AtomicBool,
    quitting: AtomicBool,
}

/// What Setup shows of this PC.
#[derive(Serialize, TS)]
#[ts(export)]
pub struct ThisPc {
    kiosk: bool,
    tray: bool,
    login: login::LoginStatus,
    sleep: awake::Hold,
    /// Only a kiosk keeps the display on.
    display: Option<awake::Hold>,
}

/// Starts the gateway in `mode`, opens the window and the tray, and keeps watch over them. Call it on the main thread.
pub fn start(app: &AppHandle, instance: Instance, mode: Mode, presence: Presence) -> Result<(), Box<dyn Error>> {
    let login = login::Login::new(app.state::<Session>().plant_folder(), presence)?;
    app.manage(Unattended {
        presence,
        page: news::Page::default(),
        awake: awake::Awake::default(),
        login,
        in_tray: AtomicBool::new(false),
        quitting: AtomicBool::new(false),
    });
    quit::when_the_system_asks(app)?;

    // The first polls overlap the webview's slow start.
    let starting = app.clone();
    tauri::async_runtime::spawn_blocking(move || {
        starting.state::<Session>().open(mode);
        starting.state::<Unattended>().awake.start(presence == Presence::Kiosk);
    });

    let tray = tray::Tray::new(app, &instance.icon_folder());
    window::open(app, presence)?;
    Ok(watch::start(app.clone(), instance, tray)?)
}

impl Unattended {
    /// The page's sign of life. It blocks until there is something after `seen`, or for a few seconds.
    pub fn news(&self, seen: u64) -> News {
        self.page.news(seen)
    }

    pub fn this_pc(&self, app: &AppHandle) -> ThisPc {
        let (kiosk, holds) = (self.presence == Presence::Kiosk, self.awake.holds());
        ThisPc {
            kiosk,
            tray: tray::is_shown(app),
            login: self.login.status(),
            sleep: holds.sleep,
            display: kiosk.then_some(holds.display),
        }
    }

    pub fn start_at_login(&self, on: bool) -> Reply<()> {
        self.login
            .set(on)
            .map_err(|cause| Failure::new(format!("{} cannot be changed: {cause}.", platform::login::place())))
    }
}
