//! Watching other gateways through a broker, and standing by for a partner.
//!
//! [`Watcher`] and [`Pair`] take messages and the time, and do no I/O. [`Watching`] and [`Pairing`] connect them.

mod pair;
mod pairing;
mod watch;
mod watching;

pub use pair::Pair;
pub use pairing::Pairing;
pub use watch::{
    BrokerFigure, ForgetError, GapKind, GatewayRow, GatewayState, MachineIdentity, RemoteAlarm, RemoteBuffer,
    RemoteMachine, RemoteValue, Scene, SeqGap, TagMeta, WatchHealth, Watcher,
};
pub use watching::Watching;
