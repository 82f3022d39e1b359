//! What running unattended takes on a Linux desktop.

pub mod login;
mod logout;
pub mod tray;
pub mod webview;

pub use logout::quit_at_logout;

/// Call it on the main thread.
fn is_x11() -> bool {
    use gtk::prelude::ObjectExt;
    gtk::gdk::Display::default().is_some_and(|display| display.type_().name() == "GdkX11Display")
}
