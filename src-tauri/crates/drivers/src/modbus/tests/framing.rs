//! No mix of spoiled replies gives a tag another's value.

use floorwatch_model::ModbusLink;
use proptest::prelude::*;

use super::seeded;
use super::world::*;

const ADDRESSES: [u16; 5] = [100, 400, 700, 1000, 1300];

#[derive(Debug, Clone)]
struct Spoil {
    lost: bool,
    /// Up to the end of the quiet time: twice the timeout of 200 ms.
    delay_ms: u64,
    repeats: Vec<u64>,
    piece: Option<usize>,
    flip: Option<usize>,
    short: bool,
    noise: Vec<u8>,
    echo: bool,
}

fn spoil() -> impl Strategy<Value = Spoil> {
    let rarely = || proptest::bool::weighted(0.1);
    let delay = prop_oneof![4 => 5..20u64, 1 => 20..380u64];
    let repeats = prop_oneof![3 => Just(vec![]), 1 => proptest::collection::vec(0..90u64, 1..3)];
    let noise = prop_oneof![4 => Just(vec![]), 1 => proptest::collection::vec(prop_oneof![0..4u8, any::<u8>()], 1..9)];
    let (piece, flip) = (proptest::option::weighted(0.3, 1..6usize), proptest::option::weighted(0.1, 0..56usize));
    (rarely(), delay, repeats, piece, flip, rarely(), noise, rarely()).prop_map(
        |(lost, delay_ms, repeats, piece, flip, short, noise, echo)| Spoil {
            lost,
            delay_ms,
            repeats,
            piece,
            flip,
            short,
            noise,
            echo,
        },
    )
}

fn writes(spoil: &Spoil, request: &Request, is_rtu: bool) -> Writes {
    let value = |address| address + u16::from(request.unit);
    let mut frame = request.reply(request.addresses().skip(spoil.short.into()).map(value));
    // TCP has its own checksum. A frame that is spoiled here is spoiled in its copies too.
    if let Some(bit) = spoil.flip.filter(|_| is_rtu) {
        let at = bit / 8 % frame.len();
        frame[at] ^= 1 << (bit % 8);
    }
    let mut writes = Vec::new();
    if spoil.echo && is_rtu {
        let body = [&[request.unit, 3], &request.start.to_be_bytes()[..], &request.count.to_be_bytes()].concat();
        let crc = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(&body);
        writes.push((ms(4), [&body[..], &crc.to_le_bytes()].concat()));
    }
    writes.push((ms(spoil.delay_ms), spoil.noise.clone()));
    for after in [0].iter().chain(&spoil.repeats).filter(|_| !spoil.lost) {
        let at = ms((spoil.delay_ms + after).min(380));
        writes.extend(frame.chunks(spoil.piece.unwrap_or(frame.len())).map(|piece| (at, piece.to_vec())));
    }
    writes.retain(|(_, bytes)| !bytes.is_empty());
    writes
}

fn check(link: &ModbusLink, is_rtu: bool, units: u8, spoils: &[Spoil]) {
    let profile = profile(ADDRESSES.map(|address| (address, r#""interval": 0.1"#)));
    let mut world = World::new(link);
    let logs: Vec<_> = (1..=units).map(|unit| world.join(link, unit, &profile)).collect();
    let mut spoils = spoils.iter();
    let clean =
        |request: &Request| vec![(ms(10), request.reply(request.addresses().map(|a| a + u16::from(request.unit))))];
    world.run(25, |request| spoils.next().map_or_else(|| clean(request), |spoil| writes(spoil, request, is_rtu)));
    for (log, unit) in logs.iter().zip(1..) {
        for (tag, address) in ADDRESSES.into_iter().enumerate() {
            let values = log.lock().good(tag);
            assert!(!values.is_empty(), "unit {unit} never recovered");
            assert_eq!(
                values.iter().find(|&&value| value != u64::from(address + unit)),
                None,
                "unit {unit} r{address}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn rtu(units in 1..=2u8, retries in 0..3u8, spoils in proptest::collection::vec(spoil(), 1..40)) {
        check(&ModbusLink { retries, ..serial() }, true, units, &spoils);
    }

    /// Each reply in turn is zero or the register's address, takes its time, and may come again.
    #[test]
    fn rtu_with_equal_values(
        replies in proptest::collection::vec(
            (proptest::bool::weighted(0.8), 5..25u64, prop_oneof![15 => Just(0), 1 => 1..3u64]),
            60,
        ),
    ) {
        let mut world = World::new(&serial());
        let log = world.join(&serial(), 1, &profile(ADDRESSES.map(|address| (address, r#""interval": 0.2"#))));
        let mut replies = replies.into_iter();
        world.run(6, |request| {
            let (is_zero, delay_ms, copies) = replies.next().unwrap_or((false, 10, 0));
            let frame = request.reply([if is_zero { 0 } else { request.start }].into_iter());
            (0..=copies).map(|copy| (ms(delay_ms + 4 * copy), frame.clone())).collect()
        });
        for (tag, address) in ADDRESSES.into_iter().enumerate() {
            let values = log.lock().good(tag);
            let is_own = |&value: &u64| value == 0 || value == u64::from(address);
            prop_assert!(!values.is_empty() && values.iter().all(is_own), "r{} read {:?}", address, values);
        }
    }

    #[test]
    fn modbus_tcp(units in 1..=2u8, pipeline in 1..4u8, spoils in proptest::collection::vec(spoil(), 1..40)) {
        check(&tcp(pipeline, false), false, units, &spoils);
    }

    #[test]
    fn lenient_header(retries in 0..3u8, spoils in proptest::collection::vec(spoil(), 1..40)) {
        check(&ModbusLink { retries, ..tcp(1, true) }, false, 1, &spoils);
    }
}

#[test]
fn frames_are_a_silence_apart_and_a_timeout_is_followed_by_the_quiet_time() {
    let mut world = World::new(&serial());
    world.join(&serial(), 1, &profile(ADDRESSES.map(|address| (address, r#""interval": 5"#))));
    let requests = world.run(2, |request| if request.start == 700 { vec![] } else { request.answer(ms(10)) });
    assert!(requests[0].at >= ms(2) && requests[1].at - requests[0].at >= ms(12));
    assert_eq!((requests[2].start, requests[3].start), (700, 700));
    assert!(requests[3].at - requests[2].at >= ms(408));
}

#[test]
fn a_reply_that_outlasts_even_the_quiet_time_can_answer_only_its_own_retry() {
    let mut world = World::new(&serial());
    let log = world.join(&serial(), 1, &profile(ADDRESSES.map(|address| (address, r#""interval": 1"#))));
    let mut delays = [450, 100].into_iter();
    world.run(5, |request| {
        // The two replies differ, so the second is not known for a repeat.
        let (delay, tick) = delays.next().map_or((10, 0), |delay| (delay, u16::from(delay == 100)));
        vec![(ms(delay), request.reply(request.addresses().map(|address| address + tick)))]
    });
    assert_eq!(log.lock().good(1), [400; 5]);
}

#[test]
fn a_repeat_that_comes_during_the_next_scan_is_still_known() {
    let mut world = World::new(&serial());
    let log = world.join(&serial(), 1, &profile([100, 400].map(|address| (address, r#""interval": 0.35"#))));
    let mut copy_after = Some(ms(360));
    world.run(3, |request| {
        let copy = copy_after.take_if(|_| request.start == 400).map(|delay| request.answer(delay));
        [request.answer(ms(10)), copy.unwrap_or_default()].concat()
    });
    let values = log.lock().good(0);
    assert!(values.len() > 5 && values.iter().all(|&value| value == 100), "{values:?}");
}

/// The first three registers hold 0 until the second begins to hold 7. Just then, the first's reply comes again.
fn repeat_among_equal_values(link: &ModbusLink, copies: usize, turnaround_ms: u64, quiet_scans: usize) {
    let mut world = World::new(link);
    let log = world.join(link, 1, &profile(ADDRESSES.map(|address| (address, r#""interval": 2"#))));
    let mut scans = 0;
    world.run(12, |request| {
        scans += usize::from(request.start == 100);
        let value = match request.start {
            400 if scans > quiet_scans => 7,
            ..=700 => 0,
            address => address,
        };
        let frame = request.reply([value].into_iter());
        let copies = if request.start == 100 && scans == quiet_scans + 1 { copies } else { 0 };
        (0..=copies).map(|copy| (ms(turnaround_ms + 4 * copy as u64), frame.clone())).collect()
    });
    let own: [&[u64]; 5] = [&[0], if quiet_scans == 0 { &[7] } else { &[0, 7] }, &[0], &[1000], &[1300]];
    for (tag, own) in own.into_iter().enumerate() {
        let values = log.lock().good(tag);
        assert!(values.iter().all(|value| own.contains(value)), "tag {tag} read {values:?}");
        assert_eq!(values.last(), own.last());
    }
}

#[test]
fn a_repeat_that_passes_for_an_unchanged_value_shifts_no_later_reply() {
    for (copies, turnaround_ms) in [(1, 10), (2, 10), (1, 80), (3, 80)] {
        repeat_among_equal_values(&serial(), copies, turnaround_ms, 2);
    }
}

#[test]
fn a_repeat_of_zeros_in_the_first_scan_is_known_though_the_unit_is_slow() {
    repeat_among_equal_values(&serial(), 1, 80, 0);
}

#[test]
fn a_lenient_link_gives_no_unit_the_repeat_of_another() {
    let (link, profile) = (tcp(1, true), profile([(100, r#""interval": 1"#)]));
    let mut world = World::new(&link);
    let logs = [1, 2].map(|unit| world.join(&link, unit, &profile));
    world.run(3, |request| {
        let frame = request.reply([request.unit.into()].into_iter());
        let copy = (request.unit == 1).then(|| (ms(12), frame.clone()));
        [(ms(10), frame)].into_iter().chain(copy).collect()
    });
    assert_eq!(logs.map(|log| log.lock().good(0)), [[1; 3], [2; 3]]);
}

#[test]
fn a_changing_value_among_idle_ones_keeps_its_rate() {
    let mut world = World::new(&serial());
    let log = world.join(&serial(), 1, &profile(ADDRESSES.map(|address| (address, r#""interval": 0.2"#))));
    let mut count = 0;
    world.run(10, |request| {
        count += 1;
        vec![(ms(10), request.reply([if request.start == 1000 { count } else { 0 }].into_iter()))]
    });
    assert!(log.lock().good(3).len() >= 49);
}

#[test]
fn equal_values_in_a_row_cost_no_waiting_once_they_are_known() {
    let mut world = World::new(&serial());
    let log = world.join(&serial(), 1, &profile(ADDRESSES.map(|address| (address, r#""interval": 0.1"#))));
    world.run(5, |request| vec![(ms(10), request.reply([0].into_iter()))]);
    assert!(log.lock().good(4).len() >= 48);
}

#[test]
fn a_tcp_reply_that_is_cut_short_does_not_borrow_from_the_next() {
    let link = tcp(5, false);
    let mut world = World::new(&link);
    let log = world.join(&link, 1, &profile(ADDRESSES.map(|address| (address, r#""interval": 1"#))));
    let mut cut = Some(1);
    world.run(2, |request| {
        let mut writes = request.answer(ms(5));
        writes[0].1.truncate(11 - cut.take_if(|_| request.start == 400).unwrap_or(0));
        writes
    });
    let log = log.lock();
    assert_eq!((log.good(1), log.good(2)), (vec![400; 2], vec![700; 2]));
}

#[test]
fn endless_noise_ends_in_a_link_that_is_down() {
    let mut world = World::new(&serial());
    let log = world.join(&serial(), 1, &profile([(1, r#""interval": 1"#)]));
    let mut noise = Some((0..10_000).map(|at| (ms(at), vec![0x55; 2])).collect());
    world.run(5, |_| noise.take().unwrap_or_default());
    assert_eq!(log.lock().links, [false]);
    assert!(world.diagnostics(1).reason.unwrap().contains("CRC errors"));
}
