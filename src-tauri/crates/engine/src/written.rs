//! `site.toml` as it is written, whatever the loader makes of it: a backup and a support bundle matter most when it
//! is wrong.

use std::ops::Range;
use std::path::Path;

use floorwatch_model::text::{check_toml_size, decode, read_bytes};
use toml_edit::{Document, Item, TableLike, Value};

/// Each setting holds a copy of the keys that lead to it. No real one comes near these.
const MAX_DEPTH: usize = 8;
const MAX_PATH_BYTES: usize = 255;
/// As many as a site file can have.
const MAX_SETTINGS: usize = 500_000;

/// One value. Each element of a list is one.
pub(crate) struct Setting {
    /// From the outermost table inwards, in lower case.
    pub keys: Vec<String>,
    pub text: String,
    pub span: Range<usize>,
}

impl Setting {
    pub fn key(&self) -> &str {
        self.keys.last().map_or("", String::as_str)
    }

    pub fn names_file(&self) -> bool {
        self.key().ends_with("_file")
    }

    /// Any file but a certificate, so that a key which is added later is secret until it is listed here.
    pub fn names_secret(&self) -> bool {
        self.names_file() && !matches!(self.key(), "ca_file" | "cert_file")
    }
}

pub(crate) fn text_of(bytes: &[u8]) -> Option<String> {
    decode(bytes, encoding_rs::WINDOWS_1252).ok().map(|text| text.content)
}

pub(crate) fn read_text(path: &Path) -> Option<String> {
    text_of(&read_bytes(path).ok()?)
}

/// In the file's order. `None` where it is not TOML, or is far larger or deeper than a site file.
pub(crate) fn settings(text: &str) -> Option<Vec<Setting>> {
    check_toml_size(text).ok()?;
    let mut found = Vec::new();
    add_table(Document::parse(text).ok()?.as_table(), &[], &mut found)?;
    found.sort_by_key(|setting| setting.span.start);
    Some(found)
}

/// Of a file that is not TOML, those of each line that is. Their spans and outer keys then mean nothing.
pub(crate) fn legible_settings(text: &str) -> Vec<Setting> {
    let by_line = text.lines().filter(|line| line.contains('=')).take(MAX_SETTINGS).filter_map(settings);
    settings(text).unwrap_or_else(|| by_line.flatten().take(MAX_SETTINGS).collect())
}

fn add_table(table: &dyn TableLike, outer: &[String], found: &mut Vec<Setting>) -> Option<()> {
    for (key, item) in table.iter() {
        let keys = [outer, &[key.trim().to_lowercase()]].concat();
        if keys.len() > MAX_DEPTH || keys.iter().map(String::len).sum::<usize>() > MAX_PATH_BYTES {
            return None;
        }
        match item {
            Item::None => {}
            Item::Value(value) => add_value(value, &keys, found)?,
            Item::Table(table) => add_table(table, &keys, found)?,
            Item::ArrayOfTables(tables) => tables.iter().try_for_each(|table| add_table(table, &keys, found))?,
        }
    }
    Some(())
}

fn add_value(value: &Value, keys: &[String], found: &mut Vec<Setting>) -> Option<()> {
    let text = match value {
        Value::Array(values) => return values.iter().try_for_each(|value| add_value(value, keys, found)),
        Value::InlineTable(table) => return add_table(table, keys, found),
        Value::String(text) => text.value().trim().to_owned(),
        Value::Integer(number) => number.value().to_string(),
        Value::Float(number) => number.value().to_string(),
        Value::Boolean(flag) => flag.value().to_string(),
        Value::Datetime(time) => time.value().to_string(),
    };
    found.push(Setting { keys: keys.to_vec(), text, span: value.span().unwrap_or_default() });
    Some(())
}
