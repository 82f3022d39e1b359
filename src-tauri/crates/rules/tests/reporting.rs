//! From scans to reported readings.

#![cfg(test)]

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use floorwatch_model::{Image, Profile, Quality, Readings, Scan, Stamp, profile_from_json};
use floorwatch_rules::{LiveValues, Report, Reporter};

type Shown = BTreeMap<String, String>;

struct Bench {
    profile: Arc<Profile>,
    image: Image,
    live: LiveValues,
    reporter: Reporter,
    now: Stamp,
}

impl Bench {
    fn new(tags: &str) -> Self {
        let profile = profile_from_json(&format!(r#"{{"protocol": "modbus-tcp", "tags": [{tags}]}}"#)).unwrap();
        let mut live = LiveValues::new(profile.clone());
        live.link(true);
        Self { image: Image::new(&profile), live, reporter: Reporter::new(&profile), now: Stamp::now(), profile }
    }

    /// A second later, the named tags are read with these raw values or faults.
    fn report(&mut self, reads: &[(&str, Result<u64, Quality>)], refresh: bool) -> Report {
        self.now = self.now + Duration::from_secs(1);
        let mut read = Vec::new();
        for (name, outcome) in reads {
            let index = self.profile.tag_named(name).unwrap();
            let tag = &self.profile.tags[index];
            self.image.quality[index] = outcome.err().unwrap_or(Quality::Good);
            self.image.cells[tag.slot] = tag.data_type.cell(outcome.unwrap_or(0));
            read.push(index);
        }
        read.sort_unstable();
        self.live.apply(&Scan { image: &self.image, read: &read, at: self.now, refresh });
        self.reporter.scan(&self.live, self.now, refresh)
    }

    fn scan(&mut self, reads: &[(&str, Result<u64, Quality>)]) -> Shown {
        let report = self.report(reads, false);
        self.shown(&report.batched)
    }

    /// What is reported of tag `t` as it takes these raw values.
    fn series(&mut self, raws: impl IntoIterator<Item = u64>) -> Vec<String> {
        raws.into_iter().filter_map(|raw| self.scan(&[("t", Ok(raw))]).remove("t")).collect()
    }

    fn shown(&self, readings: &Readings) -> Shown {
        let show = |reading: floorwatch_model::Reading| match reading.value {
            Ok(raw) => reading.tag.number(raw.first()).to_string(),
            Err(quality) => quality.name().to_owned(),
        };
        readings.iter(&self.profile.schema).map(|reading| (reading.tag.name.clone(), show(reading))).collect()
    }
}

fn shown<const N: usize>(pairs: [(&str, &str); N]) -> Shown {
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
}

fn single(keys: &str) -> Bench {
    Bench::new(&format!(r#"{{"name": "t", "addr": 400000, {keys}}}"#))
}

#[test]
fn every_read_is_reported_unless_compared() {
    assert_eq!(single(r#""type": "uint16""#).series([1, 1, 2]), ["1", "1", "2"]);
    assert_eq!(single(r#""type": "uint16", "compare": true"#).series([1, 1, 2, 2, 1]), ["1", "2", "1"]);
}

#[test]
fn a_deadband_is_measured_from_the_last_value_reported() {
    let mut bench = single(r#""type": "int16", "scale": 0.1, "deadband": 0.3"#);
    assert_eq!(bench.series([100, 101, 102, 103, 104, 105, 101, 100]), ["10.0", "10.4", "10.0"]);
}

#[test]
fn a_percent_deadband_follows_the_value() {
    let mut bench = single(r#""type": "uint16", "deadband_percent": 10"#);
    assert_eq!(bench.series([100, 110, 111, 122, 123]), ["100", "111", "123"]);
}

#[test]
fn a_deadband_sees_small_steps_of_a_huge_counter() {
    let top = u64::MAX - 10;
    let reported = single(r#""type": "uint64", "deadband": 2"#).series([top, top + 2, top + 3]);
    assert_eq!(reported, [top.to_string(), (top + 3).to_string()]);
}

#[test]
fn a_heartbeat_is_the_longest_silence() {
    for (heartbeat, reports) in [("3", 3), ("2.9", 4)] {
        let mut bench = single(&format!(r#""type": "uint16", "compare": true, "heartbeat": {heartbeat}"#));
        assert_eq!(bench.series([5; 7]).len(), reports, "heartbeat {heartbeat}");
    }
}

#[test]
fn a_refresh_reports_what_has_not_changed() {
    let mut bench = single(r#""type": "uint16", "compare": true"#);
    bench.series([5]);
    let report = bench.report(&[("t", Ok(5))], true);
    assert_eq!(bench.shown(&report.batched), shown([("t", "5")]));
}

#[test]
fn a_change_of_quality_is_always_reported() {
    let mut bench = single(r#""type": "int16", "deadband": 1000, "invalid": [-32768]"#);
    let outcomes = [Ok(5), Err(Quality::Timeout), Err(Quality::Timeout), Ok(5), Ok(0x8000), Ok(6)];
    let reported: Vec<_> =
        outcomes.into_iter().filter_map(|outcome| bench.scan(&[("t", outcome)]).remove("t")).collect();
    assert_eq!(reported, ["5", "timeout", "5", "invalid_value", "6"]);
}

#[test]
fn what_is_not_finite_is_invalid() {
    let raws = [f32::NAN, f32::INFINITY, 1.5].map(|value| u64::from(value.to_bits()));
    assert_eq!(single(r#""type": "float""#).series(raws), ["invalid_value", "invalid_value", "1.5"]);
    assert_eq!(single(r#""type": "double", "scale": 10"#).series([f64::MAX.to_bits()]), ["invalid_value"]);
}

#[test]
fn children_pass_their_parents_deadband_and_share_its_quality() {
    let mut bench = single(
        r#""type": "int16", "deadband": 100, "calculated": [
            {"name": "low", "type": "bool", "shift": 0, "mask": 1},
            {"name": "top", "type": "uint8", "shift": 12, "mask": 255, "scale": 0.5}]"#,
    );
    assert_eq!(bench.scan(&[("t", Ok(0xF000))]), shown([("t", "-4096"), ("low", "false"), ("top", "7.5")]));
    assert_eq!(bench.scan(&[("t", Ok(0xF001))]), shown([("low", "true")]));
    let failed = bench.scan(&[("t", Err(Quality::Timeout))]);
    assert_eq!(failed, shown([("t", "timeout"), ("low", "timeout"), ("top", "timeout")]));
}

#[test]
fn a_value_is_scaled_by_the_exponent_that_was_read_with_it() {
    let mut bench = Bench::new(
        r#"{"name": "t", "addr": 400000, "type": "int16", "scale_tag": "sf", "compare": true},
           {"name": "sf", "addr": 400001, "type": "int16", "compare": true}"#,
    );
    let both = |raw: u64, exponent: i64| [("t", Ok(raw)), ("sf", Ok(exponent as u64))];
    assert_eq!(bench.scan(&both(725, -1))["t"], "72.5");
    assert_eq!(bench.scan(&both(7250, -2)), shown([("sf", "-2")]));
    bench.scan(&[("sf", Ok(3))]);
    assert_eq!(bench.shown(&bench.live.all_readings())["t"], "72.5");
    assert_eq!(bench.scan(&both(725, -32768))["t"], "invalid_value");
    assert_eq!(bench.scan(&[("t", Ok(725)), ("sf", Err(Quality::Timeout))])["t"], "timeout");
}

#[test]
fn a_lost_link_reports_each_tag_in_its_own_lane() {
    let mut bench = Bench::new(
        r#"{"name": "slow", "addr": 400000, "type": "uint16", "compare": true},
           {"name": "now", "addr": 400001, "type": "uint16", "do_not_batch": true}"#,
    );
    bench.scan(&[("slow", Ok(1)), ("now", Ok(2))]);
    bench.live.link(false);
    let report = bench.reporter.link(&bench.live, bench.now);
    assert_eq!(bench.shown(&report.urgent), shown([("now", "link_down"), ("$link", "false")]));
    assert_eq!(bench.shown(&report.batched), shown([("slow", "link_down")]));
    bench.live.link(true);
    let report = bench.reporter.link(&bench.live, bench.now);
    assert_eq!((bench.shown(&report.urgent), report.batched.is_empty()), (shown([("$link", "true")]), true));
    assert_eq!(bench.scan(&[("slow", Ok(1))]), shown([("slow", "1")]));
}

#[test]
fn a_value_is_overdue_after_two_intervals_and_the_timeout() {
    let mut bench = single(r#""type": "uint16", "dependents": [{"name": "d", "addr": 400009, "type": "uint16"}]"#);
    bench.scan(&[("t", Ok(1)), ("d", Ok(2))]);
    for tag in 0..2 {
        let overdue =
            |ms| bench.live.is_overdue(tag, Duration::from_secs(1), bench.now.monotonic + Duration::from_millis(ms));
        assert_eq!((overdue(3000), overdue(3001)), (false, true));
    }
}

#[test]
fn a_fresh_start_reports_an_unchanged_tag_and_the_link_once() {
    let mut bench = single(r#""type": "uint16", "compare": true"#);
    assert_eq!(bench.series([1, 1]), ["1"]);
    assert_eq!(bench.reporter.start_afresh(&bench.live, bench.now), Report::default());
    let report = bench.report(&[("t", Ok(1))], false);
    assert_eq!(bench.shown(&report.batched), shown([("t", "1")]));
    assert!(bench.shown(&report.urgent).contains_key("$link"));
    assert_eq!(bench.report(&[("t", Ok(1))], false), Report::default());
}

#[test]
fn a_fresh_start_repeats_that_the_link_is_down_and_no_old_value() {
    let mut bench = single(r#""type": "uint16""#);
    bench.series([1]);
    bench.live.link(false);
    bench.reporter.link(&bench.live, bench.now);
    let report = bench.reporter.start_afresh(&bench.live, bench.now);
    assert_eq!(bench.shown(&report.batched), shown([("t", "link_down")]));
    assert!(bench.shown(&report.urgent).contains_key("$link"));
}

#[test]
fn an_overdue_value_is_uncertain_among_the_fresh_readings() {
    let mut bench = single(r#""type": "uint16", "interval": 1"#);
    let after = |bench: &Bench, ms| {
        let now = bench.now.monotonic + Duration::from_millis(ms);
        bench.shown(&bench.live.fresh_readings(Duration::from_millis(500), now))["t"].clone()
    };
    bench.series([7]);
    assert_eq!([after(&bench, 2500), after(&bench, 2501)], ["7", "uncertain"]);
    bench.scan(&[("t", Err(Quality::Timeout))]);
    assert_eq!(after(&bench, 9000), "timeout");
}

#[test]
fn a_scan_that_panicked_half_way_leaves_nothing_behind() {
    let tags = r#"{"name": "a", "addr": 400000, "type": "uint16", "compare": true},
                  {"name": "b", "addr": 400001, "type": "uint16", "compare": true}"#;
    let mut bench = Bench::new(tags);
    let mut longer =
        Bench::new(&format!(r#"{tags}, {{"name": "c", "addr": 400002, "type": "uint16", "compare": true}}"#));
    longer.scan(&[("a", Ok(1)), ("b", Ok(2)), ("c", Ok(3))]);
    let foreign_scan = std::panic::AssertUnwindSafe(|| bench.reporter.scan(&longer.live, longer.now, false));
    assert!(std::panic::catch_unwind(foreign_scan).is_err());
    bench.live.link(false);
    let report = bench.reporter.link(&bench.live, bench.now);
    assert_eq!(bench.shown(&report.batched), shown([("a", "link_down"), ("b", "link_down")]));
}
