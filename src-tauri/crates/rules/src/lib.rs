//! Change detection, calculated tags and alarm states, with no I/O and no clock.

pub mod alarms;
mod bus_waits;
mod live;
mod report;

pub use live::LiveValues;
pub use report::{Report, Reporter};
