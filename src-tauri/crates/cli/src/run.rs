//! `run`: the gateway, with no window.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use floorwatch_engine::view::{FleetQuery, LinkState, LiveValue, Tile};
use floorwatch_engine::{Engine, StartError, default_folder, demo_folder, logging, stop_signal};

use crate::output::{self, Failure, counted};

const STATUS_INTERVAL: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Args {
    /// Run a simulated plant and a broker on loopback, in a folder of their own, and print live status
    #[arg(long)]
    demo: bool,
}

pub fn run(folder: Option<PathBuf>, args: &Args) -> Result<(), ExitCode> {
    let folder = folder.unwrap_or_else(if args.demo { demo_folder } else { default_folder });
    let runtime = output::runtime()?;
    let stop = runtime.block_on(async { stop_signal::listen() }).map_err(|cause| Failure::Outside.because(cause))?;
    logging::start(&folder, true);
    let started = if args.demo { Engine::start_demo(&folder) } else { Engine::start(&folder) };
    let engine = started.map(Arc::new).inspect_err(|_| logging::finish()).map_err(|cause| match cause {
        StartError::Configuration(problems) => {
            output::show_problems(&problems);
            Failure::Input.into()
        }
        StartError::Thread(_) => Failure::Outside.because(cause),
        _ => Failure::Input.because(cause),
    })?;
    #[cfg(unix)]
    crate::systemd::report_while_running(&engine);
    runtime.block_on(async {
        tokio::select! {
            () = stop => {}
            () = print_status(&engine), if args.demo => {}
        }
    });
    #[cfg(unix)]
    crate::systemd::report_stopping();
    engine.stop();
    logging::finish();
    Ok(())
}

async fn print_status(engine: &Engine) {
    let query = FleetQuery { search: String::new(), attention_first: false, offset: 0, limit: usize::MAX };
    loop {
        tokio::time::sleep(STATUS_INTERVAL).await;
        let overview = engine.overview();
        let received = engine.demo().map_or(0, |plant| plant.received().messages);
        output::print(format!(
            "\nDEMO, simulated plant: {} of {} machines up, {} active, {} at the broker. Ctrl-C stops.\n{}",
            overview.devices_up,
            overview.devices_total,
            counted(overview.alarms.active, "alarm"),
            counted(received as usize, "message"),
            output::table(2, engine.fleet(&query).tiles.iter().map(tile_row)),
        ));
    }
}

fn tile_row(tile: &Tile) -> [String; 5] {
    let state = match (tile.summary.link, tile.summary.running) {
        (LinkState::Up, Some(true)) => "running",
        (LinkState::Up, Some(false)) => "stopped",
        (LinkState::Up, None) => "connected",
        _ => "no link",
    };
    let value = |place: usize| tile.values.get(place).map(value_text).unwrap_or_default();
    [tile.summary.name.clone(), state.to_owned(), value(0), value(1), value(2)]
}

fn value_text(value: &LiveValue) -> String {
    match (value.quality.is_good(), value.stale) {
        (true, false) => {
            format!("{} {} {}", value.name, value.elements.join(" "), value.unit.as_deref().unwrap_or_default())
        }
        (true, true) => format!("{} (stale)", value.name),
        (false, _) => format!("{} ({})", value.name, value.quality.name()),
    }
}
