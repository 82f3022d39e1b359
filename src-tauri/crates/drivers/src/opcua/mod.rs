//! OPC UA, as a client that only reads.
//!
//! async-opcua gives the secure channel, the encoding and the cryptography. The [`session`] and the [`subscriptions`]
//! are ours, because the library's own hide keep-alives, give up reconnecting, and trust certificates by folder.
//! Each device has one [`task`] and one session. Only [`changes`] and [`polling`] put values into its [`state`].

mod browse;
mod changes;
mod channel;
mod clock;
mod convert;
mod endpoints;
mod error;
mod identity;
mod nodes;
mod plan;
mod polling;
mod probe;
mod retry;
mod session;
mod show;
mod state;
mod subscriptions;
mod task;
#[cfg(test)]
mod tests;

pub use browse::{BrowsedLevel, BrowsedNode, OpcUaBrowser};
pub use endpoints::OfferedCertificate;
pub use error::OpcUaError;
pub(crate) use plan::plan_report;
pub use probe::{OpcUaEndpoint, OpcUaServer, probe_opcua};
pub(crate) use task::join;
