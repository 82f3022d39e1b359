//! The window, as GTK and WebKit have it.

use gtk::prelude::{GtkWindowExt, WidgetExt};
use tauri::WebviewWindow;
use webkit2gtk::{WebProcessTerminationReason, WebViewExt};

pub fn watch(window: &WebviewWindow, crashed: impl Fn() + Send + 'static) -> tauri::Result<()> {
    window.with_webview(|webview| {
        webview.inner().connect_web_process_terminated(move |_, reason| {
            if reason != WebProcessTerminationReason::TerminatedByApi {
                crashed();
            }
        });
    })
}

pub fn end_process(window: &WebviewWindow) -> tauri::Result<()> {
    window.with_webview(|webview| webview.inner().terminate_web_process())
}

pub fn hide(window: &WebviewWindow) -> tauri::Result<()> {
    window.hide()
}

/// Tauri's `set_focus` passes over a window that was hidden or minimized a moment ago.
pub fn raise(window: &WebviewWindow) -> tauri::Result<()> {
    let shown = window.clone();
    window.run_on_main_thread(move || {
        if let Ok(window) = shown.gtk_window() {
            window.show_all();
            window.deiconify();
            window.present();
        }
    })
}

/// Full screen is a request to the window manager, and a kiosk may run with none.
pub fn fill_screen(window: &WebviewWindow) -> tauri::Result<()> {
    let Some(monitor) = window.available_monitors()?.into_iter().next() else { return Ok(()) };
    window.set_position(*monitor.position())?;
    window.set_size(*monitor.size())
}
