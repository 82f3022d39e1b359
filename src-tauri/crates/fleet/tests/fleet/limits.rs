//! Whatever a broker sends, memory is bounded and nothing panics.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::rig::{PREFIX, Rig};

fn counts(rig: &Rig) -> (u64, u64) {
    let health = rig.watcher.scene(rig.now).health();
    (health.malformed, health.over_limit)
}

#[test]
fn malformed_and_oversized_messages_are_counted() {
    let mut rig = Rig::online();
    for leaf in ["status", "oven/meta", "oven/active", "oven/data", "oven/alarm"] {
        for payload in [b"{".as_slice(), b"[]", &[0xF8, 1, 200], &vec![b' '; 5 << 20]] {
            rig.watcher.receive(&format!("{PREFIX}/{leaf}"), payload, false, rig.now);
        }
    }
    assert_eq!(counts(&rig), (12, 4));
    assert!(rig.watcher.scene(rig.now).health().last_refused.unwrap().starts_with(&format!("{PREFIX}/oven/data: ")));
    rig.group(1, 0, json!({"temp": 1}));
    assert_eq!(rig.shown("temp"), None, "its unit may have changed");
}

#[test]
fn the_number_of_gateways_and_machines_is_bounded() {
    let mut rig = Rig::empty();
    for number in 0..2001 {
        rig.watcher.receive(&format!("floorwatch/{number}/status"), br#"{"online":false,"version":""}"#, true, rig.now);
    }
    for number in 0..50_001 {
        rig.watcher.receive(&format!("floorwatch/x/{number}/active"), br#"{"alarms":[]}"#, true, rig.now);
    }
    assert_eq!(counts(&rig), (0, 2));
}

#[test]
fn memory_is_bounded_and_given_back() {
    let mut rig = Rig::empty();
    let mut list = br#"{"alarms":[]}"#.to_vec();
    list.resize(4 << 20, b' ');
    let send = |rig: &mut Rig, number: usize, payload: &[u8]| {
        rig.watcher.receive(&format!("{PREFIX}/{number}/active"), payload, true, rig.now);
    };
    (0..16).for_each(|number| send(&mut rig, number, &list));
    assert_eq!(counts(&rig), (0, 1));
    send(&mut rig, 0, b"");
    send(&mut rig, 15, &list);
    assert_eq!(counts(&rig), (0, 1));
}

#[test]
fn a_long_array_is_cut_and_a_long_text_is_not_shown() {
    let mut rig = Rig::online();
    rig.group(1, 0, json!({"temp": (0..5000).collect::<Vec<_>>()}));
    assert!(rig.shown("temp").unwrap().ends_with(" 62 63"));
    rig.group(2, 0, json!({"temp": "x".repeat(5000)}));
    assert_eq!(rig.shown("temp"), None);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_member_of_any_message_can_cause_a_panic(
        changes in prop::collection::vec((0..12usize, 0..10usize, any::<bool>()), 1..8),
    ) {
        let odd: [Value; 10] = [i64::MIN.into(), i64::MAX.into(), ((1i64 << 53) - 1).into(), 0.into(), u32::MAX.into(),
            json!(null), json!("[,"), json!([[1]]), json!({"oldest_ts_ms": i64::MIN}), json!({"temp": [], "$link": {}})];
        let keys = ["ts_ms", "uptime_s", "status_interval_ms", "batch_timeout_ms", "buffer", "devices", "epoch",
            "seq", "ts_ms", "part", "values", "errors"];
        let mut rig = Rig::online();
        for (seq, (key, value, retained)) in (1..).zip(changes) {
            if key < 7 {
                rig.send(&format!("{PREFIX}/status"), &rig.status_with(json!({keys[key]: odd[value]})), retained);
            }
            let mut group = json!({"seq": 2 * seq, "ts_ms": rig.sent_ms(), "parts": 2, "values": {"temp": 1}});
            group[keys[key]] = odd[value].clone();
            rig.raw_group(group);
            rig.wait(20);
            let scene = rig.watcher.scene(rig.now);
            prop_assert_eq!(scene.gateways().count(), 1);
            for machine in scene.machines() {
                prop_assert!(machine.tags().all(|tag| machine.value(tag).stale || !machine.value(tag).quality.is_good()
                    || machine.link() == Some(true)));
            }
        }
    }
}
