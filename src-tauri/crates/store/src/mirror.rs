//! `floorwatch.ledger`: a second copy of the ledger, by which a start can tell what the database has lost.
//!
//! It is overwritten in place after each commit and never synced, so writing it works on a full disk, and while syncs
//! hang. After a power cut it may be behind the database, or unreadable. It is never ahead of what was once on disk.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Serialize};

use crate::Dropped;
use crate::database::Identity;
use crate::ledger::Ledger;

/// Taken from the start, so that there is room when the disk is full.
const LEAST_BYTES: usize = 16 * 1024;
const COARSEST_FILE_TIME_MS: u64 = 2000;
const MOST_BYTES: u64 = 64 << 20;

/// Stored as JSON, so a new field needs a default. Before it come the time of writing, its length and its checksum.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Mirrored {
    pub identity: Identity,
    /// As of the last commit.
    pub ledger: Ledger,
    /// Only while the disk fails, or is far behind.
    pub unstored: Option<Unstored>,
    /// The file was changed well after the time that it states, as when it is overwritten by a copy.
    #[serde(skip)]
    pub was_rewritten: bool,
}

/// What ending the process now would cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Unstored {
    /// All that the ledger counts as never stored, and what waits for a later commit. The times are of the waiting.
    pub total: Dropped,
    /// What the commit that is under way holds. That commit may turn out to have reached the disk.
    pub writing: Dropped,
    /// As in the ledger.
    pub last_told_id: u64,
}

impl Mirrored {
    pub fn new(identity: Identity, ledger: Ledger) -> Self {
        Self { identity, ledger, unstored: None, was_rewritten: false }
    }

    pub fn read(database: &Path) -> Option<Self> {
        let path = path_beside(database);
        let file = path.metadata().ok().filter(|file| file.len() <= MOST_BYTES)?;
        let bytes = fs::read(path).ok()?;
        let (written, rest) = bytes.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (checksum, rest) = rest.split_first_chunk()?;
        let body = rest.get(..u32::from_le_bytes(*length) as usize)?;
        let body = (crc32fast::hash(body) == u32::from_le_bytes(*checksum)).then_some(body)?;
        let written_ms = u64::from_le_bytes(*written);
        let was_rewritten = written_ms != 0 && changed_ms(&file).saturating_sub(written_ms) > COARSEST_FILE_TIME_MS;
        Some(Self { was_rewritten, ..serde_json::from_slice(body).ok()? })
    }

    /// What the last run lost and could not count in `stored`, the ledger that has been found.
    pub fn uncounted(&self, stored: &Ledger) -> Dropped {
        // Two commits later, all that waited had been stored.
        let Some(Unstored { total, writing, .. }) = self.unstored.filter(|_| stored.commits <= self.ledger.commits + 1)
        else {
            return Dropped::default();
        };
        let mut lost = Dropped {
            values: total.values.saturating_sub(stored.lost_values),
            events: total.events.saturating_sub(stored.lost_events),
            ..total
        };
        if stored.commits <= self.ledger.commits {
            lost.add(Dropped { values: writing.values, events: writing.events, ..total });
        }
        lost
    }
}

/// By the file system's own clock, or 0 where that is not known.
fn changed_ms(file: &fs::Metadata) -> u64 {
    let changed = floorwatch_system::changed(file).and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    changed.map_or(0, |since| since.as_millis() as u64)
}

pub(crate) fn path_beside(database: &Path) -> PathBuf {
    database.with_extension("ledger")
}

/// The writing side.
pub(crate) struct Mirror {
    path: PathBuf,
    file: Option<File>,
    last: Option<Mirrored>,
}

impl Mirror {
    pub fn new(database: &Path, last: Option<Mirrored>) -> Self {
        Self { path: path_beside(database), file: None, last }
    }

    /// Call it before anything of the commit is sent.
    pub fn committed(&mut self, identity: Identity, ledger: Ledger) {
        self.last = Some(Mirrored::new(identity, ledger));
        self.write();
    }

    pub fn set_unstored(&mut self, unstored: Unstored) {
        self.last.iter_mut().for_each(|last| last.unstored = Some(unstored));
        self.write();
    }

    /// A failure is not reported: the database's own writes tell of a bad disk.
    fn write(&mut self) {
        let _ = self.try_write();
    }

    fn try_write(&mut self) -> io::Result<()> {
        let Some(last) = &self.last else { return Ok(()) };
        let body = serde_json::to_vec(last)?;
        let (length, checksum) = ((body.len() as u32).to_le_bytes(), crc32fast::hash(&body).to_le_bytes());
        let mut bytes = [&0u64.to_le_bytes()[..], &length, &checksum, &body].concat();
        let mut file = match self.file.take() {
            Some(file) => file,
            None => {
                bytes.resize(LEAST_BYTES.max(2 * bytes.len()), 0);
                File::options().create(true).write(true).truncate(false).open(&self.path)?
            }
        };
        file.rewind()?;
        file.write_all(&bytes)?;
        let written_ms = changed_ms(&file.metadata()?);
        file.rewind()?;
        file.write_all(&written_ms.to_le_bytes())?;
        self.file = Some(file);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hung_commit_counts_as_lost_only_where_it_did_not_reach_the_disk() {
        let ledger = |commits, lost_values| Ledger { commits, lost_values, ..Ledger::new() };
        let (total, writing) = (Dropped::values_at(107, 5), Dropped::values_at(20, 0));
        let unstored = Some(Unstored { total, writing, last_told_id: 0 });
        let mirrored = Mirrored { unstored, ..Mirrored::new(Identity::random(), ledger(4, 7)) };
        assert_eq!([4, 5, 6].map(|commits| mirrored.uncounted(&ledger(commits, 7)).values), [120, 100, 0]);
    }
}
