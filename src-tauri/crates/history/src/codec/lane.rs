//! A lane is the cells of one value over time: a header, then differences as varints.
//!
//! The header's low bit says that the differences are of second order, which suits counters and clocks. The rest is
//! 0 where the cells' own bits are stored, or 1 + the decimal places where floats are stored as whole numbers.

use floorwatch_model::{Cell, DataType, varint};

use super::bytes::{Cursor, Damaged};

const POWERS_OF_TEN: [f64; 7] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];

/// Uses `cells` as scratch space.
pub(super) fn encode(data_type: DataType, cells: &mut [Cell], out: &mut Vec<u8>) {
    let places = if data_type.is_float() { decimal_places(data_type, cells) } else { None };
    if let Some(places) = places {
        cells.iter_mut().for_each(|cell| *cell = whole(data_type, *cell, places) as u64);
    }
    let second_order = prefers_second_order(cells);
    varint::put(out, places.map_or(0, |places| places as u64 + 1) << 1 | u64::from(second_order));
    let (mut previous, mut slope) = (0u64, 0u64);
    for (index, &cell) in cells.iter().enumerate() {
        let step = cell.wrapping_sub(previous);
        varint::put(out, varint::zigzag(step.wrapping_sub(slope) as i64));
        previous = cell;
        if second_order && index > 0 {
            slope = step;
        }
    }
}

pub(super) fn decode(data_type: DataType, count: usize, from: &mut Cursor, out: &mut Vec<Cell>) -> Result<(), Damaged> {
    let header = from.varint()?;
    let (second_order, start) = (header & 1 == 1, out.len());
    let (mut previous, mut slope) = (0u64, 0u64);
    out.reserve(count.min(from.0.len()));
    for index in 0..count {
        let step = slope.wrapping_add(from.signed()? as u64);
        previous = previous.wrapping_add(step);
        out.push(previous);
        if second_order && index > 0 {
            slope = step;
        }
    }
    if let Some(places) = (header as usize >> 1).checked_sub(1) {
        let power = *POWERS_OF_TEN.get(places).ok_or(Damaged)?;
        out[start..].iter_mut().for_each(|cell| *cell = float_cell(data_type, *cell as i64 as f64 / power));
    }
    Ok(())
}

pub(crate) fn encode_times(times: impl Iterator<Item = i64>, out: &mut Vec<u8>) {
    let mut cells: Vec<_> = times.map(|time| time as u64).collect();
    varint::put(out, cells.len() as u64);
    encode(DataType::Int64, &mut cells, out);
}

pub(crate) fn decode_times(from: &mut Cursor) -> Result<Vec<i64>, Damaged> {
    let mut cells = Vec::new();
    decode(DataType::Int64, from.varint()? as usize, from, &mut cells)?;
    Ok(cells.into_iter().map(|cell| cell as i64).collect())
}

/// The unscaled value, near enough for drawing and averaging.
#[inline]
pub(crate) fn raw_f64(data_type: DataType, cell: Cell) -> f64 {
    match data_type {
        DataType::Float => f64::from(f32::from_bits(cell as u32)),
        DataType::Double => f64::from_bits(cell),
        DataType::UInt64 => cell as f64,
        _ => cell as i64 as f64,
    }
}

/// Orders cells as their unscaled values, exactly, where doubles would round large integers together.
#[inline]
pub(crate) fn order_key(data_type: DataType, cell: Cell) -> i64 {
    match data_type {
        DataType::Float | DataType::Double => {
            let bits = raw_f64(data_type, cell).to_bits() as i64;
            bits ^ (bits >> 63 & i64::MAX)
        }
        DataType::UInt64 => cell as i64 ^ i64::MIN,
        _ => cell as i64,
    }
}

#[inline]
fn float_cell(data_type: DataType, value: f64) -> Cell {
    if data_type == DataType::Float { u64::from((value as f32).to_bits()) } else { value.to_bits() }
}

#[inline]
fn whole(data_type: DataType, cell: Cell, places: usize) -> i64 {
    let shifted = raw_f64(data_type, cell) * POWERS_OF_TEN[places];
    (shifted + 0.5f64.copysign(shifted)) as i64
}

/// The fewest decimals from which every cell comes back bit for bit.
fn decimal_places(data_type: DataType, cells: &[Cell]) -> Option<usize> {
    // With more digits than the type carries, any value would pass, and take more room than its bits.
    let limit = if data_type == DataType::Float { 1 << 23 } else { 1 << 52 };
    (0..POWERS_OF_TEN.len()).find(|&places| {
        cells.iter().all(|&cell| {
            let whole = whole(data_type, cell, places);
            whole.unsigned_abs() < limit && float_cell(data_type, whole as f64 / POWERS_OF_TEN[places]) == cell
        })
    })
}

fn prefers_second_order(cells: &[Cell]) -> bool {
    const SAMPLE: usize = 32;
    let bits = |step: u64| 64 - varint::zigzag(step as i64).leading_zeros();
    let (mut first, mut second) = (0, 0);
    for three in cells.windows(3).take(SAMPLE) {
        let (before, step) = (three[1].wrapping_sub(three[0]), three[2].wrapping_sub(three[1]));
        first += bits(step);
        second += bits(step.wrapping_sub(before));
    }
    second < first
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size_after_a_round_trip(data_type: DataType, cells: &[Cell]) -> usize {
        let (mut bytes, mut found) = (Vec::new(), Vec::new());
        encode(data_type, &mut cells.to_vec(), &mut bytes);
        decode(data_type, cells.len(), &mut Cursor(&bytes), &mut found).unwrap();
        assert_eq!(found, cells);
        bytes.len()
    }

    #[test]
    fn floats_with_few_decimals_take_a_byte_each() {
        let cells: Vec<_> = (0..100).map(|i| float_cell(DataType::Float, f64::from(445 + i * i % 7) / 10.0)).collect();
        assert!(size_after_a_round_trip(DataType::Float, &cells) < 105);
    }

    #[test]
    fn a_fast_counter_takes_a_byte_each() {
        let cells: Vec<_> = (0..100).map(|i| 5_000_000_000 + i * 70_000 + i % 3).collect();
        assert!(size_after_a_round_trip(DataType::UInt64, &cells) < 110);
    }

    #[test]
    fn odd_floats_come_back_bit_for_bit() {
        for odd in [-0.0, f64::NAN, f64::INFINITY, f64::MIN_POSITIVE, 1e300, 0.1 + 0.2] {
            for data_type in [DataType::Float, DataType::Double] {
                size_after_a_round_trip(data_type, &[1.5, odd, -2.5].map(|value| float_cell(data_type, value)));
            }
        }
    }
}
