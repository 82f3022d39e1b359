//! Rows of the history file, checked and decoded.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use floorwatch_model::{Group, ReadingsWriter, Schema, Source};
use rusqlite::{Connection, OptionalExtension, Params, Row};

use super::chunk::Chunk;
use crate::codec::{Cursor, Damaged, Fingerprint, Layout, Run, Unpacker, fingerprint, summary_seal};
use crate::database::block_id;
use crate::error::{Result, unless_damaged};

#[derive(Debug)]
pub(crate) struct Shape {
    pub schema: Arc<Schema>,
    pub layout: Layout,
    pub fingerprint: Fingerprint,
}

pub(crate) struct Tables<'a> {
    pub sql: &'a Connection,
    unpacker: RefCell<Unpacker>,
    shapes: RefCell<HashMap<i64, Rc<Shape>>>,
    /// How many queries a bad page has cut short.
    pub bad_pages: Cell<u64>,
}

impl<'a> Tables<'a> {
    pub fn new(sql: &'a Connection) -> Result<Self> {
        Ok(Self { sql, unpacker: RefCell::new(Unpacker::new()?), shapes: RefCell::default(), bad_pages: Cell::new(0) })
    }

    /// The rows that can be read: one with a column of the wrong type is left out, and a bad page ends them.
    pub fn readable<T>(
        &self,
        select: &str,
        params: impl Params,
        read: impl Fn(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        let mut found = Vec::new();
        let read_all = || -> Result<()> {
            let mut select = self.sql.prepare_cached(select)?;
            let mut rows = select.query(params)?;
            while let Some(row) = rows.next()? {
                found.extend(read(row).ok());
            }
            Ok(())
        };
        if unless_damaged(read_all())?.is_none() {
            self.bad_pages.update(|count| count + 1);
        }
        Ok(found)
    }

    /// The one number that a query gives, if it is there and can be read.
    pub fn number(&self, select: &str, params: impl Params) -> Result<Option<i64>> {
        Ok(self.readable(select, params, |row| row.get(0))?.pop())
    }

    pub fn shape(&self, id: i64) -> Result<Rc<Shape>> {
        if let Some(shape) = self.shapes.borrow().get(&id) {
            return Ok(shape.clone());
        }
        let (json, fingerprint) = self.unpacked("SELECT tags FROM schemas WHERE id = ?", id)?.ok_or(Damaged)?;
        let schema: Schema = serde_json::from_slice(&json).map_err(|_| Damaged)?;
        let shape = Rc::new(Shape { layout: Layout::of(&schema), schema: Arc::new(schema), fingerprint });
        self.shapes.borrow_mut().insert(id, shape.clone());
        Ok(shape)
    }

    /// A damaged schema that is still in use is stored again under a new id, where its fingerprint finds it.
    pub fn shape_of(&self, chunk: &Chunk) -> Result<Rc<Shape>> {
        let id = chunk.schema.ok_or(Damaged)?;
        let Some((_, wanted)) = chunk.seal.as_ref().and_then(|seal| seal.schema) else { return self.shape(id) };
        let matching = |id| unless_damaged(self.shape(id)).map(|found| found.filter(|s| s.fingerprint == wanted));
        if let Some(shape) = matching(id)? {
            return Ok(shape);
        }
        let select = "SELECT id FROM schemas WHERE substr(tags, -4) = ? ORDER BY id DESC";
        for twin in self.readable(select, [wanted], |row| row.get(0))? {
            if let Some(shape) = matching(twin)? {
                self.shapes.borrow_mut().insert(id, shape.clone());
                return Ok(shape);
            }
        }
        Err(Damaged.into())
    }

    /// `None` where none of the block's tags was reported.
    pub fn block(&self, chunk: &Chunk, place: usize) -> Result<Option<Vec<u8>>> {
        let sealed = chunk.seal.as_ref().map(|seal| seal.block(place));
        if sealed == Some(None) {
            return Ok(None);
        }
        let found = self.unpacked("SELECT data FROM blocks WHERE id = ?", block_id(chunk.id, place))?;
        if sealed.is_some_and(|sealed| sealed != found.as_ref().map(|block| block.1)) {
            return Err(Damaged.into());
        }
        Ok(found.map(|block| block.0))
    }

    /// One tag's section. `None` where the summary has no block for it.
    pub fn summary(&self, summary: i64, shape: &Shape, tag: usize) -> Result<Option<Vec<u8>>> {
        let (place, before) = shape.layout.locate(tag);
        let id = block_id(summary, place);
        let Some((block, _)) = self.unpacked("SELECT data FROM summary_blocks WHERE id = ?", id)? else {
            return Ok(None);
        };
        let mut rest = Cursor(&block);
        (0..shape.layout.tags_at(place).len()).try_for_each(|_| rest.section().map(drop))?;
        if !rest.0.is_empty() && rest.0 != summary_seal(id, shape.fingerprint) {
            return Err(Damaged.into());
        }
        Ok(Some(Cursor(&block).nth_section(before)?.to_vec()))
    }

    /// Visits the encoded run of each of `tags`, which ascend, that was reported in the chunk.
    pub fn runs(
        &self,
        chunk: &Chunk,
        shape: &Shape,
        tags: &[usize],
        mut visit: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        if chunk.is_lost() {
            return Err(Damaged.into());
        }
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
    pub fn groups(&self, chunk: &Chunk, shape: &Shape, source: &Arc<Source>, tags: &[usize]) -> Result<Vec<Group>> {
        let (times, mut run) = (&chunk.times, Run::default());
        let mut writers: Vec<_> = times.iter().map(|_| ReadingsWriter::default()).collect();
        self.runs(chunk, shape, tags, |index, bytes| {
            let tag = &shape.schema.tags[index];
            run.decode(bytes, tag, times.len())?;
            run.restore(index, tag, &mut writers);
            Ok(())
        })?;
        let group = |(&ts_ms, mut writer): (&i64, ReadingsWriter)| Group {
            source: source.clone(),
            seq: 0,
            ts_ms,
            urgent: false,
            readings: writer.finish(),
        };
        Ok(times.iter().zip(writers).map(group).collect())
    }

    pub(super) fn unpacked(&self, select: &str, id: i64) -> Result<Option<(Vec<u8>, Fingerprint)>> {
        let unpack = |row: &Row| {
            let packed = row.get_ref(0)?.as_blob().map_err(|_| Damaged);
            Ok(packed.and_then(|packed| Ok((self.unpacker.borrow_mut().unpack(packed)?, fingerprint(packed)))))
        };
        Ok(self.sql.prepare_cached(select)?.query_row([id], unpack).optional()?.transpose()?)
    }
}
