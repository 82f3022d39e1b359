//! Reading: the history file joined with the part of the log that it does not hold yet.

mod catalogue;
mod chunk;
mod missing;
mod rounds;
mod seek;
mod tables;

use std::cell::RefCell;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use floorwatch_store::{StoreError, Tail};
use rusqlite::Connection;

pub(crate) use catalogue::Catalogue;
pub use catalogue::{FoundTag, TagMatches, TagSearch};
pub(crate) use chunk::Chunk;
pub use missing::Missing;
pub(crate) use missing::{Cause, Losses, during};
pub(crate) use rounds::Round;
pub(crate) use tables::Tables;

use crate::database::{self, Progress};
use crate::error::{Result, unless_damaged};
use crate::record::{Entry, Sequence};

/// No chunk spans more, which bounds the search for those that overlap a range. Part of the stored format.
pub(crate) const LONGEST_CHUNK_MS: i64 = 360_000;
/// Groups are committed nearly in order of time. One that is earlier by more than this shows a clock set back.
pub(crate) const SET_BACK_MS: i64 = 10_000;
/// How much of the log is read at a time.
pub(crate) const READ_BYTES: usize = 1 << 20;
pub(crate) const ALL_TIME: Range<i64> = i64::MIN..i64::MAX;

/// All history as it stood at one moment. Recording and pruning go on, and do not change it until it is released.
pub struct Archive {
    /// Inside a read transaction, until it is released.
    sql: Connection,
    /// `None` where the file cannot be read, and stands as an empty one.
    progress: Option<Progress>,
    pub(crate) tail: Vec<Arc<Entry>>,
    /// Values that nothing has ended are known to hold until then.
    pub(crate) until_ms: i64,
    losses: RefCell<Losses>,
}

impl Archive {
    /// Reads a folder without changing it, whether or not a gateway runs there.
    pub fn open(folder: &Path) -> Result<Self> {
        loop {
            let before = Self::with_tail(folder, Vec::new(), 0)?.progress;
            let (progress, mut losses) = (before.clone().unwrap_or_default(), Losses::default());
            let (tail, until_ms) = read_tail(folder, &progress, &mut losses)?;
            // The log is released only after a commit here. With no such commit, the tail is whole and follows on.
            let archive = Self::with_tail(folder, tail, until_ms)?;
            if archive.progress == before {
                return Ok(Self { losses: losses.into(), ..archive });
            }
        }
    }

    pub(crate) fn with_tail(folder: &Path, tail: Vec<Arc<Entry>>, until_ms: i64) -> Result<Self> {
        let opened = database::open_for_reading(folder).and_then(|sql| {
            sql.execute_batch("BEGIN")?;
            // The first read is what fixes the moment.
            Ok((Some(Progress::read(&sql)?), sql))
        });
        let (progress, sql) = unless_damaged(opened)?.map_or_else(|| database::empty().map(|sql| (None, sql)), Ok)?;
        Ok(Self { sql, progress, tail, until_ms, losses: RefCell::default() })
    }

    pub(crate) fn tables(&self) -> Result<Tables<'_>> {
        Tables::new(&self.sql)
    }

    pub(crate) fn is_unreadable(&self) -> bool {
        self.progress.is_none()
    }

    /// Lets go of the snapshot. While one is held, the file's write-ahead log can only grow.
    pub(crate) fn release(&self) -> Result<()> {
        if !self.sql.is_autocommit() {
            self.sql.execute_batch("ROLLBACK")?;
        }
        Ok(())
    }

    /// Reads in a snapshot of its own, once the first is released. Pruning may have gone on meanwhile.
    pub(crate) fn briefly<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let _snapshot = self.sql.unchecked_transaction()?;
        read()
    }

    pub(crate) fn note(&self, cause: Cause, device: Option<&str>, from_ms: i64, to_ms: i64) {
        self.losses.borrow_mut().add(cause, device, from_ms, to_ms);
    }

    /// What the reads so far have found to be missing within `times`.
    pub(crate) fn missing(&self, times: &Range<i64>) -> Result<Missing> {
        let mut missing = self.losses.take().tell(&self.tables()?, times)?;
        if self.is_unreadable() {
            let note = "All but the latest readings are missing: history.db is damaged, or was cut short. \
                        Floorwatch salvages what it can when it runs.";
            missing.notes.insert(0, note.to_owned());
            missing.is_fault = true;
        }
        Ok(missing)
    }
}

/// The log's entries, and the time of the last of them.
fn read_tail(folder: &Path, progress: &Progress, losses: &mut Losses) -> Result<(Vec<Arc<Entry>>, i64)> {
    let (mut tail, mut until_ms) = (Vec::new(), progress.alive_ms);
    let log = match Tail::open(folder) {
        // A history file that was copied by itself can still be read.
        Err(StoreError::Missing(_)) if folder.join(database::HISTORY_FILE).exists() => return Ok((tail, until_ms)),
        Err(StoreError::Damaged(_)) => {
            losses.add(Cause::Damage, None, until_ms, i64::MAX);
            return Ok((tail, until_ms));
        }
        log => log?,
    };
    let (mut position, mut sequence) = (progress.position_in(&log.log_id()), Sequence::default());
    loop {
        let (from_ms, damaged_before) = (until_ms, log.damaged_records());
        let (mut groups, next) = match log.read(position, READ_BYTES) {
            Err(StoreError::Damaged(_)) => {
                losses.add(Cause::Damage, None, until_ms, i64::MAX);
                return Ok((tail, until_ms));
            }
            read => read?,
        };
        if groups.is_empty() && next <= position {
            return Ok((tail, until_ms));
        }
        position = next;
        if log.damaged_records() > damaged_before {
            losses.add(Cause::Damage, None, from_ms, groups.last().map_or(i64::MAX, |group| group.ts_ms));
        }
        while !groups.is_empty() {
            let gap = groups.iter().position(|group| !sequence.follows(group));
            let later = groups.split_off(gap.unwrap_or(groups.len()));
            until_ms = groups.last().map_or(until_ms, |group| group.ts_ms);
            tail.push(Arc::new(Entry::Groups(std::mem::replace(&mut groups, later))));
            tail.extend(gap.map(|_| Arc::new(Entry::Pause { at_ms: until_ms, spared: Vec::new() })));
        }
    }
}
