//! The Modbus driver on real sockets and pseudo-terminals, against the simulator's faulty devices.

mod connections;
mod plans;
mod reading;
mod refusals;
mod replies;
mod rig;
#[cfg(unix)]
mod serial;
