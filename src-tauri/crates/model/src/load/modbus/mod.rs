//! The keys of the three Modbus protocols.

mod address;
mod buses;
mod link;

pub use address::{BYTE_ORDERS, Conventions, read_address};
pub use buses::Buses;
pub use link::{LinkKeys, Widest};

/// The most registers that one request can carry.
const MAX_REQUEST_REGISTERS: u16 = 125;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Tcp,
    RtuOverTcp,
    Serial,
}
