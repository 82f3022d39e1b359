//! Healthy devices: what is read, and when.

use std::sync::atomic::{AtomicU16, Ordering};

use floorwatch_drivers::{Drivers, FrameKind, LinkState};
use floorwatch_model::Quality;
use floorwatch_simulator::modbus::{Refusal, Table};

use crate::rig::*;

#[tokio::test]
async fn every_table_is_read_with_its_own_function() {
    let plc = Plc::tcp();
    let coils = tag(4, r#", "table": "coil", "type": "bool", "ecount": 11"#);
    let others = [tag(7, r#", "table": "discrete", "type": "bool""#), tag(8, r#", "table": "input""#), tag(65535, "")];
    let seen = plc.read_once("", &[&[coils], &others[..]].concat()).await;
    plc.bus.requests().iter().for_each(|request| assert!((1..=4).contains(&request.function)));
    assert_eq!(plc.bus.request_count(), 4);
    assert_eq!(seen.readings(4)[0].as_ref().unwrap().cells.len(), 11);
    assert_eq!((seen.values(8), seen.values(65535), seen.links()), (vec![8], vec![65535], vec![true]));
    until("the connection to close", || plc.bus.open_connections() == 0).await;
}

#[tokio::test]
async fn long_arrays_and_strings_span_requests_with_no_element_split() {
    let plc = Plc::tcp();
    let text: Vec<_> =
        b"Polypropylene copolymer \0x".chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
    plc.bus.unit(1).set(Table::Holding, 500, &text);
    let tags = [tag(0, r#", "type": "uint32", "ecount": 10"#), tag(500, r#", "type": "string", "ecount": 13"#)];
    plc.bus.unit(1).faults(|unit| unit.max_registers = Some((7, Refusal::Exception(3))));
    let seen = plc.read_once(", max_registers = 13", &tags).await;
    assert_eq!(plc.reads(0), [(0, 10), (0, 4), (4, 6), (500, 13), (500, 6), (506, 7)]);
    assert_eq!(seen.readings(0)[0].as_ref().unwrap().cells, [1, 0x2_0003, 0x4_0005, 0x6_0007, 0x8_0009]);
    assert_eq!(seen.readings(500)[0].as_ref().unwrap().text, "Polypropylene copolymer");

    let before = plc.bus.request_count();
    let seen = plc.read_once(", max_registers = 5", &tags[..1]).await;
    assert_eq!(plc.reads(before), [(0, 4), (4, 4), (8, 2)]);
    assert_eq!(seen.readings(0)[0].as_ref().unwrap().cells[4], 0x8_0009);
}

#[tokio::test]
async fn a_contiguous_block_is_read_once_a_scan_and_no_read_is_dropped() {
    let (plc, count) = (Plc::tcp(), AtomicU16::new(0));
    plc.bus.unit(1).fill(move |_, address| if address == 0 { count.fetch_add(1, Ordering::Relaxed) } else { 0 });
    let polled = plc.poll(", response_timeout_ms = 20000", &tags(0..20));
    until("ten scans", || polled.seen.values(0).len() >= 10).await;
    assert_eq!(polled.seen.values(0)[..10], (0..10).collect::<Vec<_>>());
    assert!(plc.reads(0).iter().all(|&read| read == (0, 20)));
    assert_eq!(polled.seen.scans().iter().filter(|scan| scan.refresh).count(), 1);
}

#[tokio::test]
async fn a_tag_with_no_interval_is_read_at_each_full_refresh() {
    let plc = Plc::tcp();
    let device = plc.device("", &[tag(0, ""), tag(900, r#", "interval": 0"#)]);
    let seen = Seen::new(&device);
    let _poller = Drivers::new().start(device, ms(300), Box::new(seen.clone()));
    seen.expect_own_values(&[0, 900], 3).await;
    assert!(seen.scans().iter().all(|scan| scan.refresh == (scan.readings.len() == 2)));
}

#[tokio::test]
async fn dependents_follow_the_first_read_and_each_change() {
    let plc = Plc::tcp();
    let grandchild = tag(700, r#", "interval": 0"#);
    let child = tag(600, &format!(r#", "interval": 0, "dependents": [{grandchild}]"#));
    let tags = [tag(2, &format!(r#", "dependents": [{child}]"#))];
    let once = plc.read_once("", &tags).await;
    assert_eq!((once.values(2), once.values(600), once.values(700)), (vec![2], vec![600], vec![700]));

    let Polled { seen, poller: _poller } = plc.poll("", &tags);
    until("five scans", || seen.values(2).len() >= 5).await;
    plc.bus.unit(1).set(Table::Holding, 600, &[8]).set(Table::Holding, 2, &[3]);
    until("both to follow", || seen.values(700).len() == 2).await;
    assert_eq!(seen.values(600), [600, 8]);
}

#[tokio::test]
async fn a_value_shares_a_request_with_its_exponent() {
    let plc = Plc::tcp();
    let mut all = tags(0..5);
    all.extend([tag(5, r#", "scale_tag": "r6""#), tag(6, r#", "type": "int16", "interval": 3600"#)]);
    let polled = plc.poll(", max_registers = 6", &all);
    polled.seen.expect_own_values(&[5, 6], 3).await;
    let with_value = plc.reads(0).into_iter().filter(|&(start, count)| (start..start + count).contains(&5));
    assert!(with_value.clone().count() >= 3 && with_value.into_iter().all(|(start, count)| start + count == 7));
}

#[tokio::test]
async fn a_distant_exponent_that_will_not_hold_still_makes_its_value_uncertain() {
    let (plc, count) = (Plc::tcp(), AtomicU16::new(0));
    let tags = [tag(5, r#", "scale_tag": "r900""#), tag(900, r#", "type": "int16""#)];
    assert_eq!(plc.read_once("", &tags).await.last(5), Some(Ok(5)));
    assert_eq!(plc.reads(0), [(900, 1), (5, 1), (900, 1)]);
    plc.bus.unit(1).fill(move |_, address| if address == 900 { count.fetch_add(1, Ordering::Relaxed) } else { 5 });
    assert_eq!(plc.read_once("", &tags).await.last(5), Some(Err(Quality::Uncertain)));
}

#[tokio::test]
async fn diagnostics_show_the_plan_the_registers_and_frames_once_asked_for() {
    let plc = Plc::tcp();
    let Polled { poller, seen } = plc.poll("", &[tag(0x1234, r#", "type": "uint32""#)]);
    until("a scan", || !seen.scans().is_empty()).await;
    let first = poller.diagnostics();
    assert_eq!(
        (first.state, first.frames.len(), first.plan[0].target.as_str()),
        (LinkState::Up, 0, "holding 4660–4661")
    );
    assert!(first.latency.is_some() && first.scan.unwrap().interval_ms == Some(50.0) && first.advice.is_empty());
    assert_eq!((poller.raw(0).unwrap().as_str(), poller.raw(9)), ("1234 1235", None));
    let is_reply =
        |frame: &floorwatch_drivers::FrameRecord| frame.kind == FrameKind::Reply && frame.hex.ends_with("12 34 12 35");
    until("frames", || poller.diagnostics().frames.iter().any(is_reply)).await;
}
