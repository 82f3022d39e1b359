//! The site file and profiles. Everything here has been checked, so the rest of the gateway can rely on it.

mod alarm;
mod link;
mod notify;
mod problem;
mod profile;
mod site;
mod uplink;

pub use alarm::*;
pub use link::*;
pub use notify::*;
pub use problem::*;
pub use profile::*;
pub use site::*;
pub use uplink::*;
