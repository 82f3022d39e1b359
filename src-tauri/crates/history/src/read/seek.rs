//! Finding where to start reading a device's chunks.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use rusqlite::OptionalExtension;

use super::LONGEST_CHUNK_MS;
use super::tables::{Chunk, Tables};
use crate::error::{HistoryError, Result};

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
        Ok(numbers.chunk_by(|a, b| a + 1 == *b).map(|stretch| stretch[0]..=stretch[stretch.len() - 1]).collect())
    }

    /// The number of the device's last chunk before a round.
    pub fn last_before(&self, device: i64, round: i64) -> Result<Option<i64>> {
        let select = "SELECT number FROM chunks WHERE device = ? AND round < ? ORDER BY number DESC LIMIT 1";
        Ok(self.sql.prepare_cached(select)?.query_row((device, round), |row| row.get(0)).optional()?)
    }

    /// The earliest chunk that must be read to know what the `wanted` tags held when chunk `number` began.
    pub fn lead_in(&self, device: i64, number: i64, wanted: impl Fn(&str) -> bool) -> Result<Option<Chunk>> {
        Ok(self.last_reports(device, number, wanted)?.pop())
    }

    /// Newest first: the chunks before `number`, back to the last pause, that hold a wanted tag's last reading.
    pub fn last_reports(&self, device: i64, number: i64, wanted: impl Fn(&str) -> bool) -> Result<Vec<Chunk>> {
        let (mut chunks, mut seen) = (Vec::new(), HashSet::new());
        for number in (0..number).rev() {
            let Some(chunk @ Chunk { schema: Some(schema), .. }) = self.chunk(device, number)? else { break };
            let shape = self.shape(schema)?;
            let tags = &shape.schema.tags;
            let is_missing = |&index: &usize| wanted(&tags[index].name) && !seen.contains(&tags[index].name);
            let missing: Vec<_> = (0..tags.len()).filter(is_missing).collect();
            if missing.is_empty() {
                break;
            }
            let seen_before = seen.len();
            let looked = self.runs(chunk.id, &shape, &missing, |index, _| {
                seen.insert(tags[index].name.clone());
                Ok(())
            });
            match looked {
                // Damage before a range must not make the range unreadable.
                Err(HistoryError::DamagedPart) => break,
                looked => looked?,
            }
            chunks.extend((seen.len() > seen_before).then_some(chunk));
        }
        Ok(chunks)
    }
}
