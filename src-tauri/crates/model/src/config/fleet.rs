//! Other gateways: those that are watched, and a partner.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::Uplink;

#[derive(Debug, Clone, PartialEq)]
pub struct FleetSettings {
    /// Its brokers and login are used.
    pub uplink: Arc<Uplink>,
    /// Topic filters, each ending in `#`.
    pub watch: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Standby {
    pub partner: String,
    pub role: Role,
    pub takeover_after: Duration,
    /// The heartbeats go through its brokers.
    pub uplink: Arc<Uplink>,
    pub partner_prefix: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export, rename = "StandbyRole")]
pub enum Role {
    Primary,
    Standby,
}
