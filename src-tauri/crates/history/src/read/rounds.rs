//! The rounds of the file, each with all of its chunks accounted for.
//!
//! Chunks' ids have no gaps, and each round begins where the last one ended. A row of `rounds` is believed only where
//! its neighbours bear it out. Between such rows, the rounds are worked out from the chunks themselves.

use std::ops::Range;

use super::tables::Tables;
use super::{LONGEST_CHUNK_MS, SET_BACK_MS};
use crate::error::Result;

/// A run of missing chunks is searched one by one for this long. Beyond that it may be the work of a flipped bit.
const LONGEST_SEARCH: i64 = 100_000;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Round {
    pub first_chunk: i64,
    pub last_chunk: i64,
    pub first_ms: i64,
    pub last_ms: i64,
    /// None of its chunks is left, and its times are those of its neighbours.
    pub is_lost: bool,
}

impl Round {
    pub fn overlaps(&self, times: &Range<i64>) -> bool {
        self.last_ms >= times.start && self.first_ms < times.end
    }
}

impl Tables<'_> {
    /// In the order of recording. The times of those that are in or near `times` are checked too.
    pub fn rounds(&self, times: &Range<i64>) -> Result<Vec<Round>> {
        let select = "SELECT first_chunk, last_chunk, first_ms, last_ms FROM rounds ORDER BY id";
        let rows = self.readable(select, [], |row| {
            let (first_chunk, last_chunk, first_ms, last_ms) = row.try_into()?;
            Ok(Round { first_chunk, last_chunk, first_ms, last_ms, is_lost: false })
        })?;
        let Some(start) = self.first_chunk()? else { return Ok(Vec::new()) };
        let end = self.last_chunk()?.saturating_add(1);
        let (mut rounds, mut next) = (Vec::new(), start);
        for (index, row) in rows.iter().enumerate() {
            let from = index.checked_sub(1).map_or(start, |before| rows[before].last_chunk.saturating_add(1));
            let to = rows.get(index + 1).map_or(end, |after| after.first_chunk);
            if (row.first_chunk, row.last_chunk.saturating_add(1)) == (from, to) && next <= from && from < to {
                self.work_out(next..from, &mut rounds)?;
                if self.has_true_times(row, times)? {
                    rounds.push(*row)
                } else {
                    self.work_out(from..to, &mut rounds)?
                }
                next = to;
            }
        }
        self.work_out(next..end, &mut rounds)?;
        for index in 0..rounds.len() {
            if rounds[index].is_lost {
                let before_ms = index.checked_sub(1).map_or(i64::MIN, |before| rounds[before].last_ms);
                let after_ms = rounds[index..].iter().find(|round| !round.is_lost).map_or(i64::MAX, |r| r.first_ms);
                (rounds[index].first_ms, rounds[index].last_ms) = (before_ms.min(after_ms), before_ms.max(after_ms));
            }
        }
        Ok(rounds)
    }

    /// The id of the oldest chunk that has not been pruned.
    pub fn first_chunk(&self) -> Result<Option<i64>> {
        let selects = [
            "SELECT first_chunk FROM rounds ORDER BY id LIMIT 1",
            "SELECT min(id) FROM chunks",
            "SELECT min(id) >> 16 FROM blocks",
        ];
        let found = selects.map(|select| self.number(select, [])).into_iter().collect::<Result<Vec<_>>>()?;
        Ok(found.into_iter().flatten().filter(|&id| id > 0).min())
    }

    /// The id of the newest chunk that was written.
    pub fn last_chunk(&self) -> Result<i64> {
        let counted = self.number("SELECT seq FROM sqlite_sequence WHERE name = 'chunks'", [])?;
        Ok(counted.max(self.number("SELECT max(id) FROM chunks", [])?).unwrap_or(0))
    }

    /// One flipped bit leaves one of the two times right, so a round that is far off by both is far off.
    fn has_true_times(&self, row: &Round, times: &Range<i64>) -> Result<bool> {
        const SLACK_MS: i64 = LONGEST_CHUNK_MS + SET_BACK_MS;
        let near = times.start.saturating_sub(SLACK_MS)..times.end.saturating_add(SLACK_MS);
        if !near.contains(&row.first_ms) && !near.contains(&row.last_ms) && !row.overlaps(times) {
            return Ok(true);
        }
        let select = "SELECT min(first_ms), max(last_ms) FROM chunks WHERE id BETWEEN ? AND ?";
        let spans = self.readable(select, (row.first_chunk, row.last_chunk), |row| <(i64, i64)>::try_from(row))?;
        Ok(spans == [(row.first_ms, row.last_ms)])
    }

    fn work_out(&self, ids: Range<i64>, rounds: &mut Vec<Round>) -> Result<()> {
        let (mut id, mut open) = (ids.start, None);
        while id < ids.end {
            let chunk = self.chunk_by_id(id)?;
            let (first_ms, last_ms) = chunk.as_ref().map_or((0, 0), |chunk| (chunk.first_ms, chunk.last_ms));
            let belongs_to = Some(chunk.as_ref().map(|chunk| chunk.round));
            let is_continued = std::mem::replace(&mut open, belongs_to) == belongs_to;
            match rounds.last_mut().filter(|_| is_continued) {
                Some(round) => {
                    if round.is_lost && id - round.first_chunk > LONGEST_SEARCH {
                        let next = self.number("SELECT min(id) FROM chunks WHERE id > ?", [id])?;
                        id = next.unwrap_or(ids.end).clamp(id + 1, ids.end) - 1;
                    }
                    round.last_chunk = id;
                    (round.first_ms, round.last_ms) = (round.first_ms.min(first_ms), round.last_ms.max(last_ms));
                }
                None => {
                    rounds.push(Round { first_chunk: id, last_chunk: id, first_ms, last_ms, is_lost: chunk.is_none() })
                }
            }
            id += 1;
        }
        Ok(())
    }
}
