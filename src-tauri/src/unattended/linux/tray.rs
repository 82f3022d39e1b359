//! Whether there is a tray at all. The icon's library accepts an icon either way.

use std::ffi::CString;
use std::sync::mpsc::channel;
use std::time::Duration;

use gtk::gio::{self, BusType, Cancellable, DBusCallFlags};
use gtk::glib::Variant;
use gtk::prelude::ToVariant;
use tauri::AppHandle;
use tauri::tray::TrayIcon;
use x11_dl::xlib::{False, Xlib};

const LIBRARIES: [&str; 2] = ["libayatana-appindicator3.so.1", "libappindicator3.so.1"];
const WATCHER: &str = "org.kde.StatusNotifierWatcher";

/// Tauri loads it at first use, and panics if it cannot.
#[allow(unsafe_code, reason = "loading a library runs its code")]
pub fn has_library() -> bool {
    // SAFETY: these are the libraries that Tauri is about to load, and the one that is found stays loaded.
    LIBRARIES.iter().any(|name| unsafe { libloading::Library::new(*name) }.map(std::mem::forget).is_ok())
}

pub fn exists(app: &AppHandle) -> bool {
    // Where a watcher runs, the library gives the icon to it alone.
    has_status_notifier_host().unwrap_or_else(|| {
        let (sender, answer) = channel();
        let asked = app.run_on_main_thread(move || sender.send(has_xembed_tray()).unwrap_or_default());
        asked.is_ok() && answer.recv_timeout(Duration::from_secs(10)).unwrap_or(false)
    })
}

/// `None` where no watcher answers.
fn has_status_notifier_host() -> Option<bool> {
    let bus = gio::bus_get_sync(BusType::Session, Cancellable::NONE).ok()?;
    let reply = bus.call_sync(
        Some(WATCHER),
        "/StatusNotifierWatcher",
        "org.freedesktop.DBus.Properties",
        "Get",
        Some(&(WATCHER, "IsStatusNotifierHostRegistered").to_variant()),
        None,
        DBusCallFlags::NO_AUTO_START,
        2000,
        Cancellable::NONE,
    );
    reply.ok()?.get::<(Variant,)>()?.0.get()
}

#[allow(unsafe_code, reason = "GDK names a selection's owner only if it is a window of this process")]
fn has_xembed_tray() -> bool {
    let Some(xlib) = super::is_x11().then(Xlib::open).and_then(Result::ok) else { return false };
    // SAFETY: the connection is checked for null, used by this thread alone, and closed last. The name outlives its call.
    unsafe {
        let display = (xlib.XOpenDisplay)(std::ptr::null());
        if display.is_null() {
            return false;
        }
        let name = CString::new(format!("_NET_SYSTEM_TRAY_S{}", (xlib.XDefaultScreen)(display))).unwrap_or_default();
        let owner = (xlib.XGetSelectionOwner)(display, (xlib.XInternAtom)(display, name.as_ptr(), False));
        (xlib.XCloseDisplay)(display);
        owner != 0
    }
}

/// An indicator has no tooltip, and trays show its title as one. Tauri sets neither.
#[allow(unsafe_code, reason = "the indicator is given only as a pointer")]
pub fn set_tooltip(icon: &TrayIcon, text: String) -> tauri::Result<()> {
    icon.with_inner_tray_icon(move |icon| {
        // SAFETY: the pointer is valid while `icon` is. The copy is a handle to the same object, and is never dropped.
        let mut indicator = std::mem::ManuallyDrop::new(unsafe { icon.app_indicator().read() });
        indicator.set_title(&text);
    })
}
