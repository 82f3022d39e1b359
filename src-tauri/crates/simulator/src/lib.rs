//! The demo plant, and faulty devices for tests. Everything listens on loopback only.
//!
//! Nothing here is shared with the drivers, so that a mistake in one cannot hide the same mistake in the other.

mod listener;
pub mod modbus;

pub use listener::StalledPort;
