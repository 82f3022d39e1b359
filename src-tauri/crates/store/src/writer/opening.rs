//! Taking up a database where it was left, and starting a new one in place of one that is damaged.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use rusqlite::Connection;
use tokio::sync::watch;

use super::{Reserve, Tidying, Writer};
use crate::database::{self, Document, Identity};
use crate::inbox::{Inbox, Sequences};
use crate::ledger::Ledger;
use crate::reader::{Item, LogReader};
use crate::retained::{self, RetainedTopics};
use crate::shared::{Shared, State};
use crate::sources::SourceIds;
use crate::watchdog::Pace;
use crate::{Lane, StoreError};

const SCAN_BYTES: usize = 256 * 1024;

impl Writer {
    pub fn open(path: PathBuf) -> Result<(Self, Arc<Shared>), StoreError> {
        let mut reserve = Reserve::beside(&path);
        let mut loaded = load(&path);
        if loaded.is_err() && reserve.spend_if_disk_is_full() {
            loaded = load(&path);
        }
        let (sql, state, sequences) = match loaded {
            Ok(found) => found,
            Err(StoreError::Damaged(damage)) => (None, salvage(&path, damage), Sequences::default()),
            Err(error) => return Err(error),
        };
        let shared = Arc::new(Shared {
            path: path.clone(),
            inbox: Mutex::new(Inbox::new(sequences.last)),
            wake_writer: Condvar::new(),
            ended: Condvar::new(),
            state: Mutex::new(state),
            commits: watch::Sender::new(()),
        });
        let mut writer = Self {
            shared: shared.clone(),
            sql,
            source_ids: SourceIds::default(),
            reader: LogReader::new(path),
            reserve,
            tidying: Tidying::new(),
            measured: Instant::now(),
            pace: Pace::default(),
            jobs_done: 0,
        };
        writer.replace_if_damaged()?;
        if writer.sql.is_none() {
            writer.sql = Some(recreate(&shared)?);
        }
        writer.measure_disk();
        Ok((writer, shared))
    }
}

fn new_state(identity: Identity, ledger: Ledger) -> State {
    State {
        identity,
        generation: 0,
        ledger,
        recent: Default::default(),
        retained: RetainedTopics::default(),
        notes: Default::default(),
        notes_changed: false,
        damage: None,
        damaged_file: None,
        write_error: None,
        has_stalled: false,
        free_disk_bytes: None,
        file_bytes: 0,
    }
}

/// Gives no connection for a database that has yet to be filled in.
fn load(path: &Path) -> Result<(Option<Connection>, State, Sequences), StoreError> {
    let sql = database::open_for_writing(path)?;
    let mut state = match (database::load(&sql, Document::Identity)?, database::load(&sql, Document::Ledger)?) {
        (Some(identity), Some(ledger)) => new_state(identity, ledger),
        (None, None) => return Ok((None, new_state(Identity::random(), Ledger::new()), Sequences::default())),
        _ => return Err(StoreError::Damaged("one of its documents is missing".to_owned())),
    };
    state.retained = RetainedTopics::load(&sql)?;
    state.notes = database::load(&sql, Document::Notes)?.unwrap_or_default();
    let mut sequences: Sequences = database::load(&sql, Document::Sequences)?.unwrap_or_default();
    let (mut reader, mut unreadable_bytes) = (LogReader::new(path.to_owned()), 0);
    loop {
        let entries = reader.read_stored(Lane::Routine, sequences.position, state.ledger.heads[0], SCAN_BYTES)?;
        let Some(last) = entries.last() else { break };
        sequences.position = last.end;
        for entry in entries {
            match entry.item {
                Item::Group(group) => drop(sequences.last.insert(group.source.device.clone(), group.seq)),
                Item::Damaged | Item::Event(_) => unreadable_bytes += entry.end - entry.start,
            }
        }
    }
    // Numbers in a damaged row may have been sent. A gap is honest, where a number used twice would hide a group.
    sequences.last.values_mut().for_each(|last| *last += unreadable_bytes);
    Ok((Some(sql), state, sequences))
}

/// What can still be read of a damaged file, which is what lets its loss be counted.
fn salvage(path: &Path, damage: String) -> State {
    fn read<T: serde::de::DeserializeOwned>(path: &Path, document: Document) -> Option<T> {
        database::load(&database::open_for_reading(path).ok()?, document).ok()?
    }
    let identity = read(path, Document::Identity).unwrap_or_else(Identity::random);
    let ledger = read(path, Document::Ledger).unwrap_or_else(Ledger::new);
    State {
        damage: Some(damage),
        notes: read(path, Document::Notes).unwrap_or_default(),
        ..new_state(identity, ledger)
    }
}

/// Sets the damaged file aside, and counts what it still held as dropped.
pub(super) fn abandon(shared: &Shared, damage: &str) -> Result<(), StoreError> {
    let kept = database::set_aside(&shared.path)?;
    tracing::error!(
        "The database is damaged ({damage}). It is kept as {}, and a new one takes its place",
        kept.display()
    );
    let mut state = shared.state.lock();
    state.identity.epoch = Identity::random().epoch;
    state.generation += 1;
    state.ledger.write_off_everything();
    state.recent.clear();
    (state.damage, state.damaged_file) = (None, Some(kept));
    drop(state);
    shared.commits.send_replace(());
    Ok(())
}

/// A new database, with all that memory knows.
pub(super) fn recreate(shared: &Shared) -> Result<Connection, StoreError> {
    let mut sql = database::open_for_writing(&shared.path)?;
    let state = shared.state.lock();
    let (identity, ledger, notes) = (state.identity.clone(), state.ledger.clone(), state.notes.clone());
    let topics = state.retained.since(0).changed;
    drop(state);
    let transaction = sql.transaction()?;
    database::save(&transaction, Document::Identity, &identity)?;
    database::save(&transaction, Document::Ledger, &ledger)?;
    database::save(&transaction, Document::Notes, &notes)?;
    topics.iter().try_for_each(|topic| retained::save(&transaction, topic))?;
    transaction.commit()?;
    Ok(sql)
}
