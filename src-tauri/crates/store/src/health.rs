//! What the store says about itself.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// What will never be delivered, and when it was read. Stored as JSON, so a new field needs a default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[ts(export, rename = "DroppedData")]
pub struct Dropped {
    #[ts(type = "number")]
    pub values: u64,
    #[ts(type = "number")]
    pub events: u64,
    #[ts(type = "number | null")]
    pub from_ms: Option<i64>,
    #[ts(type = "number | null")]
    pub to_ms: Option<i64>,
}

impl Dropped {
    pub fn values_at(values: u64, ts_ms: i64) -> Self {
        Self { values, events: 0, from_ms: Some(ts_ms), to_ms: Some(ts_ms) }
    }

    pub fn is_empty(&self) -> bool {
        self.values == 0 && self.events == 0
    }

    pub(crate) fn add(&mut self, more: Self) {
        if !more.is_empty() {
            self.values += more.values;
            self.events += more.events;
            self.from_ms = self.from_ms.into_iter().chain(more.from_ms).min();
            self.to_ms = self.to_ms.max(more.to_ms);
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct StoreHealth {
    /// Why writing fails now, and the fix.
    pub write_error: Option<String>,
    pub disk_is_full: bool,
    /// What damage was found since the start, and what it cost.
    pub damage_notice: Option<String>,
    /// Where a damaged database was moved, if that happened since the start.
    pub damaged_file: Option<String>,
    #[ts(type = "number | null")]
    pub free_disk_bytes: Option<u64>,
    /// The database with its write-ahead log.
    #[ts(type = "number")]
    pub file_bytes: u64,
    /// Read from a machine but never stored. Each uplink counts these as dropped too.
    #[ts(type = "number")]
    pub lost_values: u64,
    /// The part of those that the last run lost, and that was counted only at this start.
    #[ts(type = "number")]
    pub lost_before_start: u64,
    /// Stored, but gone before history took them.
    #[ts(type = "number")]
    pub history_lost_values: u64,
    /// What uplinks still held when they were removed from the site.
    pub abandoned: Dropped,
}
