//! Which devices and tags an export takes.

use std::sync::Arc;

use floorwatch_model::{Device, Schema};
use serde::Deserialize;
use ts_rs::TS;

use super::ExportError;
use crate::read::Catalogue;
use crate::trend::TrendTag;

/// A reading must pass each list that is not empty.
#[derive(Debug, Clone, Default, Deserialize, TS)]
#[ts(export)]
pub struct ExportSelection {
    pub devices: Vec<String>,
    /// Names, on any of the devices.
    pub tags: Vec<String>,
    /// Particular tags of particular devices, such as those of a trend.
    pub picks: Vec<TrendTag>,
}

impl ExportSelection {
    pub(super) fn takes_device(&self, device: &str) -> bool {
        passes(&self.devices, |name| name == device) && passes(&self.picks, |pick| pick.device == device)
    }

    pub(super) fn takes(&self, device: &str, tag: &str) -> bool {
        self.takes_device(device)
            && passes(&self.tags, |name| name == tag)
            && passes(&self.picks, |pick| pick.device == device && pick.tag == tag)
    }

    /// For a tag that is taken. `None` stands for a single value, which a pick calls element 0 or no element.
    pub(super) fn takes_element(&self, device: &str, tag: &str, element: Option<u16>) -> bool {
        passes(&self.picks, |pick| {
            pick.device == device && pick.tag == tag && pick.element.is_none_or(|only| only == element.unwrap_or(0))
        })
    }

    pub(super) fn indices(&self, device: &str, schema: &Schema) -> Vec<usize> {
        (0..schema.tags.len()).filter(|&index| self.takes(device, &schema.tags[index].name)).collect()
    }

    /// A mistyped name would give an empty file, which looks as if nothing had happened.
    pub(super) fn check(&self, known: &Catalogue) -> Result<(), ExportError> {
        if let Some(device) = self.devices.iter().find(|device| !known.contains_key(*device)) {
            return Err(unknown("device", device, known.keys()));
        }
        let schemas = known.iter().filter(|(device, _)| self.takes_device(device)).flat_map(|(_, schemas)| schemas);
        let names = schemas.flat_map(|schema| &schema.tags).map(|tag| &tag.name);
        match self.tags.iter().find(|tag| !names.clone().any(|name| name == *tag)) {
            Some(tag) => Err(unknown("tag", tag, names)),
            None => Ok(()),
        }
    }
}

fn passes<T>(list: &[T], matches: impl Fn(&T) -> bool) -> bool {
    list.is_empty() || list.iter().any(matches)
}

pub(super) fn known(mut recorded: Catalogue, configured: &[Arc<Device>]) -> Catalogue {
    for device in configured {
        recorded.entry(device.name.clone()).or_default().push(device.source.schema.clone());
    }
    recorded
}

fn unknown<'a>(kind: &str, name: &str, known: impl Iterator<Item = &'a String>) -> ExportError {
    const LISTED: usize = 12;
    let known: std::collections::BTreeSet<_> = known.collect();
    let lowered = name.to_lowercase();
    let likeness = known.iter().map(|known| (strsim::jaro_winkler(&known.to_lowercase(), &lowered), known));
    let mend = match likeness.max_by(|a, b| a.0.total_cmp(&b.0)) {
        None => "Nothing has been recorded in this folder yet.".to_owned(),
        Some((0.8.., nearest)) => format!("Did you mean `{nearest}`?"),
        Some(_) => {
            let listed: Vec<_> = known.iter().take(LISTED).map(|name| format!("`{name}`")).collect();
            let rest = if known.len() > LISTED { format!(" and {} more", known.len() - LISTED) } else { String::new() };
            format!("Choose from {}{rest}.", listed.join(", "))
        }
    };
    ExportError::Refused(format!("There is no {kind} `{name}` to export. {mend}"))
}

/// How an array's element is named in a file.
pub(super) fn label(tag: &str, element: Option<u16>) -> String {
    element.map_or_else(|| tag.to_owned(), |element| format!("{tag}[{element}]"))
}

/// `None` alone for a single value or a text.
pub(super) fn elements(array_len: Option<u16>) -> impl Iterator<Item = Option<u16>> {
    (0..array_len.unwrap_or(1)).map(move |element| array_len.map(|_| element))
}
