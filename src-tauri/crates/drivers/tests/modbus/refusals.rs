//! Devices that refuse, ignore or shift some reads.

use floorwatch_model::Quality;
use floorwatch_simulator::modbus::{Refusal, Table};

use crate::rig::*;

/// The reads of one whole scan, once `scans` have gone by.
async fn settled_reads(plc: &Plc, seen: &Seen, scans: usize) -> Vec<(u16, u16)> {
    let target = seen.scans().len() + scans;
    until("the plan to settle", || seen.scans().len() >= target).await;
    let from = plc.bus.request_count();
    until("more scans", || seen.scans().len() >= target + 4).await;
    let mut reads = plc.reads(from);
    reads.sort_unstable();
    reads.dedup();
    reads
}

#[tokio::test]
async fn one_pass_marks_only_the_bad_tag() {
    for (hole, quality) in [
        (Refusal::Exception(2), Quality::NoSuchAddress),
        (Refusal::Exception(3), Quality::NoSuchAddress),
        (Refusal::Exception(4), Quality::DeviceError),
        (Refusal::Silence, Quality::Timeout),
    ] {
        for bad in [14, 15] {
            let plc = Plc::tcp();
            plc.bus.unit(1).set_holes(Table::Holding, [11, bad]).faults(|unit| unit.hole = hole);
            let seen = plc.read_once(", response_timeout_ms = 300, retries = 1", &tags([10, 12, 13, 14, 15])).await;
            let expected = |address: u16| Some(if address == bad { Err(quality) } else { Ok(address.into()) });
            assert!([10, 12, 13, 14, 15].iter().all(|&a| seen.last(a) == expected(a)), "{hole:?} {:?}", seen.scans());
        }
    }
}

#[tokio::test]
async fn a_bad_tag_is_kept_out_and_taken_back_when_it_appears() {
    let plc = Plc::tcp();
    plc.bus.unit(1).set_holes(Table::Holding, [13]);
    let Polled { poller, seen } = plc.poll("", &tags(0..40));
    let mut reads = settled_reads(&plc, &seen, 2).await;
    reads.retain(|&read| read != (13, 1));
    assert_eq!(reads, [(0, 13), (14, 26)]);
    assert!(seen.readings(13).iter().all(|reading| *reading == Err(Quality::NoSuchAddress)));
    assert!(poller.diagnostics().learnt[0].contains("r13"));

    plc.bus.unit(1).set_holes(Table::Holding, []);
    seen.expect_own_values(&[13], 1).await;
    assert_eq!(settled_reads(&plc, &seen, 1).await, [(0, 40)]);
}

#[tokio::test]
async fn a_limit_on_size_is_learnt() {
    let check = async |refusal| {
        let plc = Plc::tcp();
        plc.bus.unit(1).faults(|unit| unit.max_registers = Some((32, refusal)));
        let Polled { seen, poller: _poller } =
            plc.poll(", response_timeout_ms = 300, max_registers = 100", &tags(0..200));
        let reads = settled_reads(&plc, &seen, 2).await;
        assert!(reads.len() <= 8 && reads.iter().all(|&(_, count)| count <= 32), "{refusal:?} {reads:?}");
        assert!(seen.scans().iter().flat_map(|scan| &scan.readings).all(|(_, reading)| reading.is_ok()));
    };
    tokio::join!(check(Refusal::Silence), check(Refusal::Exception(3)), check(Refusal::Exception(2)));
}

#[tokio::test]
async fn only_the_gap_that_is_refused_is_given_up() {
    let plc = Plc::tcp();
    plc.bus.unit(1).set_holes(Table::Holding, [17]);
    let addresses = [0, 5, 10, 15, 20, 25, 30, 35, 40];
    let Polled { seen, poller: _poller } = plc.poll("", &tags(addresses));
    assert_eq!(settled_reads(&plc, &seen, 8).await, [(0, 16), (20, 21)]);
    seen.expect_own_values(&addresses, 8).await;
}

#[tokio::test]
async fn a_device_that_shifts_values_is_found_out_and_never_misread() {
    let plc = Plc::tcp();
    plc.bus.unit(1).set_holes(Table::Holding, [9]).faults(|unit| unit.closes_holes = true);
    let addresses = [3, 7, 8, 10, 11];
    let Polled { poller, seen } = plc.poll("", &tags(addresses));
    assert_eq!(settled_reads(&plc, &seen, 9).await, [(3, 6), (10, 2)]);
    seen.expect_own_values(&addresses, 9).await;
    assert!(poller.diagnostics().learnt[0].contains("shifts values"));
}
