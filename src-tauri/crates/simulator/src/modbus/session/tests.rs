use super::*;
use crate::modbus::{Refusal, Table};

/// A read of two input registers and its reply, as captured from an Eastron meter.
const METER_REQUEST: [u8; 8] = [1, 4, 0, 0, 0, 2, 0x71, 0xCB];
const METER_REPLY: [u8; 9] = [1, 4, 4, 0x43, 0x67, 0xAF, 0x55, 0xE2, 0x10];
const MS: Duration = Duration::from_millis(1);

struct Bench {
    bus: Bus,
    session: Session,
    start: Instant,
}

impl Bench {
    fn new(framing: Framing, timing: Timing) -> Self {
        let (bus, start) = (Bus::new(), Instant::now());
        bus.unit(1).set(Table::Input, 0, &[0x4367, 0xAF55]).fill(|_, address| address);
        Self { session: Session::open(bus.clone(), framing, timing, start).unwrap(), bus, start }
    }

    /// Each write with its time. A hang-up is an empty one.
    fn exchange(&mut self, request: &[u8]) -> Vec<(Duration, Vec<u8>)> {
        self.session.receive(request, self.start);
        let mut writes = Vec::new();
        while let Some(due) = self.session.next_due() {
            match self.session.take_due(due).unwrap() {
                Output::Bytes(bytes) => writes.push((due - self.start, bytes)),
                Output::HangUp => return [writes, vec![(due - self.start, vec![])]].concat(),
            }
        }
        writes
    }

    /// The reply from its function on, over Modbus TCP.
    fn read(&mut self, function: u8, address: u8, count: u8) -> Vec<u8> {
        let writes = self.exchange(&[0, 1, 0, 0, 0, 6, 1, function, 0, address, 0, count]);
        writes.into_iter().flat_map(|(_, bytes)| bytes).skip(7).collect()
    }
}

fn spoiled(fault: ReplyFault) -> Vec<(Duration, Vec<u8>)> {
    let mut bench = Bench::new(Framing::Rtu, Timing::default());
    bench.bus.spoil_next(fault);
    bench.exchange(&METER_REQUEST)
}

#[test]
fn a_serial_reply_takes_the_wire_time_of_both_frames_and_the_turnaround() {
    let timing = Timing::serial(9600, 5 * MS);
    let writes = Bench::new(Framing::Rtu, timing).exchange(&[&[0xFF, 0][..], &METER_REQUEST].concat());
    let expected: Vec<_> =
        (9..).zip(METER_REPLY).map(|(n, byte)| (timing.character * n + 5 * MS, vec![byte])).collect();
    assert_eq!(writes, expected);
}

#[test]
fn reply_faults_change_the_bytes_and_their_times() {
    let (reply, now) = (METER_REPLY.to_vec(), Duration::ZERO);
    assert_eq!(spoiled(ReplyFault::Lost), []);
    assert_eq!(spoiled(ReplyFault::HangUp), [(now, vec![])]);
    assert_eq!(spoiled(ReplyFault::Late(MS)), [(MS, reply.clone())]);
    assert_eq!(spoiled(ReplyFault::Twice(now)), [(now, reply.repeat(2))]);
    assert_eq!(spoiled(ReplyFault::Twice(MS)), [(now, reply.clone()), (MS, reply.clone())]);
    assert_eq!(spoiled(ReplyFault::CutOff(3)), [(now, reply[..6].to_vec())]);
    assert_eq!(
        spoiled(ReplyFault::Pieces { bytes: 5, pause: MS }),
        [(now, reply[..5].into()), (MS, reply[5..].into())]
    );
    assert_eq!(spoiled(ReplyFault::StrayBefore(vec![7]))[0].1, [&[7], &reply[..]].concat());
    assert_eq!(spoiled(ReplyFault::StrayAfter(vec![7]))[0].1, [&reply[..], &[7]].concat());
    assert_eq!(spoiled(ReplyFault::Corrupt)[0].1, [1, 4, 4, 0x43, 0x67, 0xAF, 0x45, 0xE2, 0x10]);
    assert_eq!(spoiled(ReplyFault::Short(2))[0].1[..5], [1, 4, 2, 0x43, 0x67]);
    assert_eq!(spoiled(ReplyFault::UnitId(9))[0].1[..3], [9, 4, 4]);
    assert_eq!(spoiled(ReplyFault::Exception(6))[0].1[..3], [1, 0x84, 6]);
}

#[test]
fn a_late_reply_holds_up_the_next_and_an_overtaken_one_does_not() {
    let order = |fault| {
        let mut bench = Bench::new(Framing::Tcp, Timing::default());
        bench.bus.spoil_next(fault);
        let requests = [1, 2].map(|id| [0, id, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1]).concat();
        let ids = |(_, bytes): (_, Vec<u8>)| bytes.chunks(11).map(|frame| [frame[0], frame[1]]).collect::<Vec<_>>();
        bench.exchange(&requests).into_iter().map(ids).collect::<Vec<_>>()
    };
    assert_eq!(order(ReplyFault::Late(MS)), [[[0, 1]], [[0, 2]]]);
    assert_eq!(order(ReplyFault::Overtaken(MS)), [[[0, 2]], [[0, 1]]]);
    assert_eq!(order(ReplyFault::Joined), [[[0, 1], [0, 2]]]);
    assert_eq!(order(ReplyFault::SwappedTransactionId), [[[1, 0]], [[0, 2]]]);
    assert_eq!(order(ReplyFault::TransactionId(0)), [[[0, 0]], [[0, 2]]]);
}

#[test]
fn holes_limits_and_dead_units_are_answered_as_set() {
    let mut bench = Bench::new(Framing::Tcp, Timing::default());
    let unit = bench.bus.unit(1);
    assert_eq!(bench.read(1, 0, 10), [1, 2, 0b1111_1110, 0b11]);
    assert_eq!(bench.read(6, 0, 1), [0x86, 1]);
    assert_eq!(bench.read(3, 0, 126), [0x83, 3]);
    unit.set_holes(Table::Holding, [9]);
    assert_eq!(bench.read(3, 8, 3), [0x83, 2]);
    unit.faults(|faults| faults.closes_holes = true);
    assert_eq!(bench.read(3, 8, 3), [3, 6, 0, 8, 0, 10, 0, 11]);
    assert_eq!(bench.read(3, 9, 1), [0x83, 2]);
    unit.faults(|faults| faults.max_registers = Some((2, Refusal::Silence)));
    assert!(bench.read(3, 0, 3).is_empty());
    unit.faults(|faults| faults.dead = Some(Refusal::Exception(0x0B)));
    assert_eq!(bench.read(3, 0, 1), [0x83, 0x0B]);
    assert_eq!(
        bench.bus.requests().iter().map(|request| request.count).collect::<Vec<_>>(),
        [10, 1, 126, 3, 3, 1, 3, 1]
    );
}

#[test]
fn link_faults_echo_ignore_and_hang_up() {
    let with = |change: fn(&mut crate::modbus::LinkFaults)| {
        let mut bench = Bench::new(Framing::Rtu, Timing::default());
        bench.bus.faults(change);
        bench.exchange(&METER_REQUEST).into_iter().map(|(_, bytes)| bytes).collect::<Vec<_>>()
    };
    assert_eq!(with(|link| link.echo = true), [&METER_REQUEST[..], &METER_REPLY]);
    assert_eq!(with(|link| link.hang_up_after_reply = true), [&METER_REPLY[..], &[]]);
    assert_eq!(with(|link| link.hang_up_when_idle = Some(MS)), [&METER_REPLY[..], &[]]);
    assert!(with(|link| link.silent = true).is_empty());
    assert!(with(|link| link.deaf_after_connect = MS).is_empty());
}

#[test]
fn a_device_with_one_connection_takes_another_once_the_first_is_closed() {
    let Bench { bus, session, start } = Bench::new(Framing::Tcp, Timing::default());
    bus.faults(|link| link.one_connection = true);
    let connect = || Session::open(bus.clone(), Framing::Tcp, Timing::default(), start).is_some();
    assert!(!connect());
    drop(session);
    assert!(connect());
}
