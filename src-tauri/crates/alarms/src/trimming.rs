//! Keeps the journal from filling the disk over the years. Its oldest events go in rounds, and an alarm tells of each.

use std::sync::Arc;

use floorwatch_store::{Commit, Job};
use jiff::Timestamp;
use parking_lot::Mutex;
use rusqlite::params;
use serde_json::json;

use crate::Trouble;
use crate::board::Board;

/// The database refuses to delete any of the latest so many, so fewer needs a migration.
const KEPT_EVENTS: u64 = 5_000_000;
const EVENTS_PER_ROUND: u64 = 100_000;
/// Few enough not to hold up the readings that share the commit.
const ROWS_PER_COMMIT: usize = 1000;

const DELETE: &str = "DELETE FROM alarm_journal WHERE id IN (
    SELECT id FROM alarm_journal
    WHERE id <= min(?1, (SELECT max(id) FROM alarm_journal) - ?2)
        AND coalesce(occurrence, 0) NOT IN (SELECT value FROM json_each(?3))
        AND NOT (event IN ('shelved', 'out_of_service')
            AND (device, alarm) IN (SELECT value ->> 0, value ->> 1 FROM json_each(?4)))
    ORDER BY id LIMIT ?5
) RETURNING ts_ms";

/// Shared with the one job that is under way, if there is one.
#[derive(Debug, Default)]
pub(crate) struct Trimming(Arc<Mutex<Progress>>);

#[derive(Debug, Default)]
struct Progress {
    /// The id up to which the last whole round went.
    done_to: u64,
    /// In this round: how many, and the time of the newest.
    deleted: usize,
    newest_ms: Option<i64>,
}

pub(crate) struct Trim {
    up_to: u64,
    /// As JSON: the occurrences that still stand, and the alarms that are shelved or out of service.
    standing: String,
    held: String,
    deleted_ms: Vec<i64>,
    progress: Arc<Mutex<Progress>>,
}

impl Board {
    pub fn next_trim(&mut self) -> Option<Trim> {
        let up_to = self.log.last_id.saturating_sub(KEPT_EVENTS) / EVENTS_PER_ROUND * EVENTS_PER_ROUND;
        let progress = Arc::get_mut(&mut self.trimming.0)?.get_mut();
        let (is_done, deleted, newest_ms) = (progress.done_to >= up_to, progress.deleted, progress.newest_ms);
        if is_done {
            (progress.deleted, progress.newest_ms) = (0, None);
        }
        // From the first deletion on, since a stop can cut the round short.
        if let Some(newest_ms) = newest_ms {
            self.report(Trouble::JournalTrimmed, "", Some(format!("Its oldest events go, up to number {up_to}.")));
            if is_done {
                let day = Timestamp::from_millisecond(newest_ms).unwrap_or_default().strftime("%F");
                tracing::warn!(
                    "The alarm journal is full. Its oldest {deleted} events, up to {day} (UTC), were deleted."
                );
            }
        }
        if is_done {
            return None;
        }
        let standing = self.everything().filter(|listed| listed.entry.is_standing());
        let standing: Vec<_> = standing.filter_map(|listed| listed.entry.state().occurrence()).collect();
        let held = self.everything().filter(|listed| listed.entry.state().hold().is_some());
        let held: Vec<_> = held.map(|listed| [listed.device, listed.alarm]).collect();
        let (standing, held) = (json!(standing).to_string(), json!(held).to_string());
        Some(Trim { up_to, standing, held, deleted_ms: Vec::new(), progress: self.trimming.0.clone() })
    }
}

impl Job for Trim {
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()> {
        let (up_to, kept) = (self.up_to.cast_signed(), KEPT_EVENTS.cast_signed());
        let bounds = params![up_to, kept, self.standing, self.held, ROWS_PER_COMMIT as i64];
        let mut delete = commit.sql().prepare(DELETE)?;
        self.deleted_ms = delete.query_map(bounds, |row| row.get(0))?.collect::<Result<_, _>>()?;
        Ok(())
    }

    fn committed(self: Box<Self>) {
        let mut progress = self.progress.lock();
        progress.deleted += self.deleted_ms.len();
        progress.newest_ms = progress.newest_ms.max(self.deleted_ms.iter().copied().max());
        if self.deleted_ms.len() < ROWS_PER_COMMIT {
            progress.done_to = self.up_to;
        }
    }
}
