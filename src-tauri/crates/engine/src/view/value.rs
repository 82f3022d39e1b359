//! One tag's present value, as the window shows it.

use std::time::Instant;

use floorwatch_model::{DataType, Device, Quality};
use floorwatch_rules::LiveValues;
use serde::Serialize;
use ts_rs::TS;

use crate::machine::Pipeline;

#[derive(Debug, Clone, Serialize, TS)]
#[ts(export)]
pub struct LiveValue {
    pub name: String,
    pub data_type: DataType,
    pub unit: Option<String>,
    /// The last good value as exact text, an entry per element. It is empty until there has been one.
    /// Unless `quality` is good and `stale` is false, it must not be shown as the present value.
    pub elements: Vec<String>,
    pub array_len: Option<u16>,
    /// The decimals that the tag's scaling gives, where that is fixed.
    pub decimals: Option<u8>,
    pub quality: Quality,
    /// Good when it was read, but the next reads are overdue.
    pub stale: bool,
    /// Since the last good value.
    pub age_ms: Option<u64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// A point a second, oldest first; `null` is a gap.
    pub trail: Vec<Option<f64>>,
}

impl LiveValue {
    pub(crate) fn of(device: &Device, pipeline: &mut Pipeline, index: usize, now: Instant) -> Self {
        let live = &pipeline.live;
        let (tag, schema) = (&device.profile.tags[index], &device.profile.schema.tags[index]);
        let elements =
            live.read_at(index).map_or_else(Vec::new, |_| device.profile.shown_elements(live.image(), index));
        Self {
            name: schema.name.clone(),
            data_type: tag.data_type,
            unit: schema.unit.clone(),
            elements,
            array_len: schema.array_len,
            decimals: schema.decimals(),
            quality: live.image().quality[index],
            stale: is_stale(device, live, index, now),
            age_ms: live.read_at(index).map(|at| now.saturating_duration_since(at.monotonic).as_millis() as u64),
            min: tag.min,
            max: tag.max,
            trail: pipeline.trails.points(index, now),
        }
    }
}

pub(crate) fn is_stale(device: &Device, live: &LiveValues, index: usize, now: Instant) -> bool {
    live.image().quality[index].is_good() && live.is_overdue(index, device.link.response_timeout(), now)
}
