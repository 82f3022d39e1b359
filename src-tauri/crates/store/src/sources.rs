//! Sources and schemas, each stored once by its content.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Weak};

use floorwatch_model::{Schema, Source};
use rusqlite::{Connection, OptionalExtension};
use serde::{Deserialize, Serialize};

use crate::database::{checked_json, to_json};

/// Ids by address. The weak reference keeps the address from being given to anything else.
type Known<T, Id> = HashMap<usize, (Weak<T>, Id)>;

#[derive(Serialize, Deserialize)]
struct StoredSource {
    #[serde(flatten)]
    bare: Source,
    /// The row's own checksum does not cover its `schema_id`, and another schema would give wrong values.
    #[serde(default)]
    schema_checksum: Option<u32>,
}

/// The writer's side. It must be thrown away when a transaction fails, as it may name rows that were rolled back.
#[derive(Default)]
pub(crate) struct SourceIds {
    sources: Known<Source, i64>,
    /// Each with its checksum.
    schemas: Known<Schema, (i64, u32)>,
}

impl SourceIds {
    pub fn id(&mut self, sql: &Connection, source: &Arc<Source>) -> rusqlite::Result<i64> {
        if let Some(&(_, id)) = self.sources.get(&Arc::as_ptr(source).addr()) {
            return Ok(id);
        }
        let (schema_id, schema_checksum) = self.schema_id(sql, &source.schema)?;
        let bare = Source { schema: Arc::new(Schema { tags: Vec::new() }), ..Source::clone(source) };
        let body = to_json(&StoredSource { bare, schema_checksum: Some(schema_checksum) })?;
        let mut upsert = sql.prepare_cached(
            "INSERT INTO sources (schema_id, checksum, body) VALUES (?1, ?2, ?3) ON CONFLICT (schema_id, body)
             DO UPDATE SET retired_routine = NULL, retired_urgent = NULL, checksum = ?2 RETURNING id",
        )?;
        let id = upsert.query_row((schema_id, crc32fast::hash(&body), &body), |row| row.get(0))?;
        self.sources.insert(Arc::as_ptr(source).addr(), (Arc::downgrade(source), id));
        Ok(id)
    }

    fn schema_id(&mut self, sql: &Connection, schema: &Arc<Schema>) -> rusqlite::Result<(i64, u32)> {
        if let Some(&(_, id)) = self.schemas.get(&Arc::as_ptr(schema).addr()) {
            return Ok(id);
        }
        let body = to_json(schema)?;
        let content = (crc32fast::hash(&body), &body);
        let mut select = sql.prepare_cached("SELECT id FROM schemas WHERE checksum = ? AND body = ?")?;
        let id = match select.query_row(content, |row| row.get(0)).optional()? {
            Some(id) => id,
            None => sql.prepare_cached("INSERT INTO schemas (checksum, body) VALUES (?, ?)")?.insert(content)?,
        };
        self.schemas.insert(Arc::as_ptr(schema).addr(), (Arc::downgrade(schema), (id, content.0)));
        Ok((id, content.0))
    }

    /// Retires the sources that nothing writes with, and deletes those whose last records are gone.
    pub fn collect(&mut self, sql: &Connection, heads: [u64; 3], deleted: [u64; 3]) -> rusqlite::Result<()> {
        self.sources.retain(|_, (source, _)| source.strong_count() > 0);
        let in_use: HashSet<i64> = self.sources.values().map(|&(_, id)| id).collect();
        let mut select = sql.prepare_cached("SELECT id FROM sources WHERE retired_routine IS NULL")?;
        let active: Vec<i64> = select.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
        let mut retire =
            sql.prepare_cached("UPDATE sources SET retired_routine = ?, retired_urgent = ? WHERE id = ?")?;
        for id in active.into_iter().filter(|id| !in_use.contains(id)) {
            retire.execute((heads[0] as i64, heads[1] as i64, id))?;
        }
        let mut delete =
            sql.prepare_cached("DELETE FROM sources WHERE retired_routine <= ? AND retired_urgent <= ?")?;
        if delete.execute((deleted[0] as i64, deleted[1] as i64))? > 0 {
            sql.execute("DELETE FROM schemas WHERE id NOT IN (SELECT schema_id FROM sources)", [])?;
            self.schemas.clear();
        }
        Ok(())
    }
}

/// A reader's side. Groups of one source share one `Arc`, and sources of one schema share that.
#[derive(Default)]
pub(crate) struct SourceCache {
    sources: HashMap<i64, Arc<Source>>,
    schemas: HashMap<i64, (Weak<Schema>, u32)>,
    by_device: HashMap<String, i64>,
}

impl SourceCache {
    pub fn cached(&self, id: i64) -> Option<Arc<Source>> {
        self.sources.get(&id).cloned()
    }

    /// `None` if its row is missing or damaged.
    pub fn load(&mut self, sql: &Connection, id: i64) -> rusqlite::Result<Option<Arc<Source>>> {
        let mut select = sql.prepare_cached("SELECT checksum, body, schema_id FROM sources WHERE id = ?")?;
        let found = select.query_row([id], |row| Ok(checked_json(row).zip(row.get(2).ok()))).optional()?;
        let Some((StoredSource { bare, schema_checksum }, schema_id)) = found.flatten() else { return Ok(None) };
        let is_its_own = |&(_, checksum): &(_, u32)| schema_checksum.is_none_or(|stated| stated == checksum);
        let Some((schema, _)) = self.schema(sql, schema_id)?.filter(is_its_own) else { return Ok(None) };
        let source = Arc::new(Source { schema, ..bare });
        // One for each device, so that months of edits leave nothing behind.
        if let Some(replaced) = self.by_device.insert(source.device.clone(), id) {
            self.sources.remove(&replaced);
        }
        self.sources.insert(id, source.clone());
        Ok(Some(source))
    }

    /// With its checksum.
    fn schema(&mut self, sql: &Connection, id: i64) -> rusqlite::Result<Option<(Arc<Schema>, u32)>> {
        if let Some(known) = self.schemas.get(&id).and_then(|(schema, checksum)| Some((schema.upgrade()?, *checksum))) {
            return Ok(Some(known));
        }
        let mut select = sql.prepare_cached("SELECT checksum, body FROM schemas WHERE id = ?")?;
        let found = select.query_row([id], |row| Ok(checked_json(row).zip(row.get(0).ok()))).optional()?.flatten();
        self.schemas.retain(|_, (schema, _)| schema.strong_count() > 0);
        self.schemas.extend(found.as_ref().map(|(schema, checksum)| (id, (Arc::downgrade(schema), *checksum))));
        Ok(found)
    }
}
