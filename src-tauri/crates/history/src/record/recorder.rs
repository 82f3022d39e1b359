//! Keeping the history file up to date, whatever goes wrong with it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use floorwatch_model::{HistorySettings, Stamp};
use floorwatch_store::{Store, panic_point};
use parking_lot::Mutex;
use serde::Serialize;
use ts_rs::TS;

use super::file::HistoryFile;
use super::pending::Pending;
use crate::database::{self, Progress};
use crate::error::{HistoryError, Result};

const TIDY_BUDGET: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct HistoryHealth {
    /// Why history cannot be written just now.
    pub error: Option<String>,
    /// Where a damaged file was moved to, since this start.
    pub set_aside: Option<String>,
    /// Readings that never reached history because it could not be written.
    pub lost_values: u64,
    pub bytes: u64,
    pub capacity_bytes: u64,
    pub oldest_ms: Option<i64>,
}

pub(super) struct Recorder {
    folder: PathBuf,
    file: Option<HistoryFile>,
    pub pending: Arc<Mutex<Pending>>,
    pub health: Arc<Mutex<HistoryHealth>>,
    settings: HistorySettings,
}

impl Recorder {
    /// Only a newer version's file is refused. With any other trouble the gateway runs, and health tells.
    pub fn open(folder: PathBuf, store: Store, settings: HistorySettings) -> Result<Self> {
        let file = match HistoryFile::open(&folder, settings.keep, Stamp::now().unix_ms) {
            Err(newer @ HistoryError::Newer(_)) => return Err(newer),
            file => file.ok(),
        };
        let progress = file.as_ref().map_or_else(Progress::default, |file| file.progress.clone());
        let pending = Arc::new(Mutex::new(Pending::new(store, &progress)));
        let health = HistoryHealth {
            lost_values: progress.lost_values,
            capacity_bytes: settings.max_bytes,
            ..Default::default()
        };
        Ok(Self { folder, file, pending, health: Arc::new(Mutex::new(health)), settings })
    }

    /// Takes in what the last run left in the log, and marks where that run ended.
    pub fn recover(&mut self) {
        self.drain();
        let mut pending = self.pending.lock();
        let ended_ms = pending.known_ms();
        pending.pause(ended_ms, Vec::new());
        drop(pending);
        self.step(true);
    }

    /// Reads the log to its end, however long it is.
    pub fn drain(&mut self) {
        while self.pending.lock().catch_up(Stamp::now()).is_ok() && self.pending.lock().is_full() {
            self.step(true);
        }
    }

    pub fn pause(&mut self, spared: Vec<String>) {
        self.drain();
        self.pending.lock().pause(Stamp::now().unix_ms, spared);
        self.step(true);
    }

    pub fn configure(&mut self, settings: HistorySettings) {
        let turned_off = settings.keep.is_zero() && !self.settings.keep.is_zero();
        self.settings = settings;
        self.health.lock().capacity_bytes = settings.max_bytes;
        self.review();
        if turned_off {
            self.pause(Vec::new());
        }
    }

    pub fn review(&mut self) {
        self.file.iter_mut().for_each(HistoryFile::review);
    }

    pub fn close(&mut self) {
        self.pause(Vec::new());
        self.file = None;
    }

    /// Compacts if that is due or `forced`, and tidies a little. True while there is more to tidy.
    pub fn step(&mut self, forced: bool) -> bool {
        let mut outcome = self.guarded_step(forced);
        if outcome.as_ref().is_err_and(HistoryError::is_ruin) {
            outcome = self.set_aside().and_then(|()| self.guarded_step(true));
        }
        let lost = if outcome.is_err() { self.pending.lock().shed() } else { 0 };
        let error = outcome.as_ref().err().map(HistoryError::to_string);
        let mut health = self.health.lock();
        match (&health.error, &error) {
            (None, Some(error)) => tracing::error!("history is not being written. {error}"),
            (Some(_), None) => tracing::info!("history is being written again"),
            _ => {}
        }
        if lost > 0 {
            tracing::warn!("{lost} values were left out of history, because it cannot be written");
        }
        health.error = error;
        health.lost_values += lost;
        outcome.unwrap_or(false)
    }

    /// A panic closes the file, as an error does, and the next step takes it up from its last commit.
    fn guarded_step(&mut self, forced: bool) -> Result<bool> {
        catch_unwind(AssertUnwindSafe(|| self.try_step(forced))).unwrap_or(Err(HistoryError::Panicked))
    }

    fn try_step(&mut self, forced: bool) -> Result<bool> {
        let reopened = self.file.is_none();
        let file = self.file.take().map_or_else(|| self.reopen(), Ok);
        // Read even with no file, since only what has been read can be counted and shed.
        let read = self.pending.lock().catch_up(Stamp::now());
        let mut file = file?;
        panic_point("history");
        // Pruning goes first: on a full disk it is what makes room. Its failure must not keep readings out.
        let tidied = file.tidy(self.settings, TIDY_BUDGET);
        let due = forced || reopened || self.pending.lock().is_due();
        if due {
            let lost_values = self.health.lock().lost_values.max(file.progress.lost_values);
            file.compact(&self.pending, lost_values)?;
        }
        let (more, bytes, oldest_ms) = (tidied? || due, file.used_bytes()?, file.oldest_ms()?);
        let mut health = self.health.lock();
        (health.bytes, health.oldest_ms, health.lost_values) = (bytes, oldest_ms, file.progress.lost_values);
        self.file = Some(file);
        read.map(|()| more)
    }

    fn reopen(&self) -> Result<HistoryFile> {
        let file = HistoryFile::open(&self.folder, self.settings.keep, Stamp::now().unix_ms)?;
        self.pending.lock().skip_to(&file.progress);
        Ok(file)
    }

    fn set_aside(&mut self) -> Result<()> {
        let kept = database::set_aside(&self.folder)?;
        tracing::error!("the history file is damaged. It is kept as {}, and a new one is started", kept.display());
        self.health.lock().set_aside = Some(kept.display().to_string());
        Ok(())
    }
}
