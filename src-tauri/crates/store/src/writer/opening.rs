//! Taking up a database where it was left, and finding out whether that is where the last run left it.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rusqlite::Connection;

use super::{Reserve, Writer, replacing};
use crate::database::{self, Document, Identity, PAGE_BYTES};
use crate::inbox::Sequences;
use crate::ledger::Ledger;
use crate::marker::{self, Marker};
use crate::mirror::{Mirror, Mirrored};
use crate::reader::{Item, LogReader};
use crate::retained::RetainedTopics;
use crate::shared::{Shared, State};
use crate::wal::is_cut_in_a_page;
use crate::{Lane, StoreError, has_damaged_wal, salvage};

const SCAN_BYTES: usize = 256 * 1024;
const WAIT_FOR_LOCK: Duration = Duration::from_secs(60);
const TRY_AGAIN_AFTER: Duration = Duration::from_millis(200);

/// What the file holds.
#[derive(Default)]
struct Found {
    /// `None` unless it is sound and can be written.
    sql: Option<Connection>,
    /// `None` where its identity or its ledger is lost.
    state: Option<State>,
    last_seq: HashMap<String, u64>,
    /// Some of the numbers that were used cannot be read.
    lacks_numbers: bool,
    damage: Option<String>,
}

impl Writer {
    /// A full disk is no error: what is stored is read, and the writer keeps trying.
    pub fn open(path: PathBuf) -> Result<(Self, Arc<Shared>), StoreError> {
        let (mut reserve, marker) = (Reserve::beside(&path), Marker::beside(&path));
        reserve.spend_if_disk_is_full();
        replacing::finish_interrupted(&path)?;
        let Found { sql, state, last_seq, lacks_numbers, damage } = find(&path, reserve.is_spent())?;
        let stored = state.as_ref().map(|state| (state.identity.clone(), state.ledger.clone()));
        let mirrored = Mirrored::read(&path);
        let state = State { damage, ..state.unwrap_or_else(|| State::new(Identity::random(), Ledger::new())) };
        let mut start = Start { state, doubt: lacks_numbers.then_some("some of the stored numbers cannot be read") };
        if let Some(mirrored) = &mirrored {
            start.compare(mirrored, stored.is_some(), path.exists(), &marker);
        }
        let (state, begins_epoch) = start.settle_epoch(marker);
        if begins_epoch {
            // The reason may not outlast this run, and this run may never commit.
            marker::remember_request(&path);
        }
        let stored = stored.map(|(identity, ledger)| Mirrored::new(identity, ledger));
        let mirror = Mirror::new(&path, stored.filter(|_| state.damage.is_none()).or(mirrored));
        let shared = Arc::new(Shared::new(path, state, last_seq, mirror));
        let mut writer = Self::new(shared.clone(), sql, reserve);
        writer.met_request = begins_epoch;
        match writer.connect() {
            Ok(sql) => writer.sql = Some(sql),
            Err(error) if writer.reserve.is_spent() || matches!(error, StoreError::DiskFull) => {
                let mut guard = shared.state.lock();
                let state = &mut *guard;
                // Alarms are told from memory until the salvage, whose own epoch comes too late for them.
                if state.damage.is_some() {
                    state.ledger.begin_epoch(&mut state.identity, Identity::random().epoch);
                }
                drop(guard);
                writer.report(Some(&StoreError::DiskFull), Duration::ZERO);
            }
            Err(error) => return Err(error),
        }
        writer.measure_disk();
        Ok((writer, shared))
    }
}

struct Start {
    state: State,
    /// Why numbers of this epoch may have been sent that the database does not hold.
    doubt: Option<&'static str>,
}

impl Start {
    fn compare(&mut self, mirrored: &Mirrored, has_ledger: bool, has_file: bool, marker: &Marker) {
        let state = &mut self.state;
        if !has_file {
            // Leaving the database out is how a copy for another PC gets a name of its own, and owes nothing.
            if marker.shows_a_copy(mirrored.identity.marker.as_ref()) {
                return;
            }
            state.damage = Some("it is missing".to_owned());
        }
        // After a power cut the file's times can be later than what it holds, but then it is behind the database.
        if mirrored.was_rewritten && mirrored.ledger.commits == state.ledger.commits {
            self.doubt = Some("the database was copied back");
        }
        let is_behind = !has_ledger || mirrored.ledger.commits > state.ledger.commits;
        if has_ledger && !is_same_line(state, mirrored) {
            self.doubt = Some("the database is not the one that was last used here");
            (state.identity.log, state.ledger.history_saved) = (Some(Identity::random().epoch), None);
            return;
        }
        if is_behind {
            let install = if has_file { &mirrored.identity.install } else { &state.identity.install }.clone();
            (state.identity, state.ledger) =
                (Identity { install, ..mirrored.identity.clone() }, mirrored.ledger.clone());
            state.damage.get_or_insert_with(|| "it lacks its last commits".to_owned());
        }
        state.lost_before_start = mirrored.uncounted(&state.ledger);
        state.ledger.add_loss(state.lost_before_start);
        let lost @ crate::Dropped { values, events, .. } = state.lost_before_start;
        if !lost.is_empty() {
            tracing::warn!("The last run ended with {values} values and {events} alarm events that it could not store");
        }
        let told_id = mirrored.unstored.map_or(0, |unstored| unstored.last_told_id);
        state.ledger.last_told_id = state.ledger.last_told_id.max(told_id);
    }

    /// Also says whether there is cause for a new epoch.
    fn settle_epoch(self, marker: Marker) -> (State, bool) {
        let Self { mut state, doubt } = self;
        let copied = marker.shows_a_copy(state.identity.marker.as_ref()).then_some("the data folder is a copy");
        let told_ahead = std::mem::take(&mut state.ledger.last_told_id) > state.ledger.last_journal_id;
        let doubt = doubt.or(told_ahead.then_some("the last run told of alarms that it could not store"));
        let reason = copied.or(doubt).or(marker.new_epoch_is_asked.then_some("one was asked for"));
        // Replacing a damaged file begins an epoch too.
        if let Some(reason) = reason.filter(|_| state.damage.is_none()) {
            tracing::warn!("A new epoch begins, as {reason}");
            state.ledger.begin_epoch(&mut state.identity, Identity::random().epoch);
        }
        state.identity.marker = marker.fingerprint;
        let has_cause = reason.is_some() || state.damage.is_some();
        (state, has_cause)
    }
}

/// Whether one of the two is what the other was at some earlier commit.
fn is_same_line(state: &State, mirrored: &Mirrored) -> bool {
    let leads_to = |(epoch, ledger): (&str, &Ledger), (later_epoch, later): (&str, &Ledger)| {
        let end = if epoch == later_epoch { Some(later.heads) } else { later.end_of_epoch(epoch) };
        ledger.commits <= later.commits
            && end.is_some_and(|end| ledger.heads.iter().zip(end).all(|(&at, end)| at <= end))
    };
    let (stored, mirrored) = ((&*state.identity.epoch, &state.ledger), (&*mirrored.identity.epoch, &mirrored.ledger));
    leads_to(stored, mirrored) || leads_to(mirrored, stored)
}

fn find(path: &Path, disk_is_full: bool) -> Result<Found, StoreError> {
    let damage = match path.metadata() {
        Err(source) if source.kind() != ErrorKind::NotFound => {
            return Err(StoreError::File { path: path.to_owned(), source });
        }
        Err(_) => return Ok(Found::default()),
        // SQLite would take it for a new database, and delete its write-ahead log.
        Ok(file) if file.len() == 0 => "it is empty".to_owned(),
        Ok(file) if is_cut_in_a_page(path, file.len(), PAGE_BYTES) => "it is cut short".to_owned(),
        Ok(_) if has_damaged_wal(path, PAGE_BYTES as usize) => "its write-ahead log is damaged".to_owned(),
        Ok(_) => match load_when_unlocked(path, disk_is_full) {
            Err(StoreError::Damaged(damage)) => damage,
            outcome => return outcome,
        },
    };
    let small_tables = database::in_memory()?;
    salvage::copy_rows(path, &small_tables, &["documents", "retained"])?;
    let Sequences { last, .. } = database::load(&small_tables, Document::Sequences).ok().flatten().unwrap_or_default();
    Ok(Found { state: load_state(&small_tables, true).ok(), last_seq: last, damage: Some(damage), ..Found::default() })
}

fn load_when_unlocked(path: &Path, disk_is_full: bool) -> Result<Found, StoreError> {
    let started = Instant::now();
    loop {
        match load(path, disk_is_full) {
            Err(StoreError::Locked) if started.elapsed() < WAIT_FOR_LOCK => std::thread::sleep(TRY_AGAIN_AFTER),
            outcome => return outcome,
        }
    }
}

fn load(path: &Path, disk_is_full: bool) -> Result<Found, StoreError> {
    let (sql, is_writable) = match database::open_for_writing(path) {
        Err(StoreError::DiskFull | StoreError::Sqlite(_)) if disk_is_full => (database::open_for_reading(path)?, false),
        outcome => (outcome?, true),
    };
    let state = load_state(&sql, false)?;
    let unsaved = || Sequences { position: state.ledger.deleted[0], last: HashMap::new() };
    let mut sequences = database::load(&sql, Document::Sequences)?.unwrap_or_else(unsaved);
    let lacks_numbers = !catch_up(&mut sequences, path, state.ledger.heads[0])?;
    let sql = is_writable.then_some(sql);
    Ok(Found { sql, state: Some(state), last_seq: sequences.last, lacks_numbers, damage: None })
}

fn load_state(sql: &Connection, is_salvaged: bool) -> Result<State, StoreError> {
    let documents = database::load(sql, Document::Identity)?.zip(database::load(sql, Document::Ledger)?);
    let (identity, ledger) = documents.ok_or_else(|| StoreError::Damaged("its ledger is missing".to_owned()))?;
    let notes =
        database::load(sql, Document::Notes).or_else(|error| if is_salvaged { Ok(None) } else { Err(error) })?;
    Ok(State { retained: RetainedTopics::load(sql)?, notes: notes.unwrap_or_default(), ..State::new(identity, ledger) })
}

/// Brings the saved numbers up to date from the log. False where a part of that is damaged or missing.
fn catch_up(sequences: &mut Sequences, path: &Path, head: u64) -> Result<bool, StoreError> {
    let (mut reader, mut is_whole) = (LogReader::new(path.to_owned()), true);
    while sequences.position < head {
        let entries = reader.read_stored(Lane::Routine, sequences.position, head, SCAN_BYTES)?;
        if entries.is_empty() {
            return Ok(false);
        }
        for entry in entries {
            is_whole &= entry.start == std::mem::replace(&mut sequences.position, entry.end);
            match entry.item {
                Item::Group(group) => drop(sequences.last.insert(group.source.device.clone(), group.seq)),
                Item::Damaged | Item::Event(_) => is_whole = false,
            }
        }
    }
    Ok(is_whole)
}
