//! History's view of the log: every group, in commit order.

use std::path::Path;
use std::sync::Arc;

use floorwatch_model::Group;
use parking_lot::Mutex;

use crate::database::{self, DATABASE_FILE, Document, Identity};
use crate::ledger::Ledger;
use crate::reader::{Entry, Item, LogReader};
use crate::shared::Shared;
use crate::{Lane, StoreError};

pub struct Feed {
    shared: Arc<Shared>,
    reader: Mutex<LogReader>,
}

impl Feed {
    pub(crate) fn new(shared: Arc<Shared>) -> Self {
        Self { reader: Mutex::new(LogReader::new(shared.path.clone())), shared }
    }

    /// About `max_bytes` of groups after a position, and the position that they reach. A position that has been
    /// released, or that another database gave, reads from the oldest group that is not released.
    pub fn read(&self, after: u64, max_bytes: usize) -> Result<(Vec<Group>, u64), StoreError> {
        let after = start_of_read(&self.shared.state.lock().ledger, after);
        let entries = self.reader.lock().read(&self.shared, Lane::Routine, after, max_bytes)?;
        let damaged: u64 = entries.iter().filter(|entry| matches!(entry.item, Item::Damaged)).map(|e| e.owed).sum();
        if damaged > 0 {
            tracing::warn!("{damaged} values in a damaged part of the database will be missing from history");
            self.shared.state.lock().ledger.history_lost_values += damaged;
        }
        Ok(groups_of(entries, after))
    }

    /// Kept here, so that history can tell when its own file has been deleted or put back.
    pub fn set_saved(&self, saved: Option<(u64, i64)>) {
        self.shared.state.lock().ledger.history_saved = saved;
    }

    /// The position and the time that [`Self::set_saved`] was last given.
    pub fn saved(&self) -> Option<(u64, i64)> {
        self.shared.state.lock().ledger.history_saved
    }

    /// For values that history has read, and has had to give up.
    pub fn count_lost(&self, values: u64) {
        self.shared.state.lock().ledger.history_lost_values += values;
        self.shared.commit_lazily();
    }

    /// Everything up to here is safe elsewhere.
    pub fn release(&self, position: u64) {
        let mut state = self.shared.state.lock();
        let head = state.ledger.heads[0];
        if let Some(floor) = state.ledger.history.as_mut().filter(|floor| **floor < position && position <= head) {
            *floor = position;
            drop(state);
            self.shared.commit_lazily();
        }
    }
}

/// The same read from another process, whether or not a gateway runs.
pub struct Tail {
    log_id: String,
    ledger: Ledger,
    reader: Mutex<LogReader>,
    damaged: Mutex<usize>,
}

impl Tail {
    /// Sees the log as it is now, for as long as it lives. Drop it soon: until then the gateway's log file can only grow.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(DATABASE_FILE);
        let mut reader = LogReader::new(path.clone());
        let sql = reader.sql()?;
        sql.execute_batch("BEGIN")?;
        let identity: Option<Identity> = database::load(sql, Document::Identity)?;
        let (identity, ledger) =
            identity.zip(database::load(sql, Document::Ledger)?).ok_or(StoreError::Missing(path))?;
        Ok(Self { log_id: identity.log_id().to_owned(), ledger, reader: Mutex::new(reader), damaged: Mutex::new(0) })
    }

    /// As [`crate::Store::log_id`].
    pub fn log_id(&self) -> String {
        self.log_id.clone()
    }

    /// When the alarm journal last lost events to damage.
    pub fn journal_damaged_ms(&self) -> Option<i64> {
        self.ledger.journal_damaged_ms
    }

    /// As [`Feed::read`].
    pub fn read(&self, after: u64, max_bytes: usize) -> Result<(Vec<Group>, u64), StoreError> {
        let after = start_of_read(&self.ledger, after);
        let entries = self.reader.lock().read_stored(Lane::Routine, after, self.ledger.heads[0], max_bytes)?;
        *self.damaged.lock() += entries.iter().filter(|entry| matches!(entry.item, Item::Damaged)).count();
        Ok(groups_of(entries, after))
    }

    /// How many the reads so far have had to leave out.
    pub fn damaged_records(&self) -> usize {
        *self.damaged.lock()
    }
}

fn start_of_read(ledger: &Ledger, after: u64) -> u64 {
    let head = ledger.heads[0];
    let floor = ledger.history.unwrap_or(head);
    if (floor..=head).contains(&after) { after } else { floor }
}

fn groups_of(entries: Vec<Entry>, after: u64) -> (Vec<Group>, u64) {
    let position = entries.last().map_or(after, |entry| entry.end);
    let groups = entries.into_iter().filter_map(|entry| match entry.item {
        Item::Group(group) => Some(group),
        Item::Event(_) | Item::Damaged => None,
    });
    (groups.collect(), position)
}
