//! When requests are made, and whose go first.

use std::time::Duration;

use floorwatch_model::{ModbusLink, Quality};

use super::world::*;

/// Ten requests of 22 ms, with the silence between frames.
fn bulk(more: &str) -> impl Iterator<Item = (u16, &str)> {
    (1..=10).map(move |block| (block * 100, more))
}

#[test]
fn each_tag_keeps_its_own_interval_with_no_drift() {
    let link = tcp(1, false);
    let mut world = World::new(&link);
    let log =
        world.join(&link, 1, &profile([(0, r#""interval": 0.3"#), (1, r#""interval": 6"#), (900, r#""interval": 0"#)]));
    let requests = world.run(3603, |request| request.answer(ms(7)));
    let fast = requests.iter().filter(|request| request.start == 0);
    assert!(fast.zip(0..).all(|(request, scan)| request.at == ms(300) * scan));
    let counts = [0, 1, 2].map(|tag| log.lock().good(tag).len());
    assert_eq!((counts, world.diagnostics(1).counters.late_scans), ([12010, 601, 2], 0));
}

#[test]
fn reconnection_backs_off_and_starts_over_after_an_answer() {
    let link = tcp(1, false);
    let mut world = World::new(&link);
    let log = world.join(&link, 1, &profile([(0, r#""interval": 1"#)]));
    world.join(&link, 2, &profile([(0, r#""interval": 1"#)]));
    world.reachable = false;
    world.run(30, |_| vec![]);
    assert_eq!(world.diagnostics(1).next_retry_ms, Some(5000));
    world.reachable = true;
    world.run(10, |request| request.answer(ms(1)));
    assert_eq!(world.openings.iter().map(Duration::as_secs).collect::<Vec<_>>(), [0, 1, 3, 7, 15, 25, 35]);
    assert_eq!(log.lock().links, [false, true]);
    while log.lock().links.len() < 3 {
        world.run(1, |_| vec![]);
    }
    assert!(world.diagnostics(1).next_retry_ms <= Some(1000));
}

#[test]
fn a_slow_device_that_falls_silent_is_down_within_seconds_of_its_next_scan() {
    let link = tcp(1, false);
    let mut world = World::new(&link);
    let log = world.join(&link, 1, &profile(bulk(r#""interval": 60"#)));
    world.run(59, |request| request.answer(ms(1)));
    let requests = world.run(5, |_| vec![]);
    assert_eq!(log.lock().links, [true, false]);
    assert_eq!(log.lock().readings.last().unwrap().2, Err(Quality::Timeout));
    assert!(requests.len() <= 7);
}

#[test]
fn a_dead_unit_costs_one_probe_a_step() {
    let mut world = World::new(&serial());
    let logs = [1, 2].map(|unit| world.join(&serial(), unit, &profile(bulk(r#""interval": 1"#))));
    let far_end = |request: &Request| if request.unit == 2 { vec![] } else { request.answer(ms(20)) };
    world.run(20, far_end);
    let probes = world.run(104, far_end).iter().filter(|request| request.unit == 2).count();
    assert!((9..=10).contains(&probes), "{probes} probes");
    assert!(logs[0].lock().good(0).len() >= 122 && logs[0].lock().links == [true]);
    assert!(!world.diagnostics(1).overloaded);
}

#[test]
fn an_overloaded_bus_slows_evenly_says_so_and_owes_nothing_afterwards() {
    let mut world = World::new(&serial());
    let logs = [1, 2, 3, 4].map(|unit| world.join(&serial(), unit, &profile(bulk(r#""interval": 0.5"#))));
    world.run(60, |request| request.answer(ms(20)));
    let scans = logs.each_ref().map(|log| log.lock().good(9).len());
    assert!(scans.iter().all(|scans| (66..=69).contains(scans)), "{scans:?}");
    let diagnostics = world.diagnostics(2);
    assert!(diagnostics.overloaded && diagnostics.bus_load > 0.95 && diagnostics.advice[0].contains("overloaded"));

    assert!(world.run(20, |request| request.answer(ms(1))).len() <= 42 * 40);
    assert!(!world.diagnostics(2).overloaded);
}

#[test]
fn urgent_tags_keep_their_rate_among_other_requests_even_of_their_own_unit() {
    let mut world = World::new(&serial());
    let tags = || bulk(r#""interval": 0.25"#).chain([(5000, r#""interval": 0.25, "do_not_batch": true"#)]);
    let logs = [1, 2, 3].map(|unit| world.join(&serial(), unit, &profile(tags())));
    world.run(60, |request| request.answer(ms(20)));
    for log in logs.iter().map(|log| log.lock()) {
        let (urgent, ordinary) = (log.good(10), log.good(0));
        assert!(urgent.len() >= 230 && ordinary.len() >= 60, "{} and {}", urgent.len(), ordinary.len());
        assert!(urgent.iter().all(|&value| value == 5000) && log.good(9).len() == ordinary.len());
    }
}

#[test]
fn urgent_tags_alone_cannot_starve_the_rest() {
    let mut world = World::new(&serial());
    world.join(&serial(), 1, &profile(bulk(r#""interval": 0.1, "do_not_batch": true"#)));
    let log = world.join(&serial(), 2, &profile([(7, r#""interval": 1"#)]));
    world.run(60, |request| request.answer(ms(20)));
    assert!(log.lock().good(0).len() >= 29);
}

#[test]
fn the_pipeline_and_the_request_gap_are_kept() {
    let times = |link: ModbusLink| {
        let mut world = World::new(&link);
        world.join(&link, 1, &profile(bulk(r#""interval": 1"#)));
        world.run(1, |request| request.answer(ms(10)));
        let requests = world.run(1, |request| request.answer(ms(10)));
        requests.iter().map(|request| (request.at - requests[0].at).as_millis()).collect::<Vec<_>>()
    };
    assert_eq!(times(tcp(4, false)), [0, 0, 0, 0, 10, 10, 10, 10, 20, 20]);
    assert_eq!(times(tcp(4, true))[..3], [0, 10, 20]);
    assert_eq!(times(ModbusLink { request_gap: ms(30), ..tcp(1, false) })[..3], [0, 40, 80]);
}

#[test]
fn request_gaps_that_leave_no_time_are_an_overload() {
    let link = ModbusLink { request_gap: ms(200), ..tcp(1, false) };
    let mut world = World::new(&link);
    world.join(&link, 1, &profile(bulk(r#""interval": 1"#)));
    world.run(20, |request| request.answer(ms(1)));
    assert!(world.diagnostics(1).overloaded);
}

#[test]
fn a_tag_with_no_interval_that_timed_out_is_tried_again() {
    let link = tcp(1, false);
    let mut world = World::new(&link);
    let log = world.join(&link, 1, &profile([(0, r#""interval": 1"#), (900, r#""interval": 0"#)]));
    world.run(5, |request| if request.start == 900 { vec![] } else { request.answer(ms(1)) });
    world.run(30, |request| request.answer(ms(1)));
    assert_eq!(log.lock().good(1), [900]);
}
