//! The history file, open for writing: each kind of transaction on it.

use std::path::Path;
use std::time::{Duration, Instant};

use floorwatch_model::HistorySettings;
use parking_lot::Mutex;
use rusqlite::{Connection, OptionalExtension};

use super::compact::Compactor;
use super::pending::Pending;
use super::{prune, summarise};
use crate::database::{self, Progress};
use crate::error::Result;

const SUMMARY_INTERVAL: Duration = Duration::from_secs(600);
/// A stop counts as age for at most this part of `keep_days`, so that a wrong clock at one start costs little.
const MOST_AGE_PER_STOP: u32 = 8;

/// After any error it is dropped, and opened anew.
pub(super) struct HistoryFile {
    sql: Connection,
    compactor: Compactor,
    pub progress: Progress,
    opened: (Instant, i64),
    to_summarise: Vec<i64>,
    summarised_at: Option<Instant>,
    may_prune: bool,
}

impl HistoryFile {
    pub fn open(folder: &Path, keep: Duration, now_ms: i64) -> Result<Self> {
        let sql = database::open_for_writing(folder)?;
        let (progress, compactor) = (Progress::read(&sql)?, Compactor::load(&sql)?);
        let stopped_ms = (now_ms - progress.alive_ms).clamp(0, (keep / MOST_AGE_PER_STOP).as_millis() as i64);
        let opened = (Instant::now(), progress.age_ms + stopped_ms);
        Ok(Self { sql, compactor, progress, opened, to_summarise: Vec::new(), summarised_at: None, may_prune: true })
    }

    fn age_ms(&self) -> i64 {
        self.opened.1 + self.opened.0.elapsed().as_millis() as i64
    }

    pub fn compact(&mut self, pending: &Mutex<Pending>, lost_values: u64) -> Result<()> {
        let (waiting, age_ms) = (pending.lock().waiting(), self.age_ms());
        let (epoch, position) = (waiting.epoch.clone(), waiting.position);
        let progress = Progress { epoch, position, alive_ms: waiting.read_until_ms, age_ms, lost_values };
        let transaction = self.sql.transaction()?;
        self.compactor.write(&transaction, &waiting.entries, age_ms)?;
        progress.write(&transaction)?;
        // Under the lock, so that a reader finds these groups either here or there.
        let mut pending = pending.lock();
        transaction.commit()?;
        pending.release(&waiting);
        (self.progress, self.may_prune) = (progress, true);
        Ok(())
    }

    /// Makes the next [`Self::tidy`] look at everything.
    pub fn review(&mut self) {
        (self.may_prune, self.summarised_at) = (true, None);
    }

    /// Prunes and summarises for about `budget`. True while more remains.
    pub fn tidy(&mut self, settings: HistorySettings, budget: Duration) -> Result<bool> {
        if self.to_summarise.is_empty() && self.summarised_at.is_none_or(|at| at.elapsed() >= SUMMARY_INTERVAL) {
            let mut devices = self.sql.prepare("SELECT id FROM devices ORDER BY id DESC")?;
            self.to_summarise = devices.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
            self.summarised_at = Some(Instant::now());
        }
        let (started, age_ms) = (Instant::now(), self.age_ms());
        let transaction = self.sql.transaction()?;
        let mut pruned = false;
        while self.may_prune && started.elapsed() < budget {
            self.may_prune = prune::step(&transaction, settings, age_ms)?;
            pruned |= self.may_prune;
        }
        while let Some(&device) = self.to_summarise.last().filter(|_| started.elapsed() < budget) {
            if summarise::step(&transaction, device)? {
                self.may_prune = true;
            } else {
                self.to_summarise.pop();
            }
        }
        transaction.commit()?;
        if pruned {
            // A schema that the compactor remembers may have gone.
            self.compactor = Compactor::load(&self.sql)?;
        }
        Ok(self.may_prune || !self.to_summarise.is_empty())
    }

    pub fn used_bytes(&self) -> Result<u64> {
        Ok(prune::Size::of(&self.sql)?.used_bytes())
    }

    pub fn oldest_ms(&self) -> Result<Option<i64>> {
        Ok(self.sql.query_row("SELECT first_ms FROM rounds ORDER BY id LIMIT 1", [], |row| row.get(0)).optional()?)
    }
}
