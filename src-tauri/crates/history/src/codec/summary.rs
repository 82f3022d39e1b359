//! What a long trend needs to know of a lane: its readings gathered into slots of up to five minutes.
//!
//! A slot's readings are all good or all bad. What holds between slots is left to the reader, so a summary depends
//! on nothing before it. Stored: the count; each slot's start (from the previous end) and `length << 1 | good`; lanes
//! of the good slots' minima, maxima and last values; and, where minimum and maximum differ, how far between them the
//! mean lies, as an `f32`.

use floorwatch_model::{Cell, DataType, varint};

use super::bytes::{Cursor, Damaged};
use super::lane::{self, order_key, raw_f64};

const SLOT_MS: i64 = 300_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Slot {
    pub first_ms: i64,
    pub last_ms: i64,
    pub levels: Option<Levels>,
}

/// All unscaled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Levels {
    pub min: Cell,
    pub max: Cell,
    pub last: Cell,
    /// Of each value times how long it held, from the slot's first reading to its last.
    pub integral: f64,
}

#[derive(Debug)]
pub(crate) struct SlotsWriter {
    data_type: DataType,
    slots: Vec<Slot>,
}

impl SlotsWriter {
    pub fn new(data_type: DataType) -> Self {
        Self { data_type, slots: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, at_ms: i64, cell: Option<Cell>) {
        let data_type = self.data_type;
        let open = self.slots.last_mut().filter(|slot| {
            (slot.last_ms..slot.first_ms + SLOT_MS).contains(&at_ms) && slot.levels.is_some() == cell.is_some()
        });
        let Some(slot) = open else {
            let levels = cell.map(|cell| Levels { min: cell, max: cell, last: cell, integral: 0.0 });
            return self.slots.push(Slot { first_ms: at_ms, last_ms: at_ms, levels });
        };
        if let (Some(levels), Some(cell)) = (&mut slot.levels, cell) {
            levels.integral += raw_f64(data_type, levels.last) * (at_ms - slot.last_ms) as f64;
            levels.min = std::cmp::min_by_key(levels.min, cell, |&cell| order_key(data_type, cell));
            levels.max = std::cmp::max_by_key(levels.max, cell, |&cell| order_key(data_type, cell));
            levels.last = cell;
        }
        slot.last_ms = at_ms;
    }

    /// Writes nothing for a lane with no readings.
    pub fn finish(&self, out: &mut Vec<u8>) {
        if self.slots.is_empty() {
            return;
        }
        varint::put(out, self.slots.len() as u64);
        let mut previous_ms = 0;
        for slot in &self.slots {
            varint::put(out, varint::zigzag(slot.first_ms - previous_ms));
            varint::put(out, ((slot.last_ms - slot.first_ms) as u64) << 1 | u64::from(slot.levels.is_some()));
            previous_ms = slot.last_ms;
        }
        let good = || self.slots.iter().filter_map(|slot| Some((slot.last_ms - slot.first_ms, slot.levels?)));
        for part in 0..3 {
            let mut cells: Vec<_> = good().map(|(_, levels)| [levels.min, levels.max, levels.last][part]).collect();
            lane::encode(self.data_type, &mut cells, out);
        }
        for (length_ms, levels) in good().filter(|(_, levels)| levels.min != levels.max) {
            let (min, max) = (raw_f64(self.data_type, levels.min), raw_f64(self.data_type, levels.max));
            let share = (levels.integral / length_ms as f64 - min) / (max - min);
            out.extend_from_slice(&(if share.is_finite() { share as f32 } else { 0.0 }).to_le_bytes());
        }
    }
}

pub(crate) fn decode_slots(bytes: &[u8], data_type: DataType) -> Result<Vec<Slot>, Damaged> {
    if bytes.is_empty() {
        return Ok(Vec::new());
    }
    let (mut from, mut spans, mut last_ms) = (Cursor(bytes), Vec::new(), 0i64);
    for _ in 0..from.varint()? {
        let (first_ms, length) = (last_ms.wrapping_add(from.signed()?), from.varint()?);
        last_ms = first_ms.wrapping_add((length >> 1) as i64);
        spans.push((first_ms, last_ms, length & 1 == 1));
    }
    let (good, mut cells) = (spans.iter().filter(|span| span.2).count(), Vec::new());
    (0..3).try_for_each(|_| lane::decode(data_type, good, &mut from, &mut cells))?;
    let mut levels = (0..good).map(|index| (cells[index], cells[good + index], cells[2 * good + index]));
    let slot = |(first_ms, last_ms, is_good): (i64, i64, bool)| {
        let Some((min, max, last)) = is_good.then(|| levels.next()).flatten() else {
            return Ok(Slot { first_ms, last_ms, levels: None });
        };
        let share = if min == max { 0.0 } else { f64::from(f32::from_le_bytes(from.array()?)) };
        let mean = raw_f64(data_type, min) + share * (raw_f64(data_type, max) - raw_f64(data_type, min));
        let integral = mean * (last_ms - first_ms) as f64;
        Ok(Slot { first_ms, last_ms, levels: Some(Levels { min, max, last, integral }) })
    };
    spans.into_iter().map(slot).collect()
}
