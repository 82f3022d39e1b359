//! History as the groups that were recorded: in order of time, but where the clock was set back.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap, VecDeque};
use std::sync::Arc;

use floorwatch_model::{Group, Source};

use super::{Control, ExportError, ExportSelection};
use crate::error::Result;
use crate::read::{Archive, Chunk, Tables};
use crate::record::Entry;

#[derive(Debug, Clone, Copy)]
pub(super) struct Round {
    pub id: i64,
    pub first_chunk: i64,
    pub last_chunk: i64,
    pub first_ms: i64,
    pub last_ms: i64,
}

pub(super) enum Event<'a> {
    /// Of a selected device. It may hold tags that are not selected.
    Group(&'a Group),
    /// The values of the devices that it is true of hold no longer.
    Pause(i64, &'a dyn Fn(&str) -> bool),
    /// The gateway's clock reached this time.
    Time(i64),
}

pub(super) type Visit<'a> = dyn FnMut(Event) -> Result<(), ExportError> + 'a;

pub(super) struct Replay<'a> {
    archive: &'a Archive,
    pub tables: Tables<'a>,
    selection: &'a ExportSelection,
    /// The selected ones, by id.
    pub devices: BTreeMap<i64, String>,
    /// By device and schema: one source, so that visitors can tell it by its address, and its selected tags.
    sources: HashMap<(i64, i64), (Arc<Source>, Vec<usize>)>,
}

impl<'a> Replay<'a> {
    pub fn new(archive: &'a Archive, selection: &'a ExportSelection) -> Result<Self> {
        let tables = archive.tables()?;
        let mut devices: BTreeMap<i64, String> = (tables.sql.prepare("SELECT id, name FROM devices")?)
            .query_map([], |row| row.try_into())?
            .collect::<Result<_, _>>()?;
        devices.retain(|_, name| selection.takes_device(name));
        Ok(Self { archive, tables, selection, devices, sources: HashMap::new() })
    }

    pub fn rounds(&self) -> Result<Vec<Round>> {
        let mut select =
            self.tables.sql.prepare("SELECT id, first_chunk, last_chunk, first_ms, last_ms FROM rounds ORDER BY id")?;
        let rounds = select.query_map([], |row| {
            let (id, first_chunk, last_chunk, first_ms, last_ms) = row.try_into()?;
            Ok(Round { id, first_chunk, last_chunk, first_ms, last_ms })
        })?;
        Ok(rounds.collect::<Result<_, _>>()?)
    }

    /// A pause has none.
    pub fn groups(&mut self, chunk: Chunk) -> Result<Vec<Group>> {
        let Some((schema, device)) = chunk.schema.zip(self.devices.get(&chunk.device)) else { return Ok(Vec::new()) };
        let shape = self.tables.shape(schema)?;
        let (source, tags) = &*self.sources.entry((chunk.device, schema)).or_insert_with(|| {
            let schema = shape.schema.clone();
            let tags = self.selection.indices(device, &schema);
            (Arc::new(Source { device: device.clone(), device_type: None, serial_number: None, schema }), tags)
        });
        self.tables.groups(chunk.id, &shape, source, tags)
    }

    pub fn stored(&mut self, rounds: &[Round], control: &Control, visit: &mut Visit) -> Result<(), ExportError> {
        for (done, round) in rounds.iter().enumerate() {
            control.proceed()?;
            control.reach(done as f64 / (rounds.len() + 1) as f64);
            visit(Event::Time(round.first_ms))?;
            let mut by_device = BTreeMap::<i64, VecDeque<Group>>::new();
            for chunk in self.tables.chunks(round.first_chunk..=round.last_chunk)? {
                match (self.devices.get(&chunk.device), chunk.schema) {
                    (None, _) => {}
                    (Some(paused), None) => visit(Event::Pause(chunk.first_ms, &|device| device == paused))?,
                    (Some(_), Some(_)) => by_device.entry(chunk.device).or_default().extend(self.groups(chunk)?),
                }
            }
            merge(by_device.into_values().collect(), visit)?;
            visit(Event::Time(round.last_ms))?;
        }
        Ok(())
    }

    pub fn tail(&self, visit: &mut Visit) -> Result<(), ExportError> {
        for entry in &self.archive.tail {
            if let Entry::Pause { at_ms, spared } = &**entry {
                visit(Event::Pause(*at_ms, &|device| !spared.iter().any(|spared| spared == device)))?;
            }
            for group in entry.groups().iter().filter(|group| self.selection.takes_device(&group.source.device)) {
                visit(Event::Group(group))?;
            }
        }
        visit(Event::Time(self.archive.until_ms))
    }
}

/// By time, keeping each device's own order.
fn merge(mut devices: Vec<VecDeque<Group>>, visit: &mut Visit) -> Result<(), ExportError> {
    let head = |index: usize, groups: &VecDeque<Group>| groups.front().map(|group| Reverse((group.ts_ms, index)));
    let mut heads: BinaryHeap<_> =
        devices.iter().enumerate().filter_map(|(index, groups)| head(index, groups)).collect();
    while let Some(Reverse((_, index))) = heads.pop() {
        if let Some(group) = devices[index].pop_front() {
            visit(Event::Group(&group))?;
        }
        heads.extend(head(index, &devices[index]));
    }
    Ok(())
}

/// Something worked out once for each distinct `Arc`, which is kept so that its address is not used again.
pub(super) struct ByAddress<K, V>(HashMap<*const K, (Arc<K>, V)>);

impl<K, V> ByAddress<K, V> {
    pub fn new() -> Self {
        Self(HashMap::new())
    }

    pub fn get(&mut self, key: &Arc<K>, make: impl FnOnce() -> V) -> &V {
        &self.0.entry(Arc::as_ptr(key)).or_insert_with(|| (key.clone(), make())).1
    }
}
