//! Turning groups into rounds of chunks.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use floorwatch_model::{Group, Schema, varint};
use rusqlite::{Connection, OptionalExtension};

use super::pending::Entry;
use crate::codec::{Fingerprint, Layout, Packer, RunWriter, Seal, encode_times, fingerprint};
use crate::database::{TIMES_PLACE, block_id};
use crate::error::Result;
use crate::read::{LONGEST_CHUNK_MS, SET_BACK_MS, Tables};

/// Mirrors the file, so it is thrown away when a transaction fails.
pub(super) struct Compactor {
    devices: HashMap<String, Device>,
    packer: Packer,
}

struct Device {
    id: i64,
    next_number: i64,
    /// Its last chunk is not a pause.
    holding: bool,
    schema: Option<(Arc<Schema>, (i64, Fingerprint))>,
}

struct Round<'a> {
    sql: &'a Connection,
    id: i64,
}

impl Compactor {
    pub fn load(sql: &Connection) -> Result<Self> {
        let (tables, mut devices) = (Tables::new(sql)?, HashMap::new());
        for (id, name) in tables.devices()? {
            let next = "SELECT coalesce(max(number) + 1, (SELECT summarised FROM devices WHERE id = ?1), 0) FROM chunks
                        WHERE device = ?1";
            let next_number: i64 = sql.prepare_cached(next)?.query_row([id], |row| row.get(0))?;
            let newest = tables.chunk_before(id, i64::MAX)?;
            // A lost chunk's number is not used again, so that readers find the gap.
            let is_lost = tables.has_lost_newest(id, newest.as_ref())?;
            let holding = is_lost || newest.is_some_and(|chunk| chunk.schema.is_some());
            devices.insert(name, Device { id, next_number: next_number + i64::from(is_lost), holding, schema: None });
        }
        Ok(Self { devices, packer: Packer::new()? })
    }

    /// Call after pruning, which may have deleted some.
    pub fn forget_schemas(&mut self) {
        self.devices.values_mut().for_each(|device| device.schema = None);
    }

    /// It calls `beat` as it goes.
    pub fn write(&mut self, sql: &Connection, entries: &[Arc<Entry>], age_ms: i64, beat: &dyn Fn()) -> Result<()> {
        let (mut round, mut first_ms, mut last_ms) = (Vec::new(), 0, 0);
        for entry in entries {
            if let Entry::Pause { at_ms, spared } = &**entry {
                self.write_round(sql, std::mem::take(&mut round), age_ms, beat)?;
                self.write_pause(sql, *at_ms, spared, age_ms)?;
            }
            for group in entry.groups() {
                let at_ms = group.ts_ms;
                if at_ms < last_ms - SET_BACK_MS || at_ms > first_ms + LONGEST_CHUNK_MS {
                    self.write_round(sql, std::mem::take(&mut round), age_ms, beat)?;
                }
                (first_ms, last_ms) =
                    if round.is_empty() { (at_ms, at_ms) } else { (first_ms.min(at_ms), last_ms.max(at_ms)) };
                round.push(group);
            }
        }
        self.write_round(sql, round, age_ms, beat)
    }

    fn write_pause(&mut self, sql: &Connection, at_ms: i64, spared: &[String], age_ms: i64) -> Result<()> {
        let paused = self.devices.iter_mut().filter(|(name, device)| device.holding && !spared.contains(name));
        let paused: Vec<_> = paused.collect();
        if paused.is_empty() {
            return Ok(());
        }
        let round = Round::begin(sql, (at_ms, at_ms), age_ms)?;
        for (name, device) in paused {
            let seal = round.add_chunk(name, device, None, (at_ms, at_ms))?;
            write_times(sql, &mut self.packer, &seal, [at_ms].into_iter())?;
        }
        round.end()
    }

    fn write_round(&mut self, sql: &Connection, groups: Vec<&Group>, age_ms: i64, beat: &dyn Fn()) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        let round = Round::begin(sql, span(&groups), age_ms)?;
        let mut by_device = BTreeMap::<&str, Vec<&Group>>::new();
        for group in groups {
            by_device.entry(&group.source.device).or_default().push(group);
        }
        let (mut runs, mut last_schema) = (Vec::new(), None);
        for (name, groups) in by_device {
            if !self.devices.contains_key(name) {
                let id = self.devices.values().map(|device| device.id).max().unwrap_or(0) + 1;
                sql.execute("INSERT INTO devices (id, name) VALUES (?, ?)", (id, name))?;
                let device = Device { id, next_number: 0, holding: false, schema: None };
                self.devices.insert(name.to_owned(), device);
            }
            let Some(device) = self.devices.get_mut(name) else { continue };
            for groups in groups.chunk_by(|a, b| same(&a.source.schema, &b.source.schema)) {
                let schema = &groups[0].source.schema;
                let known = [&device.schema, &last_schema].into_iter().flatten().find(|known| same(&known.0, schema));
                let schema_id = known.map_or_else(|| schema_id(sql, &mut self.packer, schema), |known| Ok(known.1))?;
                last_schema = Some((schema.clone(), schema_id));
                device.schema.clone_from(&last_schema);
                sql.prepare_cached("INSERT OR REPLACE INTO device_schemas VALUES (?, ?, ?)")?.execute((
                    device.id,
                    schema_id.0,
                    round.id,
                ))?;
                let mut seal = round.add_chunk(name, device, Some(schema_id), span(groups))?;
                write_blocks(sql, &mut self.packer, &mut seal, groups, &mut runs)?;
                beat();
            }
        }
        round.end()
    }
}

impl<'a> Round<'a> {
    fn begin(sql: &'a Connection, (first_ms, last_ms): (i64, i64), age_ms: i64) -> Result<Self> {
        let insert = "INSERT INTO rounds VALUES
            (NULL, coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'chunks'), 0) + 1, 0, ?, ?, ?)";
        Ok(Self { sql, id: sql.prepare_cached(insert)?.insert((first_ms, last_ms, age_ms))? })
    }

    /// Gives its seal, with no blocks yet.
    fn add_chunk(
        &self,
        name: &str,
        device: &mut Device,
        schema: Option<(i64, Fingerprint)>,
        (first_ms, last_ms): (i64, i64),
    ) -> Result<Seal> {
        let mut insert = self.sql.prepare_cached("INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?)")?;
        let (round, number) = (self.id, device.next_number);
        let chunk = insert.insert((round, device.id, number, schema.map(|(id, _)| id), first_ms, last_ms))?;
        device.next_number += 1;
        device.holding = schema.is_some();
        Ok(Seal { chunk, round, device: device.id, number, device_name: name.to_owned(), schema, blocks: Vec::new() })
    }

    fn end(self) -> Result<()> {
        let update = "UPDATE rounds SET last_chunk = (SELECT max(id) FROM chunks) WHERE id = ?";
        self.sql.prepare_cached(update)?.execute([self.id])?;
        Ok(())
    }
}

fn write_blocks(
    sql: &Connection,
    packer: &mut Packer,
    seal: &mut Seal,
    groups: &[&Group],
    runs: &mut Vec<RunWriter>,
) -> Result<()> {
    let schema = &*groups[0].source.schema;
    runs.resize_with(schema.tags.len(), RunWriter::default);
    for (number, group) in groups.iter().enumerate() {
        for reading in group.iter() {
            runs[reading.index].push(number, reading.tag, reading.value);
        }
    }
    let (mut blocks, mut block, mut section, mut scratch) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (place, tags) in Layout::of(schema).blocks() {
        if runs[tags.clone()].iter().all(RunWriter::is_empty) {
            continue;
        }
        block.clear();
        for index in tags {
            section.clear();
            runs[index].finish(&schema.tags[index], &mut scratch, &mut section);
            varint::put_sized(&mut block, &section);
        }
        let packed = packer.pack(&block)?;
        seal.blocks.push((place, fingerprint(&packed)));
        blocks.push((block_id(seal.chunk, place), packed));
    }
    // In the order of their ids, which leaves the table's pages full.
    write_times(sql, packer, seal, groups.iter().map(|group| group.ts_ms))?;
    let mut insert = sql.prepare_cached("INSERT INTO blocks VALUES (?, ?)")?;
    blocks.into_iter().try_for_each(|block| insert.execute(block).map(drop))?;
    Ok(())
}

fn write_times(sql: &Connection, packer: &mut Packer, seal: &Seal, times: impl Iterator<Item = i64>) -> Result<()> {
    let mut block = Vec::new();
    encode_times(times, &mut block);
    seal.encode(&mut block);
    let mut insert = sql.prepare_cached("INSERT INTO blocks VALUES (?, ?)")?;
    insert.execute((block_id(seal.chunk, TIMES_PLACE), packer.pack(&block)?))?;
    Ok(())
}

fn schema_id(sql: &Connection, packer: &mut Packer, schema: &Schema) -> Result<(i64, Fingerprint)> {
    let tags = packer.pack(&serde_json::to_vec(schema).map_err(std::io::Error::from)?)?;
    let known = sql.query_row("SELECT id FROM schemas WHERE tags = ?", [&tags], |row| row.get(0)).optional()?;
    let id = known.map_or_else(|| sql.prepare("INSERT INTO schemas (tags) VALUES (?)")?.insert([&tags]), Ok)?;
    Ok((id, fingerprint(&tags)))
}

fn same(a: &Arc<Schema>, b: &Arc<Schema>) -> bool {
    Arc::ptr_eq(a, b) || a == b
}

fn span(groups: &[&Group]) -> (i64, i64) {
    groups.iter().fold((i64::MAX, i64::MIN), |(first, last), group| (first.min(group.ts_ms), last.max(group.ts_ms)))
}
