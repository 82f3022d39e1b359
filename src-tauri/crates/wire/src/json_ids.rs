//! The `json-ids` format, for receivers that know tags by number. [`crate::json`] reads it back.

use floorwatch_model::Group;

use crate::record::{Part, Record};
use crate::rows::Rows;
use crate::text::{close_list, write_array, write_integer, write_string};

pub(crate) struct JsonIds;

/// A group up to its first value.
pub(crate) fn open_group(out: &mut Vec<u8>, seconds: i64, device_type: u64, serial_number: u64) {
    out.extend_from_slice(br#"{"ts":"#);
    write_integer(out, seconds);
    out.extend_from_slice(br#","device_type":"#);
    write_integer(out, device_type);
    out.extend_from_slice(br#","serial_number":"#);
    write_integer(out, serial_number);
    out.extend_from_slice(br#","values":["#);
}

impl Rows for JsonIds {
    const CLOSING_BYTES: usize = 1;

    fn open(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(br#"{"groups":["#);
    }

    fn group<'a>(
        &mut self,
        out: &mut Vec<u8>,
        group: &Group,
        records: impl Iterator<Item = Record<'a>>,
        _part: Option<Part>,
    ) -> u32 {
        let source = &group.source;
        let seconds = group.ts_ms.div_euclid(1000);
        open_group(out, seconds, source.device_type.unwrap_or(0), source.serial_number.unwrap_or(0));
        for record in records {
            out.extend_from_slice(br#"{"id":"#);
            write_integer(out, record.tag.id);
            match record.value {
                Ok(raw) => {
                    out.extend_from_slice(br#","values":"#);
                    if let Some(text) = raw.text() {
                        out.push(b'[');
                        write_string(out, text);
                        out.push(b']');
                    } else {
                        write_array(out, record.tag, raw);
                    }
                }
                Err(fault) => {
                    out.extend_from_slice(br#","status":"#);
                    write_integer(out, fault.0);
                }
            }
            out.extend_from_slice(b"},");
        }
        close_list(out, b']');
        out.extend_from_slice(b"},");
        0
    }

    fn close(&self, out: &mut Vec<u8>, _groups: usize) {
        close_list(out, b']');
        out.push(b'}');
    }
}
