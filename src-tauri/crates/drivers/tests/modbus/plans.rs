//! What `check` is told.

use floorwatch_drivers::{PlanReport, plan_report};

use crate::rig::*;

fn serial_report(link: &str, tags: &[String]) -> PlanReport {
    plan_report(&[device("modbus-rtu", &format!("port = 'COM3'{link}"), tags)])
}

fn requests(report: &PlanReport) -> Vec<(u32, u32, f64)> {
    report.devices[0].requests.iter().map(|request| (request.address, request.count, request.interval)).collect()
}

fn every(seconds: f64, addresses: impl IntoIterator<Item = u16>) -> Vec<String> {
    addresses.into_iter().map(|address| tag(address, &format!(r#", "interval": {seconds}"#))).collect()
}

#[test]
fn a_slow_tag_rides_with_a_fast_block_only_when_it_is_due() {
    let report = serial_report("", &[every(1.0, 10..14), every(60.0, [8, 200]), every(0.0, [300])].concat());
    assert_eq!(requests(&report), [(10, 4, 1.0), (8, 6, 60.0), (200, 1, 60.0), (300, 1, 0.0)]);
    assert!(report.warnings.is_empty());
}

#[test]
fn a_gap_is_crossed_only_where_that_is_cheaper_and_allowed() {
    assert_eq!(requests(&serial_report("", &every(1.0, [0, 10]))), [(0, 11, 1.0)]);
    assert_eq!(requests(&serial_report(", baud = 1200", &every(1.0, [0, 15]))).len(), 2);
    assert_eq!(requests(&serial_report(", max_gap = 0", &every(1.0, [0, 2]))).len(), 2);
}

#[test]
fn load_is_the_time_on_the_wire_and_is_warned_of() {
    // 113 characters of 11 bits at 19200 baud, the silence between frames, and 10 ms for the device.
    let seconds = 113.0 * 11.0 / 19200.0 + 0.002 + 0.010;
    assert!((serial_report("", &every(1.0, 0..50)).buses[0].load.unwrap() - seconds).abs() < 1e-4);
    assert!(serial_report("", &every(0.2, 0..50)).warnings[0].contains("about 38%"));
    assert!(serial_report("", &every(0.05, 0..50)).warnings[0].contains("cannot be met"));
}

#[test]
fn an_exponent_out_of_reach_is_warned_of() {
    let scaled = |exponent: u16| {
        let tags =
            [tag(0, &format!(r#", "interval": 1, "scale_tag": "r{exponent}""#)), tag(exponent, r#", "interval": 1"#)];
        serial_report("", &tags).warnings
    };
    assert!(scaled(3).is_empty() && scaled(900)[0].contains("`r0` cannot share a request with its scale_tag `r900`"));
}
