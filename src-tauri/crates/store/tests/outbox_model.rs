//! Random writes, sends, acknowledgements, refusals, disconnections, crashes and overflows, against a simple model.
#![allow(clippy::unwrap_used, reason = "a test may panic")]

mod common;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use common::{crash_image, event, group, source, uplink};
use floorwatch_model::{Source, Uplink};
use floorwatch_store::{Lane, Queue, Store};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const DEVICES: [&str; 3] = ["press", "dryer", "chiller"];

#[derive(Debug, Clone)]
enum Action {
    /// In one commit.
    Write(Vec<(Lane, usize)>),
    Send(Lane, usize),
    Acknowledge(Lane, usize, usize),
    Refuse(Lane, usize),
    Resume(Lane, usize),
    Disconnect,
    /// With this many groups handed in but not committed.
    Crash(usize),
    Restart,
}

fn action() -> impl Strategy<Value = Action> {
    let lane = || prop::sample::select(vec![Lane::Routine, Lane::Routine, Lane::Routine, Lane::Urgent, Lane::Events]);
    let device = || 0..DEVICES.len();
    prop_oneof![
        6 => prop::collection::vec((lane(), device()), 1..7).prop_map(Action::Write),
        7 => (lane(), 1..600usize).prop_map(|(lane, bytes)| Action::Send(lane, bytes)),
        9 => (lane(), device(), 1..5usize).prop_map(|(lane, device, count)| Action::Acknowledge(lane, device, count)),
        2 => (lane(), device()).prop_map(|(lane, device)| Action::Refuse(lane, device)),
        2 => (lane(), device()).prop_map(|(lane, device)| Action::Resume(lane, device)),
        1 => Just(Action::Disconnect),
        1 => (0..3usize).prop_map(Action::Crash),
        1 => Just(Action::Restart),
    ]
}

/// Something that was committed, and has been neither acknowledged nor dropped.
#[derive(Debug, Clone, Copy)]
struct Owed {
    stamp: i64,
    lane: Lane,
    device: usize,
    seq: u64,
}

struct World {
    store: Store,
    folder: tempfile::TempDir,
    queue: Queue,
    uplink: Arc<Uplink>,
    sources: Vec<Arc<Source>>,
    clock: i64,
    last_seq: [u64; 3],
    owed: Vec<Owed>,
    /// The stamps and positions that are in flight.
    sent: HashMap<(Lane, usize), Vec<(i64, u64)>>,
    held: HashSet<(Lane, usize)>,
    dropped: Vec<Owed>,
}

/// Each device has its own number of tags, so that a count shows whose groups it holds.
fn weight(owed: &Owed) -> u64 {
    if owed.lane == Lane::Events { 1 } else { [1, 3, 10][owed.device] }
}

fn total<'a>(all: impl IntoIterator<Item = &'a Owed>, events: bool) -> u64 {
    all.into_iter().filter(|owed| (owed.lane == Lane::Events) == events).map(weight).sum()
}

impl World {
    fn new(capacity: u64) -> Self {
        let (folder, uplink) = (tempfile::tempdir().unwrap(), uplink("plant", 1883, capacity));
        let store = Store::open(folder.path()).unwrap();
        store.set_consumers(std::slice::from_ref(&uplink), false);
        Self {
            queue: store.queue("plant").unwrap(),
            sources: DEVICES.iter().zip([1, 3, 10]).map(|(name, tags)| source(name, tags)).collect(),
            store,
            folder,
            uplink,
            clock: 0,
            last_seq: [0; 3],
            owed: Vec::new(),
            sent: HashMap::new(),
            held: HashSet::new(),
            dropped: Vec::new(),
        }
    }

    fn apply(&mut self, action: Action) {
        match action {
            Action::Write(items) => {
                items.into_iter().for_each(|(lane, device)| self.write(lane, device));
                self.store.flush();
                self.follow_overflow();
            }
            Action::Send(lane, bytes) => self.send(lane, bytes),
            Action::Acknowledge(lane, device, count) => self.acknowledge(lane, device, count),
            Action::Refuse(lane, device) => {
                self.queue.hold(lane, DEVICES[device]);
                self.held.insert((lane, device));
                self.sent.remove(&(lane, device));
            }
            Action::Resume(lane, device) => {
                self.queue.resume(lane, DEVICES[device]);
                self.held.remove(&(lane, device));
            }
            Action::Disconnect => self.disconnect(),
            Action::Crash(uncommitted) => {
                // The second commit saves what the first one's overflow counted.
                self.store.flush();
                self.store.flush();
                let image = crash_image(self.folder.path());
                (0..uncommitted).for_each(|device| self.store.append(group(&self.sources[device], -1)));
                self.store.close();
                self.folder = image;
                self.reopen();
            }
            Action::Restart => {
                self.store.close();
                self.reopen();
            }
        }
        let backlog = self.queue.gauge().backlog();
        assert_eq!(
            (backlog.pending_values, backlog.pending_events),
            (total(&self.owed, false), total(&self.owed, true))
        );
        assert_eq!(
            (backlog.dropped.values, backlog.dropped.events),
            (total(&self.dropped, false), total(&self.dropped, true))
        );
        assert!(backlog.bytes <= backlog.capacity_bytes);
        assert_eq!(backlog.oldest_ts_ms.is_some(), !self.owed.is_empty());
    }

    fn write(&mut self, lane: Lane, device: usize) {
        self.clock += 1;
        if lane == Lane::Events {
            self.store.write(event(DEVICES[device], &self.clock.to_string()));
        } else {
            self.last_seq[device] += 1;
            let group = group(&self.sources[device], self.clock);
            self.store.append(floorwatch_model::Group { urgent: lane == Lane::Urgent, ..group });
        }
        self.owed.push(Owed { stamp: self.clock, lane, device, seq: self.last_seq[device] });
    }

    /// The model does not count bytes. It asks a second reader what is left, and checks that the right things went.
    fn follow_overflow(&mut self) {
        let mut onlooker = self.store.queue("plant").unwrap();
        let mut left = HashSet::new();
        for lane in Lane::ALL {
            while !onlooker.is_caught_up(lane) {
                left.extend(read(&mut onlooker, lane, 4096).into_iter().map(|(owed, _)| owed.stamp));
            }
        }
        let gone: Vec<Owed> = self.owed.extract_if(.., |owed| !left.contains(&owed.stamp)).collect();
        assert_eq!(left.len(), self.owed.len(), "something settled has come back");
        for lost in &gone {
            assert!(self.uplink.buffer_bytes < u64::MAX, "{lost:?} went from a buffer with room");
            assert!(
                !self.owed.iter().any(|kept| kept.lane == lost.lane && kept.stamp < lost.stamp),
                "not oldest first"
            );
            let older_telemetry = |kept: &Owed| kept.lane != Lane::Events && kept.stamp < lost.stamp;
            assert!(
                lost.lane != Lane::Events || !self.owed.iter().any(older_telemetry),
                "an event went before telemetry"
            );
        }
        self.dropped.extend(gone);
        let dropped = self.queue.gauge().backlog().dropped;
        let stamps = || self.dropped.iter().filter(|owed| owed.lane != Lane::Events).map(|owed| owed.stamp);
        if dropped.events == 0 {
            assert_eq!((dropped.from_ms, dropped.to_ms), (stamps().min(), stamps().max()));
        }
    }

    /// Whatever comes must be exactly the next thing owed for its device.
    fn send(&mut self, lane: Lane, bytes: usize) {
        for (found, position) in read(&mut self.queue, lane, bytes) {
            assert!(!self.held.contains(&(lane, found.device)));
            let sent = self.sent.entry((lane, found.device)).or_default();
            let after = sent.last().map_or(0, |&(stamp, _)| stamp);
            let next =
                self.owed.iter().find(|owed| (owed.lane, owed.device) == (lane, found.device) && owed.stamp > after);
            assert_eq!(next.map(|owed| owed.stamp), Some(found.stamp));
            assert!(lane == Lane::Events || next.unwrap().seq == found.seq, "{found:?} should be {next:?}");
            sent.push((found.stamp, position));
        }
    }

    fn acknowledge(&mut self, lane: Lane, device: usize, count: usize) {
        let sent = self.sent.entry((lane, device)).or_default();
        let Some((stamp, position)) = sent.drain(..count.min(sent.len())).next_back() else { return };
        self.queue.acknowledge(lane, DEVICES[device], position);
        self.owed.retain(|owed| (owed.lane, owed.device) != (lane, device) || owed.stamp > stamp);
    }

    fn disconnect(&mut self) {
        self.queue.rewind();
        self.sent.clear();
        self.held.clear();
    }

    fn reopen(&mut self) {
        self.store = Store::open(self.folder.path()).unwrap();
        self.store.set_consumers(std::slice::from_ref(&self.uplink), false);
        self.queue = self.store.queue("plant").unwrap();
        self.disconnect();
    }

    fn deliver_the_rest(&mut self) {
        for lane in Lane::ALL {
            (0..DEVICES.len()).for_each(|device| self.apply(Action::Resume(lane, device)));
            while !self.queue.is_caught_up(lane) {
                self.apply(Action::Send(lane, 200));
            }
            (0..DEVICES.len()).for_each(|device| self.apply(Action::Acknowledge(lane, device, usize::MAX)));
        }
        assert!(self.owed.is_empty(), "never sent: {:?}", self.owed);
        assert_eq!(self.queue.gauge().backlog().bytes, 0);
    }
}

fn read(queue: &mut Queue, lane: Lane, bytes: usize) -> Vec<(Owed, u64)> {
    let owed =
        |name: &str, stamp, seq| Owed { stamp, lane, device: DEVICES.iter().position(|&d| d == name).unwrap(), seq };
    if lane == Lane::Events {
        let stamp = |payload: &[u8]| str::from_utf8(payload).unwrap().parse().unwrap();
        let events = queue.read_events(bytes).unwrap().into_iter();
        return events.map(|event| (owed(&event.item.device, stamp(&event.item.payload), 0), event.position)).collect();
    }
    let groups = queue.read_groups(lane, bytes).unwrap();
    for found in &groups {
        assert_eq!(found.item.readings, group(&found.item.source, found.item.ts_ms).readings);
    }
    groups
        .iter()
        .map(|found| (owed(&found.item.source.device, found.item.ts_ms, found.item.seq), found.position))
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..ProptestConfig::default()
    })]

    #[test]
    fn everything_committed_is_delivered_in_order_or_counted_as_dropped(
        capacity in prop::sample::select(vec![120, 500, 1500, u64::MAX]),
        actions in prop::collection::vec(action(), 20..90),
    ) {
        let mut world = World::new(capacity);
        actions.into_iter().for_each(|action| world.apply(action));
        world.deliver_the_rest();
    }
}
