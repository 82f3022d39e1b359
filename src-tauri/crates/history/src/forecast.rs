//! How many days of history fit in `max_mb`, from the configuration alone.

use std::collections::HashMap;
use std::sync::Arc;

use floorwatch_model::{Profile, Site};

const DAY_S: f64 = 86_400.0;
/// A device's rows and indexes, for a chunk every five minutes.
const DEVICE_BYTES_PER_S: f64 = 0.6;
const ASSUMPTION: &str = "1 byte for a 16-bit value, 2 for a wider one, and a change at every tenth read of a tag \
                          that is reported on change";

pub fn estimated_bytes_per_day(site: &Site) -> u64 {
    let mut rates = HashMap::new();
    let devices = site.devices.iter().filter(|device| device.enabled);
    let rate = |profile: &Arc<Profile>| *rates.entry(Arc::as_ptr(profile)).or_insert_with(|| bytes_per_second(profile));
    (devices.map(|device| &device.profile).map(rate).sum::<f64>() * DAY_S) as u64
}

fn bytes_per_second(profile: &Profile) -> f64 {
    let tags = profile.tags.iter().zip(&profile.schema.tags).filter_map(|(tag, schema)| {
        let reads = 1.0 / tag.interval.filter(|interval| !interval.is_zero())?.as_secs_f64();
        let bytes = if tag.is_text() || schema.stored.bytes() > 2 { 2.0 } else { 1.0 };
        Some(reads * bytes * schema.elements() as f64 * if tag.compare { 0.1 } else { 1.0 })
    });
    DEVICE_BYTES_PER_S + tags.sum::<f64>()
}

#[derive(Debug, Clone, PartialEq)]
pub struct Forecast {
    /// `max_mb` is reached before `keep_days`.
    pub falls_short: bool,
    pub text: String,
}

/// `None` where nothing is recorded.
pub fn forecast(site: &Site) -> Option<Forecast> {
    let (per_day, keep_days) = (estimated_bytes_per_day(site) as f64, site.history.keep.as_secs_f64() / DAY_S);
    if per_day == 0.0 || keep_days == 0.0 {
        return None;
    }
    let megabytes = |bytes: f64| bytes / f64::from(1 << 20);
    let (days, max_mb) = (site.history.max_bytes as f64 / per_day, megabytes(site.history.max_bytes as f64));
    let (falls_short, needed_mb) = (days < keep_days, megabytes(per_day * keep_days).ceil());
    let verdict = if falls_short {
        let fit = if days < 1.0 { format!("{:.1} hours", days * 24.0) } else { format!("{days:.1} days") };
        format!(
            "about {fit} of history fit in `max_mb` = {max_mb}, and not the {keep_days} days of `keep_days`. Raise \
             `max_mb` to {needed_mb}, read less often, or lower `keep_days`"
        )
    } else {
        format!("History: {keep_days} days take about {needed_mb} MB, which fits in `max_mb` = {max_mb}")
    };
    Some(Forecast { falls_short, text: format!("{verdict}. This assumes {ASSUMPTION}.") })
}
