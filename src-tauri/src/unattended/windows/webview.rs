//! The window, as WebView2 has it.

use tauri::{Webview, WebviewWindow, WindowEvent};
use webview2_com::Microsoft::Web::WebView2::Win32::{
    COREWEBVIEW2_PROCESS_FAILED_KIND, COREWEBVIEW2_PROCESS_FAILED_KIND_BROWSER_PROCESS_EXITED as BROWSER_EXITED,
    COREWEBVIEW2_PROCESS_FAILED_KIND_RENDER_PROCESS_EXITED as RENDERER_EXITED,
};
use webview2_com::ProcessFailedEventHandler;

#[allow(unsafe_code, reason = "Tauri does not pass on WebView2's failures")]
pub fn watch(window: &WebviewWindow, crashed: impl Fn() + Send + 'static) -> tauri::Result<()> {
    let resized = window.clone();
    window.on_window_event(move |event| {
        if let WindowEvent::Resized(_) | WindowEvent::Focused(true) = event {
            let is_away = resized.is_minimized().unwrap_or(false) || !resized.is_visible().unwrap_or(true);
            let _ = if is_away { page(&resized).hide() } else { page(&resized).show() };
        }
    });
    window.with_webview(|webview| {
        let handler = ProcessFailedEventHandler::create(Box::new(move |_, failure| {
            let Some(failure) = failure else { return Ok(()) };
            let mut kind = COREWEBVIEW2_PROCESS_FAILED_KIND::default();
            // SAFETY: `kind` outlives the call that fills it.
            unsafe { failure.ProcessFailedKind(&mut kind) }?;
            // WebView2 restarts its other processes itself.
            if kind == BROWSER_EXITED || kind == RENDERER_EXITED {
                crashed();
            }
            Ok(())
        }));
        // SAFETY: this is the webview's own thread, and the webview keeps its own reference to the handler.
        let added =
            unsafe { webview.controller().CoreWebView2().and_then(|it| it.add_ProcessFailed(&handler, &mut 0)) };
        if let Err(cause) = added {
            tracing::warn!("a crash of the window's page will be noticed only by its silence: {cause}");
        }
    })
}

/// WebView2 goes on drawing in a hidden or minimized window until it is hidden itself.
fn page(window: &WebviewWindow) -> &Webview {
    window.as_ref()
}

pub fn hide(window: &WebviewWindow) -> tauri::Result<()> {
    window.hide()?;
    page(window).hide()
}

pub fn raise(window: &WebviewWindow) -> tauri::Result<()> {
    window.show()?;
    window.unminimize()?;
    page(window).show()?;
    window.set_focus()
}
