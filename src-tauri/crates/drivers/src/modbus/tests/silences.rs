//! What units that stop answering cost the others on their bus.

use std::collections::HashMap;
use std::time::Duration;

use floorwatch_model::ModbusLink;

use super::world::*;

const URGENT: &str = r#""interval": 1, "do_not_batch": true"#;

/// The longest time between two good reads, and the longest once the waits that the unit was told of are taken out.
fn longest_gaps(log: &Log) -> (Duration, Duration) {
    let reads: Vec<_> = log.readings.iter().filter(|(_, tag, read)| *tag == 0 && read.is_ok()).collect();
    let waits: HashMap<_, _> = log.waits.iter().map(|wait| (wait.since, wait.until)).collect();
    reads.windows(2).fold((Duration::ZERO, Duration::ZERO), |(longest, unexcused), pair| {
        let (from, to) = (pair[0].0, pair[1].0);
        let lost = waits.iter().map(|(&since, &until)| until.min(to).saturating_duration_since(since.max(from))).sum();
        (longest.max(to - from), unexcused.max((to - from).saturating_sub(lost)))
    })
}

#[test]
fn the_retries_of_a_dying_unit_do_not_come_between_two_scans_of_its_neighbours() {
    let serial = ModbusLink { response_timeout: ms(500), ..serial() };
    let gateway = ModbusLink { response_timeout: ms(1000), ..tcp(1, false) };
    for (link, says_so) in [(&serial, false), (&gateway, false), (&gateway, true)] {
        let mut world = World::new(link);
        let logs = [1, 2, 3, 4].map(|unit| world.join(link, unit, &profile([(0, URGENT), (900, URGENT)])));
        world.run(5, |request| request.answer(ms(20)));
        world.run(40, |request| match request.unit {
            3 if says_so => request.no_target(ms(900)),
            3 => vec![],
            _ => request.answer(ms(20)),
        });
        assert_eq!(logs[2].lock().links, [true, false]);
        for log in [0, 1, 3].map(|index| logs[index].lock()) {
            let (longest, _) = longest_gaps(&log);
            assert!(longest < ms(2200) && log.links == [true], "{longest:?}");
        }
    }
}

#[test]
fn neighbours_are_told_of_all_the_time_that_several_slow_silences_take() {
    for link in [serial(), tcp(1, false), tcp(4, false), tcp(1, true)] {
        let link = ModbusLink { response_timeout: ms(2000), ..link };
        let mut world = World::new(&link);
        let logs = [1, 2, 3, 4, 5].map(|unit| world.join(&link, unit, &profile([(0, r#""interval": 0.2"#)])));
        world.run(5, |request| request.answer(ms(10)));
        world.run(120, |request| if request.unit % 2 == 0 { vec![] } else { request.answer(ms(10)) });
        for log in [0, 2, 4].map(|index| logs[index].lock()) {
            let (longest, unexcused) = longest_gaps(&log);
            assert!(longest < ms(8400) && unexcused < ms(400), "{longest:?} and {unexcused:?}");
        }
        world.run(30, |request| request.answer(ms(10)));
        assert_eq!([1, 3].map(|index| logs[index].lock().links.clone()), [[true, false, true]; 2]);
    }
}

#[test]
fn a_wait_is_reported_before_a_neighbour_with_a_shorter_timeout_falls_overdue() {
    let mut world = World::new(&serial());
    let log = world.join(&serial(), 1, &profile([(0, URGENT)]));
    world.join(&ModbusLink { response_timeout: ms(5000), ..serial() }, 2, &profile([(0, URGENT)]));
    world.run(1, |request| if request.unit == 2 { vec![] } else { request.answer(ms(10)) });
    let wait = log.lock().waits[0];
    assert!(wait.noticed - wait.since == ms(100) && wait.until - wait.since > ms(5000));
}

#[test]
fn neither_slow_answers_nor_its_own_silence_excuse_a_unit() {
    let mut world = World::new(&serial());
    let logs = [1, 2, 3].map(|unit| world.join(&serial(), unit, &profile([(0, r#""interval": 0.1"#)])));
    world.run(10, |request| request.answer(ms(150)));
    let (longest, unexcused) = longest_gaps(&logs[0].lock());
    assert!(longest > ms(450) && unexcused == longest);

    world.run(2, |request| request.answer(ms(1)));
    logs[0].lock().waits.clear();
    world.run(10, |request| if request.unit == 1 { vec![] } else { request.answer(ms(1)) });
    assert_eq!(logs[0].lock().waits, []);
}

#[test]
fn a_silent_unit_gets_its_turns_on_an_overloaded_bus() {
    let mut world = World::new(&serial());
    let logs =
        [1, 2].map(|unit| world.join(&serial(), unit, &profile([(0, r#""interval": 0.01, "do_not_batch": true"#)])));
    world.run(3, |request| request.answer(ms(20)));
    world.run(8, |request| if request.unit == 2 { vec![] } else { request.answer(ms(20)) });
    world.run(8, |request| request.answer(ms(20)));
    assert_eq!(logs[1].lock().links, [true, false, true]);
}
