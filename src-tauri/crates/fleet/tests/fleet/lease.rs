//! What a primary's work makes its standby do, in steps of a tenth of a second.

use std::time::{Duration, Instant};

use floorwatch_fleet::{Lapse, MachineWork, Pair, Work};
use floorwatch_model::{Role, Standby};
use serde_json::{Value, json};

use crate::pair::settings;

const STEP: Duration = Duration::from_millis(100);
const MACHINES: [&str; 2] = ["oven", "press"];
const NONE: [&str; 0] = [];

/// What is wrong with the primary.
#[derive(Clone, Copy)]
enum Fault {
    Stalled,
    PollingStuck,
    ClockStuck,
    PressRefused,
    PressUnlisted,
    PressRestarted,
    PressCrashes,
    NoMachines,
}

/// Both list [`MACHINES`], and `takeover_after` is 3 s.
struct World {
    primary: Pair,
    standby: Pair,
    started: Instant,
    now: Instant,
    stored_until: Instant,
    polled_at: Instant,
    heartbeat: Value,
}

impl World {
    fn starting() -> Self {
        let now = Instant::now();
        let [mut primary, standby] =
            [Role::Primary, Role::Standby].map(|role| Pair::new("a", &Standby { role, ..(*settings()).clone() }, now));
        primary.configure(MACHINES.into_iter(), now);
        Self { primary, standby, started: now, now, stored_until: now, polled_at: now, heartbeat: Value::Null }
    }

    fn settled() -> Self {
        let mut world = Self::starting();
        assert_eq!(world.run(10.0, None), NONE);
        world
    }

    /// Gives what the standby polls at the end.
    fn run(&mut self, seconds: f64, fault: Option<Fault>) -> Vec<&'static str> {
        (0..(seconds * 10.0).round() as usize).for_each(|_| self.step(fault));
        MACHINES.into_iter().filter(|machine| self.standby.should_poll(machine, self.now)).collect()
    }

    fn step(&mut self, fault: Option<Fault>) {
        self.now += STEP;
        let tried = |name| MachineWork { name, first_tried: Some(self.started + STEP), has_driver_fault: false };
        let [oven, press] = MACHINES.map(tried);
        let machines = match fault {
            Some(Fault::PressRefused | Fault::PressUnlisted) => vec![oven],
            Some(Fault::PressRestarted) => vec![oven, MachineWork { first_tried: None, ..press }],
            Some(Fault::PressCrashes) => vec![oven, MachineWork { has_driver_fault: true, ..press }],
            Some(Fault::NoMachines) => vec![],
            _ => vec![oven, press],
        };
        if !matches!(fault, Some(Fault::Stalled)) {
            self.stored_until = self.now;
        }
        if !matches!(fault, Some(Fault::PollingStuck)) {
            self.polled_at = self.now;
        }
        if !matches!(fault, Some(Fault::ClockStuck)) {
            let has_refused_machines = matches!(fault, Some(Fault::PressRefused));
            let Self { stored_until, polled_at, .. } = *self;
            self.primary.renew(&Work { stored_until, polled_at, has_refused_machines, machines }, self.now);
        }
        if let Some(heartbeat) = self.primary.heartbeat(self.now) {
            self.standby.hear(&heartbeat, false, self.now);
            self.heartbeat = serde_json::from_slice(&heartbeat).unwrap();
        }
    }

    fn lapse_heard(&self) -> Option<Lapse> {
        self.standby.partner(self.now).unwrap().lapse
    }
}

#[test]
fn a_healthy_primary_names_its_machines() {
    let expected =
        json!({"role": "primary", "polling": true, "machines": MACHINES, "enabled_digest": "d592f090cec02920"});
    assert_eq!(World::settled().heartbeat, expected);
}

#[test]
fn a_primary_that_is_stuck_anywhere_gives_up_everything_after_takeover_after() {
    let cases =
        [(Fault::Stalled, Lapse::Storage), (Fault::PollingStuck, Lapse::Polling), (Fault::ClockStuck, Lapse::Timers)];
    for (fault, lapse) in cases {
        let mut world = World::settled();
        assert_eq!(world.run(2.9, Some(fault)), NONE);
        assert_eq!(world.run(0.1, Some(fault)), MACHINES);
        assert_eq!((world.lapse_heard(), &world.heartbeat["polling"]), (Some(lapse), &json!(false)));
        assert_eq!(world.run(60.0, Some(fault)), MACHINES);
        assert_eq!(world.run(2.5, None), MACHINES);
        assert_eq!((world.run(1.0, None), world.lapse_heard()), (vec![], None));
    }
}

#[test]
fn a_program_that_was_frozen_does_not_blame_its_disk_unless_that_stays_behind() {
    let mut world = World::settled();
    world.now += Duration::from_secs(60);
    world.run(1.0, Some(Fault::Stalled));
    assert_eq!(world.lapse_heard(), Some(Lapse::Timers));
    assert_eq!((world.run(3.0, Some(Fault::Stalled)), world.lapse_heard()), (MACHINES.into(), Some(Lapse::Storage)));
}

#[test]
fn a_primary_that_has_never_stored_anything_never_holds_the_standby_off() {
    let mut world = World::starting();
    world.standby.keep_polling(world.now);
    assert!((0..100).all(|_| world.run(0.1, Some(Fault::Stalled)) == MACHINES));
}

#[test]
fn a_disk_that_keeps_stalling_does_not_pass_the_job_back_and_forth() {
    let mut world = World::settled();
    let mut handovers = 0;
    for _ in 0..100 {
        assert_eq!(world.run(4.0, Some(Fault::Stalled)), MACHINES);
        handovers += usize::from(world.run(20.0, None).is_empty());
    }
    assert_eq!(handovers, 3);
    assert_eq!(world.run(1000.0, None), NONE);
    world.run(4.0, Some(Fault::Stalled));
    assert_eq!(world.run(4.0, None), NONE, "old lapses are forgiven");
}

#[test]
fn the_standby_polls_just_the_machines_that_the_primary_lacks() {
    let cases = [
        (Fault::PressRefused, &MACHINES[1..], Some(Lapse::Refused), false),
        (Fault::PressUnlisted, &MACHINES[1..], None, true),
        (Fault::NoMachines, &MACHINES[..], None, false),
    ];
    for (fault, polled, lapse, polling) in cases {
        let mut world = World::settled();
        assert_eq!(world.run(0.1, Some(fault)), polled);
        assert_eq!(world.run(30.0, Some(fault)), polled);
        assert_eq!((world.lapse_heard(), &world.heartbeat["polling"]), (lapse, &json!(polling)));
        assert_eq!(world.run(0.1, None), NONE);
    }
}

#[test]
fn an_edit_that_restarts_a_poller_wakes_nobody() {
    let mut world = World::settled();
    assert!((0..100).all(|_| world.run(0.1, Some(Fault::PressRestarted)).is_empty()));
}

#[test]
fn a_driver_that_keeps_crashing_loses_its_machine_until_it_has_worked_for_a_minute() {
    let mut world = World::settled();
    for _ in 0..5 {
        assert_eq!(world.run(0.1, Some(Fault::PressCrashes)), ["press"]);
        assert_eq!((world.run(50.0, None), world.lapse_heard()), (vec!["press"], Some(Lapse::Driver)));
    }
    assert_eq!(world.run(11.0, None), NONE);
}

#[test]
fn heartbeats_of_earlier_and_later_versions_are_understood() {
    let World { mut standby, now, .. } = World::settled();
    let later = now + Duration::from_secs(60);
    standby.hear(br#"{"role": "primary", "polling": true}"#, false, later);
    assert!(!standby.should_poll("any machine", later));
    standby.hear(br#"{"role": "primary", "polling": false, "machines": [], "lapse": "sunspots"}"#, false, later);
    assert!(standby.should_poll("oven", later));
    assert_eq!(standby.partner(later).unwrap().lapse, Some(Lapse::Other));
}
