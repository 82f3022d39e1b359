//! Finding where to start reading a device's chunks.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use rusqlite::OptionalExtension;

use super::LONGEST_CHUNK_MS;
use super::chunk::Chunk;
use super::tables::Tables;
use crate::error::{Result, unless_damaged};

/// The chunks that hold some tags' last readings.
#[derive(Default)]
pub(crate) struct LastReports {
    /// Newest first.
    pub chunks: Vec<Chunk>,
    /// The times of the damage at which the search ended, if some tags had still not been found.
    pub lost: Option<(i64, i64)>,
}

impl Tables<'_> {
    /// The numbers of the chunks that bear on a range of time. There are several stretches if the clock was set back.
    pub fn stretches(&self, device: i64, from_ms: i64, to_ms: i64) -> Result<Vec<RangeInclusive<i64>>> {
        // A quiet device's last chunk before the range may be any distance away.
        let mut select = self.sql.prepare_cached(
            "SELECT number FROM chunks WHERE device = ?1 AND first_ms <= ?3 AND first_ms >=
             min(?4, coalesce((SELECT max(first_ms) FROM chunks WHERE device = ?1 AND first_ms <= ?2), ?2))",
        )?;
        let numbers =
            select.query_map((device, from_ms, to_ms, from_ms.saturating_sub(LONGEST_CHUNK_MS)), |row| row.get(0));
        let mut numbers = numbers?.collect::<Result<Vec<i64>, _>>()?;
        numbers.sort_unstable();
        let stretches = numbers.chunk_by(|a, b| a.saturating_add(1) == *b);
        Ok(stretches.map(|stretch| stretch[0]..=stretch[stretch.len() - 1]).collect())
    }

    /// The number of the device's last chunk before the chunk `id`.
    pub fn last_before(&self, device: i64, id: i64) -> Result<Option<i64>> {
        let select = "SELECT number FROM chunks WHERE device = ? AND id < ? ORDER BY number DESC LIMIT 1";
        Ok(self.sql.prepare_cached(select)?.query_row((device, id), |row| row.get(0)).optional()?)
    }

    /// What must be read to know what the `wanted` tags held when chunk `number` began. A pause ends the search.
    pub fn last_reports(&self, device: i64, number: i64, wanted: impl Fn(&str) -> bool) -> Result<LastReports> {
        let (mut found, mut seen) = (LastReports::default(), HashSet::new());
        let (mut next_number, mut next_ms, mut is_complete) = (number, i64::MAX, false);
        loop {
            let bad_pages = self.bad_pages.get();
            let Some(chunk) = self.chunk_before(device, next_number)? else {
                found.lost = (self.bad_pages.get() > bad_pages).then_some((i64::MIN, next_ms));
                break;
            };
            if chunk.number + 1 < next_number {
                found.lost = Some((chunk.last_ms, next_ms));
                break;
            }
            if chunk.schema.is_none() {
                break;
            }
            let seen_before = seen.len();
            let looked = self.shape_of(&chunk).and_then(|shape| {
                let tags = &shape.schema.tags;
                let is_missing = |&index: &usize| wanted(&tags[index].name) && !seen.contains(&tags[index].name);
                let missing: Vec<_> = (0..tags.len()).filter(is_missing).collect();
                self.runs(&chunk, &shape, &missing, |index, _| {
                    seen.insert(tags[index].name.clone());
                    Ok(())
                })?;
                is_complete = seen.len() - seen_before == missing.len();
                Ok(())
            });
            if unless_damaged(looked)?.is_none() {
                found.lost = Some((chunk.first_ms, chunk.last_ms));
                break;
            }
            (next_number, next_ms) = (chunk.number, chunk.first_ms);
            found.chunks.extend((seen.len() > seen_before).then_some(chunk));
            if is_complete {
                break;
            }
        }
        Ok(found)
    }

    /// Whether the device was written to after the round of its newest chunk, so that a newer one is lost.
    pub fn has_lost_newest(&self, device: i64, newest: Option<&Chunk>) -> Result<bool> {
        let written = self.number("SELECT max(last_round) FROM device_schemas WHERE device = ?", [device])?;
        Ok(written > newest.map(|chunk| chunk.round))
    }
}
