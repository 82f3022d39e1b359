//! A pair with too many machines to name in every heartbeat.

use std::time::{Duration, Instant};

use floorwatch_fleet::{MachineWork, Pair, Work};
use floorwatch_model::{Role, Standby};

use crate::pair::settings;

const MACHINES: usize = 5000;

struct World {
    names: Vec<String>,
    primary: Pair,
    standby: Pair,
    now: Instant,
    /// How many of the machines the primary polls.
    polled: usize,
    hears_standby: bool,
    largest_heartbeat: usize,
}

impl World {
    fn new(hears_standby: bool) -> Self {
        let (names, now): (Vec<_>, _) =
            ((0..MACHINES).map(|n| format!("injection-moulder-{n}")).collect(), Instant::now());
        let [primary, standby] = [Role::Primary, Role::Standby].map(|role| {
            let mut pair = Pair::new("a", &Standby { role, ..(*settings()).clone() }, now);
            pair.configure(names.iter().map(String::as_str), now);
            pair
        });
        Self { names, primary, standby, now, polled: MACHINES, hears_standby, largest_heartbeat: 0 }
    }

    /// Gives the most that the standby polled in any of these half-second steps.
    fn run(&mut self, steps: usize) -> usize {
        (0..steps).map(|_| self.step()).max().unwrap()
    }

    fn step(&mut self) -> usize {
        self.now += Duration::from_millis(500);
        let now = self.now;
        let tried = |name| MachineWork { name, first_tried: Some(now), has_driver_fault: false };
        let machines = self.names[..self.polled].iter().map(|name| tried(name.as_str())).collect();
        self.primary.renew(&Work { stored_until: now, polled_at: now, has_refused_machines: false, machines }, now);
        if let Some(heartbeat) = self.primary.heartbeat(now) {
            self.largest_heartbeat = self.largest_heartbeat.max(heartbeat.len());
            self.standby.hear(&heartbeat, false, now);
        }
        if let Some(heartbeat) = self.standby.heartbeat(now).filter(|_| self.hears_standby) {
            self.primary.hear(&heartbeat, false, now);
        }
        self.names.iter().filter(|name| self.standby.should_poll(name, now)).count()
    }
}

#[test]
fn a_healthy_heartbeat_stays_small() {
    for hears_standby in [true, false] {
        let mut world = World::new(hears_standby);
        assert_eq!(world.run(14), 0);
        assert!(world.largest_heartbeat < 200, "{} bytes", world.largest_heartbeat);
    }
}

#[test]
fn the_standby_takes_just_the_machine_that_is_given_up_or_all_if_it_cannot_tell_which() {
    for (hears_standby, taken) in [(true, 1), (false, MACHINES)] {
        let mut world = World::new(hears_standby);
        world.run(7);
        world.polled -= 1;
        assert_eq!(world.run(7), taken);
        world.polled += 1;
        assert_eq!(world.run(7), 0);
    }
}

#[test]
fn a_machine_that_is_added_to_the_standby_first_is_the_only_one_that_it_takes() {
    let mut world = World::new(true);
    world.run(7);
    world.names.push("new".to_owned());
    world.standby.configure(world.names.iter().map(String::as_str), world.now);
    assert_eq!(world.run(14), 1);
}
