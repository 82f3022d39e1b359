//! Leading a pen through one tag's summaries, chunks and tail, in the order of recording.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::Arc;

use floorwatch_model::{DataType, Schema};

use super::pen::Pen;
use super::{TrendLine, TrendQuery, TrendTag};
use crate::codec::{Cursor, Run, decode_slots};
use crate::error::Result;
use crate::read::{Archive, Chunk, Shape, Tables};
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
    tables: &'a Tables<'a>,
    query: &'a TrendQuery,
    tag: &'a TrendTag,
    pen: Pen,
    run: Run,
    /// The schema in force, and the tag's place in it.
    schema: Option<(Arc<Schema>, Option<usize>)>,
}

pub(super) fn lines(archive: &Archive, tables: &Tables, query: &TrendQuery, tag: &TrendTag) -> Result<Vec<TrendLine>> {
    let mut walk = Walk { tables, query, tag, pen: Pen::new(query), run: Run::default(), schema: None };
    if let Some(device) = tables.device_id(&tag.device)? {
        let mut next_unread = 0;
        for stretch in tables.stretches(device, query.from_ms, query.to_ms)? {
            let lead_in = tables.lead_in(device, *stretch.start(), |name| name == tag.tag)?;
            let first = lead_in.map_or(*stretch.start(), |chunk| chunk.number).max(next_unread);
            next_unread = stretch.end() + 1;
            walk.stretch(device, first..=*stretch.end())?;
            if let Some(follower) = tables.chunk(device, next_unread)? {
                walk.pen.pause(follower.first_ms);
            }
        }
    }
    walk.tail(archive);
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

    fn stretch(&mut self, device: i64, numbers: RangeInclusive<i64>) -> Result<()> {
        let summaries = self.summaries(device, &numbers)?;
        let mut number = *numbers.start();
        while number <= *numbers.end() {
            if let Some(summary) = summaries.get(&number) {
                self.summary(summary)?;
                number = summary.last_number;
            } else if let Some(chunk) = self.tables.chunk(device, number)? {
                self.chunk(chunk)?;
            }
            number += 1;
        }
        Ok(())
    }

    /// Only those that lie wholly in the range, so that nothing outside it reaches the statistics.
    fn summaries(&self, device: i64, numbers: &RangeInclusive<i64>) -> Result<HashMap<i64, Summary>> {
        let TrendQuery { from_ms, to_ms, .. } = *self.query;
        if to_ms.saturating_sub(from_ms) < SUMMARISED_FROM_MS {
            return Ok(HashMap::new());
        }
        let mut select = self.tables.sql.prepare_cached(
            "SELECT first_number, id, schema, last_number, first_ms, last_ms FROM summaries
             WHERE device = ?1 AND first_number BETWEEN ?2 AND ?3 AND last_number <= ?3 AND first_ms >= ?4 AND last_ms <= ?5",
        )?;
        let rows = select.query_map((device, numbers.start(), numbers.end(), from_ms, to_ms), |row| {
            let (number, id, schema, last_number, first_ms, last_ms) = row.try_into()?;
            Ok((number, Summary { id, schema, last_number, first_ms, last_ms }))
        })?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    fn find(&mut self, schema: i64, at_ms: i64) -> Result<Option<(Rc<Shape>, usize)>> {
        let shape = self.tables.shape(schema)?;
        Ok(self.enter(&shape.schema, at_ms).map(|index| (shape, index)))
    }

    fn summary(&mut self, summary: &Summary) -> Result<()> {
        let Some((shape, index)) = self.find(summary.schema, summary.first_ms)? else { return Ok(()) };
        let (place, before) = shape.layout.locate(index);
        if let Some(block) = self.tables.summary_block(summary.id, place)? {
            let lane = Cursor(Cursor(&block).nth_section(before)?).nth_section(self.element())?;
            decode_slots(lane, shape.schema.tags[index].stored)?.into_iter().for_each(|slot| self.pen.slot(slot));
        }
        self.pen.advance(summary.last_ms);
        Ok(())
    }

    fn chunk(&mut self, chunk: Chunk) -> Result<()> {
        let Some(schema) = chunk.schema else {
            self.pen.pause(chunk.first_ms);
            return Ok(());
        };
        let Some((shape, index)) = self.find(schema, chunk.first_ms)? else { return Ok(()) };
        let (tables, element) = (self.tables, self.element());
        tables.runs(chunk.id, &shape, &[index], |_, bytes| {
            let times = tables.times(chunk.id)?;
            self.run.decode(bytes, &shape.schema.tags[index], times.len())?;
            self.run.lane(element).for_each(|(group, cell)| self.pen.reading(times[group], cell));
            Ok(())
        })?;
        self.pen.advance(chunk.last_ms);
        Ok(())
    }

    fn tail(&mut self, archive: &Archive) {
        let device = &self.tag.device;
        for entry in &archive.tail {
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
