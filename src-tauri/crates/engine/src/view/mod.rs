//! Snapshots of what is on screen. The window pulls them, and nothing is pushed to it.

mod current;
mod fleet;
mod machine;
mod overview;
mod peers;
mod pulse;
mod remote;
mod value;

pub use fleet::{Fleet, FleetGroup, FleetQuery, Tile};
pub use machine::{LinkState, MachineQuery, MachineSummary, MachineView, TagRow};
pub use overview::{Buffers, Overview};
pub use peers::{FleetBrief, Gateways, RemoteAlarmPage, RemoteAlarmQuery, StandbyView};
pub use pulse::Pulse;
pub use remote::{RemoteOrigin, RemoteQuery, RemoteView};
pub use value::LiveValue;
