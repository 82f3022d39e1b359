//! An edge node from one NBIRTH to the next: which devices are born, and the messages that follow. No I/O and no clock.
//!
//! - Every message takes the next `seq` as it is queued, so they must be sent in order, and none left out.
//! - Until the queue has been read to its end, everything in it is history. Current values then come from the plant.
//! - No group is sent without a birth that lists its tags: a dead or removed device is born for its backlog.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use floorwatch_model::{Group, LINK_TAG_ID, Quality, Schema};
use floorwatch_wire::sparkplug::{self, Data, DeviceMetrics, Metric, Topics};

use crate::Plant;
use crate::mqtt::Publish;

/// The devices that are being polled.
pub(super) type Configured = BTreeMap<String, Arc<Schema>>;

#[derive(Debug, Clone, Copy)]
pub(super) struct Limits {
    /// Of a DDATA payload.
    pub data_bytes: usize,
    /// The broker's. A birth cannot be split, so this alone bounds it.
    pub packet_bytes: usize,
}

pub(super) struct Node {
    out: Sequence,
    limits: Limits,
    replaying: bool,
    configured: Configured,
    born: BTreeMap<String, DeviceMetrics>,
    /// Devices that were born or sent history since their current values were last checked.
    behind: BTreeSet<String>,
    /// Born devices that may be due to die.
    touched: BTreeSet<String>,
    /// Devices whose birth is too large for the broker.
    oversized: BTreeSet<String>,
    last_alias: u64,
}

struct Sequence {
    topics: Topics,
    next: u8,
    queued: VecDeque<Publish>,
}

impl Sequence {
    fn push(&mut self, topic: String, metrics: Vec<Metric>, now_ms: i64) {
        self.push_written(self.write(topic, metrics, now_ms));
    }

    fn write(&self, topic: String, metrics: Vec<Metric>, now_ms: i64) -> Publish {
        Publish::new(topic, sparkplug::payload(metrics, self.next, now_ms))
    }

    fn push_written(&mut self, message: Publish) {
        self.queued.push_back(message);
        self.next = self.next.wrapping_add(1);
    }

    fn push_device(&mut self, kind: &str, device: &str, metrics: Vec<Metric>, now_ms: i64) {
        self.push(self.topics.device(kind, device), metrics, now_ms);
    }
}

impl Node {
    /// Queues NBIRTH. [`Self::configure`] must follow.
    pub fn birth(topics: Topics, bd_seq: u8, limits: Limits, now_ms: i64) -> Self {
        let mut out = Sequence { topics, next: 0, queued: VecDeque::new() };
        out.push(out.topics.node("NBIRTH"), sparkplug::node_birth(bd_seq, now_ms), now_ms);
        Self {
            out,
            limits,
            replaying: true,
            configured: BTreeMap::new(),
            born: BTreeMap::new(),
            behind: BTreeSet::new(),
            touched: BTreeSet::new(),
            oversized: BTreeSet::new(),
            last_alias: 0,
        }
    }

    pub fn is_replaying(&self) -> bool {
        self.replaying
    }

    pub fn oversized(&self) -> &BTreeSet<String> {
        &self.oversized
    }

    pub fn has_output(&self) -> bool {
        !self.out.queued.is_empty()
    }

    pub fn next_output(&mut self) -> Option<Publish> {
        self.out.queued.pop_front()
    }

    /// Queues a DBIRTH for each device that is up and unborn, or whose tags have changed.
    pub fn configure(&mut self, configured: Configured, plant: &dyn Plant, now_ms: i64) {
        self.configured = configured;
        self.touched.extend(self.born.keys().cloned());
        for (name, schema) in self.configured.clone() {
            let due = match self.born.get(&name) {
                Some(metrics) => *metrics.schema() != schema,
                None => plant.link(&name) == Some(true),
            };
            if due {
                let earlier = self.born.insert(name.clone(), DeviceMetrics::new(schema, &mut self.last_alias));
                self.announce(&name, earlier.is_some(), plant, now_ms);
            }
        }
    }

    /// Takes groups of one device, oldest first. Returns how many values were too large to send.
    /// If the device is [`Self::oversized`] afterwards, they have not been sent.
    pub fn report(&mut self, groups: &[Group], plant: &dyn Plant, now_ms: i64) -> u32 {
        let (mut data, mut too_large) = (Data::default(), 0);
        let Some(name) = groups.first().map(|group| &group.source.device) else { return 0 };
        for group in groups {
            if self.oversized.contains(name) {
                break;
            }
            let schema = &group.source.schema;
            let unborn = !self.born.contains_key(name);
            if unborn && !self.replaying && says_only_link_down(group) {
                // Its death, or its never having been born, says as much.
                continue;
            }
            let metrics = self.born.entry(name.clone()).or_insert_with(|| {
                DeviceMetrics::new(Arc::clone(self.configured.get(name).unwrap_or(schema)), &mut self.last_alias)
            });
            if metrics.admit(schema, &mut self.last_alias) | unborn {
                too_large += self.send(name, std::mem::take(&mut data), now_ms);
                self.announce(name, !unborn, plant, now_ms);
            }
            let history = self.replaying || !self.configured.contains_key(name);
            if let Some(metrics) = self.born.get_mut(name) {
                metrics.report(&mut data, group, history, self.limits.data_bytes);
            }
        }
        self.touched.insert(name.clone());
        too_large + self.send(name, data, now_ms)
    }

    /// Everything in the queue has been reported: the replay is over, and devices that are down or gone can die.
    pub fn caught_up(&mut self, plant: &dyn Plant, now_ms: i64) {
        if self.replaying {
            self.refresh(plant, now_ms);
            self.replaying = false;
        }
        for name in std::mem::take(&mut self.touched) {
            let Some(metrics) = self.born.get(&name) else { continue };
            // While the host holds the link as up, the group that says otherwise is still to come.
            let down = metrics.link_up() != Some(true) && plant.link(&name) == Some(false);
            if down || !self.configured.contains_key(&name) {
                self.born.remove(&name);
                self.out.push_device("DDEATH", &name, Vec::new(), now_ms);
            }
        }
    }

    /// Sends the current values that history has kept from the host.
    pub fn refresh(&mut self, plant: &dyn Plant, now_ms: i64) {
        if self.replaying {
            self.behind.extend(self.born.keys().cloned());
        }
        for name in std::mem::take(&mut self.behind) {
            let (Some(metrics), Some(current)) = (self.born.get_mut(&name), plant.current(&name)) else { continue };
            let mut data = Data::default();
            if metrics.refresh(&mut data, &current, self.replaying, self.limits.data_bytes) {
                self.behind.insert(name.clone());
            }
            self.send(&name, data, now_ms);
            self.touched.insert(name);
        }
    }

    fn announce(&mut self, name: &str, was_alive: bool, plant: &dyn Plant, now_ms: i64) {
        let Some(metrics) = self.born.get_mut(name) else { return };
        let metrics = metrics.birth(plant.current(name).as_ref(), now_ms);
        let birth = self.out.write(self.out.topics.device("DBIRTH", name), metrics, now_ms);
        if birth.packet_bytes() <= self.limits.packet_bytes {
            self.behind.insert(name.to_owned());
            return self.out.push_written(birth);
        }
        self.born.remove(name);
        self.oversized.insert(name.to_owned());
        if was_alive {
            self.out.push_device("DDEATH", name, Vec::new(), now_ms);
        }
    }

    fn send(&mut self, name: &str, data: Data, now_ms: i64) -> u32 {
        if data.any_historical {
            self.behind.insert(name.to_owned());
        }
        for metrics in data.messages {
            self.out.push_device("DDATA", name, metrics, now_ms);
        }
        data.too_large
    }
}

fn says_only_link_down(group: &Group) -> bool {
    group.iter().all(|reading| match reading.value {
        Ok(raw) => reading.tag.id == LINK_TAG_ID && raw.first() == 0,
        Err(quality) => quality == Quality::LinkDown,
    })
}
