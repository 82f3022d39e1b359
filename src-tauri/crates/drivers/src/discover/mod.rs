//! What finding and trying out a device needs of the wire. Like the drivers, it can only read.

#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod probe;
mod serial_ports;
mod targets;
mod wire;

pub use probe::{ModbusIdentity, ModbusProbe, ProbeFailure};
pub use serial_ports::{SerialPortChoice, same_address, serial_ports};
pub use targets::{MAX_HOSTS, Target, TargetError, parse_targets};

pub use crate::modbus::decode::{cell as register_cell, text as register_text};
pub use crate::modbus::same_wire;
