//! Chunks and their devices, as their seals vouch for them.

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;

use rusqlite::Row;

use super::tables::Tables;
use crate::codec::{Cursor, Damaged, Seal, decode_times};
use crate::database::{TIMES_PLACE, block_id};
use crate::error::{Result, unless_damaged};

const COLUMNS: &str = "id, round, device, number, schema, first_ms, last_ms";

#[derive(Debug, Clone)]
pub(crate) struct Chunk {
    pub id: i64,
    pub round: i64,
    pub device: i64,
    pub number: i64,
    /// `None` marks a pause.
    pub schema: Option<i64>,
    pub first_ms: i64,
    pub last_ms: i64,
    /// Of its groups. Empty in a bare row.
    pub times: Vec<i64>,
    pub seal: Option<Seal>,
}

impl Chunk {
    fn bare(row: &Row) -> rusqlite::Result<Self> {
        let (id, round, device, number, schema, first_ms, last_ms) = row.try_into()?;
        Ok(Self { id, round, device, number, schema, first_ms, last_ms, times: Vec::new(), seal: None })
    }

    /// Its readings cannot be read.
    pub fn is_lost(&self) -> bool {
        self.schema.is_some() && self.times.is_empty()
    }
}

impl Tables<'_> {
    /// Rows as they stand, which nothing has checked.
    pub fn bare_chunks(&self, ids: RangeInclusive<i64>) -> Result<Vec<Chunk>> {
        let select = format!("SELECT {COLUMNS} FROM chunks WHERE id BETWEEN ? AND ? ORDER BY id");
        self.readable(&select, ids.into_inner(), Chunk::bare)
    }

    /// `None` where there never was one, or it is pruned or lost.
    pub fn chunk(&self, device: i64, number: i64) -> Result<Option<Chunk>> {
        let Some(id) = self.number("SELECT id FROM chunks WHERE device = ? AND number = ?", (device, number))? else {
            return Ok(None);
        };
        Ok(self.chunk_by_id(id)?.filter(|chunk| (chunk.device, chunk.number) == (device, number)))
    }

    /// The device's first chunk from `number` on. A later one shows that some are pruned or lost.
    pub fn chunk_from(&self, device: i64, mut number: i64) -> Result<Option<Chunk>> {
        let select = "SELECT number FROM chunks WHERE device = ? AND number >= ? ORDER BY number LIMIT 1";
        while let Some(found) =
            self.number(select, (device, number))?.filter(|found| (number..i64::MAX).contains(found))
        {
            if let Some(chunk) = self.chunk(device, found)? {
                return Ok(Some(chunk));
            }
            number = found + 1;
        }
        Ok(None)
    }

    /// The device's last chunk before `number`.
    pub fn chunk_before(&self, device: i64, mut number: i64) -> Result<Option<Chunk>> {
        let select = "SELECT number FROM chunks WHERE device = ? AND number < ? ORDER BY number DESC LIMIT 1";
        while let Some(found) = self.number(select, (device, number))?.filter(|&found| found < number) {
            if let Some(chunk) = self.chunk(device, found)? {
                return Ok(Some(chunk));
            }
            number = found;
        }
        Ok(None)
    }

    /// A seal overrules the row. With no seal, the times must agree with the row, or the chunk counts as lost.
    pub fn chunk_by_id(&self, id: i64) -> Result<Option<Chunk>> {
        let row = || self.bare_chunks(id..=id).map(|mut rows| rows.pop());
        let (times, seal) = unless_damaged(self.times_and_seal(id))?.unwrap_or_default();
        let Some((&first_ms, &last_ms)) = times.iter().min().zip(times.iter().max()) else { return row() };
        if let Some(sealed @ Seal { round, device, number, .. }) = seal {
            let schema = sealed.schema.map(|(id, _)| id);
            return Ok(Some(Chunk { id, round, device, number, schema, first_ms, last_ms, times, seal: Some(sealed) }));
        }
        Ok(row()?.map(|row| {
            let agrees = row.schema.is_some() && (row.first_ms, row.last_ms) == (first_ms, last_ms);
            if agrees { Chunk { times, ..row } } else { Chunk { schema: Some(0), first_ms, last_ms, ..row } }
        }))
    }

    fn times_and_seal(&self, id: i64) -> Result<(Vec<i64>, Option<Seal>)> {
        let select = "SELECT data FROM blocks WHERE id = ?";
        let (block, _) = self.unpacked(select, block_id(id, TIMES_PLACE))?.ok_or(Damaged)?;
        let mut from = Cursor(&block);
        let (times, seal) = (decode_times(&mut from)?, Seal::decode(&mut from)?);
        if seal.as_ref().is_some_and(|seal| seal.chunk != id) { Err(Damaged.into()) } else { Ok((times, seal)) }
    }

    /// Names by id: from the seal of each device's newest chunk, or else from its row.
    pub fn devices(&self) -> Result<BTreeMap<i64, String>> {
        let (select, mut last, mut devices) = ("SELECT min(device) FROM chunks WHERE device > ?", 0, BTreeMap::new());
        while let Some(device) = self.number(select, [last])?.filter(|&device| device > last) {
            let seal = self.chunk_before(device, i64::MAX)?.and_then(|chunk| chunk.seal);
            devices.extend(seal.map(|seal| (device, seal.device_name)));
            last = device;
        }
        let sealed: HashSet<_> = devices.values().cloned().collect();
        for (id, name) in self.readable("SELECT id, name FROM devices", [], |row| <(i64, String)>::try_from(row))? {
            if !sealed.contains(&name) {
                devices.entry(id).or_insert(name);
            }
        }
        Ok(devices)
    }

    pub fn device_id(&self, name: &str) -> Result<Option<i64>> {
        if let Some(id) = self.number("SELECT id FROM devices WHERE name = ?", [name])?
            && let Some(newest) = self.chunk_before(id, i64::MAX)?
            && newest.seal.is_none_or(|seal| seal.device_name == name)
        {
            return Ok(Some(id));
        }
        Ok(self.devices()?.into_iter().find_map(|(id, known)| (known == name).then_some(id)))
    }
}
