//! Reading: the history file joined with the part of the log that it does not hold yet.

mod catalogue;
mod seek;
mod tables;

use std::path::Path;
use std::sync::Arc;

use floorwatch_model::Group;
use floorwatch_store::{StoreError, Tail};
use rusqlite::Connection;

pub(crate) use catalogue::Catalogue;
pub use catalogue::{FoundTag, TagMatches, TagSearch};
pub(crate) use tables::{Chunk, Shape, Tables};

use crate::database::{self, Progress};
use crate::error::Result;
use crate::record::Entry;

/// No chunk spans more, which bounds the search for those that overlap a range. Part of the stored format.
pub(crate) const LONGEST_CHUNK_MS: i64 = 360_000;
/// Groups are committed nearly in order of time. One that is earlier by more than this shows a clock set back.
pub(crate) const SET_BACK_MS: i64 = 10_000;
/// How much of the log is read at a time.
pub(crate) const READ_BYTES: usize = 1 << 20;

/// All history as it stood at one moment. Recording and pruning go on, and do not change it.
pub struct Archive {
    /// Inside a read transaction.
    sql: Connection,
    pub(crate) tail: Vec<Arc<Entry>>,
    /// Values that nothing has ended are known to hold until then.
    pub(crate) until_ms: i64,
}

impl Archive {
    /// Reads a folder without changing it, whether or not a gateway runs there.
    pub fn open(folder: &Path) -> Result<Self> {
        loop {
            let before = Progress::read(&database::open_for_reading(folder)?)?;
            let groups = read_tail(folder, &before)?;
            let until_ms = groups.last().map_or(before.alive_ms, |group| group.ts_ms);
            // The log is released only after a commit here. With no such commit, the tail is whole and follows on.
            let archive = Self::with_tail(folder, vec![Arc::new(Entry::Groups(groups))], until_ms)?;
            if Progress::read(&archive.sql)? == before {
                return Ok(archive);
            }
        }
    }

    pub(crate) fn with_tail(folder: &Path, tail: Vec<Arc<Entry>>, until_ms: i64) -> Result<Self> {
        let sql = database::open_for_reading(folder)?;
        sql.execute_batch("BEGIN")?;
        // The first read is what fixes the moment.
        Progress::read(&sql)?;
        Ok(Self { sql, tail, until_ms })
    }

    pub(crate) fn tables(&self) -> Result<Tables<'_>> {
        Tables::new(&self.sql)
    }
}

fn read_tail(folder: &Path, progress: &Progress) -> Result<Vec<Group>> {
    let log = match Tail::open(folder) {
        // A history file that was copied by itself can still be read.
        Err(StoreError::Missing(_)) if folder.join(database::HISTORY_FILE).exists() => return Ok(Vec::new()),
        log => log?,
    };
    let (mut tail, mut position) = (Vec::new(), progress.position_in(&log.log_id()));
    loop {
        let (groups, next) = log.read(position, READ_BYTES)?;
        if groups.is_empty() && next <= position {
            return Ok(tail);
        }
        tail.extend(groups);
        position = next;
    }
}
