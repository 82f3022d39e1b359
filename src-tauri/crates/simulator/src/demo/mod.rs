//! The demo: the plant on real wires, a broker behind a WAN that can be cut, and a folder that reaches both.

mod broker;
mod error;
mod folder;
mod server;
mod site_file;
mod state;

use std::path::{Path, PathBuf};

pub use broker::Broker;
pub use error::DemoError;
pub use server::{PlantServer, ServeOptions};
pub use state::{DemoFault, DemoMachine, DemoMessage, DemoReceived, DemoState};

const REMOTE_FOLDER: &str = "remote-plant";

/// Runs on the tokio runtime in which it was started, until it is dropped.
pub struct DemoPlant {
    plant: PlantServer,
    broker: Broker,
    _remote_plant: PlantServer,
    remote_folder: PathBuf,
}

impl DemoPlant {
    /// Refuses a folder that holds anything but a demo. It changes nothing, and `start` does the same check.
    pub fn check_folder(folder: &Path) -> Result<(), DemoError> {
        folder::check(folder)
    }

    /// Serves the plant and a broker on free loopback ports, and writes `site.toml` and the profiles.
    pub async fn start(folder: &Path) -> Result<Self, DemoError> {
        let serial_link = Some(folder::prepare(folder)?);
        let plant = PlantServer::start(&ServeOptions { first_port: None, serial_link }).await?;
        let broker = Broker::start().await?;
        folder::write(folder, &site_file::for_demo(broker.wan_port(), plant.devices_toml()), plant.profiles())?;
        let remote_plant = PlantServer::start(&ServeOptions::default()).await?;
        let remote_folder = folder.join(REMOTE_FOLDER);
        folder::prepare(&remote_folder)?;
        folder::write(&remote_folder, &site_file::for_remote(&broker.url(), remote_plant.devices_toml()), Vec::new())?;
        Ok(Self { plant, broker, _remote_plant: remote_plant, remote_folder })
    }

    /// The data folder of a second plant. A gateway that runs on it is watched by the first.
    pub fn remote_folder(&self) -> &Path {
        &self.remote_folder
    }

    pub fn state(&self) -> DemoState {
        DemoState { wan_up: self.broker.wan_is_up(), broker: self.broker.url(), machines: self.plant.machines() }
    }

    /// What the broker has been given.
    pub fn received(&self) -> DemoReceived {
        self.broker.received()
    }

    pub fn set_wan(&self, up: bool) {
        self.broker.set_wan(up);
    }

    pub fn set_plugged(&self, machine: &str, plugged: bool) -> Result<(), DemoError> {
        self.plant.set_plugged(machine, plugged)
    }

    pub fn set_fault(&self, machine: &str, fault: &str, on: bool) -> Result<(), DemoError> {
        self.plant.set_fault(machine, fault, on)
    }
}
