//! History as the groups that were recorded: in order of time, but where the clock was set back.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, VecDeque};
use std::sync::Arc;

use floorwatch_model::{Group, Source};

use super::{Control, ExportError, ExportSelection};
use crate::error::{Result, unless_damaged};
use crate::read::{Archive, Cause, Chunk, Round, Tables};
use crate::record::Entry;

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
    /// The number that each device's next chunk should have, whether or not it is selected.
    next_numbers: HashMap<i64, i64>,
    /// The last chunk that was read, and its round's last time.
    reached: Option<(i64, i64)>,
}

/// What a round holds of the selected devices.
#[derive(Default)]
struct Content {
    /// Their values hold no longer from the round's start, because they paused or because readings are lost.
    ended: BTreeSet<i64>,
    groups: BTreeMap<i64, VecDeque<Group>>,
    /// Readings that came after these devices' groups are lost.
    ended_after: BTreeSet<i64>,
}

impl<'a> Replay<'a> {
    pub fn new(archive: &'a Archive, selection: &'a ExportSelection) -> Result<Self> {
        let tables = archive.tables()?;
        let mut devices = tables.devices()?;
        devices.retain(|_, name| selection.takes_device(name));
        Ok(Self {
            archive,
            tables,
            selection,
            devices,
            sources: HashMap::new(),
            next_numbers: HashMap::new(),
            reached: None,
        })
    }

    /// `None` where the chunk is damaged, which is noted. A pause has no groups.
    pub fn groups(&mut self, chunk: &Chunk) -> Result<Option<Vec<Group>>> {
        let Some((schema, device)) = chunk.schema.zip(self.devices.get(&chunk.device)) else {
            return Ok(Some(Vec::new()));
        };
        let groups = unless_damaged(self.tables.shape_of(chunk).and_then(|shape| {
            let (source, tags) = &*self.sources.entry((chunk.device, schema)).or_insert_with(|| {
                let schema = shape.schema.clone();
                let tags = self.selection.indices(device, &schema);
                (Arc::new(Source { device: device.clone(), device_type: None, serial_number: None, schema }), tags)
            });
            self.tables.groups(chunk, &shape, source, tags)
        }))?;
        if groups.is_none() {
            self.archive.note(Cause::Damage, Some(device), chunk.first_ms, chunk.last_ms);
        }
        Ok(groups)
    }

    /// It holds no snapshot while it visits, since a visitor may wait for as long as its reader likes.
    pub fn stored(&mut self, rounds: &[Round], control: &Control, visit: &mut Visit) -> Result<(), ExportError> {
        let archive = self.archive;
        archive.release()?;
        for (done, round) in rounds.iter().enumerate() {
            control.proceed()?;
            control.reach(done as f64 / (rounds.len() + 1) as f64);
            let Content { ended, groups, ended_after } = archive.briefly(|| self.content(round))?;
            let end = |ids: BTreeSet<i64>, at_ms: i64, visit: &mut Visit| {
                let names: BTreeSet<_> = ids.iter().filter_map(|id| self.devices.get(id)).map(String::as_str).collect();
                if names.is_empty() { Ok(()) } else { visit(Event::Pause(at_ms, &|device| names.contains(device))) }
            };
            if round.is_lost {
                self.reached.map_or(Ok(()), |(_, at_ms)| end(ended, at_ms, visit))?;
                continue;
            }
            visit(Event::Time(round.first_ms))?;
            // A round may begin a little before the last one ended, which must not look like a clock set back.
            let overlap = |&at_ms: &i64| (round.first_ms..=round.last_ms).contains(&at_ms);
            end(ended, self.reached.map(|(_, at_ms)| at_ms).filter(overlap).unwrap_or(round.first_ms), visit)?;
            merge(groups.into_values().collect(), visit)?;
            end(ended_after, round.last_ms, visit)?;
            visit(Event::Time(round.last_ms))?;
            self.reached = Some((round.last_chunk, round.last_ms));
        }
        Ok(())
    }

    fn content(&mut self, round: &Round) -> Result<Content> {
        let mut content = Content::default();
        let is_pruned = self.tables.first_chunk()?.is_none_or(|first| first > round.last_chunk);
        if is_pruned || round.is_lost {
            let cause = if is_pruned { Cause::Pruning } else { Cause::Damage };
            self.archive.note(cause, None, round.first_ms, round.last_ms);
            content.ended.extend(self.devices.keys());
            self.next_numbers.clear();
            return Ok(content);
        }
        let (chunks, mut has_strays) = self.chunks(round)?;
        let expected = round.last_chunk - round.first_chunk + 1;
        has_strays |= (chunks.len() as i64) < expected;
        for chunk in &chunks {
            let is_in_turn = self
                .next_numbers
                .insert(chunk.device, chunk.number.saturating_add(1))
                .is_none_or(|next| next == chunk.number);
            let Some(device) = self.devices.get(&chunk.device) else { continue };
            if !is_in_turn {
                self.archive.note(Cause::Damage, Some(device), round.first_ms, round.last_ms);
                content.ended.insert(chunk.device);
            }
            match self.groups(chunk)?.filter(|_| chunk.schema.is_some()) {
                Some(groups) => content.groups.entry(chunk.device).or_default().extend(groups),
                None if content.groups.contains_key(&chunk.device) => _ = content.ended_after.insert(chunk.device),
                None => _ = content.ended.insert(chunk.device),
            }
        }
        if has_strays {
            // A chunk whose device is unknown may be that of any device whose next chunk cannot be found.
            for (&id, device) in &self.devices {
                let next = self.next_numbers.get(&id).map_or(Ok(None), |&next| self.tables.chunk(id, next))?;
                if next.is_none() {
                    self.archive.note(Cause::Damage, Some(device), round.first_ms, round.last_ms);
                    if content.groups.contains_key(&id) { &mut content.ended_after } else { &mut content.ended }
                        .insert(id);
                }
            }
        }
        Ok(content)
    }

    /// The round's chunks, and whether some belong to no known device. Where all rows follow on from the last round's,
    /// those of devices that are not selected are left unchecked, which spares reading their blocks.
    fn chunks(&mut self, round: &Round) -> Result<(Vec<Chunk>, bool)> {
        if self.reached.is_none_or(|(last, _)| last + 1 != round.first_chunk) {
            self.next_numbers.clear();
        }
        let ids = round.first_chunk..=round.last_chunk;
        let (rows, mut next_numbers) = (self.tables.bare_chunks(ids.clone())?, self.next_numbers.clone());
        let is_regular = rows.iter().map(|row| row.id).eq(ids.clone())
            && rows.iter().all(|row| next_numbers.insert(row.device, row.number.saturating_add(1)) == Some(row.number));
        let (mut chunks, mut rows, mut has_strays) = (Vec::new(), rows.into_iter(), false);
        for id in ids {
            let unchecked = rows.next().filter(|row| is_regular && !self.devices.contains_key(&row.device));
            let Some(chunk) = unchecked.map_or_else(|| self.tables.chunk_by_id(id), |row| Ok(Some(row)))? else {
                continue;
            };
            match &chunk.seal {
                Some(seal) if self.selection.takes_device(&seal.device_name) => {
                    self.devices.entry(chunk.device).or_insert_with(|| seal.device_name.clone());
                }
                None if !is_regular => {
                    has_strays |= self.tables.number("SELECT id FROM devices WHERE id = ?", [chunk.device])?.is_none();
                }
                _ => {}
            }
            chunks.push(chunk);
        }
        Ok((chunks, has_strays))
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

    pub fn contains(&self, key: &Arc<K>) -> bool {
        self.0.contains_key(&Arc::as_ptr(key))
    }

    pub fn get(&mut self, key: &Arc<K>, make: impl FnOnce() -> V) -> &V {
        &self.0.entry(Arc::as_ptr(key)).or_insert_with(|| (key.clone(), make())).1
    }
}
