//! Modbus TCP, RTU, and RTU over TCP.
//!
//! A [`bus::Bus`] is one socket or serial port. It lends its [`line`] to one [`unit`] after another, and each unit
//! asks its [`plan`] what to read. All of those are state machines that are told the time; only [`task`] and [`port`]
//! touch the outside world.

mod bus;
mod decode;
mod estimate;
mod line;
mod plan;
mod port;
mod read;
mod task;
#[cfg(test)]
mod tests;
mod timing;
mod unit;
mod wording;

pub(crate) use estimate::plan_report;
pub(crate) use read::Read;
pub(crate) use task::Buses;
