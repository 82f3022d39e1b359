//! The Modbus driver on real sockets and pseudo-terminals, against the simulator's faulty devices.

mod reading;
mod rig;
