//! The demo plant, and faulty devices for tests. Everything listens on loopback only.
//!
//! Nothing here is shared with the drivers, so that a mistake in one cannot hide the same mistake in the other.

mod demo;
mod listener;
pub mod logix;
pub mod modbus;
mod plant;

pub use demo::{
    Broker, DemoError, DemoFault, DemoMachine, DemoMessage, DemoPlant, DemoReceived, DemoState, PlantServer,
    ServeOptions,
};
pub use listener::StalledPort;
pub use plant::{Machine, PlantModel, Signal};
