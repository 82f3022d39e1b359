//! Filling a new file with what can be read of a damaged one, and noting what could not.

use std::path::Path;

use floorwatch_model::Stamp;
use floorwatch_store::salvage::copy_rows;
use rusqlite::{Connection, OptionalExtension};

use super::compact::Compactor;
use super::pending::Entry;
use super::room::Room;
use crate::database::{self, Progress, SALVAGE_NOTES, block_id};
use crate::error::{Result, unless_damaged};
use crate::read::{ALL_TIME, Chunk, SET_BACK_MS, Tables, during};

/// The part of the damaged file that the disk has room to copy, beside what the store needs meanwhile.
pub(super) fn share_that_fits(room: &Room) -> f64 {
    let usable_bytes = room.free_bytes.saturating_sub((room.free_bytes / 8).max(5 << 20));
    if usable_bytes >= room.file_bytes { 1.0 } else { usable_bytes as f64 / room.file_bytes as f64 }
}

/// How much more must be free for all of it to fit.
pub(super) fn lacking_bytes(room: &Room) -> u64 {
    (room.file_bytes + (room.file_bytes / 7).max(5 << 20)).saturating_sub(room.free_bytes)
}

/// Takes the newest `share` of the history. Gives a sentence on the result.
pub(super) fn fill(sql: &Connection, damaged: &Path, share: f64) -> Result<String> {
    sql.execute_batch(&format!("DELETE FROM progress; {SALVAGE_NOTES}"))?;
    let lists = copy_rows(damaged, sql, &["progress", "devices", "schemas", "device_schemas", "rounds"])?;
    if share < 1.0 {
        leave_out_the_oldest(sql, share)?;
    }
    let bulk = copy_rows(damaged, sql, &["chunks", "blocks", "summaries", "summary_blocks"])?;
    let lacks_pages = lists.unreadable_pages + bulk.unreadable_pages > 0 || bulk.ran_out_of_room;
    let progress = unless_damaged(Progress::read(sql))?;
    let lacks_last_rounds = restore_rows(sql, lacks_pages.then_some(damaged))?;

    let tables = Tables::new(sql)?;
    let rounds = tables.rounds(&ALL_TIME)?;
    let kept = rounds.iter().find(|round| !round.is_lost).zip(rounds.iter().rfind(|round| !round.is_lost));
    let (now_ms, age_ms) = (Stamp::now().unix_ms, tables.number("SELECT max(age_ms) FROM rounds", [])?.unwrap_or(0));
    let alive_ms = progress.as_ref().map_or(now_ms, |progress| progress.alive_ms);
    // Damage up to this time counts as repaired, so it must cover readings from a clock that was ahead.
    let at_ms = rounds.iter().filter(|round| !round.is_lost).fold(now_ms, |at_ms, round| at_ms.max(round.last_ms));
    let note = |lost: Option<(i64, i64)>, next_round: Option<i64>| {
        let (from_ms, to_ms) = lost.unzip();
        let insert = "INSERT INTO salvage VALUES (?, ?, ?, coalesce(?, (SELECT max(id) FROM rounds), 0))";
        sql.execute(insert, (at_ms, from_ms, to_ms, next_round))
    };
    note(None, None)?;
    carry_notes_over(sql, damaged)?;
    if kept.is_none() || share < 1.0 {
        note(Some((i64::MIN, kept.map_or(alive_ms, |(first, _)| first.first_ms))), Some(0))?;
    }
    if let Some((_, last)) = kept
        && (lacks_last_rounds || (lacks_pages && alive_ms > last.last_ms + SET_BACK_MS && lists.unreadable_pages > 0))
    {
        note(Some((last.last_ms, alive_ms.max(last.last_ms))), None)?;
        let pause = Entry::Pause { at_ms: last.last_ms, spared: Vec::new() };
        Compactor::load(sql)?.write(sql, &[pause.into()], age_ms, &|| ())?;
    }
    sql.execute_batch("DELETE FROM progress; INSERT INTO progress VALUES ('', 0, 0, 0, 0)")?;
    let last_ms = kept.map_or(0, |(_, last)| last.last_ms);
    progress.unwrap_or(Progress { alive_ms: last_ms, age_ms, ..Progress::default() }).write(sql)?;

    let Some((first, last)) = kept else { return Ok("No readings could be salvaged from it.".to_owned()) };
    let rest = match lists.unreadable_pages + bulk.unreadable_pages {
        _ if share < 1.0 => "The disk had no room to copy the older ones.".to_owned(),
        0 => "Trends and exports name any that are missing.".to_owned(),
        pages => format!("Trends and exports name those that are missing. Unreadable pages: {pages}."),
    };
    Ok(format!("Readings{} were salvaged. {rest}", during(first.first_ms, last.last_ms)))
}

fn leave_out_the_oldest(sql: &Connection, share: f64) -> Result<()> {
    let rounds: i64 = sql.query_row("SELECT count(*) FROM rounds", [], |row| row.get(0))?;
    // Rounds differ in size, so a tenth is left for that.
    let kept = (rounds as f64 * share * 0.9) as i64;
    sql.execute("DELETE FROM rounds WHERE id NOT IN (SELECT id FROM rounds ORDER BY id DESC LIMIT ?)", [kept])?;
    let first = sql.query_row("SELECT first_chunk FROM rounds ORDER BY id LIMIT 1", [], |row| row.get(0)).optional()?;
    let (chunk, block) = first.map_or((i64::MAX, i64::MAX), |chunk| (chunk, block_id(chunk, 0)));
    for (table, first) in [("chunks", chunk), ("summaries", chunk), ("blocks", block), ("summary_blocks", block)] {
        sql.execute_batch(&format!(
            "CREATE TEMP TRIGGER only_new_{table} BEFORE INSERT ON {table} WHEN NEW.id BETWEEN 0 AND {first} - 1
             BEGIN SELECT RAISE(IGNORE); END"
        ))?;
    }
    sql.execute(
        "DELETE FROM device_schemas WHERE last_round < coalesce((SELECT min(id) FROM rounds), last_round + 1)",
        [],
    )?;
    Ok(())
}

/// Makes the lists agree with the seals, and with each other. True where the newest rounds have lost their chunks.
fn restore_rows(sql: &Connection, lacks_pages_of: Option<&Path>) -> Result<bool> {
    let (tables, mut last_chunk, mut id) = (Tables::new(sql)?, 0, 0);
    let old = lacks_pages_of.map(database::open_damaged);
    let next = "SELECT min(id) >> 16 FROM blocks WHERE id >= ?";
    while let Some(found) = tables.number(next, [block_id(id + 1, 0)])?.filter(|&found| found > id) {
        id = found;
        let Some(chunk) = tables.chunk_by_id(id)? else { continue };
        last_chunk = id;
        if chunk.seal.is_some() {
            let Chunk { round, device, number, schema, first_ms, last_ms, .. } = chunk;
            let mut insert = sql.prepare_cached("INSERT OR REPLACE INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?)")?;
            insert.execute((id, round, device, number, schema, first_ms, last_ms))?;
        } else if let Some(old) = &old {
            mark_lost_blocks(&tables, &chunk, old.as_ref())?;
        }
    }
    let listed = "SELECT max(chunks.id) FROM chunks JOIN rounds ON rounds.id = round
                  WHERE chunks.id > ? AND chunks.id BETWEEN first_chunk AND last_chunk";
    let last_chunk = tables.number(listed, [last_chunk])?.unwrap_or(last_chunk);
    let lacks_last_rounds = tables.number("SELECT max(last_chunk) FROM rounds", [])? > Some(last_chunk);
    let next_block = block_id(last_chunk + 1, 0);
    sql.execute_batch(&format!(
        "DELETE FROM chunks WHERE id > {last_chunk}; DELETE FROM summaries WHERE id > {last_chunk};
         DELETE FROM blocks WHERE id >= {next_block}; DELETE FROM summary_blocks WHERE id >= {next_block};
         DELETE FROM rounds WHERE first_chunk > {last_chunk};
         UPDATE rounds SET last_chunk = {last_chunk} WHERE last_chunk > {last_chunk};
         INSERT INTO rounds SELECT round, min(id), max(id), min(first_ms), max(last_ms),
             coalesce((SELECT age_ms FROM rounds WHERE id > round ORDER BY id LIMIT 1), (SELECT max(age_ms) FROM progress), 0)
             FROM chunks WHERE round NOT IN (SELECT id FROM rounds) GROUP BY round;
         INSERT OR IGNORE INTO device_schemas SELECT device, schema, max(round) FROM chunks WHERE schema IS NOT NULL
             GROUP BY device, schema;
         DELETE FROM sqlite_sequence;
         INSERT INTO sqlite_sequence VALUES ('chunks', {last_chunk}),
             ('rounds', coalesce((SELECT max(last_round) FROM device_schemas), 0)),
             ('schemas', coalesce((SELECT max(schema) FROM device_schemas), 0))"
    ))?;
    for (id, name) in tables.devices()? {
        let insert = "INSERT OR REPLACE INTO devices VALUES (?1, ?2, coalesce((SELECT summarised FROM devices WHERE id = ?1), 0))";
        sql.execute(insert, (id, name))?;
    }
    Ok(lacks_last_rounds)
}

/// A chunk with no seal does not list its blocks, so a lost one would pass for tags that were not reported. Where the
/// damaged file cannot say that there was none, an empty block is put in, which reads as damage.
fn mark_lost_blocks(tables: &Tables, chunk: &Chunk, old: Option<&Connection>) -> Result<()> {
    let Some(shape) = unless_damaged(tables.shape_of(chunk))? else { return Ok(()) };
    for (place, tags) in shape.layout.blocks() {
        let (id, select) = (block_id(chunk.id, place), "SELECT 1 FROM blocks WHERE id = ?");
        let is_lost = || match old {
            Some(old) => old.prepare_cached(select).and_then(|mut select| select.exists([id])) != Ok(false),
            None => shape.schema.tags[tags].iter().any(|tag| !tag.on_change),
        };
        if tables.number(select, [id])?.is_none() && is_lost() {
            tables.sql.prepare_cached("INSERT INTO blocks VALUES (?, x'')")?.execute([id])?;
        }
    }
    Ok(())
}

/// What an earlier salvage lost is still missing.
fn carry_notes_over(sql: &Connection, damaged: &Path) -> Result<()> {
    let Some(old) = database::open_damaged(damaged).filter(|old| database::has_salvage_notes(old).is_ok_and(|has| has))
    else {
        return Ok(());
    };
    let select = "SELECT * FROM salvage WHERE lost_from_ms IS NOT NULL";
    for note in Tables::new(&old)?.readable(select, [], |row| <(i64, i64, i64, i64)>::try_from(row))? {
        sql.execute("INSERT INTO salvage VALUES (?, ?, ?, ?)", note)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use floorwatch_model::{DataType, Group, ReadingsWriter, Schema, Source};

    use super::*;
    use crate::read::Losses;

    #[test]
    fn with_too_little_room_the_newest_history_is_kept_and_the_rest_is_named() {
        const HOUR_MS: i64 = 3_600_000;
        let folder = tempfile::tempdir().unwrap();
        let schema = Arc::new(Schema::with_link(Vec::new()));
        let source = Arc::new(Source { device: "plc".into(), device_type: None, serial_number: None, schema });
        let group = |hour: i64| {
            let mut writer = ReadingsWriter::default();
            writer.cells(0, DataType::Bool, &[1]);
            Group { source: source.clone(), seq: 0, ts_ms: hour * HOUR_MS, urgent: false, readings: writer.finish() }
        };
        let (old, entry) =
            (database::open_for_writing(folder.path()).unwrap(), Entry::Groups((0..20).map(group).collect()));
        old.execute_batch("PRAGMA synchronous = OFF").unwrap();
        Compactor::load(&old).unwrap().write(&old, &[entry.into()], 0, &|| ()).unwrap();
        drop(old);

        let outcome = database::make_draft(folder.path(), |sql| {
            let told = fill(sql, &folder.path().join(database::HISTORY_FILE), 0.5)?;
            let tables = Tables::new(sql)?;
            Ok((told, tables.rounds(&ALL_TIME)?, Losses::default().tell(&tables, &ALL_TIME)?))
        });
        let (told, rounds, missing) = outcome.unwrap();
        assert!(rounds.iter().map(|round| round.first_ms / HOUR_MS).eq(11..20), "{rounds:?}");
        assert!(told.contains("no room") && missing.notes[0].contains(&during(i64::MIN, 11 * HOUR_MS)), "{missing:?}");
    }
}
