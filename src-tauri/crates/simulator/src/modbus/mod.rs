//! Modbus devices that misbehave on request.
//!
//! A [`Bus`] holds the [`Unit`]s, the faults and the log. A [`TcpServer`] or a `SerialServer` puts it on a wire.

mod bus;
mod faults;
mod frame;
#[cfg(unix)]
mod serial;
mod session;
mod tcp;
mod unit;

pub use bus::{Bus, Request};
pub use faults::{LinkFaults, Refusal, ReplyFault, UnitFaults};
pub use frame::Framing;
#[cfg(unix)]
pub use serial::SerialServer;
pub use session::Timing;
pub use tcp::TcpServer;
pub use unit::{Table, Unit};
