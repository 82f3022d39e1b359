//! Two gateways, a broker and a clock, in steps of a tenth of a second.

use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_fleet::{MachineWork, Pair, Work};
use floorwatch_model::{Role, Standby, load_site};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const STEP: Duration = Duration::from_millis(100);
const TAKEOVER_STEPS: usize = 30;
/// A stalled gateway may send its last heartbeat just before its lease runs out, and then lose the broker.
const LONGEST_HOLE_STEPS: usize = 2 * TAKEOVER_STEPS;
const NAMES: [&str; 2] = ["hmi-1", "hmi-2"];
const MACHINE: &str = "oven";

pub fn settings() -> Arc<Standby> {
    let folder = tempfile::tempdir().unwrap();
    let site = "[gateway]\nname = 'a'\nsite = 's'\n[[uplink]]\nname = 'u'\nbrokers = ['mqtt://localhost']\n\
                [standby]\npartner = 'b'\nrole = 'primary'\ntakeover_after = 3";
    std::fs::write(folder.path().join("site.toml"), site).unwrap();
    Arc::new(load_site(folder.path()).site.unwrap().standby.unwrap())
}

#[derive(Debug, Clone, Copy)]
enum Event {
    /// With the steps that its first scan takes.
    Start(usize),
    Stop {
        will: bool,
    },
    Cut {
        will: bool,
    },
    Connect,
    /// Its disk hangs, or works again.
    Stall(bool),
}

#[derive(Default)]
struct Node {
    pair: Option<Pair>,
    connected: bool,
    first_scan_steps: usize,
    polled_steps: usize,
    stalled_at: Option<Instant>,
    ever_stalled: bool,
}

impl Node {
    fn is_reading(&self) -> bool {
        self.pair.is_some() && self.polled_steps > self.first_scan_steps
    }
}

struct World {
    nodes: [Node; 2],
    settings: [Standby; 2],
    now: Instant,
}

impl World {
    fn new(roles: [Role; 2]) -> Self {
        let base = settings();
        let settings =
            [0, 1].map(|own| Standby { partner: NAMES[1 - own].into(), role: roles[own], ..(*base).clone() });
        Self { nodes: Default::default(), settings, now: Instant::now() }
    }

    fn deliver(&mut self, from: usize, payload: &[u8]) {
        if let [true, true] = self.nodes.each_ref().map(|node| node.connected)
            && let Some(pair) = &mut self.nodes[1 - from].pair
        {
            pair.hear(payload, false, self.now);
        }
    }

    fn apply(&mut self, who: usize, event: Event) {
        if let (Event::Stop { will: true } | Event::Cut { will: true }, Some(pair)) = (event, &self.nodes[who].pair) {
            self.deliver(who, &pair.will());
        }
        let node = &mut self.nodes[who];
        match event {
            Event::Start(_) if node.pair.is_some() => {}
            Event::Start(first_scan_steps) => {
                let pair = Some(Pair::new(NAMES[who], &self.settings[who], self.now));
                *node = Node { pair, connected: true, first_scan_steps, ..Node::default() };
            }
            Event::Stop { .. } => *node = Node::default(),
            Event::Cut { .. } => node.connected = false,
            Event::Connect => node.connected = node.pair.is_some(),
            Event::Stall(true) => (node.stalled_at, node.ever_stalled) = (node.stalled_at.or(Some(self.now)), true),
            Event::Stall(false) => node.stalled_at = None,
        }
    }

    /// Gives who is polling.
    fn step(&mut self) -> [bool; 2] {
        self.now += STEP;
        for who in 0..2 {
            let (node, now) = (&mut self.nodes[who], self.now);
            let polls = node.pair.as_ref().is_some_and(|pair| pair.should_poll(MACHINE, now));
            node.polled_steps = if polls { node.polled_steps + 1 } else { 0 };
            let first_tried =
                node.is_reading().then(|| now - STEP * (node.polled_steps - node.first_scan_steps) as u32);
            let machine = polls.then_some(MachineWork { name: MACHINE, first_tried, has_driver_fault: false });
            let (stored_until, machines) = (node.stalled_at.unwrap_or(now), machine.into_iter().collect());
            let Some(pair) = &mut node.pair else { continue };
            pair.renew(&Work { stored_until, polled_at: now, has_refused_machines: false, machines }, now);
            if let Some(heartbeat) = pair.heartbeat(now) {
                self.deliver(who, &heartbeat);
            }
        }
        self.nodes.each_ref().map(|node| node.polled_steps > 0)
    }

    fn run(&mut self, steps: usize) -> Vec<[bool; 2]> {
        (0..steps).map(|_| self.step()).collect()
    }
}

#[test]
fn a_standby_waits_for_the_will_or_for_silence() {
    for (will, waits) in [(true, 0..1), (false, 19..TAKEOVER_STEPS)] {
        let mut world = World::new([Role::Primary, Role::Standby]);
        world.apply(0, Event::Start(5));
        world.apply(1, Event::Start(5));
        assert!(world.run(200).iter().all(|&polling| polling == [true, false]));
        world.apply(0, Event::Stop { will });
        assert!(waits.contains(&world.run(100).iter().position(|polling| polling[1]).unwrap()));
    }
}

#[test]
fn nothing_but_a_live_heartbeat_holds_a_standby_off() {
    let (standby, start) = (Standby { role: Role::Standby, ..(*settings()).clone() }, Instant::now());
    let mut pair = Pair::new("a", &standby, start);
    let later = start + Duration::from_secs(2);
    pair.hear(br#"{"role": "primary", "polling": true}"#, true, later);
    for payload in [r#"{"role": "primary", "polling": false}"#, r#"{"online": true}"#, "", "[1"] {
        pair.hear(payload.as_bytes(), false, later);
    }
    assert!(!pair.should_poll(MACHINE, later) && pair.should_poll(MACHINE, start + standby.takeover_after));
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        3 => (0..20usize).prop_map(Event::Start),
        1 => any::<bool>().prop_map(|will| Event::Stop { will }),
        1 => any::<bool>().prop_map(|will| Event::Cut { will }),
        2 => Just(Event::Connect),
        1 => any::<bool>().prop_map(Event::Stall),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn one_polls_and_every_doubt_ends_in_duplicates(
        roles in prop::array::uniform2(prop::sample::select(vec![Role::Primary, Role::Standby])),
        events in prop::collection::vec((0..2usize, event(), 0..120usize), 1..25),
    ) {
        let mut world = World::new(roles);
        let mut unpolled = [0; 2];
        let stalls = events.iter().any(|(_, event, _)| matches!(event, Event::Stall(true)));
        for (who, event, steps) in events {
            world.apply(who, event);
            for step in 0..steps {
                let before = world.nodes.each_ref().map(Node::is_reading);
                let polling = world.step();
                let [a, b] = &world.nodes;
                for (who, node) in world.nodes.iter().enumerate() {
                    let stores = |who: usize| polling[who] && world.nodes[who].stalled_at.is_none();
                    let is_hole = node.pair.is_some() && node.stalled_at.is_none() && !stores(0) && !stores(1);
                    unpolled[who] = if is_hole { unpolled[who] + 1 } else { 0 };
                    let longest = if stalls { LONGEST_HOLE_STEPS } else { TAKEOVER_STEPS };
                    prop_assert!(unpolled[who] <= longest, "a hole outlasted the lease");
                }
                // On the first step, a partner may have stopped just after its heartbeat.
                prop_assert!(step == 0 || !before.contains(&true) || a.is_reading() || b.is_reading(), "a gap");
                if step > TAKEOVER_STEPS + 25 && [a, b].iter().all(|it| it.pair.is_some() && !it.ever_stalled) {
                    let expected = if a.connected && b.connected { 1 } else { 2 };
                    prop_assert_eq!(polling.iter().filter(|&&polls| polls).count(), expected);
                }
            }
        }
    }
}
