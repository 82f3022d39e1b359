//! Summarising each finished hour of a device. It reads the chunks back, so it keeps nothing in memory meanwhile.

use floorwatch_model::{DataType, varint};
use rusqlite::Connection;

use super::watch::Watch;
use crate::codec::{Cursor, Damaged, Packer, Run, SlotsWriter, summary_seal};
use crate::database::block_id;
use crate::error::{HistoryError, Result};
use crate::read::{Chunk, Tables};

const SPAN_MS: i64 = 3_600_000;

/// Deals with the device's oldest finished span. False where there is none.
pub(super) fn step(sql: &Connection, device: i64, watch: &Watch) -> Result<bool> {
    let tables = Tables::new(sql)?;
    let mut number = sql.query_row(
        "SELECT max(summarised, coalesce((SELECT min(number) FROM chunks WHERE device = ?1), 0)) FROM devices WHERE id = ?1",
        [device],
        |row| row.get(0),
    )?;
    let mut span: Vec<Chunk> = Vec::new();
    loop {
        let Some(chunk) = tables.chunk_from(device, number)? else { return Ok(false) };
        let belongs = |first: &Chunk| {
            chunk.schema == first.schema && (0..SPAN_MS).contains(&chunk.first_ms.saturating_sub(first.first_ms))
        };
        if span.first().is_some_and(|first| chunk.number > number || !belongs(first)) {
            break;
        }
        number = chunk.number + 1;
        span.push(chunk);
    }
    if let Some(schema) = span[0].schema {
        match summarise(&tables, &span, watch) {
            Ok(blocks) => insert(sql, schema, &span, blocks)?,
            // With no summary, a trend reads the chunks, and tells of the damage.
            Err(HistoryError::DamagedPart) => tracing::warn!("part of the history file is damaged; check the disk"),
            Err(other) => return Err(other),
        }
    }
    sql.execute("UPDATE devices SET summarised = ? WHERE id = ?", (number, device))?;
    Ok(true)
}

/// A summary's block has a section per tag, and in that a section per element. Even a block with no readings is
/// written, so that a reader can tell it from one that is lost.
fn summarise(tables: &Tables, span: &[Chunk], watch: &Watch) -> Result<Vec<(usize, Vec<u8>)>> {
    let shape = tables.shape_of(&span[0])?;
    if span.iter().any(Chunk::is_lost) {
        return Err(Damaged.into());
    }
    let (mut packer, mut run, mut blocks) = (Packer::new()?, Run::default(), Vec::new());
    for (place, tags) in shape.layout.blocks() {
        let tags = &shape.schema.tags[tags];
        let mut lanes: Vec<Vec<_>> = (tags.iter())
            .map(|tag| {
                let elements = if tag.stored == DataType::String { 0 } else { tag.elements() };
                (0..elements).map(|_| SlotsWriter::new(tag.stored)).collect()
            })
            .collect();
        for chunk @ Chunk { times, .. } in span {
            let Some(block) = tables.block(chunk, place)? else { continue };
            let mut sections = Cursor(&block);
            for (tag, lanes) in tags.iter().zip(&mut lanes) {
                run.decode(sections.section()?, tag, times.len())?;
                for (element, slots) in lanes.iter_mut().enumerate() {
                    run.lane(element).for_each(|(group, cell)| slots.push(times[group], cell));
                }
            }
        }
        let mut block = sections(&lanes, |lanes| sections(lanes, encoded));
        block.extend(summary_seal(block_id(span[0].id, place), shape.fingerprint));
        blocks.push((place, packer.pack(&block)?));
        watch.beat();
    }
    Ok(blocks)
}

fn encoded(slots: &SlotsWriter) -> Vec<u8> {
    let mut bytes = Vec::new();
    slots.finish(&mut bytes);
    bytes
}

fn sections<T>(parts: &[T], encode: impl Fn(&T) -> Vec<u8>) -> Vec<u8> {
    let mut bytes = Vec::new();
    parts.iter().for_each(|part| varint::put_sized(&mut bytes, &encode(part)));
    bytes
}

fn insert(sql: &Connection, schema: i64, span: &[Chunk], blocks: Vec<(usize, Vec<u8>)>) -> Result<()> {
    let (first, last) = (&span[0], &span[span.len() - 1]);
    let last_ms = span.iter().map(|chunk| chunk.last_ms).max();
    sql.prepare_cached("INSERT OR REPLACE INTO summaries VALUES (?, ?, ?, ?, ?, ?, ?)")?.execute((
        first.id,
        first.device,
        schema,
        first.number,
        last.number,
        first.first_ms,
        last_ms,
    ))?;
    let mut insert = sql.prepare_cached("INSERT OR REPLACE INTO summary_blocks VALUES (?, ?)")?;
    for (place, block) in blocks {
        insert.execute((block_id(first.id, place), block))?;
    }
    Ok(())
}
