//! The records inside a row of the log. This is a stored format, versioned with the database's layout.
//!
//! A record is a kind byte and a time, then for a group its source, `seq`, count and readings, or for an event its
//! device, leaf and payload. Numbers are varints, and bytes follow their length.

use std::time::Instant;

use floorwatch_model::{Group, varint};

/// A row is closed once it passes this size, which bounds what a reader holds.
const ROW_BYTES: usize = 64 * 1024;
const LANE_SHIFT: u32 = 60;
const ROUTINE_GROUP: u8 = 0;
const URGENT_GROUP: u8 = 1;
const EVENT: u8 = 2;

/// Each lane keeps its own order, so that what is urgent can pass a backlog.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lane {
    /// Every group in commit order. History reads all of it; a queue skips the urgent ones.
    Routine = 0,
    /// Link changes and `do_not_batch` tags.
    Urgent = 1,
    Events = 2,
}

impl Lane {
    pub const ALL: [Self; 3] = [Self::Routine, Self::Urgent, Self::Events];
    pub(crate) const LAST_POSITION: u64 = (1 << LANE_SHIFT) - 1;

    /// The lane of a row of the log, and the position at which the row ends.
    pub(crate) fn of_row(id: i64) -> Option<(Self, u64)> {
        Some((*Self::ALL.get((id as u64 >> LANE_SHIFT) as usize)?, id as u64 & Self::LAST_POSITION))
    }

    pub(crate) fn row_id(self, position: u64) -> i64 {
        ((self as u64) << LANE_SHIFT | position.min(Self::LAST_POSITION)) as i64
    }
}

/// A message for `PREFIX/DEVICE/leaf`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    pub device: String,
    pub leaf: String,
    pub payload: Vec<u8>,
}

/// One row of the log.
#[derive(Debug)]
pub(crate) struct Row {
    pub lane: Lane,
    pub end: u64,
    /// What a queue owes for it: values, or in the events' lane, events.
    pub owed: u64,
    pub records: Vec<u8>,
    /// When the commit's first record was handed in. Known only for rows that are still in memory.
    pub since: Option<Instant>,
}

impl Row {
    pub fn start(&self) -> u64 {
        self.end.saturating_sub(self.records.len() as u64)
    }

    /// Covers the row's place too, so that a row found under another id is refused.
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.lane.row_id(self.end).to_le_bytes());
        hasher.update(&self.records);
        hasher.finalize()
    }

    pub fn first_ts_ms(&self) -> Option<i64> {
        Record::parse(&mut self.records.as_slice()).map(|record| record.ts_ms)
    }
}

/// The rows of one commit in one lane.
pub(crate) struct RowsWriter {
    lane: Lane,
    head: u64,
    since: Option<Instant>,
    rows: Vec<Row>,
}

impl RowsWriter {
    pub fn new(lane: Lane, head: u64, since: Option<Instant>) -> Self {
        Self { lane, head, since, rows: Vec::new() }
    }

    pub fn group(&mut self, source_id: i64, group: &Group) {
        let is_copy = group.urgent && self.lane == Lane::Routine;
        self.record(if is_copy { 0 } else { group.readings.count().into() }, |out| {
            out.push(if group.urgent { URGENT_GROUP } else { ROUTINE_GROUP });
            for number in [group.ts_ms as u64, source_id as u64, group.seq, group.readings.count().into()] {
                varint::put(out, number);
            }
            varint::put_sized(out, group.readings.as_bytes());
        });
    }

    pub fn event(&mut self, ts_ms: i64, event: &Event) {
        self.record(1, |out| {
            out.push(EVENT);
            varint::put(out, ts_ms as u64);
            for bytes in [event.device.as_bytes(), event.leaf.as_bytes(), &event.payload] {
                varint::put_sized(out, bytes);
            }
        });
    }

    pub fn finish(self) -> Vec<Row> {
        self.rows
    }

    fn record(&mut self, owed: u64, write: impl FnOnce(&mut Vec<u8>)) {
        let open = self.rows.pop_if(|row| row.records.len() < ROW_BYTES);
        let mut row =
            open.unwrap_or(Row { lane: self.lane, end: self.head, owed: 0, records: Vec::new(), since: self.since });
        let before = row.records.len();
        write(&mut row.records);
        self.head += (row.records.len() - before) as u64;
        row.end = self.head;
        row.owed += owed;
        if row.records.len() >= ROW_BYTES {
            row.records.shrink_to_fit();
        }
        self.rows.push(row);
    }
}

pub(crate) struct Record<'a> {
    pub ts_ms: i64,
    pub body: Body<'a>,
}

pub(crate) enum Body<'a> {
    Group { urgent: bool, source_id: i64, seq: u64, count: u32, readings: &'a [u8] },
    Event { device: &'a str, leaf: &'a str, payload: &'a [u8] },
}

impl<'a> Record<'a> {
    /// Takes one record off the front.
    pub fn parse(bytes: &mut &'a [u8]) -> Option<Self> {
        let kind = *bytes.split_off_first()?;
        let ts_ms = varint::take(bytes)? as i64;
        let body = match kind {
            ROUTINE_GROUP | URGENT_GROUP => Body::Group {
                urgent: kind == URGENT_GROUP,
                source_id: varint::take(bytes)? as i64,
                seq: varint::take(bytes)?,
                count: varint::take(bytes)?.try_into().ok()?,
                readings: varint::take_sized(bytes)?,
            },
            EVENT => Body::Event {
                device: str::from_utf8(varint::take_sized(bytes)?).ok()?,
                leaf: str::from_utf8(varint::take_sized(bytes)?).ok()?,
                payload: varint::take_sized(bytes)?,
            },
            _ => return None,
        };
        Some(Self { ts_ms, body })
    }
}
