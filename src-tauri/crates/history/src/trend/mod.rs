//! Lines to draw, and their statistics.

mod marks;
mod pen;
mod walk;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

pub use marks::AlarmMark;
pub(crate) use marks::alarm_marks;

use crate::error::Result;
use crate::read::{Archive, Missing};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
#[ts(export)]
pub struct TrendTag {
    pub device: String,
    pub tag: String,
    /// Of an array; the first where none is given.
    pub element: Option<u16>,
}

#[derive(Debug, Clone, Deserialize, TS)]
#[ts(export)]
pub struct TrendQuery {
    pub tags: Vec<TrendTag>,
    pub from_ms: i64,
    pub to_ms: i64,
    /// The range is cut into this many parts, and each keeps its first, lowest, highest and last point.
    pub buckets: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct Trend {
    pub from_ms: i64,
    pub to_ms: i64,
    pub lines: Vec<TrendLine>,
    pub missing: Missing,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct MarkedTrend {
    pub trend: Trend,
    pub marks: Vec<AlarmMark>,
    /// Lines that have not ended reach this far.
    pub now_ms: i64,
}

/// A tag has a line for each unit that it had in the range, and none if it had no good value there.
#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct TrendLine {
    pub tag: TrendTag,
    pub unit: Option<String>,
    pub boolean: bool,
    /// Drawn as steps, because it is a boolean or is reported on change.
    pub stepped: bool,
    /// Between two segments the value was bad or unknown.
    pub segments: Vec<TrendSegment>,
    pub min: String,
    pub max: String,
    /// Each value counts for as long as it held. `None` where no time passed.
    pub mean: Option<f64>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct TrendSegment {
    pub times_ms: Vec<i64>,
    /// Exact. A boolean is 0 or 1.
    pub values: Vec<String>,
}

impl Archive {
    pub fn trend(&self, query: &TrendQuery) -> Result<Trend> {
        let (tables, mut lines) = (self.tables()?, Vec::new());
        for tag in query.tags.iter().filter(|_| query.from_ms < query.to_ms) {
            lines.extend(walk::lines(self, &tables, query, tag)?);
        }
        let missing = self.missing(&(query.from_ms..query.to_ms))?;
        Ok(Trend { from_ms: query.from_ms, to_ms: query.to_ms, lines, missing })
    }
}
