use floorwatch_alarms::*;
use serde_json::{Value, json};

use crate::rig::*;

#[test]
fn a_lost_machine_is_one_alarm_and_one_row() {
    let mut rig = Rig::new();
    rig.read(1);
    rig.unplug();
    let rows = rig.list(AlarmView::Active);
    assert_eq!(rig.titles(AlarmView::Active), ["Link lost", "Jam"]);
    assert_eq!((rows[0].unknown_behind, rows[1].state), (3, AlarmCondition::Unknown));
    assert_eq!((rig.centre.summary().active, rig.centre.summary().unknown), (1, 3));
    assert_eq!(rig.centre.summary_by_device()["press"].worst.as_ref().unwrap().name, "Link lost");
    assert_eq!(rig.centre.take_calls().map(|(_, count)| count), Some(2));
    rig.read(1);
    assert_eq!(rig.centre.take_calls(), None);
    assert_eq!([rig.told("Jam"), rig.told(LINK_ALARM)], ["raised unknown restored", "raised cleared"]);
    assert_eq!(rig.restart().centre.take_calls(), None);
}

#[test]
fn an_alarm_that_was_clear_and_is_unknown_lends_no_name_or_severity() {
    let mut rig = Rig::new();
    rig.read(0);
    rig.go_stale();
    let summary = rig.centre.summary();
    assert_eq!((summary.top, summary.horn, summary.unknown), (None, None, 3));
    assert_eq!(rig.centre.summary_by_device()["press"], DeviceSummary { worst: None, unknown: 3 });

    rig.read(0b010);
    rig.go_stale();
    let DeviceSummary { worst, unknown } = rig.centre.summary_by_device()["press"].clone();
    assert_eq!((worst.map(|worst| (worst.name, worst.count)), unknown), (Some(("Öl 50%".into(), 1)), 2));
    assert_eq!(rig.centre.summary().top.unwrap().title, "Öl 50%");
}

#[test]
fn a_machine_that_never_answered_lists_its_alarms_as_unknown_with_no_events() {
    let mut rig = Rig::new();
    rig.unplug();
    assert_eq!(rig.journal(&JournalFilter::default()).len(), 1);
    let list: Value = serde_json::from_slice(&rig.last_list()).unwrap();
    let states: Vec<_> = list["alarms"].as_array().unwrap().iter().map(|alarm| alarm["state"].clone()).collect();
    assert_eq!(states, ["active", "unknown", "unknown", "unknown"]);
}

#[test]
fn a_changed_definition_is_judged_anew() {
    let mut rig = Rig::new();
    rig.read(1);
    rig.reload(Some(json!([{"name": "Jam", "tag": "word", "bit": 0, "on_delay": 60}])));
    rig.read(1);
    assert_eq!(rig.told("Jam"), "raised");
    rig.reload(Some(json!([{"name": "Jam", "tag": "word", "bit": 5}])));
    rig.read(1);
    assert_eq!([rig.told("Jam"), rig.told("Guard open")], ["raised cleared", ""]);
}

#[test]
fn a_removed_alarm_leaves_the_lists_once_and_comes_back_acknowledged() {
    let mut rig = Rig::new();
    rig.read(1);
    rig.centre.acknowledge(&key("Jam"), 1, &shift_a("")).unwrap();
    rig.reload(None);
    let mut rig = rig.restart();
    assert!(rig.list(AlarmView::All).is_empty());
    rig.reload(Some(usual_alarms()));
    rig.read(1);
    assert_eq!(rig.told("Jam"), "raised acknowledged removed restored");
    assert_eq!((rig.centre.summary().active, rig.centre.summary().unacknowledged), (1, 0));
}

#[test]
fn a_machine_that_leaves_for_a_while_keeps_its_shelves_marks_and_acknowledgements() {
    for restarts in [false, true] {
        let mut rig = Rig::new();
        rig.read(0b111);
        rig.centre.acknowledge(&key("Jam"), 1, &shift_a("")).unwrap();
        rig.centre.shelve(&key("Öl 50%"), std::time::Duration::from_secs(3600), &shift_a("Known")).unwrap();
        rig.centre.take_out_of_service(&key("Guard open"), &shift_a("Removed")).unwrap();
        let before = rig.list(AlarmView::All);
        // This is also what a gateway does when it hands over to its partner.
        rig.reload(None);
        if restarts {
            rig = rig.restart();
        }
        rig.wait(700);
        rig.reload(Some(usual_alarms()));
        rig.read(0b111);
        assert_eq!((rig.list(AlarmView::All), rig.centre.take_calls()), (before, None));
        rig.wait(3600);
        assert_eq!(rig.told("Öl 50%"), "raised shelved removed restored unshelved");
    }
}

#[test]
fn a_device_that_was_removed_between_runs_has_its_list_cleared() {
    let mut rig = Rig::new();
    rig.read(0);
    assert_eq!(serde_json::from_slice::<Value>(&rig.last_list()).unwrap()["alarms"], json!([]));
    assert_eq!(Rig::open(rig.close(), None).last_list(), b"");
}

#[test]
fn a_short_outage_is_no_alarm_and_a_long_one_is_one_across_a_restart() {
    let outage = |rig: &mut Rig, seconds| {
        for _ in 0..seconds {
            rig.centre.trouble(Trouble::UplinkDown, "plant", Some("Refused.".into()));
            rig.wait(1);
        }
    };
    let mut rig = Rig::new();
    outage(&mut rig, 100);
    rig.centre.trouble(Trouble::UplinkDown, "plant", None);
    rig.wait(1);
    outage(&mut rig, 100);
    assert_eq!(rig.told("Uplink down: plant"), "");
    outage(&mut rig, 30);
    let mut rig = rig.restart();
    rig.wait(1);
    outage(&mut rig, 3);
    let top = rig.centre.summary().top.unwrap();
    assert_eq!((top.device.as_str(), top.detail.as_deref()), (GATEWAY_DEVICE, Some("Refused.")));
    assert_eq!(rig.told("Uplink down: plant"), "raised");
    // The uplink has left the configuration, so nobody reports on it.
    rig.wait(20);
    assert_eq!(rig.told("Uplink down: plant"), "raised cleared");
}

#[test]
fn alarms_work_while_nothing_can_be_written_and_are_journalled_after() {
    let mut rig = Rig::new();
    rig.commit();
    let blocker = rusqlite::Connection::open(rig.folder.path().join(floorwatch_store::DATABASE_FILE)).unwrap();
    blocker.execute_batch("BEGIN IMMEDIATE").unwrap();
    rig.read(1);
    rig.centre.acknowledge(&key("Jam"), 1, &shift_a("")).unwrap();
    assert_eq!((rig.centre.summary().active, rig.centre.summary().unacknowledged), (1, 0));
    assert!(rig.centre.history(&JournalFilter::default(), None, 10).unwrap().rows.is_empty());
    drop(blocker);
    rig.commit();
    assert_eq!(rig.told("Jam"), "raised acknowledged");
}

#[test]
fn five_thousand_raises_are_all_journalled_and_the_list_counts_what_it_omits() {
    let alarms = (0..5000).map(|n| json!({"name": format!("Zone {n}"), "tag": "word"})).collect();
    let mut rig = Rig::open(tempfile::tempdir().unwrap(), Some(alarms));
    rig.read(1);
    assert!(rig.journal(&JournalFilter::default()).iter().map(|row| row.id).eq(1..=5000));
    let page = rig.centre.list(&AlarmFilter::default(), 4990, 50);
    assert_eq!((page.total, page.rows.len()), (5000, 10));
    let payload = rig.last_list();
    let list: Value = serde_json::from_slice(&payload).unwrap();
    assert!(payload.len() < 128 * 1024);
    assert_eq!(list["alarms"].as_array().unwrap().len() as u64 + list["omitted"].as_u64().unwrap(), 5000);
    // The gateway has a list of its own, and a slow disk adds one that is ahead of the events.
    assert!((2..=3).contains(&rig.store.queue("plant").unwrap().retained_since(0).revision));
}
