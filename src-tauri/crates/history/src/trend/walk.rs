//! Leading a pen through one tag's summaries, chunks and tail, in the order of recording.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use floorwatch_model::{DataType, Schema};

use super::pen::Pen;
use super::{TrendLine, TrendQuery, TrendTag};
use crate::codec::{Cursor, Run, decode_slots};
use crate::error::{Result, unless_damaged};
use crate::read::{Archive, Cause, Chunk, SET_BACK_MS, Tables};
use crate::record::Entry;

/// From here on, a summary's five-minute slots are a few pixels wide at most.
const SUMMARISED_FROM_MS: i64 = 30 * 3_600_000;

struct Summary {
    id: i64,
    schema: i64,
    last_number: i64,
    first_ms: i64,
    last_ms: i64,
}

struct Walk<'a> {
    archive: &'a Archive,
    tables: &'a Tables<'a>,
    query: &'a TrendQuery,
    tag: &'a TrendTag,
    pen: Pen,
    run: Run,
    /// The schema in force, and the tag's place in it.
    schema: Option<(Arc<Schema>, Option<usize>)>,
    /// The number of the first chunk that has not been read, and the last time of the one before it.
    reached: Option<(i64, i64)>,
}

pub(super) fn lines(archive: &Archive, tables: &Tables, query: &TrendQuery, tag: &TrendTag) -> Result<Vec<TrendLine>> {
    let (pen, run) = (Pen::new(query), Run::default());
    let mut walk = Walk { archive, tables, query, tag, pen, run, schema: None, reached: None };
    if let Some(device) = tables.device_id(&tag.device)? {
        for stretch in tables.stretches(device, query.from_ms, query.to_ms)? {
            walk.stretch(device, stretch)?;
        }
    }
    walk.tail();
    walk.pen.pause(archive.until_ms);
    Ok(walk.pen.finish(tag))
}

impl Walk<'_> {
    fn element(&self) -> usize {
        self.tag.element.map_or(0, usize::from)
    }

    /// Moves the pen to `at_ms`, from where `schema` is in force, and gives the tag's place in that.
    fn enter(&mut self, schema: &Arc<Schema>, at_ms: i64) -> Option<usize> {
        self.pen.advance(at_ms);
        if let Some((_, index)) = self.schema.as_ref().filter(|(known, _)| Arc::ptr_eq(known, schema)) {
            return *index;
        }
        let index = (schema.tags.iter()).position(|tag| {
            tag.name == self.tag.tag && tag.stored != DataType::String && self.element() < tag.elements()
        });
        self.pen.adopt(index.map(|index| &schema.tags[index]));
        self.schema = Some((schema.clone(), index));
        index
    }

    /// Reads on past the stretch for as long as the chunks lie in the range, since an index may be wrong about one.
    fn stretch(&mut self, device: i64, numbers: RangeInclusive<i64>) -> Result<()> {
        let lead_in = self.tables.last_reports(device, *numbers.start(), |name| name == self.tag.tag)?;
        let first = lead_in.chunks.last().map_or(*numbers.start(), |chunk| chunk.number);
        let mut number = first.max(self.reached.map_or(0, |(next, _)| next));
        if number > *numbers.end() {
            return Ok(());
        }
        let mut last_ms = self.reached.filter(|&(next, _)| next == number).map_or(i64::MIN, |(_, at_ms)| at_ms);
        last_ms = lead_in.lost.map_or(last_ms, |(from_ms, _)| from_ms);
        let mut is_lost = lead_in.lost.is_some() || self.lacks_oldest(device, number)?;
        let summaries = self.summaries(device, number..=*numbers.end())?;
        loop {
            if let Some(summary) = summaries.get(&number).filter(|_| !is_lost)
                && unless_damaged(self.summary(summary))? == Some(true)
            {
                (number, last_ms) = (summary.last_number + 1, summary.last_ms);
                continue;
            }
            let Some(chunk) = self.tables.chunk_from(device, number)? else {
                if self.tables.has_lost_newest(device, self.tables.chunk_before(device, number)?.as_ref())? {
                    self.lose(last_ms, self.archive.until_ms);
                }
                break;
            };
            if std::mem::take(&mut is_lost) || chunk.number > number {
                self.lose(last_ms, chunk.first_ms);
            }
            number = chunk.number;
            let is_in_range =
                chunk.first_ms <= self.query.to_ms && chunk.first_ms >= last_ms.saturating_sub(SET_BACK_MS);
            if number > *numbers.end() && !is_in_range {
                self.pen.pause(chunk.first_ms);
                break;
            }
            if unless_damaged(self.chunk(&chunk))?.is_none() {
                self.pen.pause(chunk.first_ms);
                self.lose(chunk.first_ms, chunk.last_ms);
            }
            (number, last_ms) = (number + 1, chunk.last_ms);
        }
        self.reached = Some((number, last_ms));
        Ok(())
    }

    /// Until something is pruned, a device's chunks are numbered from 0.
    fn lacks_oldest(&self, device: i64, number: i64) -> Result<bool> {
        Ok(number > 0 && self.tables.chunk_before(device, number)?.is_none() && self.tables.first_chunk()? == Some(1))
    }

    fn lose(&mut self, from_ms: i64, to_ms: i64) {
        self.pen.lift();
        self.archive.note(Cause::Damage, Some(&self.tag.device), from_ms, to_ms);
    }

    /// Only those that lie wholly in the range, so that nothing outside it reaches the statistics, and only those
    /// whose first and last chunks bear them out.
    fn summaries(&self, device: i64, numbers: RangeInclusive<i64>) -> Result<HashMap<i64, Summary>> {
        let TrendQuery { from_ms, to_ms, .. } = *self.query;
        if to_ms.saturating_sub(from_ms) < SUMMARISED_FROM_MS {
            return Ok(HashMap::new());
        }
        let select = "SELECT first_number, s.id, s.schema, last_number, s.first_ms, s.last_ms FROM summaries AS s
             CROSS JOIN chunks AS a ON a.id = s.id CROSS JOIN chunks AS z ON z.device = ?1 AND z.number = last_number
             WHERE s.device = ?1 AND first_number BETWEEN ?2 AND ?3 AND last_number BETWEEN first_number AND ?3
             AND s.first_ms >= ?4 AND s.last_ms <= ?5
             AND (a.device, a.number, a.schema, a.first_ms, z.last_ms) = (?1, first_number, s.schema, s.first_ms, s.last_ms)";
        let rows = self.tables.readable(select, (device, numbers.start(), numbers.end(), from_ms, to_ms), |row| {
            let (number, id, schema, last_number, first_ms, last_ms) = row.try_into()?;
            Ok((number, Summary { id, schema, last_number, first_ms, last_ms }))
        })?;
        Ok(rows.into_iter().collect())
    }

    /// Where this fails or gives false, the summary's chunks can be read in its place.
    fn summary(&mut self, summary: &Summary) -> Result<bool> {
        let shape = self.tables.shape(summary.schema)?;
        let Some(index) = self.enter(&shape.schema, summary.first_ms) else { return Ok(true) };
        let Some(lanes) = self.tables.summary(summary.id, &shape, index)? else { return Ok(false) };
        let lane = Cursor(&lanes).nth_section(self.element())?;
        decode_slots(lane, shape.schema.tags[index].stored)?.into_iter().for_each(|slot| self.pen.slot(slot));
        self.pen.advance(summary.last_ms);
        Ok(true)
    }

    fn chunk(&mut self, chunk: &Chunk) -> Result<()> {
        if chunk.schema.is_none() {
            self.pen.pause(chunk.first_ms);
            return Ok(());
        }
        let (tables, element) = (self.tables, self.element());
        let shape = tables.shape_of(chunk)?;
        let Some(index) = self.enter(&shape.schema, chunk.first_ms) else { return Ok(()) };
        tables.runs(chunk, &shape, &[index], |_, bytes| {
            self.run.decode(bytes, &shape.schema.tags[index], chunk.times.len())?;
            self.run.lane(element).for_each(|(group, cell)| self.pen.reading(chunk.times[group], cell));
            Ok(())
        })?;
        self.pen.advance(chunk.last_ms);
        Ok(())
    }

    fn tail(&mut self) {
        let device = &self.tag.device;
        for entry in &self.archive.tail {
            if let Entry::Pause { at_ms, spared } = &**entry
                && !spared.contains(device)
            {
                self.pen.pause(*at_ms);
            }
            for group in entry.groups().iter().filter(|group| group.source.device == *device) {
                let Some(index) = self.enter(&group.source.schema, group.ts_ms) else { continue };
                if let Some(reading) = group.iter().find(|reading| reading.index >= index).filter(|r| r.index == index)
                {
                    self.pen.reading(group.ts_ms, reading.value.ok().and_then(|raw| raw.cells().nth(self.element())));
                }
            }
        }
    }
}
