//! Which devices and tags have a history.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use floorwatch_model::{DataType, Schema, TagSchema};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::Archive;
use crate::error::{Result, unless_damaged};
use crate::trend::TrendTag;

/// Each device's schemas, newest first.
pub(crate) type Catalogue = BTreeMap<String, Vec<Arc<Schema>>>;

#[derive(Debug, Clone, Default, Deserialize, TS)]
#[ts(export)]
pub struct TagSearch {
    pub device: Option<String>,
    /// Each word must be in the device's name or the tag's, in any case.
    pub words: String,
    pub limit: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct TagMatches {
    /// Every device that has a history.
    pub devices: Vec<String>,
    pub tags: Vec<FoundTag>,
    /// More match than the limit allows.
    pub more: bool,
}

/// Something that can be drawn: a single value, or one element of an array.
#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct FoundTag {
    pub tag: TrendTag,
    pub unit: Option<String>,
    pub data_type: DataType,
    /// The device's profile no longer has it.
    pub removed: bool,
}

impl Archive {
    pub(crate) fn catalogue(&self) -> Result<Catalogue> {
        let mut catalogue = Catalogue::new();
        let mut seen = HashSet::new();
        for group in self.tail.iter().rev().flat_map(|entry| entry.groups().iter().rev()) {
            if seen.insert(Arc::as_ptr(&group.source)) {
                let schemas = catalogue.entry(group.source.device.clone()).or_default();
                if schemas.last() != Some(&group.source.schema) {
                    schemas.push(group.source.schema.clone());
                }
            }
        }
        let tables = self.tables()?;
        let devices = tables.devices()?;
        let select = "SELECT device, schema FROM device_schemas ORDER BY last_round DESC, schema DESC";
        for (device, schema) in tables.readable(select, [], |row| <(i64, i64)>::try_from(row))? {
            let Some(name) = devices.get(&device) else { continue };
            let shape = unless_damaged(tables.shape(schema))?;
            catalogue.entry(name.clone()).or_default().extend(shape.map(|shape| shape.schema.clone()));
        }
        Ok(catalogue)
    }

    pub fn search(&self, search: &TagSearch) -> Result<TagMatches> {
        let catalogue = self.catalogue()?;
        let words = search.words.to_lowercase();
        let (mut tags, mut lowered) = (Vec::new(), HashMap::new());
        let wanted = |device: &String| search.device.as_ref().is_none_or(|only| only == device);
        for (device, schemas) in catalogue.iter().filter(|(device, _)| wanted(device)) {
            let in_device = device.to_lowercase();
            let words: Vec<_> = words.split_whitespace().filter(|word| !in_device.contains(word)).collect();
            let mut seen = HashSet::new();
            for (age, schema) in schemas.iter().enumerate() {
                let names: &Vec<_> = (lowered.entry(Arc::as_ptr(schema)))
                    .or_insert_with(|| schema.tags.iter().map(|tag| tag.name.to_lowercase()).collect());
                let matching = schema.tags.iter().zip(names).filter(|(tag, name)| {
                    words.iter().all(|word| name.contains(word))
                        && seen.insert(&tag.name)
                        && tag.stored != DataType::String
                });
                let room = search.limit.saturating_add(1) - tags.len();
                tags.extend(matching.flat_map(|(tag, _)| lanes(device, tag, age > 0)).take(room));
            }
        }
        let more = tags.len() > search.limit;
        tags.truncate(search.limit);
        Ok(TagMatches { devices: catalogue.keys().cloned().collect(), tags, more })
    }
}

fn lanes(device: &str, tag: &TagSchema, removed: bool) -> impl Iterator<Item = FoundTag> {
    (0..tag.array_len.unwrap_or(1)).map(move |element| FoundTag {
        tag: TrendTag { device: device.to_owned(), tag: tag.name.clone(), element: tag.array_len.map(|_| element) },
        unit: tag.unit.clone(),
        data_type: tag.stored,
        removed,
    })
}
