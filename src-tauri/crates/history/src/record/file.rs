//! The history file, open for writing: each kind of transaction on it.

use std::path::Path;
use std::time::{Duration, Instant};

use floorwatch_model::HistorySettings;
use parking_lot::Mutex;
use rusqlite::{Connection, OptionalExtension};

use super::compact::Compactor;
use super::pending::Pending;
use super::prune::{self, Limits, Pruned, Size};
use super::room::Room;
use super::summarise;
use super::watch::Watch;
use crate::database::{self, Progress};
use crate::error::Result;

const SUMMARY_INTERVAL: Duration = Duration::from_secs(600);
/// A stop counts as age for at most this part of `keep_days`, so that a wrong clock at one start costs little.
const MOST_AGE_PER_STOP: u32 = 8;
const LARGEST_KEPT_LOG_BYTES: u64 = 4 << 20;

/// After any error it is dropped, and opened anew.
pub(super) struct HistoryFile {
    sql: Connection,
    compactor: Compactor,
    pub progress: Progress,
    opened: (Instant, i64),
    to_summarise: Vec<i64>,
    summarised_at: Option<Instant>,
    may_prune: bool,
    /// What compacting and summarising have added, since the recorder last took it.
    pub added_bytes: u64,
    /// History went that only the disk had no room for, since the recorder last took this.
    pub was_cut_short: bool,
}

impl HistoryFile {
    pub fn open(folder: &Path, keep: Duration, now_ms: i64) -> Result<Self> {
        let sql = database::open_for_writing(folder)?;
        let (progress, compactor) = (Progress::read(&sql)?, Compactor::load(&sql)?);
        let stopped_ms =
            now_ms.saturating_sub(progress.alive_ms).clamp(0, (keep / MOST_AGE_PER_STOP).as_millis() as i64);
        let opened = (Instant::now(), progress.age_ms.saturating_add(stopped_ms));
        let to_summarise = Vec::new();
        Ok(Self {
            sql,
            compactor,
            progress,
            opened,
            to_summarise,
            summarised_at: None,
            may_prune: true,
            added_bytes: 0,
            was_cut_short: false,
        })
    }

    fn age_ms(&self) -> i64 {
        self.opened.1.saturating_add(self.opened.0.elapsed().as_millis() as i64)
    }

    pub fn compact(&mut self, pending: &Mutex<Pending>, lost_values: u64, watch: &Watch) -> Result<()> {
        let (waiting, age_ms, used_before) = (pending.lock().close_off(), self.age_ms(), self.used_bytes()?);
        let (epoch, position) = (waiting.epoch.clone(), waiting.position);
        let progress = Progress { epoch, position, alive_ms: waiting.read_until_ms, age_ms, lost_values };
        let transaction = self.sql.transaction()?;
        self.compactor.write(&transaction, &waiting.entries, age_ms, &|| watch.beat())?;
        progress.write(&transaction)?;
        // Under the lock, so that a reader finds these groups either here or there.
        let mut pending = pending.lock();
        transaction.commit()?;
        pending.release(&waiting);
        drop(pending);
        watch.beat();
        (self.progress, self.may_prune) = (progress, true);
        self.added_bytes += self.used_bytes()?.saturating_sub(used_before);
        self.checkpoint().map(drop)
    }

    /// Moves the write-ahead log into the file, which is also what cuts the file to its size. Gives the size of that
    /// log where a reader holds it back.
    pub fn checkpoint(&self) -> Result<Option<u64>> {
        let pages = |row: &rusqlite::Row| <(i64, i64, i64)>::try_from(row);
        let (_, logged, moved) = self.sql.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], pages)?;
        Ok((moved < logged).then_some(logged as u64 * database::PAGE_BYTES))
    }

    /// So that trends and exports name readings that another file held.
    pub fn note_missing(&self, from_ms: i64, to_ms: i64) -> Result<()> {
        self.sql.execute_batch(database::SALVAGE_NOTES)?;
        // No damage is repaired by this, so its own time is the earliest.
        let insert = "INSERT INTO salvage VALUES (0, ?, ?, (SELECT coalesce(max(id), 0) + 1 FROM rounds))";
        Ok(self.sql.execute(insert, (from_ms, to_ms)).map(drop)?)
    }

    /// Makes the next pruning and summarising look at everything.
    pub fn review(&mut self) {
        (self.may_prune, self.summarised_at) = (true, None);
    }

    /// Prunes for about `budget`.
    pub fn prune(&mut self, settings: HistorySettings, room: &Room, budget: Duration) -> Result<()> {
        let (started, limits) = (Instant::now(), Limits::new(settings, room, self.age_ms()));
        self.may_prune |= room.is_short();
        let mut is_cut_short = false;
        while self.may_prune && started.elapsed() < budget {
            // The log's file keeps its size, so that it can be written again with no new room.
            let kept_bytes = (room.floor_bytes / 16).min(LARGEST_KEPT_LOG_BYTES);
            self.sql.pragma_update(None, "journal_size_limit", kept_bytes as i64)?;
            let transaction = self.sql.transaction()?;
            loop {
                let pruned = prune::step(&transaction, &limits)?;
                (self.may_prune, is_cut_short) = (pruned != Pruned::Nothing, is_cut_short || pruned == Pruned::ForDisk);
                if matches!(pruned, Pruned::ForDisk | Pruned::ForSettings) {
                    self.compactor.forget_schemas();
                }
                // With little room, each small step is committed by itself.
                if !self.may_prune || room.is_short() || started.elapsed() >= budget {
                    break;
                }
            }
            transaction.commit()?;
            self.was_cut_short |= is_cut_short;
            // A full disk fails this until the file is small enough to take the log.
            if self.checkpoint().is_ok_and(|held| held.is_some()) {
                break;
            }
        }
        Ok(())
    }

    /// Summarises for about `budget`. True while more remains.
    pub fn summarise(&mut self, budget: Duration, watch: &Watch) -> Result<bool> {
        if self.to_summarise.is_empty() && self.summarised_at.is_none_or(|at| at.elapsed() >= SUMMARY_INTERVAL) {
            let mut devices = self.sql.prepare("SELECT id FROM devices ORDER BY id DESC")?;
            self.to_summarise = devices.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
            self.summarised_at = Some(Instant::now());
        }
        let (started, used_before) = (Instant::now(), self.used_bytes()?);
        let transaction = self.sql.transaction()?;
        while let Some(&device) = self.to_summarise.last().filter(|_| started.elapsed() < budget) {
            if summarise::step(&transaction, device, watch)? {
                self.may_prune = true;
            } else {
                self.to_summarise.pop();
            }
        }
        transaction.commit()?;
        self.added_bytes += self.used_bytes()?.saturating_sub(used_before);
        Ok(!self.to_summarise.is_empty())
    }

    pub fn may_prune(&self) -> bool {
        self.may_prune
    }

    pub fn used_bytes(&self) -> Result<u64> {
        Ok(Size::of(&self.sql)?.used_bytes())
    }

    pub fn oldest_ms(&self) -> Result<Option<i64>> {
        Ok(self.sql.query_row("SELECT first_ms FROM rounds ORDER BY id LIMIT 1", [], |row| row.get(0)).optional()?)
    }
}
