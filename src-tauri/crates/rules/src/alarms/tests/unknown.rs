use super::AlarmCondition::{Active, Clear, Unknown};
use super::*;

fn delayed() -> Rig {
    let mut rig = Rig::new(profile(Alarm { on_delay: Duration::from_secs(2), ..alarm(BIT_0) }));
    rig.read(0, 1);
    rig
}

#[test]
fn an_alarm_that_was_never_known_makes_no_noise() {
    let mut rig = Rig::new(profile(alarm(BIT_0)));
    assert_eq!([rig.wait(0), rig.unplug(), rig.wait(60_000), rig.read(0, 0)], [Unknown, Unknown, Unknown, Clear]);
    assert_eq!(rig.told(), "");
}

#[test]
fn a_replug_or_a_restart_finds_it_active_with_no_second_delay() {
    let mut rig = delayed();
    assert_eq!([rig.wait(2000), rig.unplug(), rig.read(0, 1)], [Active, Unknown, Active]);
    let mut rig = rig.restart();
    assert_eq!([rig.wait(0), rig.wait(5000), rig.read(0, 1)], [Unknown, Unknown, Active]);
    assert_eq!(rig.told(), "raised unknown restored");
}

#[test]
fn a_restart_while_unplugged_repeats_nothing() {
    let mut rig = delayed();
    rig.wait(2000);
    rig.unplug();
    let mut rig = rig.restart();
    assert_eq!([rig.unplug(), rig.read(0, 0)], [Unknown, Clear]);
    assert_eq!(rig.told(), "raised unknown cleared");
}

#[test]
fn unknown_time_counts_towards_no_delay() {
    let mut rig = delayed();
    rig.wait(1500);
    rig.scan(0, Quality::Timeout);
    rig.wait(1500);
    assert_eq!([rig.read(0, 1), rig.wait(1999), rig.wait(1)], [Clear, Clear, Active]);
}

#[test]
fn a_read_goes_stale_after_twice_its_interval_and_the_timeout() {
    let mut rig = Rig::new(profile(alarm(BIT_0)));
    assert_eq!([rig.read(0, 0), rig.wait(3000), rig.wait(1), rig.read(0, 0)], [Clear, Clear, Unknown, Clear]);
    assert_eq!(rig.told(), "unknown restored");
}

#[test]
fn a_slow_scan_still_raises() {
    let mut rig = Rig::new(profile(alarm(BIT_0)));
    let first_reply = rig.now;
    rig.wait(0);
    rig.wait(10_000);
    rig.now = first_reply;
    assert_eq!(rig.read(0, 1), Active);
}

#[test]
fn a_tag_that_is_never_read_is_a_fault_in_the_end() {
    let mut rig = Rig::new(profile(alarm(BIT_0)));
    rig.read(1, 0);
    assert!(!rig.state.is_lost());
    rig.wait(31_000);
    assert!(rig.state.is_lost());
}

#[test]
fn a_tag_with_no_interval_goes_stale_only_with_its_link_or_parent() {
    let mut once = profile(alarm(BIT_0));
    once.tags[0].interval = None;
    let mut rig = Rig::new(once);
    assert_eq!([rig.read(0, 1), rig.wait(86_400_000), rig.unplug()], [Active, Active, Unknown]);

    let mut dependent = profile(Alarm { tag: 1, ..alarm(BIT_0) });
    (dependent.tags[1].interval, dependent.tags[1].depends_on) = (None, Some(0));
    let mut rig = Rig::new(dependent);
    rig.read(0, 9);
    assert_eq!([rig.read(1, 1), rig.wait(2500), rig.read(0, 9), rig.wait(2500)], [Active; 4]);
    assert_eq!([rig.wait(1000), rig.read(0, 9), rig.scan(0, Quality::DeviceError)], [Unknown, Active, Unknown]);
}

#[test]
fn an_unknown_enabling_tag_makes_the_alarm_unknown() {
    let enabled_when = Some(EnabledWhen { tag: 1, at_least: None, at_most: None });
    let mut rig = Rig::new(profile(Alarm { enabled_when, ..alarm(BIT_0) }));
    assert_eq!([rig.read(0, 1), rig.read(1, 1), rig.scan(1, Quality::Timeout)], [Unknown, Active, Unknown]);
    assert_eq!(rig.told(), "raised unknown");
}

#[test]
fn a_hold_keeps_a_good_value_fresh_until_its_time_and_mends_no_bad_one() {
    let mut rig = Rig::new(profile(alarm(BIT_0)));
    let hold = |rig: &mut Rig| {
        rig.values.hold(&Hold { tags: &[0], at: rig.now, until: rig.now.monotonic + Duration::from_secs(20) });
        rig.wait(0)
    };
    let is_overdue = |rig: &Rig| rig.values.is_overdue(0, TIMEOUT, rig.now.monotonic);
    assert_eq!([rig.read(0, 1), hold(&mut rig), rig.wait(19_000)], [Active; 3]);
    assert!(!is_overdue(&rig));
    assert_eq!(rig.wait(2000), Unknown);
    assert!(is_overdue(&rig));
    assert_eq!([hold(&mut rig), rig.scan(0, Quality::Timeout), hold(&mut rig)], [Active, Unknown, Unknown]);
}

#[test]
fn time_lost_to_a_silent_neighbour_does_not_make_a_value_stale() {
    let mut rig = Rig::new(profile(alarm(BIT_0)));
    rig.read(0, 0);
    let since = rig.now.monotonic;
    rig.values.bus_wait(floorwatch_model::BusWait { since, noticed: since, until: since + Duration::from_secs(5) });
    let mut after = |ms| (rig.wait(ms), rig.values.is_overdue(0, TIMEOUT, rig.now.monotonic));
    assert_eq!([after(7000), after(2000)], [(Clear, false), (Unknown, true)]);
}
