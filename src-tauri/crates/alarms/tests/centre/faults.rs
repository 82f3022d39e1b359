use floorwatch_alarms::*;
use floorwatch_store::DATABASE_FILE;
use rusqlite::Connection;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::rig::*;

fn closed_with_a_jam() -> TempDir {
    let mut rig = Rig::new();
    rig.read(1);
    rig.close()
}

#[test]
fn a_disk_that_stays_full_costs_counted_events_but_no_state_and_no_action() {
    let mut alarms: Vec<_> = (0..100).map(|n| json!({"name": format!("Jam {n}"), "tag": "word", "bit": 0})).collect();
    alarms.push(json!({"name": "Late", "tag": "word", "bit": 1}));
    let mut rig = Rig::open(TempDir::new().unwrap(), Some(json!(alarms)));
    let full = rig.fill_disk();
    for scan in 1..=321 {
        rig.read((scan % 2) | if scan >= 30 { 0b10 } else { 0 });
        if scan == 41 {
            rig.centre.take_out_of_service(&key("Jam 0"), &shift_a("Worn")).unwrap();
        }
        rig.wait(40);
        assert!(rig.centre.waiting_events() < 21_000);
    }
    drop(full);
    rig.commit();

    assert!(rig.told("Data dropped: alarm journal").starts_with("raised"));
    assert!(rig.told("Late") == "raised" && rig.told("Jam 0").contains("out_of_service"));
    let kept = rig.journal(&JournalFilter::default());
    let dropped = rig.store.queue("plant").unwrap().gauge().backlog().dropped.events;
    let last_id = kept[kept.len() - 1].id;
    assert!(dropped > 0 && dropped + kept.len() as u64 == last_id, "{dropped} dropped, {} kept", kept.len());
    assert_eq!(kept.iter().filter(|row| row.device == "press").count() as u64 + dropped, 32_102);

    let mut rig = rig.restart();
    rig.read(0b11);
    assert!(rig.journal(&JournalFilter::default()).iter().all(|row| row.id <= last_id));
}

#[test]
fn lists_go_out_from_memory_while_the_store_fails_and_no_older_one_follows_them() {
    let names =
        |list: Value| -> Vec<_> { list["alarms"].as_array().unwrap().iter().map(|it| it["alarm"].clone()).collect() };
    let mut rig = Rig::new();
    rig.read(0);
    let full = rig.fill_disk();
    let expect = |rig: &mut Rig, device, expected: &[&str]| {
        wait_until("the list", || {
            rig.wait_ms(10);
            names(rig.published_list(device)) == expected
        });
    };
    // No tick has seen the failure yet, so this list is handed to the store, and is stuck there.
    rig.read(0b001);
    std::thread::sleep(std::time::Duration::from_millis(250));
    rig.centre.summary();
    expect(&mut rig, "press", &["Jam"]);
    rig.centre.trouble(Trouble::StorageFailed, "", Some("The disk is full.".into()));
    expect(&mut rig, GATEWAY_DEVICE, &["Storage failed"]);
    rig.read(0b101);
    expect(&mut rig, "press", &["Guard open", "Jam"]);
    assert!(rig.centre.history(&JournalFilter::default(), None, 10).unwrap().rows.is_empty());

    drop(full);
    rig.commit();
    assert_eq!(names(rig.published_list("press")), ["Guard open", "Jam"]);
    assert_eq!(names(rig.restart().published_list("press")), ["Guard open", "Jam"]);
}

#[test]
fn a_read_of_a_damaged_journal_has_the_database_replaced() {
    let folder = closed_with_a_jam();
    spoil_first_page(&folder, "alarm_journal_by_time");
    let mut rig = Rig::open(folder, Some(usual_alarms()));
    let epoch = rig.store.epoch();
    assert!(matches!(rig.centre.statistics(1, rig.now), Err(AlarmError::Damaged)));
    wait_until("a sound journal", || rig.store.epoch() != epoch && rig.centre.statistics(1, rig.now).is_ok());
    rig.wait(1);
    rig.read(0b101);
    let mut rig = rig.restart();
    rig.read(0b101);
    assert_eq!(rig.told("Guard open"), "raised");
    assert_eq!(rig.centre.one(&key("Jam")).unwrap().occurrence, Some(1));
}

fn spoil_first_page(folder: &TempDir, table: &str) {
    let path = folder.path().join(DATABASE_FILE);
    let select = "SELECT (rootpage - 1) * page_size FROM sqlite_schema, pragma_page_size WHERE name = ?";
    let page: u32 = Connection::open(&path).unwrap().query_row(select, [table], |row| row.get(0)).unwrap();
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[page as usize..][..16].fill(0x55);
    std::fs::write(&path, bytes).unwrap();
}

#[test]
fn a_damaged_table_is_set_aside_and_alarms_go_on() {
    for table in ["alarm_journal", "alarm_states", "notifications"] {
        let folder = closed_with_a_jam();
        spoil_first_page(&folder, table);
        let mut rig = Rig::open(folder, Some(usual_alarms()));
        rig.read(0b101);
        assert!(rig.store.health().damaged_file.is_some(), "{table}");
        // A raise is repeated only if its state was lost, and is missing only if the journal was.
        let jam = match table {
            "alarm_journal" => "",
            "alarm_states" => "raised raised",
            _ => "raised",
        };
        assert_eq!([rig.told("Jam"), rig.told("Guard open")], [jam, "raised"], "{table}");
        assert!(rig.centre.one(&key("Guard open")).unwrap().occurrence > Some(1), "{table}");
    }
}

#[test]
fn a_row_that_is_no_longer_text_costs_only_itself() {
    let folder = closed_with_a_jam();
    let spoil = "UPDATE alarm_states SET record = CAST(x'ff' AS TEXT) WHERE alarm = 'Guard open';
                 INSERT OR REPLACE INTO alarm_states VALUES ('press', CAST(x'ff' AS TEXT), CAST(x'ff' AS TEXT));
                 INSERT INTO notifications VALUES ('Chat', 1, CAST(x'ff' AS TEXT))";
    Connection::open(folder.path().join(DATABASE_FILE)).unwrap().execute_batch(spoil).unwrap();
    let mut rig = Rig::open(folder, Some(usual_alarms()));
    rig.read(1);
    assert_eq!((rig.told("Jam").as_str(), rig.store.health().damaged_file), ("raised", None));
}
