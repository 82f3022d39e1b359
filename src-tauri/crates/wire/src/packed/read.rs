//! Decodes `packed` into the `json` format.

use std::io::Read;

use floorwatch_model::Format;
use floorwatch_model::varint::unzigzag;

use super::column::Kind;
use super::{MAX_GROUPS, MAX_TAGS, VERSION};
use crate::cursor::Cursor;
use crate::decode::within;
use crate::json::{Json, close_group, open_group};
use crate::record::{Fault, Part};
use crate::rows::Rows;
use crate::text::{close_list, into_string, write_string};
use crate::{DecodeError, Decoded, MAX_PAYLOAD_BYTES};

pub(crate) fn decode(body: &[u8], json_limit: usize) -> Decoded {
    let mut sections = Sections { cursor: Cursor::new(body), budget: MAX_PAYLOAD_BYTES.min(json_limit) };
    let table = match sections.cursor.byte() {
        Ok(VERSION) => sections.next(|cursor| Table::read(cursor, json_limit)),
        Ok(version) => Err(DecodeError::UnknownVersion(version)),
        Err(error) => Err(error),
    };
    let mut table = match table {
        Ok(table) => table,
        Err(error) => return Decoded::failed(Some(Format::Packed), error),
    };
    let mut out = Vec::new();
    table.json.open(&mut out);
    let (mut groups, mut outcome) = (0, Ok(()));
    while groups < table.groups && outcome.is_ok() {
        let block = sections.next(|cursor| table.read_block(cursor, table.groups - groups, out.len()));
        outcome = block.map(|rows| {
            groups += rows.len();
            for mut row in rows {
                close_group(&mut row.values, &row.errors);
                out.append(&mut row.values);
            }
        });
    }
    table.json.close(&mut out, groups);
    let error = outcome.and_then(|()| sections.cursor.end()).and_then(|()| within(out.len(), json_limit)).err();
    Decoded { format: Some(Format::Packed), json: Some(into_string(out)), groups, error }
}

struct Sections<'a> {
    cursor: Cursor<'a>,
    /// What the remaining sections may expand to.
    budget: usize,
}

impl Sections<'_> {
    fn next<T>(&mut self, read: impl FnOnce(&mut Cursor) -> Result<T, DecodeError>) -> Result<T, DecodeError> {
        let mut section = Vec::new();
        zstd::Decoder::with_buffer(self.cursor.sized()?)
            .and_then(|decoder| decoder.take(self.budget as u64 + 1).read_to_end(&mut section))
            .map_err(|error| DecodeError::Damaged(format!("a section does not decompress ({error})")))?;
        self.budget = self.budget.checked_sub(section.len()).ok_or(DecodeError::TooLarge)?;
        let mut cursor = Cursor::new(&section);
        match read(&mut cursor) {
            Err(DecodeError::Truncated) => Err(DecodeError::damaged("a section holds less than it states")),
            outcome => outcome.and_then(|found| cursor.end().map(|()| found)),
        }
    }
}

struct Table {
    json: Json,
    json_limit: usize,
    device: String,
    groups: usize,
    part: Option<Part>,
    columns: Vec<Column>,
    seq: u64,
    ts_ms: u64,
}

struct Column {
    /// `"name":`
    key: Vec<u8>,
    kind: Kind,
    /// Zero for a single value.
    elements: usize,
    /// Grows as values are read, so that a table cannot claim memory by stating lengths.
    previous: Vec<u64>,
}

#[derive(Default, Clone)]
struct Row {
    values: Vec<u8>,
    errors: Vec<u8>,
}

impl Table {
    fn read(cursor: &mut Cursor, json_limit: usize) -> Result<Self, DecodeError> {
        let json = Json::new(cursor.text()?, cursor.text()?);
        let device = cursor.text()?.to_owned();
        let groups = cursor.count(MAX_GROUPS, "groups")?;
        let part = Part { number: cursor.count(MAX_TAGS, "as its part")?, of: cursor.count(MAX_TAGS, "parts")? };
        let (mut keys, mut name, mut key_bytes) = (Vec::new(), Vec::new(), 0);
        for _ in 0..cursor.count(MAX_TAGS, "tags")? {
            name.truncate(cursor.count(name.len(), "bytes shared by two names")?);
            name.extend_from_slice(cursor.sized()?);
            let mut key = Vec::new();
            write_string(&mut key, str::from_utf8(&name).map_err(|_| DecodeError::damaged("a name is not UTF-8"))?);
            key.push(b':');
            key_bytes += key.len();
            within(key_bytes, json_limit)?;
            keys.push(key);
        }
        let columns = keys.into_iter().map(|key| {
            let elements = cursor.count(usize::from(u16::MAX), "elements")?;
            Ok(Column { key, kind: Kind::read(cursor)?, elements, previous: Vec::new() })
        });
        let columns = columns.collect::<Result<_, DecodeError>>()?;
        Ok(Self { json, json_limit, device, groups, part: (part.of > 0).then_some(part), columns, seq: 0, ts_ms: 0 })
    }

    /// `json_bytes` is the size of what has been decoded before.
    fn read_block(&mut self, cursor: &mut Cursor, left: usize, mut json_bytes: usize) -> Result<Vec<Row>, DecodeError> {
        let mut rows = vec![Row::default(); cursor.count(left, "groups in a block")?];
        if rows.is_empty() {
            return Err(DecodeError::damaged("a block holds no group"));
        }
        let seqs = rows.iter().map(|_| step(cursor, &mut self.seq)).collect::<Result<Vec<_>, _>>()?;
        for (row, seq) in rows.iter_mut().zip(seqs) {
            open_group(&mut row.values, &self.device, seq, step(cursor, &mut self.ts_ms)? as i64, self.part);
            json_bytes += row.values.len();
            within(json_bytes, self.json_limit)?;
        }
        let (height, cells) = (rows.len(), rows.len() * self.columns.len());
        let present = cursor.take(cells.div_ceil(8))?;
        let places = || (0..cells).filter(|place| present[place / 8] >> (place % 8) & 1 == 1);
        let qualities = cursor.take(places().count())?;
        for (place, &quality) in places().zip(qualities) {
            let (column, row) = (&mut self.columns[place / height], &mut rows[place % height]);
            let out = if quality == 0 { &mut row.values } else { &mut row.errors };
            let start = out.len();
            out.extend_from_slice(&column.key);
            match quality {
                0 => column.read_value(cursor, out)?,
                code => write_string(out, Fault(code).name()),
            }
            out.push(b',');
            json_bytes += out.len() - start;
            within(json_bytes, self.json_limit)?;
        }
        Ok(rows)
    }
}

impl Column {
    fn read_value(&mut self, cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<(), DecodeError> {
        if self.kind == Kind::Text {
            write_string(out, cursor.text()?);
            return Ok(());
        }
        self.previous.resize(self.elements.max(1), 0);
        if self.elements == 0 {
            self.kind.number(step(cursor, &mut self.previous[0])?).write(out);
            return Ok(());
        }
        out.push(b'[');
        for previous in &mut self.previous {
            self.kind.number(step(cursor, previous)?).write(out);
            out.push(b',');
        }
        close_list(out, b']');
        Ok(())
    }
}

fn step(cursor: &mut Cursor, previous: &mut u64) -> Result<u64, DecodeError> {
    *previous = previous.wrapping_add_signed(unzigzag(cursor.varint()?));
    Ok(*previous)
}
