//! One reading as a metric.

use floorwatch_model::{DataType, Quality, RawValue, TagSchema};

use super::proto::{Metric, Property, Value};
use super::timestamp;
use crate::record::{Fault, wire_cell};

const BAD: u32 = 0;
const GOOD: u32 = 192;
const STALE: u32 = 500;

/// For a tag that has not been read yet, or is no longer read.
pub(super) const UNREAD: Fault = Fault(Quality::Uncertain as u8);

/// Good quality goes without saying, unless `say_good`.
pub(super) fn metric(alias: u64, ts_ms: i64, value: Result<Value, Fault>, say_good: bool) -> Metric {
    let mut metric = Metric { alias: Some(alias), timestamp: Some(timestamp(ts_ms)), ..Metric::default() };
    match value {
        Ok(value) => {
            metric.value = Some(value);
            if say_good {
                metric.set_property("Quality", Property::Int(GOOD));
            }
        }
        Err(fault) => {
            let stale = fault == UNREAD || fault.0 == Quality::LinkDown.code();
            metric.is_null = Some(true);
            metric.set_property("Quality", Property::Int(if stale { STALE } else { BAD }));
            metric.set_property("Reason", Property::String(fault.name().to_owned()));
        }
    }
    metric
}

pub(super) fn value(tag: &TagSchema, raw: RawValue) -> Value {
    if let Some(text) = raw.text() {
        return Value::String(text.to_owned());
    }
    if tag.array_len.is_some() {
        return Value::Bytes(array(tag, raw));
    }
    let cell = wire_cell(tag, raw.first());
    match tag.wire_type {
        DataType::Bool => Value::Boolean(cell != 0),
        DataType::Int64 | DataType::UInt64 => Value::Long(cell),
        DataType::Float => Value::Float(f32::from_bits(cell as u32)),
        DataType::Double => Value::Double(f64::from_bits(cell)),
        // Sign-extended to 32 bits, as Eclipse Tahu's Java encoder writes them.
        _ => Value::Int(cell as u32),
    }
}

fn array(tag: &TagSchema, raw: RawValue) -> Vec<u8> {
    if tag.wire_type != DataType::Bool {
        let bytes = |cell| wire_cell(tag, cell).to_le_bytes().into_iter().take(tag.wire_type.bytes());
        return raw.cells().flat_map(bytes).collect();
    }
    let mut bytes = (raw.cells().len() as u32).to_le_bytes().to_vec();
    bytes.resize(4 + raw.cells().len().div_ceil(8), 0);
    for (at, cell) in raw.cells().enumerate() {
        bytes[4 + at / 8] |= (cell as u8) << (7 - at % 8);
    }
    bytes
}

#[cfg(test)]
mod tests {
    use floorwatch_model::{ReadingsWriter, Schema};

    use super::*;

    fn sent(data_type: DataType, cells: &[u64]) -> Value {
        let array_len = (cells.len() > 1).then_some(cells.len() as u16);
        let schema = Schema::with_link(vec![TagSchema { array_len, ..TagSchema::plain(1, "t", data_type) }]);
        let mut writer = ReadingsWriter::default();
        writer.cells(0, data_type, cells);
        let readings = writer.finish();
        let reading = readings.iter(&schema).next().unwrap();
        value(reading.tag, reading.value.unwrap())
    }

    #[test]
    fn a_negative_integer_fills_its_field() {
        assert_eq!(sent(DataType::Int8, &[u64::MAX]), Value::Int(u32::MAX));
        assert_eq!(sent(DataType::Int64, &[u64::MAX]), Value::Long(u64::MAX));
    }

    #[test]
    fn arrays_are_little_endian_and_bits_start_at_the_top() {
        assert_eq!(sent(DataType::Int16, &[-2i64 as u64, 0x0102]), Value::Bytes(vec![0xFE, 0xFF, 2, 1]));
        assert_eq!(sent(DataType::Bool, &[1, 1, 0, 0, 0, 0, 0, 1, 0, 1]), Value::Bytes(vec![10, 0, 0, 0, 0xC1, 0x40]));
    }
}
