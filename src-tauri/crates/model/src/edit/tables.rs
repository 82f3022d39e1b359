//! Puts a form's keys into a TOML document, touching only what changed.
//!
//! Keys come as a JSON object. A null or a blank text removes its key. A key that has the same value before and
//! after is left as it is written, or left out, even where the form could not read it.

use serde_json::Value as Json;
use toml_edit::{Array, ArrayOfTables, DocumentMut, InlineTable, Item, RawString, Table, TableLike, Value};

use crate::document::Fields;

pub fn set_section(document: &mut DocumentMut, section: &str, before: &Json, after: &Json) {
    if before == after {
        return;
    }
    let key = spelling(document.as_table(), section);
    if !document.get(&key).is_some_and(Item::is_table_like) {
        document.insert(&key, Item::Table(Table::new()));
    }
    if let Some(table) = document[&key].as_table_like_mut() {
        merge(table, before, after);
    }
}

pub fn add_entry(document: &mut DocumentMut, section: &str, keys: &Json) {
    let mut table = Table::new();
    merge(&mut table, &Json::Null, keys);
    let key = spelling(document.as_table(), section);
    match document.get_mut(&key) {
        Some(Item::ArrayOfTables(tables)) => tables.push(table),
        Some(Item::Value(Value::Array(values))) if !values.is_empty() => values.push(table.into_inline_table()),
        _ => {
            let lone = document.remove(&key).and_then(|item| item.into_table().ok());
            document.insert(&key, Item::ArrayOfTables(lone.into_iter().chain([table]).collect::<ArrayOfTables>()));
        }
    }
}

/// `position` counts the section's tables.
pub fn change_entry(document: &mut DocumentMut, section: &str, position: usize, before: &Json, after: &Json) {
    let key = spelling(document.as_table(), section);
    let table: Option<&mut dyn TableLike> = match document.get_mut(&key) {
        Some(Item::ArrayOfTables(tables)) => tables.get_mut(position).map(|table| table as _),
        Some(Item::Value(Value::Array(values))) => {
            values.iter_mut().filter_map(Value::as_inline_table_mut).nth(position).map(|table| table as _)
        }
        lone => lone.and_then(Item::as_table_like_mut),
    };
    if let Some(table) = table {
        merge(table, before, after);
    }
}

pub fn remove_entry(document: &mut DocumentMut, section: &str, position: usize) {
    let key = spelling(document.as_table(), section);
    let removed = match document.get_mut(&key) {
        Some(Item::ArrayOfTables(tables)) => Some(tables.remove(position)),
        Some(Item::Value(Value::Array(values))) => {
            let mut tables = 0..;
            values.retain(|value| !value.is_inline_table() || tables.next() != Some(position));
            None
        }
        _ => document.remove(&key).and_then(|item| item.into_table().ok()),
    };
    if let Some(removed) = removed {
        keep_earlier_comments(document, &removed);
    }
}

/// The comment straight above a heading goes with it. Those before a blank line speak of something else.
fn keep_earlier_comments(document: &mut DocumentMut, removed: &Table) {
    let text = |raw: Option<&RawString>| raw.and_then(RawString::as_str).unwrap_or_default().to_owned();
    let above = text(removed.decor().prefix());
    let Some((earlier, _)) = above.rsplit_once("\n\n").filter(|(earlier, _)| earlier.contains('#')) else { return };
    let tables = document.iter_mut().flat_map(|(_, item)| match item {
        Item::Table(table) => vec![table],
        Item::ArrayOfTables(tables) => tables.iter_mut().collect(),
        _ => Vec::new(),
    });
    match tables.filter(|table| table.position() > removed.position()).min_by_key(|table| table.position()) {
        Some(next) => {
            let own = text(next.decor().prefix());
            next.decor_mut().set_prefix(format!("{earlier}\n{own}"));
        }
        None => document.set_trailing(format!("{earlier}\n{}", text(Some(document.trailing())))),
    }
}

/// The key as the file spells it.
fn spelling(table: &dyn TableLike, key: &str) -> String {
    table.iter().map(|(written, _)| written).find(|written| Fields::spells(written, key)).unwrap_or(key).to_owned()
}

fn merge(table: &mut dyn TableLike, before: &Json, after: &Json) {
    for (name, wanted) in after.as_object().into_iter().flatten() {
        if before.get(name) == Some(wanted) {
            continue;
        }
        let key = spelling(table, name);
        if wanted.is_object()
            && let Some(item) = table.get_mut(&key)
            && let Some(inner) = item.as_table_like_mut()
        {
            let keys = inner.len();
            merge(inner, &before[name], wanted);
            if let Some(inline) = item.as_inline_table_mut().filter(|inline| inline.len() != keys) {
                tidy(inline);
            }
            continue;
        }
        match (to_toml(wanted), table.get_mut(&key)) {
            (None, _) => drop(table.remove(&key)),
            (Some(value), Some(Item::Value(old))) if value.as_str().is_some_and(|it| old.as_str() == Some(it)) => {}
            (Some(mut value), Some(Item::Value(old))) => {
                *value.decor_mut() = old.decor().clone();
                *old = value;
            }
            (Some(value), _) => drop(table.insert(&key, Item::Value(value))),
        }
    }
}

/// The space before `}` belongs to the last value, which has just changed.
fn tidy(inline: &mut InlineTable) {
    let mut bare = inline.clone();
    bare.decor_mut().clear();
    if !bare.to_string().contains('\n') {
        inline.fmt();
    }
}

fn to_toml(json: &Json) -> Option<Value> {
    match json {
        Json::Null => None,
        Json::Bool(on) => Some((*on).into()),
        Json::Number(number) => {
            let real = number.as_f64()?;
            let whole = number.as_i64().or((real.fract() == 0.0 && real.abs() < 1e15).then_some(real as i64));
            Some(whole.map_or(real.into(), Value::from))
        }
        Json::String(text) => Some(text.trim()).filter(|text| !text.is_empty()).map(Value::from),
        Json::Array(items) => Some(items.iter().filter_map(to_toml).collect::<Array>().into()),
        Json::Object(_) => {
            let mut table = InlineTable::new();
            merge(&mut table, &Json::Null, json);
            (!table.is_empty()).then(|| table.into())
        }
    }
}
