//! Starts and supervises the gateway; the only API that the app and the command line see.

pub mod backup;
mod calls;
pub mod commission;
mod edit;
mod engine;
mod folder;
mod gateway;
mod grace;
pub mod logging;
mod machine;
mod peers;
pub mod pin;
mod plant;
mod polling;
mod progress;
pub mod stop_signal;
mod supervisor;
pub mod support;
mod trails;
mod troubles;
pub mod view;
mod watch;
mod written;
mod zip_file;

pub use engine::{Engine, StartError};
pub use floorwatch_alarms as alarms;
pub use floorwatch_drivers as drivers;
pub use floorwatch_fleet as fleet;
pub use floorwatch_history as history;
pub use floorwatch_import as import;
pub use floorwatch_model as model;
pub use floorwatch_simulator as simulator;
pub use floorwatch_store as store;
pub use floorwatch_uplink as uplink;
pub use floorwatch_wire as wire;
pub use folder::{default_folder, demo_folder, holds_readings, refuse_newer};
pub use zip_file::SaveError;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
