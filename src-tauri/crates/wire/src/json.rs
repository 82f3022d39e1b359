//! The `json` format, and the reader of every JSON payload.

use std::fmt;

use floorwatch_model::{Format, Group};
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::cache::SchemaCache;
use crate::record::{Part, Record, records};
use crate::rows::Rows;
use crate::text::{Keys, close_list, into_string, write_integer, write_string, write_value};
use crate::{DecodeError, Decoded};

/// One group of the `json` format.
pub fn json_group(group: &Group) -> String {
    let mut out = Vec::new();
    Json::new("", "").group(&mut out, group, records(group), None);
    out.pop();
    into_string(out)
}

pub(crate) struct Json {
    head: Vec<u8>,
    keys: SchemaCache<Keys>,
    errors: Vec<u8>,
}

impl Json {
    pub fn new(gateway: &str, epoch: &str) -> Self {
        let mut head = br#"{"gateway":"#.to_vec();
        write_string(&mut head, gateway);
        head.extend_from_slice(br#","epoch":"#);
        write_string(&mut head, epoch);
        head.extend_from_slice(br#","groups":["#);
        Self { head, keys: SchemaCache::new(), errors: Vec::new() }
    }
}

/// A group up to its first value.
pub(crate) fn open_group(out: &mut Vec<u8>, device: &str, seq: u64, ts_ms: i64, part: Option<Part>) {
    out.extend_from_slice(br#"{"device":"#);
    write_string(out, device);
    out.extend_from_slice(br#","seq":"#);
    write_integer(out, seq);
    out.extend_from_slice(br#","ts_ms":"#);
    write_integer(out, ts_ms);
    if let Some(part) = part {
        out.extend_from_slice(br#","part":"#);
        write_integer(out, part.number);
        out.extend_from_slice(br#","parts":"#);
        write_integer(out, part.of);
    }
    out.extend_from_slice(br#","values":{"#);
}

/// `errors` holds the members of that object, each followed by a comma.
pub(crate) fn close_group(out: &mut Vec<u8>, errors: &[u8]) {
    close_list(out, b'}');
    if !errors.is_empty() {
        out.extend_from_slice(br#","errors":{"#);
        out.extend_from_slice(errors);
        close_list(out, b'}');
    }
    out.extend_from_slice(b"},");
}

impl Rows for Json {
    const CLOSING_BYTES: usize = 1;

    fn open(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.head);
    }

    fn group<'a>(
        &mut self,
        out: &mut Vec<u8>,
        group: &Group,
        records: impl Iterator<Item = Record<'a>>,
        part: Option<Part>,
    ) -> u32 {
        let keys = self.keys.get(&group.source.schema, Keys::new);
        open_group(out, &group.source.device, group.seq, group.ts_ms, part);
        self.errors.clear();
        for record in records {
            match record.value {
                Ok(raw) => {
                    keys.write(out, record.index);
                    write_value(out, record.tag, raw);
                    out.push(b',');
                }
                Err(fault) => {
                    keys.write(&mut self.errors, record.index);
                    write_string(&mut self.errors, fault.name());
                    self.errors.push(b',');
                }
            }
        }
        close_group(out, &self.errors);
        0
    }

    fn close(&self, out: &mut Vec<u8>, _groups: usize) {
        close_list(out, b']');
        out.push(b'}');
    }
}

/// Passes JSON through with its numbers untouched. Of a broken batch, it keeps the groups that were whole.
pub(crate) fn decode(payload: &[u8]) -> Decoded {
    let mut found = Found { json: b"{".to_vec(), ..Found::default() };
    let mut reader = serde_json::Deserializer::from_slice(payload);
    let outcome = reader.deserialize_map(Members(&mut found)).and_then(|()| reader.end());
    // The parser takes a number that is cut after its sign or point for a bad one.
    let in_last_number = |column| column >= payload.len() && matches!(payload, [.., b'-' | b'+' | b'.' | b'e']);
    let error = outcome.err().map(|error| match error.is_eof() || in_last_number(error.column()) {
        true => DecodeError::Truncated,
        false => DecodeError::Damaged(format!("it is not valid JSON ({error})")),
    });
    close_list(&mut found.json, b'}');
    let format = found.format.filter(|&format| found.is_batch || format == Format::OpcuaJson);
    let json = (error.is_none() || found.is_batch).then(|| into_string(found.json));
    Decoded { format, json, groups: found.groups, error }
}

#[derive(Default)]
struct Found {
    json: Vec<u8>,
    format: Option<Format>,
    is_batch: bool,
    groups: usize,
}

struct Members<'a>(&'a mut Found);

impl<'de> Visitor<'de> for Members<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let found = self.0;
        while let Some(key) = map.next_key::<String>()? {
            found.format = match key.as_str() {
                "gateway" => Some(Format::Json),
                "MessageType" => Some(Format::OpcuaJson),
                "groups" => found.format.or(Some(Format::JsonIds)),
                _ => found.format,
            };
            if key == "groups" || key == "Messages" {
                found.is_batch = true;
                write_string(&mut found.json, &key);
                found.json.extend_from_slice(b":[");
                let outcome = map.next_value_seed(Groups(found));
                close_list(&mut found.json, b']');
                outcome?;
            } else {
                let value: &RawValue = map.next_value()?;
                write_string(&mut found.json, &key);
                found.json.push(b':');
                found.json.extend_from_slice(value.get().as_bytes());
            }
            found.json.push(b',');
        }
        Ok(())
    }
}

struct Groups<'a>(&'a mut Found);

impl<'de> DeserializeSeed<'de> for Groups<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Groups<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of groups")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(group) = list.next_element::<&RawValue>()? {
            self.0.json.extend_from_slice(group.get().as_bytes());
            self.0.json.push(b',');
            self.0.groups += 1;
        }
        Ok(())
    }
}
