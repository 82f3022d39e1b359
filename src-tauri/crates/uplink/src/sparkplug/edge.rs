//! One connection of the edge node: when to be born, when to read the queue, and when to ask for evidence.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use floorwatch_model::{Group, Stamp};
use floorwatch_store::{Dropped, Lane, StoreError};
use floorwatch_wire::sparkplug::{Command, HostState, Topics};

use super::evidence::{Evidence, Receipt};
use super::host::{HostChange, PrimaryHost};
use super::node::{Limits, Node};
use crate::mqtt::{PACKET_OVERHEAD, Publish};
use crate::telemetry::{self, Context, Step};

const READ_BYTES: usize = 32 * 1024;
/// A broker takes up to one and a half keep-alives to notice a dead host, and a host's is usually 60 s.
const KEEP_FOR_HOST: Duration = Duration::from_secs(120);
const SEEK_HOST_ELSEWHERE_AFTER: Duration = Duration::from_secs(30);
const BETWEEN_BIRTHS: Duration = Duration::from_secs(2);
const BETWEEN_REFUSED_MARKERS: Duration = Duration::from_secs(5);
/// Longer than a group takes to be committed.
const REFRESH_EVERY: Duration = Duration::from_secs(2);
/// Keeps a `batch_timeout` of 0 from spinning.
const SHORTEST_BATCH: Duration = Duration::from_millis(50);
/// Room for a device's name in a topic.
const DEVICE_LEVEL_BYTES: usize = 768;

enum Phase {
    /// A broker that refuses markers could never release anything, so one goes before the birth. `None` once sent.
    Proving {
        at: Option<Instant>,
    },
    /// For the primary host, or for the time of the next birth.
    Waiting {
        since: Instant,
    },
    Born(Box<Node>),
    Leaving,
}

pub(super) struct Edge {
    topics: Topics,
    marker_topic: String,
    bd_seq: u8,
    limits: Limits,
    to_subscribe: Vec<String>,
    host: Option<PrimaryHost>,
    phase: Phase,
    evidence: Evidence,
    /// For the groups whose messages the node still holds.
    unwritten: Vec<Receipt>,
    last_birth: Option<Instant>,
    rebirth_asked: bool,
    reconfigure: bool,
    batch_timeout: Duration,
    /// When the routine lane is next read. `None` while it is being read to its end.
    gather_at: Option<Instant>,
    refresh_at: Instant,
    wake_at: Option<Instant>,
    finishing: bool,
    warned: Vec<String>,
}

impl Edge {
    pub fn new(context: &Context, topics: Topics, marker_topic: String, bd_seq: u8, packet_bytes: usize) -> Self {
        let (config, now) = (&context.config, Instant::now());
        let mut to_subscribe = vec![topics.node("NCMD"), format!("{}/+", topics.node("DCMD"))];
        to_subscribe.extend(config.primary_host.as_deref().map(Topics::host_state));
        let framing = PACKET_OVERHEAD + topics.node("DDATA").len() + DEVICE_LEVEL_BYTES.min(packet_bytes / 2);
        Self {
            limits: Limits { data_bytes: config.batch_bytes.min(packet_bytes.saturating_sub(framing)), packet_bytes },
            topics,
            marker_topic,
            bd_seq,
            to_subscribe,
            host: config.primary_host.as_ref().map(|_| PrimaryHost::default()),
            phase: Phase::Proving { at: Some(now) },
            evidence: Evidence::new(if config.primary_host.is_some() { KEEP_FOR_HOST } else { Duration::ZERO }),
            unwritten: Vec::new(),
            last_birth: None,
            rebirth_asked: false,
            reconfigure: false,
            batch_timeout: config.batch_timeout,
            gather_at: None,
            refresh_at: now,
            wake_at: None,
            finishing: false,
            warned: Vec::new(),
        }
    }

    pub fn was_born(&self) -> bool {
        self.last_birth.is_some()
    }

    pub fn devices_changed(&mut self) {
        self.reconfigure = true;
        // The change may have made room in a birth that was too large.
        self.rebirth_asked |= matches!(&self.phase, Phase::Born(node) if !node.oversized().is_empty());
    }

    pub fn finish(&mut self) {
        (self.finishing, self.gather_at) = (true, None);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.wake_at
    }

    pub fn next(&mut self, context: &mut Context, lane: Lane, now: Instant) -> Result<Step, StoreError> {
        self.wake_at = None;
        if let Some(filter) = self.to_subscribe.pop() {
            return Ok(Step::Subscribe(filter));
        }
        Ok(match self.phase {
            Phase::Born(_) => return self.next_while_born(context, lane, now),
            _ if self.finishing => Step::Idle,
            Phase::Leaving => Step::NextBroker,
            Phase::Proving { at: Some(at) } if now >= at => {
                self.phase = Phase::Proving { at: None };
                self.marker(now)
            }
            Phase::Proving { at } => self.idle_until(at),
            Phase::Waiting { since } => self.try_birth(context, since, now),
        })
    }

    pub fn marker_answered(&mut self, context: &mut Context, accepted: bool, now: Instant) {
        if !accepted {
            self.evidence.marker_refused();
            let topic = &self.marker_topic;
            context.status.set_note(Some(format!("Sparkplug waits until the broker lets it publish on {topic}")));
            let retry = Phase::Proving { at: Some(now + BETWEEN_REFUSED_MARKERS) };
            self.phase = if self.was_born() { Phase::Leaving } else { retry };
            return;
        }
        for Receipt { lane, device, position, .. } in self.evidence.marker_acknowledged(now) {
            context.queue.acknowledge(lane, &device, position);
        }
        if matches!(self.phase, Phase::Proving { .. }) {
            self.phase = Phase::Waiting { since: now };
            let host = context.config.primary_host.as_ref();
            context.status.set_note(host.map(|host| format!("Waiting for the primary host {host}")));
        }
    }

    pub fn received(&mut self, context: &Context, message: &Publish) {
        let topic = &message.topic;
        if *topic == self.topics.node("NCMD") {
            match Command::parse(&message.payload) {
                Ok(Command { rebirth, writes }) => {
                    self.rebirth_asked |= rebirth;
                    if writes {
                        self.warn(context, "a node command was refused: Floorwatch only reads, and takes only Rebirth");
                    }
                }
                Err(_) => self.warn(context, "a node command was ignored, as it is not a Sparkplug B payload"),
            }
        } else if topic.starts_with(&self.topics.node("DCMD")) {
            self.warn(context, "a device command was refused: Floorwatch only reads");
        } else if let Some(host) = &mut self.host {
            match HostState::parse(&message.payload).map(|state| host.heard(state)) {
                Some(Some(HostChange::Started)) => self.rebirth_asked = true,
                Some(Some(HostChange::Stopped)) if self.was_born() => {
                    tracing::info!("Uplink {}: the primary host has gone offline", context.config.name);
                    self.evidence.forget();
                    self.phase = Phase::Leaving;
                }
                None if !message.payload.is_empty() => {
                    self.warn(context, "the primary host's STATE was ignored, as it is not the JSON of Sparkplug 3.0");
                }
                _ => {}
            }
        }
    }

    fn try_birth(&mut self, context: &mut Context, since: Instant, now: Instant) -> Step {
        if self.host.as_ref().is_some_and(|host| !host.is_online()) {
            let move_on = (context.config.brokers.len() > 1).then(|| since + SEEK_HOST_ELSEWHERE_AFTER);
            return if move_on.is_some_and(|at| now >= at) { Step::NextBroker } else { self.idle_until(move_on) };
        }
        if let Some(allowed) = self.last_birth.map(|last| last + BETWEEN_BIRTHS).filter(|&allowed| now < allowed) {
            return self.idle_until(Some(allowed));
        }
        let node = Node::birth(self.topics.clone(), self.bd_seq, self.limits, Stamp::now().unix_ms);
        self.phase = Phase::Born(Box::new(node));
        (self.last_birth, self.rebirth_asked, self.reconfigure) = (Some(now), false, true);
        (self.gather_at, self.refresh_at) = (None, now + REFRESH_EVERY);
        context.status.set_note(None);
        Step::Again
    }

    fn next_while_born(&mut self, context: &mut Context, lane: Lane, now: Instant) -> Result<Step, StoreError> {
        let Phase::Born(node) = &mut self.phase else { return Ok(Step::Idle) };
        let (plant, now_ms) = (context.plant.as_ref(), Stamp::now().unix_ms);
        if !node.has_output() {
            self.unwritten.drain(..).for_each(|receipt| self.evidence.sent(receipt));
        }
        if !self.evidence.may_write() {
            return Ok(Step::Idle);
        }
        if self
            .evidence
            .wants_marker(!node.has_output() && (self.gather_at.is_some() || !self.evidence.may_read()), now)
        {
            return Ok(self.marker(now));
        }
        // One `seq` orders everything, so what is urgent cannot pass what is queued. It is only read sooner.
        let urgent_waits = !context.queue.is_caught_up(Lane::Urgent);
        if lane == Lane::Urgent && !urgent_waits && self.unwritten.iter().all(|receipt| receipt.lane != lane) {
            return Ok(Step::Idle);
        }
        if let Some(message) = node.next_output() {
            self.evidence.wrote(message.packet_bytes());
            return Ok(Step::Publish(message, telemetry::Receipt::None));
        }
        if self.rebirth_asked && !self.finishing {
            // A host that asks has missed something. But a replay that started again each time might never end.
            if !node.is_replaying() || !node.oversized().is_empty() {
                self.evidence.forget();
                context.queue.rewind_groups();
            }
            self.phase = Phase::Waiting { since: now };
        } else if std::mem::take(&mut self.reconfigure) {
            let devices: Vec<_> = plant.devices().into_iter().filter(|device| device.enabled).collect();
            let timeouts = devices.iter().filter_map(|device| device.profile.batch_timeout);
            self.batch_timeout = timeouts.fold(context.config.batch_timeout, Duration::min);
            let schemas = devices.iter().map(|device| (device.name.clone(), device.source.schema.clone()));
            node.configure(schemas.collect(), plant, now_ms);
            self.gather_at = None;
        } else if now >= self.refresh_at {
            node.refresh(plant, now_ms);
            self.refresh_at =
                now + REFRESH_EVERY + if node.is_replaying() { Duration::ZERO } else { self.batch_timeout };
        } else if !self.evidence.may_read() {
            return Ok(self.idle_until([Some(self.refresh_at), self.evidence.deadline()].into_iter().flatten().min()));
        } else if urgent_waits {
            // A device can die only once its other groups have gone.
            self.gather_at = None;
            self.read(context, Lane::Urgent, now_ms)?;
        } else if let Some(gather_at) = self.gather_at.filter(|&at| now < at) {
            return Ok(self.idle_until([gather_at, self.refresh_at].into_iter().chain(self.evidence.deadline()).min()));
        } else if context.queue.is_caught_up(Lane::Routine) {
            if node.is_replaying() {
                self.refresh_at = now + REFRESH_EVERY + self.batch_timeout;
            }
            node.caught_up(plant, now_ms);
            self.gather_at = Some(now + self.batch_timeout.max(SHORTEST_BATCH));
        } else {
            self.gather_at = None;
            self.read(context, Lane::Routine, now_ms)?;
        }
        Ok(Step::Again)
    }

    fn read(&mut self, context: &mut Context, lane: Lane, now_ms: i64) -> Result<(), StoreError> {
        let mut by_device: BTreeMap<String, (Vec<Group>, u64)> = BTreeMap::new();
        for queued in context.queue.read_groups(lane, READ_BYTES)? {
            let (groups, position) = by_device.entry(queued.item.source.device.clone()).or_default();
            groups.push(queued.item);
            *position = queued.position;
        }
        for (device, (groups, position)) in by_device {
            let Phase::Born(node) = &mut self.phase else { break };
            let too_large = node.report(&groups, context.plant.as_ref(), now_ms);
            if node.oversized().contains(&device) {
                context.queue.hold(lane, &device);
                let note =
                    format!("the birth of {device} is too large for the broker, so its data waits. Raise that limit");
                context.status.set_note(Some(format!("Sparkplug: {note}")));
                self.warn(context, &note);
                continue;
            }
            if too_large > 0 {
                context.queue.count_dropped(Dropped::values_at(too_large.into(), groups[0].ts_ms));
                self.warn(context, &format!("a value of {device} fits no message. Raise `batch_bytes`"));
            }
            self.unwritten.push(Receipt { lane, device, position, groups: groups.len() });
        }
        Ok(())
    }

    fn marker(&mut self, now: Instant) -> Step {
        self.evidence.marker_sent(now);
        Step::Publish(Publish::new(self.marker_topic.clone(), &b"{}"[..]), telemetry::Receipt::Token(0))
    }

    fn idle_until(&mut self, wake_at: Option<Instant>) -> Step {
        self.wake_at = wake_at;
        Step::Idle
    }

    /// Once a connection, so that a host which repeats itself cannot fill the log.
    fn warn(&mut self, context: &Context, problem: &str) {
        if !self.warned.iter().any(|warned| warned == problem) {
            tracing::warn!("Uplink {}: {problem}", context.config.name);
            self.warned.push(problem.to_owned());
        }
    }
}
