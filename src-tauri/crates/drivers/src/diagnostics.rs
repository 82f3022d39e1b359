//! What the Machine screen shows of a link.

use serde::Serialize;
use ts_rs::TS;

use crate::{OfferedCertificate, PlannedRequest};

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct LinkDiagnostics {
    pub state: LinkState,
    /// Why the link is down or struggling, and the mend.
    pub reason: Option<String>,
    /// Until the next attempt, while down. Zero while that attempt is being made.
    pub next_retry_ms: Option<u32>,
    /// `None` before the first answer.
    pub latency: Option<Latency>,
    pub counters: LinkCounters,
    /// `None` before the first scan.
    pub scan: Option<ScanTiming>,
    /// The share of the last few seconds for which the port or socket was taken, from 0 to 1.
    pub bus_load: f64,
    /// Devices on this port or socket, this one included.
    pub bus_devices: u32,
    /// The bus is full, so this device is read less often than its intervals ask.
    pub overloaded: bool,
    /// Facts that only some protocols have, such as the device's identity and its own counters.
    pub details: Vec<LinkDetail>,
    /// The server's certificate, while the link is down because the user has not accepted it.
    pub certificate: Option<OfferedCertificate>,
    /// The requests in use, after all that was learnt.
    pub plan: Vec<PlannedRequest>,
    /// What the device has shown of itself, a sentence each.
    pub learnt: Vec<String>,
    /// What to change, a sentence each.
    pub advice: Vec<String>,
    /// Oldest first. Frames are kept only while diagnostics are being asked for, so the first answer has none.
    pub frames: Vec<FrameRecord>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct LinkDetail {
    pub label: String,
    pub value: String,
}

impl LinkDetail {
    /// The label of the one that holds a user's name.
    pub const LOGIN: &str = "Login";

    pub(crate) fn new(label: impl Into<String>, value: impl ToString) -> Self {
        Self { label: label.into(), value: value.to_string() }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum LinkState {
    /// The first attempt has not ended.
    Connecting,
    Up,
    Down,
}

/// From a request to the end of its reply.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct Latency {
    pub last_ms: f64,
    /// Weighted towards the latest replies.
    pub mean_ms: f64,
    pub max_ms: f64,
}

/// Since polling of this device began.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct LinkCounters {
    #[ts(type = "number")]
    pub requests: u64,
    #[ts(type = "number")]
    pub retries: u64,
    #[ts(type = "number")]
    pub timeouts: u64,
    /// Replies that were damaged, or of the wrong length.
    #[ts(type = "number")]
    pub crc_errors: u64,
    #[ts(type = "number")]
    pub exceptions: u64,
    /// Late, repeated or misaddressed replies, and bursts of noise. All were thrown away.
    #[ts(type = "number")]
    pub stray_replies: u64,
    /// Times that the port or socket was opened again.
    #[ts(type = "number")]
    pub reconnects: u64,
    #[ts(type = "number")]
    pub scans: u64,
    /// Scans that began more than 10 ms after their time.
    #[ts(type = "number")]
    pub late_scans: u64,
    /// Scans left out because their time had passed before the bus was free.
    #[ts(type = "number")]
    pub skipped_scans: u64,
}

/// The latest scan, against the shortest interval among its tags.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ScanTiming {
    pub duration_ms: f64,
    /// `None` where no tag has an interval.
    pub interval_ms: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct FrameRecord {
    #[ts(type = "number")]
    pub ts_ms: i64,
    pub kind: FrameKind,
    /// Bytes in hex, with spaces between. Empty where nothing came.
    pub hex: String,
    pub note: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum FrameKind {
    Request,
    Reply,
    /// A refusal, a damaged reply, or silence.
    Failure,
    /// Bytes that were thrown away.
    Stray,
}
