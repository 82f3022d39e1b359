//! Encodes `packed`.

use floorwatch_model::{Group, TagSchema, varint};
use zstd::bulk::Compressor;

use super::column::Kind;
use super::{MAGIC, MAX_GROUPS, VERSION};
use crate::record::{Part, Record, records};
use crate::split::split;
use crate::{Envelope, Message};

/// A cut message loses only its last block. Smaller blocks would each pay for their own code table.
const BLOCK_RECORDS: usize = 2048;
/// A message stops at about this much JSON, however well it compresses, so that it is within any decoder's limit.
const MAX_WEIGHT: usize = 16 << 20;
const COMPRESSION_LEVEL: i32 = 6;

pub(crate) struct Packer {
    envelope: Envelope,
    compressor: Compressor<'static>,
}

struct Row<'a> {
    group: &'a Group,
    records: Vec<Record<'a>>,
}

struct Column<'a> {
    tag: &'a TagSchema,
    kind: Kind,
    /// Every good element in the message, in order.
    words: Vec<u64>,
    sent: usize,
}

impl Packer {
    pub fn new(envelope: Envelope) -> Self {
        let mut compressor = Compressor::default();
        // Neither fails on a fresh context.
        let _ = compressor.set_compression_level(COMPRESSION_LEVEL);
        let _ = compressor.include_checksum(true);
        Self { envelope, compressor }
    }

    pub fn encode(&mut self, groups: &[Group], max_bytes: usize) -> Vec<Message> {
        let mut messages = Vec::new();
        let (mut done, mut attempt) = (0, MAX_GROUPS);
        while done < groups.len() {
            let mut rows = leading_rows(&groups[done..], attempt);
            let mut payload = self.message(&rows, None);
            // The size is only known after compressing, so a message that is too large is tried again with less.
            while payload.len() > max_bytes && rows.len() > 1 {
                rows.truncate((rows.len() * (max_bytes - max_bytes / 16) / payload.len()).max(1));
                attempt = rows.len() * 2;
                payload = self.message(&rows, None);
            }
            if payload.len() <= max_bytes {
                messages.push(Message { payload, completes: done + rows.len(), too_large: 0 });
            } else {
                let group = &groups[done];
                messages.extend(split(group, done, payload.len(), max_bytes, |records, part| {
                    self.message(&[Row { group, records: records.to_vec() }], part)
                }));
            }
            done += rows.len();
        }
        messages
    }

    /// There is at least one row, and all are of one source.
    fn message(&mut self, rows: &[Row], part: Option<Part>) -> Vec<u8> {
        let (mut columns, column_of) = columns(rows);
        let mut payload = vec![MAGIC, VERSION];
        let table = self.table(rows, part, &columns);
        self.put_section(&mut payload, &table);
        let (mut rest, mut clock) = (rows, [0, 0]);
        while !rest.is_empty() {
            let mut held = 0;
            let full = rest.iter().position(|row| {
                held += row.records.len();
                held >= BLOCK_RECORDS
            });
            let (block_rows, later) = rest.split_at(full.map_or(rest.len(), |last| last + 1));
            self.put_section(&mut payload, &block(block_rows, &mut columns, &column_of, &mut clock));
            rest = later;
        }
        payload
    }

    fn table(&self, rows: &[Row], part: Option<Part>, columns: &[Column]) -> Vec<u8> {
        let mut out = Vec::new();
        for text in [&self.envelope.gateway, &self.envelope.epoch, &rows[0].group.source.device] {
            varint::put_sized(&mut out, text.as_bytes());
        }
        let part = part.unwrap_or(Part { number: 0, of: 0 });
        for number in [rows.len(), part.number, part.of, columns.len()] {
            varint::put(&mut out, number as u64);
        }
        let mut previous: &[u8] = &[];
        for column in columns {
            let name = column.tag.name.as_bytes();
            let shared = name.iter().zip(previous).take_while(|(ours, theirs)| ours == theirs).count();
            varint::put(&mut out, shared as u64);
            varint::put_sized(&mut out, &name[shared..]);
            previous = name;
        }
        for column in columns {
            varint::put(&mut out, column.tag.array_len.map_or(0, u64::from));
            column.kind.write(&mut out);
        }
        out
    }

    #[expect(clippy::expect_used, reason = "with room for the worst case, only a lack of memory can fail it")]
    fn put_section(&mut self, payload: &mut Vec<u8>, section: &[u8]) {
        varint::put_sized(payload, &self.compressor.compress(section).expect("compressing in memory"));
    }
}

/// The first group, and those after it that can share its message.
fn leading_rows(groups: &[Group], limit: usize) -> Vec<Row<'_>> {
    let mut rows: Vec<Row> = Vec::new();
    let mut weight = 0;
    for group in groups.iter().take(limit.min(MAX_GROUPS)) {
        let records: Vec<_> = records(group).collect();
        weight += group.source.device.len() + group.readings.as_bytes().len() * 8;
        weight += records.iter().map(|record| record.tag.name.len() + 20).sum::<usize>();
        let same_source =
            |row: &Row| std::sync::Arc::ptr_eq(&row.group.source, &group.source) || row.group.source == group.source;
        if rows.last().is_some_and(|last| weight > MAX_WEIGHT || !same_source(last)) {
            break;
        }
        rows.push(Row { group, records });
    }
    rows
}

/// The tags that occur, and the column of each of them by its place in the schema.
fn columns<'a>(rows: &[Row<'a>]) -> (Vec<Column<'a>>, Vec<usize>) {
    let tags = &rows[0].group.source.schema.tags;
    let mut cells: Vec<Option<Vec<u64>>> = vec![None; tags.len()];
    for record in rows.iter().flat_map(|row| &row.records) {
        let cells = cells[record.index].get_or_insert_default();
        if let Ok(raw) = record.value
            && raw.text().is_none()
        {
            cells.extend(raw.cells());
        }
    }
    let (mut columns, mut column_of) = (Vec::new(), Vec::with_capacity(tags.len()));
    for (tag, cells) in tags.iter().zip(cells) {
        column_of.push(columns.len());
        if let Some(mut words) = cells {
            columns.push(Column { tag, kind: Kind::choose(tag, &mut words), words, sent: 0 });
        }
    }
    (columns, column_of)
}

/// `clock` holds the last `seq` and `ts_ms` written.
fn block(rows: &[Row], columns: &mut [Column], column_of: &[usize], clock: &mut [u64; 2]) -> Vec<u8> {
    let mut out = Vec::new();
    varint::put(&mut out, rows.len() as u64);
    for row in rows {
        put_difference(&mut out, &mut clock[0], row.group.seq);
    }
    for row in rows {
        put_difference(&mut out, &mut clock[1], row.group.ts_ms as u64);
    }
    let mut grid = Vec::new();
    for (at, row) in rows.iter().enumerate() {
        grid.extend(row.records.iter().map(|record| (column_of[record.index] * rows.len() + at, record)));
    }
    grid.sort_unstable_by_key(|&(place, _)| place);

    let present = out.len();
    out.resize(present + (columns.len() * rows.len()).div_ceil(8), 0);
    for (place, _) in &grid {
        out[present + place / 8] |= 1 << (place % 8);
    }
    out.extend(grid.iter().map(|(_, record)| record.value.err().map_or(0, |fault| fault.0)));
    for (_, record) in grid {
        let (Ok(raw), column) = (record.value, &mut columns[column_of[record.index]]) else { continue };
        if column.kind == Kind::Text {
            varint::put_sized(&mut out, raw.as_bytes());
            continue;
        }
        let elements = column.tag.elements();
        for at in column.sent..column.sent + elements {
            let mut previous = at.checked_sub(elements).map_or(0, |before| column.words[before]);
            put_difference(&mut out, &mut previous, column.words[at]);
        }
        column.sent += elements;
    }
    out
}

/// Writes the step from `previous` to `value`, modulo 2^64.
fn put_difference(out: &mut Vec<u8>, previous: &mut u64, value: u64) {
    varint::put(out, varint::zigzag(value.wrapping_sub(*previous) as i64));
    *previous = value;
}
