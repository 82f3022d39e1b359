//! Alarm definitions. Limits are in the unit that is reported.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

#[derive(Debug, Clone, PartialEq)]
pub struct Alarm {
    /// Unique in the profile, and never starts with `$`.
    pub name: String,
    /// A numeric tag.
    pub tag: usize,
    pub condition: Condition,
    pub severity: Severity,
    /// Only in a profile with a running tag.
    pub severity_when_stopped: Option<Severity>,
    pub on_delay: Duration,
    pub off_delay: Duration,
    pub help: Option<String>,
    pub enabled_when: Option<EnabledWhen>,
}

/// Every `element` lies within the tag, and every shift within its type.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Condition {
    AnyNonZero,
    NonZero {
        element: usize,
    },
    /// `(raw >> shift) & mask` is `equals`, or else is not zero.
    Bits {
        element: usize,
        shift: u8,
        mask: u64,
        equals: Option<u64>,
    },
    Above {
        element: usize,
        limit: f64,
        deadband: f64,
    },
    Below {
        element: usize,
        limit: f64,
        deadband: f64,
    },
}

/// Holds while the tag's first value lies within the bounds that are stated; with none, while it is not zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EnabledWhen {
    pub tag: usize,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
}

/// Ordered from the least urgent to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export)]
pub enum Severity {
    Low,
    Medium,
    High,
    Critical,
}

impl Severity {
    pub const ALL: [Self; 4] = [Self::Critical, Self::High, Self::Medium, Self::Low];

    pub fn name(self) -> &'static str {
        match self {
            Self::Low => "low",
            Self::Medium => "medium",
            Self::High => "high",
            Self::Critical => "critical",
        }
    }
}
