//! Every tag's present value, for the export.

use std::time::Instant;

use floorwatch_history::CurrentRow;
use floorwatch_model::Quality;

use super::value::is_stale;
use crate::Engine;

impl Engine {
    /// A row per tag, or per element of an array. A stale value is left out, as uncertain.
    pub fn current_values(&self) -> Vec<CurrentRow> {
        let mut rows = Vec::new();
        for machine in &self.gateway.machines.roster().all {
            // A copy, so that formatting a large profile does not hold up its next scan.
            let (device, live, now) = (&machine.device, machine.pipeline().live.clone(), Instant::now());
            let (profile, image) = (&device.profile, live.image());
            for (index, (tag, schema)) in profile.tags.iter().zip(&profile.schema.tags).enumerate() {
                let quality =
                    if is_stale(device, &live, index, now) { Quality::Uncertain } else { image.quality[index] };
                rows.extend((0..tag.len).map(|element| CurrentRow {
                    device: device.name.clone(),
                    tag:
                        schema.array_len.map_or_else(|| schema.name.clone(), |_| format!("{}[{element}]", schema.name)),
                    read_ms: live.read_at(index).map(|at| at.unix_ms),
                    value: quality.is_good().then(|| match tag.is_text() {
                        true => image.texts[tag.slot].clone(),
                        false => profile.number(image, index, element).to_string(),
                    }),
                    is_text: tag.is_text(),
                    unit: schema.unit.clone(),
                    quality,
                }));
            }
        }
        rows
    }
}
