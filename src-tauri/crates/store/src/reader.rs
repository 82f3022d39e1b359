//! Reads a lane, from memory where it can, and checks what comes from the disk.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use floorwatch_model::{Group, Readings, Source};
use rusqlite::Connection;

use crate::database::open_for_reading;
use crate::record::{Body, Record, Row};
use crate::shared::Shared;
use crate::sources::SourceCache;
use crate::{Event, Lane, StoreError};

pub(crate) struct Entry {
    pub start: u64,
    pub end: u64,
    pub ts_ms: Option<i64>,
    pub since: Option<Instant>,
    /// What a queue owes for it.
    pub owed: u64,
    pub item: Item,
}

pub(crate) enum Item {
    Group(Group),
    Event(Event),
    Damaged,
}

impl Entry {
    /// `None` for what no queue sends from this lane.
    pub fn device(&self, lane: Lane) -> Option<&str> {
        match &self.item {
            Item::Group(group) if group.urgent == (lane == Lane::Urgent) => Some(&group.source.device),
            Item::Event(event) => Some(&event.device),
            Item::Group(_) | Item::Damaged => None,
        }
    }

    fn damaged(start: u64, end: u64, owed: u64) -> Self {
        Self { start, end, ts_ms: None, since: None, owed, item: Item::Damaged }
    }
}

pub(crate) struct LogReader {
    path: PathBuf,
    sql: Option<Connection>,
    sources: SourceCache,
    generation: u64,
}

impl LogReader {
    pub fn new(path: PathBuf) -> Self {
        Self { path, sql: None, sources: SourceCache::default(), generation: 0 }
    }

    pub fn sql(&mut self) -> Result<&Connection, StoreError> {
        connect(&mut self.sql, &self.path)
    }

    /// Whole rows after `after`, until they pass `max_bytes`. Empty only at the end of the lane.
    pub fn read(
        &mut self,
        shared: &Shared,
        lane: Lane,
        after: u64,
        max_bytes: usize,
    ) -> Result<Vec<Entry>, StoreError> {
        let state = shared.state.lock();
        let (head, generation) = (state.ledger.heads[lane as usize], state.generation);
        if after >= head {
            return Ok(Vec::new());
        }
        let recent = state.recent.iter().filter(|row| row.lane == lane && row.end > after);
        let recent: Vec<_> =
            recent.take_while(|row| row.start() <= after.saturating_add(max_bytes as u64)).cloned().collect();
        drop(state);
        if generation != self.generation {
            *self = Self { generation, ..Self::new(shared.path.clone()) };
        }
        let mut entries = Vec::new();
        let outcome = if recent.first().is_some_and(|row| row.start() <= after) {
            recent.iter().try_for_each(|row| self.decode(row, after, &mut entries))
        } else {
            self.read_stored(lane, after, head, max_bytes).map(|stored| entries = stored)
        };
        let mut state = shared.state.lock();
        if state.generation != generation {
            // The ids in these rows may have been looked up in the wrong database.
            return Err(StoreError::Damaged("it was replaced during a read".to_owned()));
        }
        if let Err(StoreError::Damaged(damage)) = &outcome {
            state.damage = Some(damage.clone());
            drop(state);
            shared.commit_now();
        }
        if outcome.is_ok() && entries.is_empty() {
            entries.push(Entry::damaged(after, head, 0));
        }
        outcome.map(|()| entries)
    }

    pub fn read_stored(
        &mut self,
        lane: Lane,
        after: u64,
        head: u64,
        max_bytes: usize,
    ) -> Result<Vec<Entry>, StoreError> {
        let mut entries = Vec::new();
        for (row, checksum) in self.stored_rows(lane, after, head, max_bytes)? {
            if checksum == Some(row.checksum()) {
                self.decode(&row, after, &mut entries)?;
            } else {
                entries.push(Entry::damaged(row.start().max(after), row.end, row.owed));
            }
        }
        Ok(entries)
    }

    fn stored_rows(
        &mut self,
        lane: Lane,
        after: u64,
        head: u64,
        max_bytes: usize,
    ) -> Result<Vec<(Row, Option<u32>)>, StoreError> {
        let mut select = self.sql()?.prepare_cached(
            "SELECT id, value_count, checksum, records FROM log WHERE id > ? AND id <= ? ORDER BY id",
        )?;
        let mut found = select.query((lane.row_id(after), lane.row_id(head)))?;
        let (mut rows, mut bytes) = (Vec::new(), 0);
        while let Some(row) = found.next()? {
            let end = row.get::<_, i64>(0)? as u64 & Lane::LAST_POSITION;
            if end <= after || end > head {
                return Err(StoreError::Damaged("the rows of its log are out of order".to_owned()));
            }
            let owed = row.get::<_, u32>(1).unwrap_or(0).into();
            let records: Vec<u8> = row.get(3).unwrap_or_default();
            bytes += records.len();
            rows.push((Row { lane, end, owed, records, since: None }, row.get(2).ok()));
            if bytes >= max_bytes {
                break;
            }
        }
        Ok(rows)
    }

    fn decode(&mut self, row: &Row, after: u64, entries: &mut Vec<Entry>) -> Result<(), StoreError> {
        let mut rest = row.records.as_slice();
        while !rest.is_empty() {
            let start = row.end - rest.len() as u64;
            let Some(Record { ts_ms, body }) = Record::parse(&mut rest) else {
                entries.push(Entry::damaged(start.max(after), row.end, row.owed));
                break;
            };
            let end = row.end - rest.len() as u64;
            if end <= after {
                continue;
            }
            let (owed, item) = match body {
                Body::Event { device, leaf, payload } => {
                    (1, Item::Event(Event { device: device.into(), leaf: leaf.into(), payload: payload.into() }))
                }
                Body::Group { urgent, source_id, seq, count, readings } => {
                    let readings = Readings::from_parts(readings.to_vec(), count);
                    let group = self.source(source_id)?.map(|source| Group { source, seq, ts_ms, urgent, readings });
                    let owed = if urgent == (row.lane == Lane::Urgent) { count.into() } else { 0 };
                    (owed, group.map_or(Item::Damaged, Item::Group))
                }
            };
            entries.push(Entry { start, end, ts_ms: Some(ts_ms), since: row.since, owed, item });
        }
        Ok(())
    }

    fn source(&mut self, id: i64) -> Result<Option<Arc<Source>>, StoreError> {
        match self.sources.cached(id) {
            Some(source) => Ok(Some(source)),
            None => Ok(self.sources.load(connect(&mut self.sql, &self.path)?, id)?),
        }
    }
}

fn connect<'a>(slot: &'a mut Option<Connection>, path: &std::path::Path) -> Result<&'a Connection, StoreError> {
    let sql = slot.take().map_or_else(|| open_for_reading(path), Ok)?;
    Ok(slot.insert(sql))
}
