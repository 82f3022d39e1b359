use std::collections::HashMap;

use floorwatch_alarms::*;
use serde_json::json;
use tempfile::TempDir;

use crate::rig::*;

const FOLDED: &str = "Alarm chatter folded";
const ZONES: usize = 1500;

/// Many alarms on bit 0, and one each on bits 1 and 2.
fn flood_rig() -> Rig {
    let zones = (0..ZONES).map(|n| json!({"name": format!("Zone {n}"), "tag": "word", "bit": 0}));
    let others = [("Steady", 1), ("Guard", 2)].map(|(name, bit)| json!({"name": name, "tag": "word", "bit": bit}));
    Rig::open(TempDir::new().unwrap(), Some(zones.chain(others).collect()))
}

/// Each tick has two scans, so the zones turn over eight times a second, and Steady does once.
fn chatter(rig: &mut Rig, ticks: u64) {
    for tick in 0..ticks {
        let steady = (tick / 4 + 1) % 2 * 0b10;
        rig.read(steady);
        rig.read(steady | 1);
        rig.commit();
        rig.wait_ms(230);
    }
}

/// By alarm: its events, and the changes that they say were folded.
fn tally(rig: &Rig) -> HashMap<String, (Vec<AlarmEvent>, usize)> {
    let mut all = HashMap::<_, (Vec<_>, _)>::new();
    for row in rig.journal(&JournalFilter::default()).into_iter().filter(|row| row.device == "press") {
        let (events, folded) = all.entry(row.alarm).or_default();
        events.push(row.event);
        *folded += row.comment.and_then(|text| text.split(' ').next()?.parse::<usize>().ok()).unwrap_or(0);
    }
    all
}

fn alternates(events: &[AlarmEvent]) -> bool {
    events
        .iter()
        .zip([AlarmEvent::Raised, AlarmEvent::Cleared].iter().cycle())
        .all(|(event, expected)| event == expected)
}

#[test]
fn chatter_beyond_the_budget_is_folded_and_counted_and_costs_slower_alarms_nothing() {
    let mut rig = flood_rig();
    chatter(&mut rig, 48);
    assert_eq!(rig.centre.summary().active, ZONES + 1, "every state is right at once, beside the system alarm");
    for _ in 0..8 {
        rig.commit();
        rig.wait(1);
    }
    rig.wait(40);

    let mut all = tally(&rig);
    let (steady, steady_folded) = all.remove("Steady").unwrap();
    assert_eq!((steady.len(), alternates(&steady), steady_folded), (12, true, 0));
    assert!(
        all.len() == ZONES && all.values().all(|(events, folded)| alternates(events) && events.len() + folded == 95)
    );
    let folded: usize = all.values().map(|(_, folded)| folded).sum();
    assert!(ZONES * 95 - folded < 40_000, "{folded} were folded");
    assert_eq!(rig.told(FOLDED), "raised cleared");
    let last = rig.journal(&JournalFilter::default()).pop().unwrap();
    assert!(last.comment.unwrap().starts_with(&format!("{folded} changes")));
    assert_eq!(rig.store.queue("plant").unwrap().gauge().backlog().dropped.events, 0);
}

#[test]
fn in_a_flood_actions_and_new_alarms_do_not_wait_and_a_stop_stores_every_state() {
    let mut rig = flood_rig();
    chatter(&mut rig, 14);
    let zone = key("Zone 999");
    rig.centre.acknowledge(&zone, rig.centre.one(&zone).unwrap().occurrence.unwrap(), &shift_a("")).unwrap();
    assert!(rig.told("Zone 999").ends_with("raised acknowledged"));
    rig.read(0b000);
    rig.read(0b101);
    assert!(rig.told("Zone 999").ends_with("acknowledged cleared raised"));
    assert_eq!(rig.told("Guard"), "raised");
    rig.read(0b100);

    let mut rig = rig.restart();
    let before = tally(&rig);
    assert!((0..ZONES).all(|n| before[&format!("Zone {n}")].0.last() == Some(&AlarmEvent::Cleared)));
    rig.read(0b100);
    assert_eq!(tally(&rig), before);
}

#[test]
fn a_flood_on_a_full_disk_waits_in_bounded_memory_and_costs_a_quiet_alarm_nothing() {
    let mut rig = flood_rig();
    let full = rig.fill_disk();
    for scan in 1..=61 {
        rig.read((scan % 2) | (scan / 10 % 2) << 2);
        rig.wait_ms(240);
    }
    assert!(rig.centre.waiting_events() < 10_100);
    drop(full);
    for _ in 0..8 {
        rig.commit();
        rig.wait(1);
    }
    let mut all = tally(&rig);
    assert_eq!(all.remove("Guard").map(|(events, folded)| (events.len(), folded)), Some((6, 0)));
    assert!(
        all.len() == ZONES && all.values().all(|(events, folded)| alternates(events) && events.len() + folded == 61)
    );
}

#[test]
fn behind_a_slow_store_a_slower_alarm_is_not_folded_with_the_flood() {
    let mut rig = flood_rig();
    let held = rig.hold_up_store();
    for scan in 1..=36 {
        rig.read((scan % 2) | (scan / 2 % 2) << 1);
        rig.wait_ms(240);
    }
    // On a machine so slow that the store had time to call this a stall, folding is right.
    let has_stalled = rig.store.is_failing();
    drop(held);
    let (events, folded) = tally(&rig.restart()).remove("Steady").unwrap();
    assert!(events.len() + folded == 18 && (folded == 0 || has_stalled), "{folded} were folded");
}

#[test]
fn a_crash_in_a_flood_leaves_each_stored_state_as_its_last_event_says() {
    let mut rig = flood_rig();
    chatter(&mut rig, 10);
    rig.read(0);
    rig.commit();
    rig.store.close();
    let mut rig = rig.restart();
    rig.read(1);
    let mut all = tally(&rig);
    all.remove("Steady");
    assert!(all.values().all(|(events, _)| alternates(events) && events.len() % 2 == 1));
}

#[test]
fn one_fast_alarm_is_never_folded() {
    let mut rig = Rig::new();
    for scan in 1..=2000 {
        rig.read(scan % 2);
        rig.wait_ms(0);
    }
    assert_eq!((tally(&rig)["Jam"].0.len(), rig.told(FOLDED).as_str()), (2000, ""));
}

#[test]
fn behind_a_slow_store_a_new_alarm_is_listed_before_the_burst_is_stored() {
    let guard = |rig: &Rig| {
        let list = rig.published_list("press");
        let guard = list["alarms"].as_array().unwrap().iter().find(|it| it["alarm"] == "Guard")?;
        Some((guard["occurrence"].as_u64(), list["as_of"].as_u64().unwrap()))
    };
    let mut rig = flood_rig();
    rig.read(0);
    rig.commit();
    let mut held = rig.hold_up_store();
    (1..=7).for_each(|scan| rig.read(scan % 2));
    rig.read(0b101);
    let occurrence = rig.centre.one(&key("Guard")).unwrap().occurrence;
    // Each round lets one commit through, and outlasts the time that a list waits for events.
    wait_until("the list", || {
        std::thread::sleep(std::time::Duration::from_millis(1100));
        drop(std::mem::replace(&mut held, rig.hold_up_store()));
        guard(&rig).is_some()
    });
    let (early_occurrence, as_of) = guard(&rig).unwrap();
    assert!(early_occurrence.is_none() && Some(as_of) < occurrence, "a crash would use these ids again");

    drop(held);
    wait_until("the list with its ids", || {
        rig.commit();
        guard(&rig) == occurrence.map(|id| (occurrence, id))
    });
}
