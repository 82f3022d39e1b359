//! What running unattended takes on Windows.

pub mod login;
pub mod webview;

pub mod tray {
    use tauri::AppHandle;
    use tauri::tray::TrayIcon;

    pub fn has_library() -> bool {
        true
    }

    /// The task bar has one. Under a shell with no task bar, a second launch still shows the window.
    pub fn exists(_: &AppHandle) -> bool {
        true
    }

    pub fn set_tooltip(icon: &TrayIcon, text: String) -> tauri::Result<()> {
        icon.set_tooltip(Some(text))
    }
}
