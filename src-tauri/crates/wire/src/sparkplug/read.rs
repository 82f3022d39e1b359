//! Reads what hosts send, and any Sparkplug payload for `decode`.

use floorwatch_model::{DataType, Format, Number};
use prost::Message;
use serde::Deserialize;
use serde_json::{Map, json};

use super::REBIRTH;
use super::proto::{Metric, Property, Value, datatype};
use crate::cursor::Cursor;
use crate::decode::within_limit;
use crate::text::{close_list, into_string, write_integer};
use crate::{DecodeError, Decoded};

/// Above the largest array of a profile. Parsing takes many times a metric's size in memory.
const MAX_METRIC_BYTES: usize = 1 << 20;

/// A primary host's STATE.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
pub struct HostState {
    pub online: bool,
    pub timestamp: u64,
}

impl HostState {
    pub fn parse(payload: &[u8]) -> Option<Self> {
        serde_json::from_slice(payload).ok()
    }
}

/// An NCMD.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Command {
    pub rebirth: bool,
    /// It also asks for something else.
    pub writes: bool,
}

impl Command {
    pub fn parse(payload: &[u8]) -> Result<Self, DecodeError> {
        let mut command = Self::default();
        walk(payload, &mut [None; 2], |metric| {
            match metric.name.as_deref() {
                Some(REBIRTH) => command.rebirth |= metric.value == Some(Value::Boolean(true)),
                _ => command.writes = true,
            }
            Ok(())
        })?;
        Ok(command)
    }
}

pub(crate) fn decode(payload: &[u8]) -> Decoded {
    let (mut out, mut header, mut metrics) = (br#"{"metrics":["#.to_vec(), [None; 2], 0);
    let outcome = walk(payload, &mut header, |metric| {
        within_limit(out.len())?;
        out.extend_from_slice(shown(metric).to_string().as_bytes());
        out.push(b',');
        metrics += 1;
        Ok(())
    });
    close_list(&mut out, b']');
    for (key, number) in [r#","timestamp":"#, r#","seq":"#].into_iter().zip(header) {
        if let Some(number) = number {
            out.extend_from_slice(key.as_bytes());
            write_integer(&mut out, number);
        }
    }
    out.push(b'}');
    Decoded { format: Some(Format::Sparkplug), json: Some(into_string(out)), groups: metrics, error: outcome.err() }
}

/// One metric at a time, which bounds memory and keeps those before a fault. `header` takes the timestamp and `seq`.
fn walk(
    payload: &[u8],
    header: &mut [Option<u64>; 2],
    mut visit: impl FnMut(Metric) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    let mut cursor = Cursor::new(payload);
    while !cursor.is_empty() {
        let key = cursor.varint()?;
        match (key >> 3, key & 7) {
            (1, 0) => header[0] = Some(cursor.varint()?),
            (3, 0) => header[1] = Some(cursor.varint()?),
            (2, 2) => {
                let length = cursor.count(MAX_METRIC_BYTES, "bytes in a metric")?;
                visit(Metric::decode(cursor.take(length)?).map_err(|error| DecodeError::Damaged(error.to_string()))?)?;
            }
            (4.., 0) => _ = cursor.varint()?,
            (4.., 2) => _ = cursor.sized()?,
            (field, _) => return Err(DecodeError::Damaged(format!("field {field} is not as Sparkplug B has it"))),
        }
    }
    Ok(())
}

fn shown(metric: Metric) -> serde_json::Value {
    let properties = metric.properties.map(|set| {
        let values = set.values.into_iter().map(|property| match property.value {
            Some(Property::Int(value)) => json!(value as i32),
            Some(Property::Boolean(value)) => json!(value),
            Some(Property::String(value)) => json!(value),
            None => json!(null),
        });
        set.keys.into_iter().zip(values).collect::<Map<_, _>>()
    });
    // Data messages state no type, so their integers are shown as they travel, under the name of their field.
    let is_signed = |declared: DataType| declared.is_signed() && metric.datatype == Some(datatype(declared, false));
    let signed = DataType::ALL.into_iter().find(|&declared| is_signed(declared));
    let integer = |bits: u64| signed.map_or(json!(bits), |declared| json!(declared.cell(bits) as i64));
    let (field, value) = match metric.value {
        Some(Value::Int(bits)) => ("int_value", integer(u64::from(bits))),
        Some(Value::Long(bits)) => ("long_value", integer(bits)),
        Some(Value::Float(value)) => ("float_value", json!(Number::Float(value).as_f64())),
        Some(Value::Double(value)) => ("double_value", json!(value)),
        Some(Value::Boolean(value)) => ("boolean_value", json!(value)),
        Some(Value::String(value)) => ("string_value", json!(value)),
        Some(Value::Bytes(bytes)) => {
            ("bytes_value", json!(bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()))
        }
        None => ("is_null", json!(metric.is_null)),
    };
    let members = [
        ("name", json!(metric.name)),
        ("alias", json!(metric.alias)),
        ("timestamp", json!(metric.timestamp)),
        ("datatype", json!(metric.datatype)),
        ("is_historical", json!(metric.is_historical)),
        ("properties", json!(properties)),
        (field, value),
    ];
    members.into_iter().filter(|(_, value)| !value.is_null()).collect()
}
