//! Nothing passes for the present that is not.

use floorwatch_fleet::GatewayState::{Delayed, Offline, Online, Silent, Unknown};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::rig::{HOUR, PREFIX, Rig};

fn quiet() -> Rig {
    let mut rig = Rig::online();
    rig.describe(PREFIX, "oven", false);
    rig.group(1, 0, json!({"running": true}));
    rig
}

#[test]
fn values_are_exact_and_go_stale_when_overdue() {
    let mut rig = Rig::online();
    for (seq, (sent, shown)) in
        (1..).zip([(json!(u64::MAX), "18446744073709551615"), (json!([1, 2.5]), "1 2.5"), (json!("a\"[b"), "a\"[b")])
    {
        rig.group(seq, 0, json!({"temp": sent, "running": true}));
        assert_eq!(rig.shown("temp").unwrap(), shown);
    }
    assert_eq!(rig.oven().running(), Some(true));
    rig.wait(13);
    assert_eq!((rig.shown("temp"), rig.oven().running(), rig.state()), (None, None, Online));
}

#[test]
fn a_failed_read_or_a_lost_link_is_never_good() {
    let mut rig = Rig::online();
    rig.group(1, 0, json!({"temp": 1, "running": true}));
    for (seq, cause) in (2..).zip(["timeout", "from the future", "good"]) {
        rig.raw_group(json!({"seq": seq, "ts_ms": rig.sent_ms(), "values": {}, "errors": {"temp": cause}}));
        assert_eq!((rig.shown("temp"), rig.oven().failing_tags()), (None, 1));
    }
    rig.group(5, 0, json!({"temp": null}));
    assert_eq!(rig.shown("temp"), None);
    rig.group(7, 0, json!({"$link": false}));
    assert_eq!((rig.shown("running"), rig.oven().link()), (None, Some(false)));
}

#[test]
fn a_backlog_is_stale_until_it_has_caught_up() {
    let mut rig = Rig::online();
    rig.status(json!({"buffer": {"oldest_ts_ms": rig.sent_ms() - 1000 * HOUR}}));
    rig.group(100, 0, json!({"$link": true}));
    rig.group(1, HOUR, json!({"temp": 1, "running": true}));
    assert_eq!((rig.shown("temp"), rig.shown("running")), (None, None));
    for seq in 2..100 {
        rig.group(seq, 100 - seq, json!({"temp": seq}));
        assert_eq!(rig.shown("temp").is_some(), seq >= 88, "at {seq}");
    }
    assert_eq!(rig.oven().running(), Some(true));
    rig.group(50, 0, json!({"temp": 50}));
    assert_eq!(rig.shown("temp").unwrap(), "99");
}

#[test]
fn a_clock_that_is_hours_out_is_measured_first_and_then_allowed_for() {
    for skew in [-3 * HOUR, 3 * HOUR] {
        let mut rig = Rig { skew, ..Rig::empty() };
        rig.describe(PREFIX, "oven", true);
        rig.status(json!({}));
        rig.group(1, skew.max(0), json!({"temp": 1}));
        assert_eq!((rig.state(), rig.shown("temp")), (Delayed, None));
        rig.wait(30);
        rig.status(json!({}));
        rig.group(2, 3 * HOUR, json!({"temp": 2}));
        assert_eq!((rig.state(), rig.shown("temp")), (Online, None));
        rig.group(3, 1, json!({"temp": 3}));
        assert_eq!(rig.shown("temp").unwrap(), "3");
        assert_eq!(rig.watcher.scene(rig.now).gateways().next().unwrap().clock_ahead_ms, Some(1000 * skew));
    }
}

#[test]
fn a_clock_that_is_set_is_followed() {
    let mut rig = Rig::online();
    for (seq, skew) in (1..).zip([-HOUR, HOUR, 0]) {
        rig.skew = skew;
        for _ in 0..2 {
            rig.wait(30);
            rig.status(json!({}));
        }
        rig.group(seq, 0, json!({"temp": seq}));
        assert_eq!(rig.shown("temp"), Some(seq.to_string()));
    }
}

#[test]
fn what_a_bridge_replays_is_not_the_present() {
    for mut rig in [Rig::online(), Rig::empty()] {
        rig.describe(PREFIX, "oven", true);
        rig.wait(HOUR as u64);
        for (seq, delay) in (1..).zip((31..HOUR - 30).rev().step_by(31)) {
            rig.wait(1);
            rig.delay = delay;
            rig.status(json!({}));
            rig.group(seq, 0, json!({"temp": seq}));
            assert_eq!((rig.state(), rig.shown("temp")), (Delayed, None));
        }
        rig.delay = 0;
        rig.status(json!({}));
        assert_eq!(rig.state(), Online);
    }
}

#[test]
fn a_link_that_stays_behind_is_not_taken_for_a_slow_clock() {
    let mut rig = Rig::online();
    rig.wait(600);
    rig.delay = 570;
    for _ in 0..10 {
        rig.status(json!({}));
        assert_eq!(rig.state(), Delayed);
        rig.wait(30);
    }
}

#[test]
fn an_old_retained_status_is_not_believed() {
    for (delay, state) in [(20, Online), (HOUR, Unknown), (-HOUR, Unknown)] {
        let mut rig = Rig { delay, ..Rig::empty() };
        rig.send(&format!("{PREFIX}/status"), &rig.status_with(json!({})), true);
        assert_eq!(rig.state(), state);
        rig.wait(66);
        assert_eq!(rig.state(), Silent);
    }
}

#[test]
fn a_quiet_tag_holds_until_its_gateway_is_offline_or_silent() {
    let mut rig = quiet();
    for _ in 0..100 {
        rig.wait(30);
        rig.status(json!({}));
        assert_eq!(rig.oven().running(), Some(true));
    }
    rig.will();
    assert_eq!((rig.state(), rig.oven().running()), (Offline, None));
    rig.status(json!({}));
    assert_eq!(rig.oven().running(), Some(true));
    rig.wait(66);
    assert_eq!((rig.state(), rig.oven().running()), (Silent, None));
}

#[test]
fn a_quiet_tag_does_not_hold_across_a_restart() {
    let mut rig = quiet();
    rig.will();
    rig.wait(HOUR as u64);
    rig.status(json!({"uptime_s": 1}));
    rig.group(2, 0, json!({"$link": true}));
    assert_eq!((rig.state(), rig.oven().running()), (Online, None));
    rig.group(3, 0, json!({"running": false}));
    assert_eq!(rig.oven().running(), Some(false));
}

#[test]
fn a_quiet_tag_does_not_hold_across_a_gap() {
    let mut rig = quiet();
    rig.wait(20);
    rig.group(3, 0, json!({"temp": 1}));
    assert_eq!(rig.oven().running(), Some(true), "an urgent group may overtake an open batch");
    rig.wait(11);
    assert_eq!(rig.oven().running(), None);
    rig.group(2, 12, json!({"temp": 0}));
    assert_eq!((rig.oven().running(), rig.shown("temp").unwrap().as_str()), (Some(true), "1"));
}

#[test]
fn a_watcher_that_was_away_waits_for_proof_that_it_missed_nothing() {
    for (next, running) in [(2, Some(true)), (3, None)] {
        let mut rig = quiet();
        rig.watcher.lost("gone".into(), rig.now);
        assert_eq!((rig.state(), rig.oven().running()), (Unknown, None));
        rig.reconnect(20);
        rig.describe(PREFIX, "oven", false);
        rig.status(json!({}));
        assert_eq!(rig.oven().running(), None);
        rig.group(next, 0, json!({"temp": 1}));
        assert_eq!(rig.oven().running(), running);
    }
}

#[test]
fn a_new_epoch_starts_afresh() {
    let mut rig = Rig::online();
    rig.group(900, 0, json!({"temp": 1, "running": true}));
    rig.epoch = "second";
    rig.status(json!({}));
    assert_eq!(rig.shown("temp"), None);
    rig.group(1, 0, json!({"temp": 2}));
    rig.epoch = "first";
    rig.group(901, 0, json!({"temp": 3}));
    assert_eq!((rig.shown("temp").unwrap().as_str(), rig.oven().running(), rig.gaps()), ("2", None, vec![]));
}

#[test]
fn a_value_is_not_shown_under_a_new_unit() {
    let mut rig = Rig::online();
    rig.group(1, 0, json!({"temp": 100}));
    let tags = json!([{"id": 1, "name": "temp", "type": "float", "unit": "°F", "interval_ms": 1000}]);
    rig.send(&format!("{PREFIX}/oven/meta"), &json!({"device": "oven", "profile": "oven", "tags": tags}), false);
    assert_eq!(rig.shown("temp"), None);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    /// Each step is a stretch of seconds, and how many waiting groups get through in each: none is an outage.
    #[test]
    fn whatever_is_shown_as_good_was_true_moments_ago(
        skew in prop::sample::select(vec![0, -HOUR, HOUR]),
        steps in prop::collection::vec((1..50usize, 0..6usize, any::<bool>(), 0..8u8), 1..12),
    ) {
        let mut rig = Rig { skew, ..Rig::empty() };
        rig.describe(PREFIX, "oven", true);
        let (mut truth, mut sent, mut running) = (Vec::<bool>::new(), 0, false);
        for (seconds, rate, toggles, mishap) in steps {
            running ^= toggles;
            for second in 0..seconds {
                rig.wait(1);
                truth.push(running);
                if rate > 0 && second % 30 == 0 {
                    let oldest = rig.sent_ms() - 1000 * (truth.len() - 1 - sent) as i64;
                    rig.status(json!({"buffer": {"oldest_ts_ms": oldest}}));
                }
                for index in (sent..truth.len()).take(rate) {
                    let mut values = json!({"temp": index});
                    if index == 0 || truth[index] != truth[index - 1] {
                        values["running"] = truth[index].into();
                    }
                    if mishap != 0 || second != 0 {
                        rig.group(index as i64, (truth.len() - 1 - index) as i64, values);
                    }
                    sent += 1;
                }
                if rig.watcher.scene(rig.now).machines().is_empty() {
                    continue;
                }
                let recent = truth.len().saturating_sub(24);
                prop_assert!(rig.shown("temp").is_none_or(|index| index.parse::<usize>().unwrap() >= recent));
                prop_assert!(rig.oven().running().is_none_or(|shown| truth[recent..].contains(&shown)));
            }
        }
    }
}
