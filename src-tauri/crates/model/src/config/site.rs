//! A data folder's configuration.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::{FleetSettings, Link, NotifyRoute, Problem, Profile, Standby, Uplink};
use crate::Source;

#[derive(Debug, Clone, PartialEq)]
pub struct Site {
    pub folder: PathBuf,
    pub gateway: Gateway,
    pub uplinks: Vec<Arc<Uplink>>,
    pub history: HistorySettings,
    /// Disabled devices too.
    pub devices: Vec<Arc<Device>>,
    pub notify: Vec<NotifyRoute>,
    pub fleet: Option<FleetSettings>,
    pub standby: Option<Standby>,
}

/// What reading a folder gave. A device with a mistake is left out of `site`, and the others stand.
#[derive(Debug, Clone, PartialEq)]
pub struct LoadedSite {
    /// `None` where a mistake lies outside any one device.
    pub site: Option<Site>,
    pub refused: Vec<RefusedDevice>,
    /// Every error and warning, once each.
    pub problems: Vec<Problem>,
    /// The files that were read or looked for: a change to any of them calls for a new load.
    pub files: Vec<PathBuf>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct RefusedDevice {
    pub name: String,
    pub area: Option<String>,
    pub line: Option<String>,
    pub problems: Vec<Problem>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Gateway {
    pub name: String,
    pub site: String,
    pub units: UnitSystem,
    pub full_refresh: Duration,
    /// Scans fall on the clock, as those of another gateway on the same machines do.
    pub align_scans: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum UnitSystem {
    Native,
    Si,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HistorySettings {
    /// Zero keeps none.
    pub keep: Duration,
    pub max_bytes: u64,
}

/// One machine at an address. Two equal devices are polled alike, so a reload leaves such a one running.
#[derive(Debug, Clone, PartialEq)]
pub struct Device {
    pub name: String,
    /// The `profile` key, as written.
    pub profile_name: String,
    /// With this device's overrides and the site's units applied. Devices that agree on those share one.
    pub profile: Arc<Profile>,
    pub source: Arc<Source>,
    pub area: Option<String>,
    pub line: Option<String>,
    pub enabled: bool,
    pub link: Link,
    /// Of the same protocol, and used while `link` is down.
    pub backup: Option<Link>,
    /// What was assumed because nothing stated it, such as the byte order.
    pub warnings: Vec<String>,
}
