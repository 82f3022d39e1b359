//! Replies that are late, repeated, broken up or mislabelled. These guard the faults of tokio-modbus on a bare stream.

use floorwatch_drivers::LinkCounters;
use floorwatch_model::Quality;
use floorwatch_simulator::modbus::{Framing, ReplyFault};

use crate::rig::*;

/// Far enough apart to take a request each, and all of one shape, so that only the driver can tell their replies apart.
const ADDRESSES: [u16; 3] = [100, 1000, 2000];

/// Spoils a few replies, checks that every value stays right and the link up, and gives the counts.
async fn survives(framing: Framing, link: &str, fault: ReplyFault) -> LinkCounters {
    let plc = Plc::start(framing);
    plc.bus.spoil_with(move |request| if [3, 10, 17].contains(&request.index) { vec![fault.clone()] } else { vec![] });
    let Polled { poller, seen } = plc.poll(&format!(", response_timeout_ms = 500{link}"), &tags(ADDRESSES));
    seen.expect_own_values(&ADDRESSES, 9).await;
    assert_eq!(seen.links(), [true]);
    poller.diagnostics().counters
}

async fn survives_on_both(fault: ReplyFault) -> [LinkCounters; 2] {
    tokio::join!(survives(Framing::Tcp, "", fault.clone()), survives(Framing::Rtu, "", fault)).into()
}

#[tokio::test]
async fn a_late_reply_is_counted_and_thrown_away() {
    for counters in survives_on_both(ReplyFault::Late(ms(650))).await {
        assert!(counters.timeouts >= 1 && counters.stray_replies >= 1, "{counters:?}");
    }
}

#[tokio::test]
async fn a_repeated_reply_is_not_taken_for_the_next() {
    let (joined, apart) =
        tokio::join!(survives_on_both(ReplyFault::Twice(ms(0))), survives_on_both(ReplyFault::Twice(ms(5))));
    assert!(joined.iter().chain(&apart).all(|counters| counters.stray_replies >= 3));
}

#[tokio::test]
async fn pieces_and_stray_bytes_cost_no_retry() {
    for fault in [
        ReplyFault::Pieces { bytes: 1, pause: ms(2) },
        ReplyFault::StrayBefore(vec![1, 3, 200, 0, 0xFF]),
        ReplyFault::StrayAfter(vec![1, 3]),
    ] {
        assert!(survives_on_both(fault).await.iter().all(|counters| counters.crc_errors == 0));
    }
}

#[tokio::test]
async fn joined_replies_are_told_apart() {
    assert!(survives_on_both(ReplyFault::Joined).await.iter().all(|counters| counters.stray_replies >= 3));
}

#[tokio::test]
async fn a_short_reply_is_never_decoded() {
    let (short, cut) = tokio::join!(survives_on_both(ReplyFault::Short(2)), survives_on_both(ReplyFault::CutOff(1)));
    assert!(short.iter().chain(&cut).all(|counters| counters.crc_errors >= 3), "{short:?} {cut:?}");
}

#[tokio::test]
async fn a_crc_error_is_counted_as_one_and_retried() {
    let counters = survives(Framing::Rtu, "", ReplyFault::Corrupt).await;
    assert!(counters.crc_errors == 3 && counters.retries >= 3, "{counters:?}");
}

#[tokio::test]
async fn busy_is_retried() {
    assert!(survives_on_both(ReplyFault::Exception(6)).await.iter().all(|counters| counters.exceptions == 3));
}

#[tokio::test]
async fn pipelined_replies_may_come_in_any_order() {
    assert!(survives(Framing::Tcp, ", pipeline = 3", ReplyFault::Overtaken(ms(50))).await.requests >= 27);
}

#[tokio::test]
async fn a_wrong_header_is_named_and_lenient_header_accepts_it() {
    let check = async |fault: ReplyFault, words: &str| {
        let plc = Plc::tcp();
        plc.bus.spoil_with(move |_| vec![fault.clone()]);
        let strict = plc.read_once(", response_timeout_ms = 400, retries = 0", &tags([7])).await;
        let reason = strict.fault().unwrap();
        assert!(reason.contains(words) && reason.contains("lenient_header") && strict.scans().is_empty(), "{reason}");
        plc.poll(", lenient_header = true", &tags(ADDRESSES)).seen.expect_own_values(&ADDRESSES, 3).await;
    };
    tokio::join!(
        check(ReplyFault::TransactionId(0), "transaction id 0 when 1 was sent"),
        check(ReplyFault::SwappedTransactionId, "transaction id 256 when 1 was sent"),
        check(ReplyFault::UnitId(9), "unit id 9 when 1 was sent"),
    );
}

#[tokio::test]
async fn a_device_failure_is_a_quality_and_passes() {
    let plc = Plc::tcp();
    let Polled { seen, poller: _poller } = plc.poll("", &tags(0..8));
    seen.expect_own_values(&[7], 1).await;
    plc.bus.spoil_with(|_| vec![ReplyFault::Exception(4)]);
    let errors = || seen.readings(7).iter().filter(|reading| **reading == Err(Quality::DeviceError)).count();
    until("ten bad scans", || errors() >= 10).await;
    plc.bus.spoil_with(|_| vec![]);
    until("recovery", || seen.last(7) == Some(Ok(7))).await;
    assert_eq!(seen.links(), [true]);
    assert!(
        plc.reads(0).iter().all(|&(_, count)| count == 8 || count == 1),
        "a fault of the whole unit splits nothing"
    );
}
