//! Keeping the history file up to date, whatever goes wrong with it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{HistorySettings, Stamp};
use floorwatch_store::{Store, panic_point};
use parking_lot::Mutex;
use rusqlite::ErrorCode;

use super::allowance::Allowance;
use super::file::HistoryFile;
use super::health::HistoryHealth;
use super::pending::Pending;
use super::room::{self, Room};
use super::watch::{Break, Watch};
use super::{prune, salvage};
use crate::database::{self, HISTORY_FILE, Progress};
use crate::error::{HistoryError, Result};
use crate::read::during;

const TIDY_BUDGET: Duration = Duration::from_millis(100);
const IDLE_REST: Duration = Duration::from_secs(3);
/// Between steps of pruning and summarising, which so take a fraction of a core.
const BUSY_REST: Duration = Duration::from_millis(300);
/// Between steps of pruning while the disk is short of room.
const URGENT_REST: Duration = Duration::from_millis(10);
/// A reader may hold back a write-ahead log of this size, or of half of `max_mb`.
const LEAST_HELD_BYTES: u64 = 16 << 20;
/// Longer than the time between two rounds, each of which makes history that is cut short give up another.
const CUT_SHORT_FOR: Duration = Duration::from_secs(1800);
/// Even a cut that is over at once shows for long enough to raise its alarm.
const CUT_SHOWN_FOR: Duration = Duration::from_secs(10);
const SHORTEST_MEASUREMENT: Duration = Duration::from_secs(240);
/// A salvage that did not help is not repeated at once, since each makes a copy of the file.
const BETWEEN_SALVAGES: Duration = Duration::from_secs(600);
/// On a disk with no room at all, the file is not deleted whole before this many vain tries at deleting part of it.
const TRIES_AT_MAKING_ROOM: u32 = 5;

pub(super) struct Recorder {
    folder: PathBuf,
    store: Store,
    file: Option<HistoryFile>,
    pub pending: Arc<Mutex<Pending>>,
    pub health: Arc<Mutex<HistoryHealth>>,
    watch: Arc<Watch>,
    settings: HistorySettings,
    /// When history was last cut short, and the size that the disk then allowed.
    cut_short: Option<(Instant, u64)>,
    allowance: Allowance,
    failures_to_make_room: u32,
    salvaged_at: Option<Instant>,
    /// Since when growth has been measured, and the bytes added.
    growth: Option<(Instant, u64)>,
}

impl Recorder {
    /// Takes in what the last run left in the log, and marks where that run ended. Only a newer version's file is
    /// refused. With any other trouble the gateway runs, and health tells. A salvage is left to the first step.
    pub fn start(folder: PathBuf, store: Store, settings: HistorySettings, watch: Arc<Watch>) -> Result<Self> {
        let now_ms = Stamp::now().unix_ms;
        let file = match HistoryFile::open(&folder, settings.keep, now_ms) {
            Err(newer @ HistoryError::Newer(_)) => return Err(newer),
            file => file,
        };
        let progress = file.as_ref().map_or_else(|_| Progress::default(), |file| file.progress.clone());
        let health = HistoryHealth {
            error: file.as_ref().err().map(HistoryError::to_string),
            lost_values: progress.lost_values,
            capacity_bytes: settings.max_bytes,
            ..Default::default()
        };
        health.error.iter().for_each(|error| tracing::error!("history is not being written. {error}"));
        let mut recorder = Self {
            folder,
            file: file.ok(),
            pending: Arc::new(Mutex::new(Pending::new(store.clone(), &progress, watch.clone()))),
            health: Arc::new(Mutex::new(health)),
            store,
            watch,
            settings,
            cut_short: None,
            allowance: Allowance::default(),
            failures_to_make_room: 0,
            salvaged_at: None,
            growth: None,
        };
        let mut pending = recorder.pending.lock();
        if pending.catch_up().is_ok() && !pending.is_full() {
            let ended_ms = pending.known_ms();
            pending.pause(ended_ms, Vec::new());
        } else {
            recorder.watch.add_break(Break { at_ms: None, ..Break::at(now_ms, Vec::new()) });
        }
        drop(pending);
        if room::take_cut_short_mark(&recorder.folder) {
            recorder.note_cut(&Room::measure(&recorder.folder));
        }
        if recorder.file.is_some() {
            // A failure is met again, and dealt with, by the first step.
            recorder.guarded_step(true).ok();
        }
        Ok(recorder)
    }

    pub fn configure(&mut self, settings: HistorySettings) {
        // The edit may have changed the machines too, so growth is measured afresh.
        (self.settings, self.growth) = (settings, None);
        self.health.lock().measured_bytes_per_day = None;
        self.review();
    }

    fn review(&mut self) {
        self.file.iter_mut().for_each(HistoryFile::review);
    }

    /// Writes all that the log holds, however long it is.
    pub fn drain(&mut self) {
        while self.pending.lock().catch_up().is_ok() && self.pending.lock().is_full() {
            self.step(true);
        }
        self.step(true);
    }

    /// Works until nothing is left to do.
    pub fn flush(&mut self) {
        self.drain();
        self.review();
        while self.step(false) < IDLE_REST {}
    }

    pub fn close(mut self) {
        self.store.flush();
        self.drain();
        self.pending.lock().pause(Stamp::now().unix_ms, Vec::new());
        self.step(true);
    }

    /// For damage that a reader has met. Writing still works, so it is not worth the loss of any history.
    pub fn salvage_if_it_fits(&mut self) {
        if self.salvaged_at.is_none() && salvage::share_that_fits(&Room::measure(&self.folder)) >= 1.0 {
            self.file = None;
            self.salvage().unwrap_or_else(|error| tracing::error!("history could not be salvaged. {error}"));
        }
    }

    /// Compacts if that is due or `forced`, and tidies a little. Gives the time to rest until the next step.
    pub fn step(&mut self, forced: bool) -> Duration {
        let mut outcome = self.guarded_step(forced);
        if let Err(error) = &outcome {
            match self.repair(error) {
                Ok(true) => outcome = self.guarded_step(true),
                Ok(false) => {}
                Err(error) => outcome = Err(error),
            }
        }
        let lost = if outcome.is_err() { self.pending.lock().shed(Room::measure(&self.folder).is_short()) } else { 0 };
        let error = outcome.as_ref().err().map(HistoryError::to_string);
        let before = std::mem::replace(&mut self.health.lock().error, error.clone());
        match (before, error) {
            (None, Some(error)) => tracing::error!("history is not being written. {error}"),
            (Some(_), None) => tracing::info!("history is being written again"),
            _ => {}
        }
        if lost > 0 {
            tracing::warn!("{lost} values were left out of history, because it cannot be written");
        }
        outcome.unwrap_or(IDLE_REST)
    }

    /// A panic closes the file, as an error does, and the next step takes it up from its last commit.
    fn guarded_step(&mut self, forced: bool) -> Result<Duration> {
        self.watch.beat();
        catch_unwind(AssertUnwindSafe(|| self.try_step(forced))).unwrap_or(Err(HistoryError::Panicked))
    }

    fn try_step(&mut self, forced: bool) -> Result<Duration> {
        self.delete_damaged_files_if_short();
        // SQLite goes on writing to a file that has been deleted or emptied.
        self.file.take_if(|_| self.folder.join(HISTORY_FILE).metadata().map_or(true, |file| file.len() == 0));
        let reopened = self.file.is_none();
        let file = self.file.take().map_or_else(|| self.reopen(), Ok);
        // Read even with no file, since only what has been read can be counted and shed.
        let read = self.pending.lock().catch_up();
        let mut file = file?;
        if reopened {
            // A file that has just been set aside goes before any of what was salvaged from it.
            self.delete_damaged_files_if_short();
        }
        self.notice_missing_end(&file)?;
        self.watch.beat();
        panic_point("history");
        let held_bytes = file.checkpoint().unwrap_or(None);
        let room = self.room_to_prune();
        // While a reader holds the write-ahead log back, deleting only makes that log grow.
        let is_held = held_bytes.is_some_and(|held| held > LEAST_HELD_BYTES.max(self.settings.max_bytes / 2));
        let may_prune = !is_held && (held_bytes.is_none() || !room.is_short());
        // Pruning goes first: on a full disk it is what makes room. Its failure must not keep readings out.
        let pruned = if may_prune { file.prune(self.settings, &room, TIDY_BUDGET) } else { Ok(()) };
        if std::mem::take(&mut file.was_cut_short) {
            self.note_cut(&room);
        }
        self.watch.beat();
        let (room, is_pruning) = (Room::measure(&self.folder), may_prune && file.may_prune());
        let (is_due, bytes) = {
            let pending = self.pending.lock();
            (forced || reopened || pending.is_due(room.free_bytes), pending.bytes())
        };
        let (can_write, mut is_busy) = (!is_held && room.fits(bytes), self.pending.lock().is_settling());
        if can_write && is_due {
            let lost_values = self.health.lock().lost_values.max(file.progress.lost_values);
            file.compact(&self.pending, lost_values, &self.watch)?;
            let Progress { position, alive_ms, .. } = file.progress;
            self.store.history_feed().set_saved(file.oldest_ms()?.map(|_| (position, alive_ms)));
            self.measure(std::mem::take(&mut file.added_bytes));
        }
        pruned?;
        self.failures_to_make_room = 0;
        if can_write {
            is_busy |= file.summarise(TIDY_BUDGET, &self.watch)?;
            room::keep_reserve(&self.folder, &room);
        }
        self.report(&file, &room)?;
        self.allowance.withdraw_loss();
        is_busy |= may_prune && file.may_prune();
        self.file = Some(file);
        read?;
        match (can_write, is_pruning) {
            (_, true) if room.is_short() || !can_write => Ok(URGENT_REST),
            (false, _) if held_bytes.is_some() && !may_prune => Err(HistoryError::HeldByReader),
            (false, _) => Err(HistoryError::NoRoom),
            (true, _) => Ok(if is_busy { BUSY_REST } else { IDLE_REST }),
        }
    }

    fn delete_damaged_files_if_short(&mut self) {
        while Room::measure(&self.folder).is_short() && room::delete_a_damaged_file(&self.folder) {
            self.note_cut(&Room::measure(&self.folder));
        }
    }

    fn room_to_prune(&mut self) -> Room {
        let room = Room::measure(&self.folder);
        Room { least_bytes: self.allowance.least_bytes(&room, Instant::now()), ..room }
    }

    fn reopen(&self) -> Result<HistoryFile> {
        if let Some(kept) = database::put_salvaged_in_place(&self.folder)? {
            let mut health = self.health.lock();
            let salvaged = health.salvaged.get_or_insert_with(|| "What could be read was salvaged.".to_owned());
            tracing::error!("{HISTORY_FILE} was damaged, and is kept as {}. {salvaged}", kept.display());
            health.set_aside = Some(kept.display().to_string());
        }
        let file = HistoryFile::open(&self.folder, self.settings.keep, Stamp::now().unix_ms)?;
        self.pending.lock().skip_to(&file.progress);
        Ok(file)
    }

    /// The store remembers how far the file had got, which shows one that was deleted, or put back from a copy.
    fn notice_missing_end(&self, file: &HistoryFile) -> Result<()> {
        let (feed, reached) = (self.store.history_feed(), file.progress.position_in(&self.store.log_id()));
        let Some((_, to_ms)) = feed.saved().filter(|&(position, _)| position > reached) else { return Ok(()) };
        // A salvage gives its own account.
        if self.salvaged_at.is_none() && self.health.lock().set_aside.is_none() {
            let from_ms = if reached == 0 { i64::MIN } else { file.progress.alive_ms };
            file.note_missing(from_ms, to_ms)?;
            let times = during(from_ms, to_ms);
            let notice =
                format!("{HISTORY_FILE} was deleted, or replaced by an older one. Readings{times} are missing.");
            tracing::error!("{notice}");
            self.health.lock().missing_notice = Some(notice);
        }
        feed.set_saved(None);
        Ok(())
    }

    fn report(&self, file: &HistoryFile, room: &Room) -> Result<()> {
        let (bytes, oldest_ms) = (file.used_bytes()?, file.oldest_ms()?);
        let mut health = self.health.lock();
        (health.bytes, health.oldest_ms) = (bytes, oldest_ms);
        health.lost_values = health.lost_values.max(file.progress.lost_values);
        health.room_bytes = Some(room.allowed_bytes()).filter(|&allowed| allowed < self.settings.max_bytes);
        health.is_cut_short = self.cut_short.is_some_and(|(at, allowed_then)| {
            let is_tight = health.room_bytes.is_some_and(|allowed| allowed < 2 * allowed_then + LEAST_HELD_BYTES);
            at.elapsed() < if is_tight { CUT_SHORT_FOR } else { CUT_SHOWN_FOR }
        });
        Ok(())
    }

    fn note_cut(&mut self, room: &Room) {
        if self
            .cut_short
            .replace((Instant::now(), room.allowed_bytes()))
            .is_none_or(|(at, _)| at.elapsed() >= CUT_SHORT_FOR)
        {
            tracing::warn!("the oldest history is being deleted early, to keep {} MB free", room.floor_bytes >> 20);
        }
        let mut health = self.health.lock();
        (health.cut_short_ms, health.is_cut_short) = (Some(Stamp::now().unix_ms), true);
    }

    /// The first round is left out, since it may hold any length of time.
    fn measure(&mut self, added_bytes: u64) {
        let Some((since, bytes)) = &mut self.growth else { return self.growth = Some((Instant::now(), 0)) };
        *bytes += added_bytes;
        if since.elapsed() >= SHORTEST_MEASUREMENT {
            let days = since.elapsed().as_secs_f64() / 86_400.0;
            self.health.lock().measured_bytes_per_day = Some((*bytes as f64 / days) as u64);
        }
    }

    /// Whether something was done that makes it worth trying again at once.
    fn repair(&mut self, error: &HistoryError) -> Result<bool> {
        use ErrorCode::{CannotOpen, ConstraintViolation, DiskFull, SystemIoFailure};
        let room = self.room_to_prune();
        // A row that is in the way of the next one was never written there.
        let is_damage = error.is_damage() || error.code() == Some(ConstraintViolation);
        let may_salvage = self.salvaged_at.is_none_or(|at| at.elapsed() >= BETWEEN_SALVAGES);
        if is_damage && may_salvage && !self.watch.is_stopping() && (room.fits(0) || room.file_bytes == 0) {
            let left_out_bytes = room.file_bytes as f64 * (1.0 - salvage::share_that_fits(&room));
            if !self.allowance.may_lose(left_out_bytes as u64, Instant::now()) {
                return Err(HistoryError::NoRoomToSalvage(salvage::lacking_bytes(&room).div_ceil(1 << 20)));
            }
            return self.salvage().map(|()| true);
        }
        // A full disk has many symptoms, but with some room left they are other faults, which deleting does not mend.
        let wants_room = match error.code() {
            Some(DiskFull) => room.is_short(),
            code => (is_damage || matches!(code, Some(CannotOpen | SystemIoFailure))) && !room.fits(0),
        };
        if !wants_room || room.file_bytes == 0 {
            return Ok(false);
        }
        if !room::spend_reserve(&self.folder) {
            self.make_room(&room)?;
        }
        Ok(true)
    }

    /// For a disk that is too full for the usual pruning.
    fn make_room(&mut self, room: &Room) -> Result<()> {
        match prune::in_place(&self.folder, self.settings, room) {
            Ok(false) => {}
            Ok(true) => self.note_cut(room),
            // Deleting a file that a reader has open would give no room back.
            Err(error) if error.code() == Some(ErrorCode::DatabaseBusy) => return Err(HistoryError::HeldByReader),
            // Some file systems need room even to overwrite. Any other failure, as of a right or a cable, may pass.
            Err(error) if !room.fits(0) && (error.is_damage() || error.code() == Some(ErrorCode::DiskFull)) => {
                self.failures_to_make_room += 1;
                if !self.allowance.may_lose(room.file_bytes, Instant::now()) {
                    return Err(HistoryError::NoRoomToDelete);
                }
                if self.failures_to_make_room < TRIES_AT_MAKING_ROOM {
                    return Err(error);
                }
                tracing::error!("all history is deleted, since the disk is full and no part of it can be. {error}");
                database::delete(&self.folder)?;
                self.note_cut(room);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The damaged file stays in its place until the new one is whole, so after a crash this starts again.
    fn salvage(&mut self) -> Result<()> {
        self.health.lock().error = Some(HistoryError::Salvaging.to_string());
        self.salvaged_at = Some(Instant::now());
        room::spend_reserve(&self.folder);
        let (damaged, share) = (self.folder.join(HISTORY_FILE), salvage::share_that_fits(&Room::measure(&self.folder)));
        let make = || database::make_draft(&self.folder, |sql| salvage::fill(sql, &damaged, share));
        let salvaged = catch_unwind(AssertUnwindSafe(make)).unwrap_or(Err(HistoryError::Panicked))?;
        // After a stop, the folder may be another gateway's.
        if !self.watch.is_stopping() {
            database::mark_salvaged(&self.folder)?;
            self.health.lock().salvaged = Some(salvaged);
        }
        Ok(())
    }
}
