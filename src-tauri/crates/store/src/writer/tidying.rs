//! Deletes what every consumer is done with, and gives the space back, a little in each commit.

use std::time::{Duration, Instant};

use rusqlite::Connection;

use crate::Lane;
use crate::database::PAGE_BYTES;
use crate::inbox::Batch;
use crate::ledger::Ledger;
use crate::shared::Shared;

/// Deleting dirties pages too, so a quiet site does it seldom.
const TIDY_EVERY: Duration = Duration::from_secs(20);
const DELETE_BYTES: u64 = 2 * 1024 * 1024;
/// An alarm may have to wait for one commit's deleting.
const STEP_BYTES: u64 = 1024 * 1024;
/// A flood of alarms must not stop the tidying.
const GIVE_WAY_FOR: Duration = Duration::from_millis(500);
/// Free pages that are not worth giving back, as they will soon be written again.
const SPARE_BYTES: u64 = 512 * 1024;
const SHRINK_TIME: Duration = Duration::from_millis(8);
const PAUSE_BETWEEN_STEPS: Duration = Duration::from_millis(40);

pub(super) struct Tidying {
    last: Instant,
    /// Where the routine lane then ended.
    last_head: Option<u64>,
    unfinished: bool,
    shrunk: bool,
    put_off_since: Option<Instant>,
}

impl Tidying {
    pub fn new() -> Self {
        Self { last: Instant::now(), last_head: None, unfinished: false, shrunk: false, put_off_since: None }
    }

    pub fn is_due(&self, ledger: &Ledger) -> bool {
        let deletable = deletable_bytes(ledger);
        let has_work = deletable > 0 || self.last_head != Some(ledger.heads[0]);
        let is_begun = self.unfinished || self.put_off_since.is_some();
        is_begun || deletable >= DELETE_BYTES || (has_work && self.last.elapsed() >= TIDY_EVERY)
    }

    /// Whether tidying that is due is left to a later commit, so that this one's alarms reach the broker sooner.
    pub fn gives_way(&mut self, batch: &Batch, now: Instant) -> bool {
        !batch.jobs.is_empty() && now < *self.put_off_since.get_or_insert(now) + GIVE_WAY_FOR
    }

    /// Inside the transaction that saves `ledger`.
    pub fn tidy(&mut self, sql: &Connection, ledger: &mut Ledger, may_shrink: bool) -> rusqlite::Result<()> {
        let written = self.last_head.map_or(0, |head| ledger.heads[0].saturating_sub(head));
        (self.last, self.last_head, self.put_off_since) = (Instant::now(), Some(ledger.heads[0]), None);
        let mut delete = sql.prepare_cached("DELETE FROM log WHERE id >= ? AND id <= ?")?;
        for (lane, floor) in Lane::ALL.into_iter().zip(ledger.floors()) {
            let deleted = &mut ledger.deleted[lane as usize];
            *deleted = floor.min(*deleted + STEP_BYTES);
            delete.execute((lane.row_id(0), lane.row_id(*deleted)))?;
        }
        self.unfinished = deletable_bytes(ledger) > 0;
        if self.unfinished || !may_shrink {
            return Ok(());
        }
        // Shrinking moves pages, so it waits until most of the file is free.
        let file_bytes = pragma(sql, "page_count")? * PAGE_BYTES;
        let spare = (SPARE_BYTES + 2 * written.min(DELETE_BYTES)).max(file_bytes / 2);
        let started = Instant::now();
        while free_bytes(sql)? > spare {
            if started.elapsed() > SHRINK_TIME {
                break;
            }
            sql.prepare_cached("PRAGMA incremental_vacuum(128)")?
                .query_map([], |_| Ok(()))?
                .try_for_each(|step| step)?;
            (self.shrunk, self.unfinished) = (true, true);
        }
        Ok(())
    }

    pub fn after_commit(&mut self, sql: &Connection, shared: &Shared) -> rusqlite::Result<()> {
        if self.unfinished || self.put_off_since.is_some() {
            shared.commit_within(PAUSE_BETWEEN_STEPS);
        } else if std::mem::take(&mut self.shrunk) {
            // The file itself is cut only by a checkpoint.
            checkpoint(sql)?;
        }
        Ok(())
    }
}

fn deletable_bytes(ledger: &Ledger) -> u64 {
    ledger.floors().iter().zip(ledger.deleted).map(|(floor, deleted)| floor.saturating_sub(deleted)).sum()
}

pub(super) fn checkpoint(sql: &Connection) -> rusqlite::Result<()> {
    sql.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))
}

pub(super) fn free_bytes(sql: &Connection) -> rusqlite::Result<u64> {
    Ok(pragma(sql, "freelist_count")? * PAGE_BYTES)
}

fn pragma(sql: &Connection, name: &str) -> rusqlite::Result<u64> {
    sql.pragma_query_value(None, name, |row| row.get::<_, u32>(0)).map(u64::from)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Commit, Job};

    struct Alarm;

    impl Job for Alarm {
        fn apply(&mut self, _: &mut Commit) -> rusqlite::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn it_gives_way_to_alarms_but_not_for_ever() {
        let (mut tidying, start) = (Tidying::new(), Instant::now());
        let alarming = Batch { jobs: vec![Box::new(Alarm)], ..Batch::default() };
        assert!(tidying.gives_way(&alarming, start));
        assert!(!tidying.gives_way(&Batch::default(), start));
        assert!(!tidying.gives_way(&alarming, start + GIVE_WAY_FOR));
    }
}
