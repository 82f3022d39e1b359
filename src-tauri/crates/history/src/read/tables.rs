//! Rows of the history file, decoded.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::Arc;

use floorwatch_model::{Group, ReadingsWriter, Schema, Source};
use rusqlite::{Connection, OptionalExtension, Row};

use crate::codec::{Cursor, Damaged, Layout, Run, Unpacker, decode_times};
use crate::database::{TIMES_PLACE, block_id};
use crate::error::Result;

const CHUNK_COLUMNS: &str = "id, round, device, number, schema, first_ms, last_ms";

#[derive(Debug, Clone, Copy)]
pub(crate) struct Chunk {
    pub id: i64,
    pub round: i64,
    pub device: i64,
    pub number: i64,
    /// `None` marks a pause.
    pub schema: Option<i64>,
    pub first_ms: i64,
    pub last_ms: i64,
}

impl Chunk {
    fn from_row(row: &Row) -> rusqlite::Result<Self> {
        let (id, round, device, number, schema, first_ms, last_ms) = row.try_into()?;
        Ok(Self { id, round, device, number, schema, first_ms, last_ms })
    }
}

#[derive(Debug)]
pub(crate) struct Shape {
    pub schema: Arc<Schema>,
    pub layout: Layout,
}

pub(crate) struct Tables<'a> {
    pub sql: &'a Connection,
    unpacker: RefCell<Unpacker>,
    shapes: RefCell<HashMap<i64, Rc<Shape>>>,
}

impl<'a> Tables<'a> {
    pub fn new(sql: &'a Connection) -> Result<Self> {
        Ok(Self { sql, unpacker: RefCell::new(Unpacker::new()?), shapes: RefCell::default() })
    }

    pub fn device_id(&self, name: &str) -> Result<Option<i64>> {
        let mut select = self.sql.prepare_cached("SELECT id FROM devices WHERE name = ?")?;
        Ok(select.query_row([name], |row| row.get(0)).optional()?)
    }

    pub fn shape(&self, id: i64) -> Result<Rc<Shape>> {
        if let Some(shape) = self.shapes.borrow().get(&id) {
            return Ok(shape.clone());
        }
        let json = self.unpacked("SELECT tags FROM schemas WHERE id = ?", id)?.ok_or(Damaged)?;
        let schema: Schema = serde_json::from_slice(&json).map_err(|_| Damaged)?;
        let shape = Rc::new(Shape { layout: Layout::of(&schema), schema: Arc::new(schema) });
        self.shapes.borrow_mut().insert(id, shape.clone());
        Ok(shape)
    }

    pub fn chunk(&self, device: i64, number: i64) -> Result<Option<Chunk>> {
        let select = format!("SELECT {CHUNK_COLUMNS} FROM chunks WHERE device = ? AND number = ?");
        Ok(self.sql.prepare_cached(&select)?.query_row((device, number), Chunk::from_row).optional()?)
    }

    pub fn chunks(&self, ids: RangeInclusive<i64>) -> Result<Vec<Chunk>> {
        let select = format!("SELECT {CHUNK_COLUMNS} FROM chunks WHERE id BETWEEN ? AND ? ORDER BY id");
        let mut select = self.sql.prepare_cached(&select)?;
        Ok(select.query_map(ids.into_inner(), Chunk::from_row)?.collect::<Result<_, _>>()?)
    }

    pub fn times(&self, chunk: i64) -> Result<Vec<i64>> {
        Ok(decode_times(&self.block(chunk, TIMES_PLACE)?.ok_or(Damaged)?)?)
    }

    /// `None` where none of the block's tags was reported.
    pub fn block(&self, chunk: i64, place: usize) -> Result<Option<Vec<u8>>> {
        self.unpacked("SELECT data FROM blocks WHERE id = ?", block_id(chunk, place))
    }

    pub fn summary_block(&self, summary: i64, place: usize) -> Result<Option<Vec<u8>>> {
        self.unpacked("SELECT data FROM summary_blocks WHERE id = ?", block_id(summary, place))
    }

    /// Visits the encoded run of each of `tags`, which ascend, that was reported in the chunk.
    pub fn runs(
        &self,
        chunk: i64,
        shape: &Shape,
        tags: &[usize],
        mut visit: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let place_of = |tag: usize| shape.layout.locate(tag).0;
        for neighbours in tags.chunk_by(|&a, &b| place_of(a) == place_of(b)) {
            let Some(block) = self.block(chunk, place_of(neighbours[0]))? else { continue };
            for &tag in neighbours {
                let run = Cursor(&block).nth_section(shape.layout.locate(tag).1)?;
                if !run.is_empty() {
                    visit(tag, run)?;
                }
            }
        }
        Ok(())
    }

    /// The chunk's groups again, with only `tags` in them. Those left empty stay, as they show that time passed.
    pub fn groups(&self, chunk: i64, shape: &Shape, source: &Arc<Source>, tags: &[usize]) -> Result<Vec<Group>> {
        let (times, mut run) = (self.times(chunk)?, Run::default());
        let mut writers: Vec<_> = times.iter().map(|_| ReadingsWriter::default()).collect();
        self.runs(chunk, shape, tags, |index, bytes| {
            let tag = &shape.schema.tags[index];
            run.decode(bytes, tag, times.len())?;
            run.restore(index, tag, &mut writers);
            Ok(())
        })?;
        let group = |(ts_ms, mut writer): (i64, ReadingsWriter)| Group {
            source: source.clone(),
            seq: 0,
            ts_ms,
            urgent: false,
            readings: writer.finish(),
        };
        Ok(times.into_iter().zip(writers).map(group).collect())
    }

    fn unpacked(&self, select: &str, id: i64) -> Result<Option<Vec<u8>>> {
        let unpack = |row: &Row| {
            let packed = row.get_ref(0)?.as_blob().map_err(|_| Damaged);
            Ok(packed.and_then(|packed| self.unpacker.borrow_mut().unpack(packed)))
        };
        Ok(self.sql.prepare_cached(select)?.query_row([id], unpack).optional()?.transpose()?)
    }
}
