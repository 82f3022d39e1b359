//! Deleting the oldest history, a round at a time.

use std::path::Path;
use std::time::{Duration, Instant};

use floorwatch_model::HistorySettings;
use rusqlite::Connection;

use super::room::{self, Room};
use crate::database::{self, PAGE_BYTES, block_id};
use crate::error::Result;

/// Free pages that are kept for the next rounds.
const SPARE_PAGES: u64 = 1024;

pub(super) struct Limits {
    settings: HistorySettings,
    disk_bytes: u64,
    /// The most pages that one step gives back. Each one that is moved takes room in the write-ahead log.
    step_pages: u64,
    age_ms: i64,
}

impl Limits {
    pub fn new(settings: HistorySettings, room: &Room, age_ms: i64) -> Self {
        let step_pages = (room.free_bytes / 32 / PAGE_BYTES).clamp(32, 1024);
        Self { settings, disk_bytes: room.allowed_bytes().max(room.least_bytes), step_pages, age_ms }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Pruned {
    Nothing,
    FreePages,
    ForSettings,
    ForDisk,
}

/// Does one small piece of pruning.
pub(super) fn step(sql: &Connection, limits: &Limits) -> Result<Pruned> {
    let size = Size::of(sql)?;
    // A disk that is short of room needs it now, and not once all the deleting is done.
    if size.file_bytes() > limits.disk_bytes && size.free_pages > 0 && shrink(sql, &size, limits)? {
        return Ok(Pruned::FreePages);
    }
    let mut select =
        sql.prepare_cached("SELECT id, first_chunk, last_chunk, age_ms FROM rounds ORDER BY id LIMIT 2")?;
    let oldest: Vec<(i64, i64, i64, i64)> = select.query_map([], |row| row.try_into())?.collect::<Result<_, _>>()?;
    if let Some(&(round, _, mut last_chunk, mut written_ms)) = oldest.first() {
        // The next round bounds what one flipped bit can delete, or keep.
        if let Some(&(_, next_chunk, _, next_written_ms)) = oldest.get(1) {
            (last_chunk, written_ms) = (last_chunk.min(next_chunk.saturating_sub(1)), written_ms.min(next_written_ms));
        }
        let expired = limits.age_ms.saturating_sub(written_ms).max(0) as u128 >= limits.settings.keep.as_millis();
        let is_due = expired || size.used_bytes() > limits.settings.max_bytes;
        if is_due || size.used_bytes() > limits.disk_bytes {
            delete_through(sql, round, last_chunk)?;
            return Ok(if is_due { Pruned::ForSettings } else { Pruned::ForDisk });
        }
    }
    let spare = if size.file_bytes() > limits.settings.max_bytes { 0 } else { SPARE_PAGES.max(size.pages / 8) };
    Ok(if size.free_pages > spare && shrink(sql, &size, limits)? { Pruned::FreePages } else { Pruned::Nothing })
}

/// Whether the file has become smaller.
fn shrink(sql: &Connection, before: &Size, limits: &Limits) -> Result<bool> {
    // It gives back one page for each row that is fetched.
    let mut vacuum = sql.prepare(&format!("PRAGMA incremental_vacuum({})", limits.step_pages))?;
    let mut pages = vacuum.query([])?;
    while pages.next()?.is_some() {}
    Ok(Size::of(sql)?.pages < before.pages)
}

fn delete_through(sql: &Connection, round: i64, last_chunk: i64) -> Result<()> {
    let first_kept_block = block_id(last_chunk.saturating_add(1), 0);
    if database::has_salvage_notes(sql)? {
        let forget = "UPDATE salvage SET lost_from_ms = NULL, lost_to_ms = NULL WHERE next_round <= ?";
        sql.execute(forget, [round])?;
    }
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

/// For a disk with no room even for a write-ahead log and its index. Pages are changed where they lie, so a crash
/// during the commit can damage the file, which is then salvaged. So it frees no more than a log needs, and writes
/// nothing before the commit. True where history went that only the disk had no room for.
pub(super) fn in_place(folder: &Path, settings: HistorySettings, room: &Room) -> Result<bool> {
    const BUDGET: Duration = Duration::from_secs(1);
    const LOG_BYTES: u64 = 8 << 20;
    let room = &Room { floor_bytes: room.floor_bytes.min(room.free_bytes.saturating_add(LOG_BYTES)), ..*room };
    let mut sql = Connection::open(folder.join(database::HISTORY_FILE))?;
    sql.busy_timeout(BUDGET)?;
    sql.execute_batch(
        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = MEMORY; PRAGMA temp_store = MEMORY;
         PRAGMA cache_spill = OFF",
    )?;
    let limits = Limits { step_pages: 1024, ..Limits::new(settings, room, 0) };
    let (started, transaction, mut is_cut_short) = (Instant::now(), sql.transaction()?, false);
    loop {
        match step(&transaction, &limits)? {
            Pruned::Nothing => break,
            Pruned::FreePages if started.elapsed() >= BUDGET => break,
            pruned => is_cut_short |= pruned == Pruned::ForDisk,
        }
    }
    transaction.commit()?;
    Ok(is_cut_short)
}

/// Call before the store is opened. On a disk with no room at all, it gives up the little that a start needs.
pub fn make_room_to_start(folder: &Path) {
    const NEEDED_BYTES: u64 = 1 << 20;
    let measure = || Room { floor_bytes: NEEDED_BYTES, ..Room::measure(folder) };
    if !measure().is_short() || room::store_has_reserve(folder) {
        return;
    }
    room::spend_reserve(folder);
    while measure().is_short() && room::delete_a_damaged_file(folder) {}
    let (room, no_limits) = (measure(), HistorySettings { keep: Duration::MAX, max_bytes: u64::MAX });
    if room.is_short() && room.file_bytes > 0 {
        match in_place(folder, no_limits, &room) {
            Ok(_) => {
                tracing::warn!("the oldest history was deleted, since the disk had no room for a start");
                room::mark_cut_short(folder);
            }
            Err(error) => tracing::warn!("history could not make room for the start. {error}"),
        }
    }
}

pub(super) struct Size {
    pages: u64,
    free_pages: u64,
}

impl Size {
    pub fn of(sql: &Connection) -> Result<Self> {
        let pragma = |name| sql.pragma_query_value(None, name, |row| row.get::<_, u32>(0)).map(u64::from);
        Ok(Self { pages: pragma("page_count")?, free_pages: pragma("freelist_count")? })
    }

    fn file_bytes(&self) -> u64 {
        self.pages * PAGE_BYTES
    }

    pub fn used_bytes(&self) -> u64 {
        self.pages.saturating_sub(self.free_pages) * PAGE_BYTES
    }
}
