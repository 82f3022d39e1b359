//! The site file and profiles. Everything here has been checked, so the rest of the gateway can rely on it.

mod alarm;
mod ethernet_ip;
mod fleet;
mod identify;
mod link;
mod notify;
mod opcua;
mod problem;
mod profile;
mod site;
mod uplink;

pub use alarm::*;
pub use ethernet_ip::*;
pub use fleet::*;
pub use identify::*;
pub use link::*;
pub use notify::*;
pub use opcua::*;
pub use problem::*;
pub use profile::*;
pub use site::*;
pub use uplink::*;
