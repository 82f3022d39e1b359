//! `simulate`: the demo plant alone, for a gateway that is set up by hand.

use std::path::PathBuf;
use std::process::ExitCode;

use floorwatch_engine::simulator::{DemoError, PlantServer, ServeOptions};
use floorwatch_engine::stop_signal;

use crate::output::{self, Failure};

#[derive(clap::Args)]
pub struct Args {
    /// The first of a row of loopback ports [default: free ones]
    #[arg(long)]
    port: Option<u16>,
    /// Serve the serial bus on a pseudo-terminal, linked at this path [default: RTU over TCP]
    #[arg(long, value_name = "PATH")]
    serial: Option<PathBuf>,
    /// Start with a fault, such as chiller-1:blocked-strainer; may be repeated
    #[arg(long, value_name = "MACHINE:FAULT", value_parser = machine_and_fault)]
    fault: Vec<(String, String)>,
}

fn machine_and_fault(text: &str) -> Result<(String, String), &'static str> {
    let (machine, fault) = text.split_once(':').ok_or("write the machine, a colon and the fault")?;
    Ok((machine.to_owned(), fault.to_owned()))
}

pub fn run(args: &Args) -> Result<(), ExitCode> {
    output::runtime()?.block_on(async {
        let stop = stop_signal::listen().map_err(|cause| Failure::Outside.because(cause))?;
        let options = ServeOptions { first_port: args.port, serial_link: args.serial.clone() };
        let plant = PlantServer::start(&options).await.map_err(|cause| match cause {
            DemoError::PortRange { .. } => Failure::Input.because(cause),
            _ => Failure::Outside.because(cause),
        })?;
        for (machine, fault) in &args.fault {
            plant.set_fault(machine, fault, true).map_err(|cause| Failure::Input.because(cause))?;
        }
        output::print(plant.site_toml());
        eprintln!("Serving the demo plant on loopback. Save the text above as site.toml. Ctrl-C stops.");
        stop.await;
        Ok(())
    })
}
