//! The newest payload of each retained topic.

use std::collections::{BTreeMap, HashMap};

use rusqlite::Connection;

use crate::Event;
use crate::database::checked_blob;

/// The retained topics that changed after some revision.
#[derive(Debug, Default)]
pub struct Retained {
    pub revision: u64,
    /// An empty payload clears its topic.
    pub changed: Vec<Event>,
}

#[derive(Default)]
pub(crate) struct RetainedTopics {
    revision: u64,
    topics: BTreeMap<(String, String), (u64, Vec<u8>)>,
    /// The topics that were set with no commit, and how many jobs had been handed in by then.
    unstored: HashMap<(String, String), u64>,
}

impl RetainedTopics {
    pub fn load(sql: &Connection) -> rusqlite::Result<Self> {
        let mut loaded = Self::default();
        let mut select = sql.prepare("SELECT checksum, payload, device, leaf FROM retained")?;
        let mut rows = select.query([])?;
        while let Some(row) = rows.next()? {
            if let (Some(payload), Ok(device), Ok(leaf)) = (checked_blob(row), row.get(2), row.get(3)) {
                loaded.set(Event { device, leaf, payload: payload.to_vec() });
            }
        }
        Ok(loaded)
    }

    pub fn set_unstored(&mut self, event: Event, jobs_handed_in: u64) {
        self.unstored.insert((event.device.clone(), event.leaf.clone()), jobs_handed_in);
        self.set(event);
    }

    /// Jobs are numbered from 0. One that was handed in before a topic was set with no commit has an older payload.
    pub fn set_stored(&mut self, event: Event, job: u64) {
        let key = (event.device.clone(), event.leaf.clone());
        if self.unstored.get(&key).is_none_or(|&handed_in| job >= handed_in) {
            self.unstored.remove(&key);
            self.set(event);
        }
    }

    fn set(&mut self, event: Event) {
        self.revision += 1;
        self.topics.insert((event.device, event.leaf), (self.revision, event.payload));
    }

    pub fn since(&self, revision: u64) -> Retained {
        if revision == self.revision {
            return Retained { revision, changed: Vec::new() };
        }
        let changed = self.topics.iter().filter(|(_, (at, _))| *at > revision).map(|((device, leaf), (_, payload))| {
            Event { device: device.clone(), leaf: leaf.clone(), payload: payload.clone() }
        });
        Retained { revision: self.revision, changed: changed.collect() }
    }
}

pub(crate) fn save(sql: &Connection, Event { device, leaf, payload }: &Event) -> rusqlite::Result<()> {
    if payload.is_empty() {
        sql.prepare_cached("DELETE FROM retained WHERE device = ? AND leaf = ?")?.execute((device, leaf))?;
    } else {
        let mut replace = sql.prepare_cached("REPLACE INTO retained VALUES (?, ?, ?, ?)")?;
        replace.execute((device, leaf, crc32fast::hash(payload), payload))?;
    }
    Ok(())
}
