//! What history says about itself.

use serde::Serialize;
use ts_rs::TS;

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct HistoryHealth {
    /// Why history cannot be written just now.
    pub error: Option<String>,
    /// Where a damaged file was moved to, since this start.
    pub set_aside: Option<String>,
    /// What could be salvaged from that file, as a sentence.
    pub salvaged: Option<String>,
    /// What the file was found to lack, having been deleted or put back, since this start.
    pub missing_notice: Option<String>,
    /// Readings that never reached history. It never goes down.
    pub lost_values: u64,
    /// How often, since this start, lines were broken by a freeze, a leap of the clock or lost readings.
    pub gaps: u64,
    pub bytes: u64,
    pub capacity_bytes: u64,
    /// The most that the disk has room for, where that is less than the capacity.
    pub room_bytes: Option<u64>,
    /// When history was last deleted for want of room on the disk, since this start.
    pub cut_short_ms: Option<i64>,
    /// It is still being deleted for that reason.
    pub is_cut_short: bool,
    pub oldest_ms: Option<i64>,
    /// How fast it has grown since the last edit. It takes some minutes to tell.
    pub measured_bytes_per_day: Option<u64>,
}
