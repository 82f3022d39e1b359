//! The pieces of JSON that the text formats share.

use floorwatch_model::{RawValue, Schema, TagSchema};

#[inline]
pub(crate) fn write_integer(out: &mut Vec<u8>, value: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

pub(crate) fn write_string(out: &mut Vec<u8>, text: &str) {
    // Writing a string to a vector cannot fail.
    let _ = serde_json::to_writer(out, text);
}

/// Ends a list whose items were each followed by a comma.
#[inline]
pub(crate) fn close_list(out: &mut Vec<u8>, closer: u8) {
    out.pop_if(|last| *last == b',');
    out.push(closer);
}

/// A number, a string or an array, in engineering units.
#[inline]
pub(crate) fn write_value(out: &mut Vec<u8>, tag: &TagSchema, raw: RawValue) {
    if let Some(text) = raw.text() {
        write_string(out, text);
    } else if tag.array_len.is_some() {
        write_array(out, tag, raw);
    } else {
        tag.number(raw.first()).write(out);
    }
}

pub(crate) fn write_array(out: &mut Vec<u8>, tag: &TagSchema, raw: RawValue) {
    out.push(b'[');
    for cell in raw.cells() {
        tag.number(cell).write(out);
        out.push(b',');
    }
    close_list(out, b']');
}

pub(crate) fn into_string(json: Vec<u8>) -> String {
    String::from_utf8(json).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

/// Each tag's `"name":`, escaped.
pub(crate) struct Keys {
    text: Vec<u8>,
    bounds: Vec<usize>,
}

impl Keys {
    pub fn new(schema: &Schema) -> Self {
        let mut keys = Self { text: Vec::new(), bounds: vec![0] };
        for tag in &schema.tags {
            write_string(&mut keys.text, &tag.name);
            keys.text.push(b':');
            keys.bounds.push(keys.text.len());
        }
        keys
    }

    #[inline]
    pub fn write(&self, out: &mut Vec<u8>, index: usize) {
        const WINDOW: usize = 32;
        let (start, end) = (self.bounds[index], self.bounds[index + 1]);
        // A copy of fixed size is two moves, where one of any other size is a call.
        match self.text[start..].first_chunk::<WINDOW>() {
            Some(window) if end - start <= WINDOW => {
                let length = out.len() + end - start;
                out.extend_from_slice(window);
                out.truncate(length);
            }
            _ => out.extend_from_slice(&self.text[start..end]),
        }
    }
}
