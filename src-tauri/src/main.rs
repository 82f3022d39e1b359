//! The desktop app: a window on the engine, which runs inside it.

#![cfg_attr(not(debug_assertions), windows_subsystem = "windows")]

mod commands;
mod failure;
mod secrets;
mod session;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use floorwatch_engine::{default_folder, demo_folder, logging, stop_signal};
use tauri::{AppHandle, RunEvent};

use crate::session::{Mode, Session};

#[derive(Parser)]
#[command(version, about)]
struct Args {
    /// The data folder, which holds site.toml [default: floorwatch, in this user's data folder]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Run a simulated plant, in a folder of its own (--dir may name an empty one)
    #[arg(long)]
    demo: bool,
}

fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    draw_without_opengl();
    match run(Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("floorwatch: {message}");
            ExitCode::FAILURE
        }
    }
}

/// A panel PC often has no usable GPU, and WebKit's OpenGL path is then slower and larger than its plain one.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "WebKit takes this choice from the environment")]
fn draw_without_opengl() {
    const SWITCH: &str = "WEBKIT_DISABLE_DMABUF_RENDERER";
    if std::env::var_os(SWITCH).is_none() {
        // SAFETY: this runs first in `main`, so no other thread can be reading the environment.
        unsafe { std::env::set_var(SWITCH, "1") };
    }
}

fn run(args: Args) -> Result<(), String> {
    // Tauri would panic here.
    #[cfg(target_os = "linux")]
    gtk::init().map_err(|_| {
        "there is no display to open the window on. Start it from a desktop session, \
         or use `floorwatch-cli run` for the same gateway with no window."
    })?;

    let (mode, session) = match args.dir.map(|dir| std::path::absolute(&dir).unwrap_or(dir)) {
        dir if args.demo => (Mode::Demo, Session::new(default_folder(), dir.unwrap_or_else(demo_folder))),
        dir => (Mode::Plant, Session::new(dir.unwrap_or_else(default_folder), demo_folder())),
    };
    let app = tauri::Builder::default()
        .plugin(tauri_plugin_dialog::init())
        .plugin(tauri_plugin_notification::init())
        .manage(session.clone())
        .invoke_handler(commands::handler())
        .build(tauri::generate_context!())
        .map_err(|cause| format!("the window could not be opened: {cause}"))?;
    quit_on_signal(app.handle().clone(), session.clone())
        .map_err(|cause| format!("cannot listen for a request to stop: {cause}"))?;

    commands::notify_desktop(app.handle().clone(), session.clone())
        .map_err(|cause| format!("the system would not start another thread: {cause}"))?;

    // The first polls overlap the webview's slow start.
    let starting = session.clone();
    tauri::async_runtime::spawn_blocking(move || starting.open(mode));

    app.run(move |_, event| {
        if let RunEvent::Exit = event {
            session.close();
            logging::finish();
        }
    });
    Ok(())
}

fn quit_on_signal(app: AppHandle, session: Session) -> std::io::Result<()> {
    let runtime = tauri::async_runtime::handle();
    let _context = runtime.inner().enter();
    let signal = stop_signal::listen()?;
    runtime.spawn(async move {
        signal.await;
        // Readings are stored first, so that a stuck window cannot cost them.
        let _ = tauri::async_runtime::spawn_blocking(move || session.close()).await;
        app.exit(0);
    });
    Ok(())
}
