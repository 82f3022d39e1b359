//! Deleting the oldest history, a round at a time.

use floorwatch_model::HistorySettings;
use rusqlite::{Connection, OptionalExtension};

use crate::database::block_id;
use crate::error::Result;

/// Free pages that are kept for the next rounds, and the most that one step gives back to the disk.
const SPARE_PAGES: u64 = 1024;

/// Does one small piece of pruning. False where there is nothing to do.
pub(super) fn step(sql: &Connection, settings: HistorySettings, age_ms: i64) -> Result<bool> {
    let oldest = sql.query_row("SELECT id, last_chunk, age_ms FROM rounds ORDER BY id LIMIT 1", [], |row| {
        Ok((row.get::<_, i64>(0)?, row.get::<_, i64>(1)?, row.get::<_, i64>(2)?))
    });
    let size = Size::of(sql)?;
    if let Some((round, last_chunk, written_ms)) = oldest.optional()? {
        let expired = (age_ms - written_ms).max(0) as u128 >= settings.keep.as_millis();
        if expired || size.used_bytes() > settings.max_bytes {
            delete_through(sql, round, last_chunk)?;
            return Ok(true);
        }
    }
    let too_large = size.pages * size.page_bytes > settings.max_bytes;
    let shrink = size.free_pages > if too_large { 0 } else { SPARE_PAGES.max(size.pages / 8) };
    if shrink {
        // It gives back one page for each row that is fetched.
        let mut vacuum = sql.prepare(&format!("PRAGMA incremental_vacuum({SPARE_PAGES})"))?;
        let mut pages = vacuum.query([])?;
        while pages.next()?.is_some() {}
    }
    Ok(shrink && Size::of(sql)?.pages < size.pages)
}

fn delete_through(sql: &Connection, round: i64, last_chunk: i64) -> Result<()> {
    let first_kept_block = block_id(last_chunk + 1, 0);
    for (delete, bound) in [
        ("DELETE FROM blocks WHERE id < ?", first_kept_block),
        ("DELETE FROM summary_blocks WHERE id < ?", first_kept_block),
        ("DELETE FROM summaries WHERE id <= ?", last_chunk),
        ("DELETE FROM chunks WHERE id <= ?", last_chunk),
        ("DELETE FROM rounds WHERE id <= ?", round),
        ("DELETE FROM device_schemas WHERE last_round <= ?", round),
    ] {
        sql.prepare_cached(delete)?.execute([bound])?;
    }
    sql.prepare_cached("DELETE FROM schemas WHERE id NOT IN (SELECT schema FROM device_schemas)")?.execute([])?;
    Ok(())
}

pub(super) struct Size {
    pages: u64,
    free_pages: u64,
    page_bytes: u64,
}

impl Size {
    pub fn of(sql: &Connection) -> Result<Self> {
        let pragma = |name| sql.pragma_query_value(None, name, |row| row.get::<_, u32>(0)).map(u64::from);
        Ok(Self {
            pages: pragma("page_count")?,
            free_pages: pragma("freelist_count")?,
            page_bytes: pragma("page_size")?,
        })
    }

    pub fn used_bytes(&self) -> u64 {
        (self.pages - self.free_pages) * self.page_bytes
    }
}
