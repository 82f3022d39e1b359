//! The area and line of each machine, remembered after it has gone, since they are part of its backlog's topics.

use std::collections::HashSet;
use std::sync::Arc;

use floorwatch_model::Device;
use floorwatch_store::Store;

const NOTE: &str = "places";
/// Of the machines that are gone, the latest so many.
const MOST_GONE: usize = 5000;

/// A device's name, area and line.
pub(crate) type Place = (String, Option<String>, Option<String>);

/// Call it with every configuration, before its uplinks start.
pub fn remember_places(store: &Store, devices: &[Arc<Device>]) {
    let names: HashSet<_> = devices.iter().map(|device| &device.name).collect();
    let gone = remembered(store).into_iter().filter(|(name, ..)| !names.contains(name)).take(MOST_GONE);
    let placed = devices.iter().filter(|device| device.area.is_some() || device.line.is_some());
    let present = placed.map(|device| (device.name.clone(), device.area.clone(), device.line.clone()));
    store.set_note(NOTE, serde_json::to_string(&present.chain(gone).collect::<Vec<Place>>()).unwrap_or_default());
}

pub(crate) fn remembered(store: &Store) -> Vec<Place> {
    store.note(NOTE).and_then(|note| serde_json::from_str(&note).ok()).unwrap_or_default()
}
