use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use floorwatch_alarms::*;
use floorwatch_store::{Commit, DATABASE_FILE, Job};
use rusqlite::{Connection, ffi};
use serde_json::json;
use tempfile::TempDir;

use crate::rig::*;

/// Fails every commit while it is set.
struct FullDisk(Arc<AtomicBool>);

impl Job for FullDisk {
    fn apply(&mut self, _: &mut Commit) -> rusqlite::Result<()> {
        let full = rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_FULL), None);
        if self.0.load(Ordering::Relaxed) { Err(full) } else { Ok(()) }
    }
}

fn closed_with_a_jam() -> TempDir {
    let mut rig = Rig::new();
    rig.read(1);
    rig.close()
}

#[test]
fn a_disk_that_stays_full_costs_counted_events_and_no_state() {
    let alarms: Vec<_> = (0..100).map(|n| json!({"name": format!("Jam {n}"), "tag": "word", "bit": 0})).collect();
    let mut rig = Rig::open(TempDir::new().unwrap(), Some(json!(alarms)));
    let is_full = Arc::new(AtomicBool::new(true));
    rig.store.write(Box::new(FullDisk(is_full.clone())));
    rig.store.flush();
    for scan in 1..=321 {
        rig.read(scan % 2);
        rig.centre.one(&key("Jam 0"));
    }
    rig.wait(1);
    is_full.store(false, Ordering::Relaxed);
    rig.store.flush();

    assert_eq!(rig.told("Data dropped: alarm journal"), "raised");
    let kept: Vec<_> = rig.journal(&JournalFilter::default()).into_iter().filter(|row| row.device == "press").collect();
    let dropped = rig.store.queue("plant").unwrap().gauge().backlog().dropped.events;
    assert!(dropped > 0 && dropped + kept.len() as u64 == 32_100, "{dropped} dropped, {} kept", kept.len());
    assert_eq!((kept[0].id, kept[kept.len() - 1].id), (1, 32_100));

    let mut rig = rig.restart();
    rig.read(1);
    rig.commit();
    assert_eq!(rig.centre.history(&JournalFilter::default(), None, 1).unwrap().rows[0].id, 32_101);
}

#[test]
fn a_damaged_table_is_set_aside_and_alarms_go_on() {
    for table in ["alarm_journal", "alarm_states", "notifications"] {
        let folder = closed_with_a_jam();
        let path = folder.path().join(DATABASE_FILE);
        let select = "SELECT (rootpage - 1) * page_size FROM sqlite_schema, pragma_page_size WHERE name = ?";
        let page: u32 = Connection::open(&path).unwrap().query_row(select, [table], |row| row.get(0)).unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[page as usize..][..16].fill(0x55);
        std::fs::write(&path, bytes).unwrap();

        let mut rig = Rig::open(folder, Some(usual_alarms()));
        rig.read(1);
        assert_eq!((rig.told("Jam").as_str(), rig.store.health().damaged_file.is_some()), ("raised", true), "{table}");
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
