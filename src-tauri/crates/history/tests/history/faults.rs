//! Damaged, newer and unwritable files.

use std::sync::Arc;

use floorwatch_history::export::ExportContent;
use floorwatch_history::{History, HistoryError};
use floorwatch_model::{DataType, Group, ReadingsWriter, TagSchema};
use floorwatch_store::{Store, Tail};

use crate::rig::*;

#[test]
fn a_damaged_file_is_kept_and_a_new_one_is_started() {
    let folder = Rig::new().stop();
    std::fs::write(folder.path().join("history.db"), [0x5A; 5000]).unwrap();
    let rig = Rig::on(folder);
    rig.put(&plc(), T0, 1);
    rig.history.flush();
    let health = rig.history.health();
    let (csv, missing) = noted_export_from(rig.folder(), &request(ExportContent::Readings)).unwrap();
    assert_eq!((health.error, rows(&csv).len(), missing.notes.len()), (None, 1, 1));
    assert_eq!(std::fs::read(health.set_aside.unwrap()).unwrap(), [0x5A; 5000]);
}

#[test]
fn a_file_that_is_deleted_or_put_back_is_told_once_and_exports_name_the_gap() {
    for is_put_back in [false, true] {
        let rig = Rig::new();
        rig.put(&plc(), T0, 1);
        let (path, folder) = (rig.file(), rig.stop());
        let older = std::fs::read(&path).unwrap();
        let rig = Rig::on(folder);
        rig.put(&plc(), T0 + HOUR, 2);
        let folder = rig.stop();
        if is_put_back { std::fs::write(&path, older) } else { std::fs::remove_file(&path) }.unwrap();
        let rig = Rig::on(folder);
        rig.history.flush();
        assert!(rig.history.health().missing_notice.is_some());
        let rig = Rig::on(rig.stop());
        let (csv, missing) = noted_export_from(rig.folder(), &request(ExportContent::Readings)).unwrap();
        assert_eq!((rows(&csv).len(), missing.notes.len()), (usize::from(is_put_back), 1));
        assert_eq!(rig.history.health().missing_notice, None);
    }
}

#[cfg(unix)]
#[test]
fn a_file_that_is_deleted_while_in_use_is_told_and_later_readings_are_kept() {
    let rig = Rig::new();
    rig.put(&plc(), T0, 1);
    rig.history.flush();
    std::fs::remove_file(rig.file()).unwrap();
    rig.put(&plc(), T0 + HOUR, 2);
    rig.history.flush();
    assert!(rig.history.health().missing_notice.is_some());
    let folder = rig.stop();
    assert_eq!(rows(&noted_export_from(folder.path(), &request(ExportContent::Readings)).unwrap().0).len(), 1);
}

#[test]
fn a_damaged_block_is_told_and_the_rest_stays_readable() {
    let (rig, plc) = (Rig::new(), plc());
    (0..3).for_each(|hour| rig.put(&plc, T0 + hour * HOUR, hour));
    rig.history.flush();
    let spoil = "UPDATE blocks SET data = substr(data, 1, length(data) - 1) WHERE id = (1 << 16) + 1";
    assert_eq!(rusqlite::Connection::open(rig.file()).unwrap().execute(spoil, []), Ok(1));
    let mut request = request(ExportContent::Readings);
    let (csv, missing) = noted_export_from(rig.folder(), &request).unwrap();
    assert!(rows(&csv).len() == 2 && missing.is_fault && missing.notes[0].starts_with("Readings of `plc` are missing"));
    request.range.from_ms = Some(T0 + MINUTE);
    assert_eq!(rows(&rig.export(&request).unwrap()).len(), 2);
    assert_eq!(rig.lines(HOUR + MINUTE, 3 * HOUR)[0].max, "2");
}

#[test]
fn a_newer_file_is_refused_untouched() {
    let folder = Rig::new().stop();
    let path = folder.path().join("history.db");
    rusqlite::Connection::open(&path).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let before = std::fs::read(&path).unwrap();
    let refusal = History::start(folder.path(), Store::open(folder.path()).unwrap(), SETTINGS).err();
    assert!(matches!(refusal, Some(HistoryError::Newer(_))));
    assert!(export_from(folder.path(), &request(ExportContent::Readings)).unwrap_err().to_string().contains("newer"));
    assert_eq!(std::fs::read(&path).unwrap(), before);
}

#[test]
fn a_new_log_is_read_from_its_start() {
    let (rig, plc) = (Rig::new(), plc());
    rig.put(&plc, T0, 1);
    let folder = rig.stop();
    for suffix in ["", "-wal", "-shm"] {
        std::fs::remove_file(folder.path().join(format!("{}{suffix}", floorwatch_store::DATABASE_FILE))).ok();
    }
    let rig = Rig::on(folder);
    (2..5).for_each(|value| rig.put(&plc, T0 + value * SECOND, value));
    assert_eq!(Rig::on(rig.wreck()).values(), ["1", "2", "3", "4"]);
}

#[test]
fn while_history_cannot_write_the_log_stays_bounded_and_the_loss_is_counted() {
    let folder = Arc::new(tempfile::tempdir().unwrap());
    std::fs::create_dir(folder.path().join("history.db")).unwrap();
    let rig = Rig::on(folder);
    assert!(rig.history.health().error.is_some());
    let bulky = source("bulky", vec![TagSchema::plain(1, "text", DataType::String)]);
    let mut writer = ReadingsWriter::default();
    writer.text(0, &"x".repeat(1 << 20));
    let readings = writer.finish();
    for scan in 0..100 {
        rig.store.append(Group {
            source: bulky.clone(),
            seq: 0,
            ts_ms: T0 + scan,
            urgent: false,
            readings: readings.clone(),
        });
        if scan % 10 == 9 {
            rig.history.flush();
        }
    }
    rig.store.flush();
    let (lost, in_log) =
        (rig.history.health().lost_values, Tail::open(rig.folder()).unwrap().read(0, 1 << 30).unwrap().0);
    assert!(lost >= 16 && lost + in_log.len() as u64 == 100, "{lost} lost, {} in the log", in_log.len());

    std::fs::remove_dir(rig.file()).unwrap();
    rig.history.flush();
    assert_eq!((rig.history.health().error, rig.values().len()), (None, in_log.len()));
    assert_eq!(Rig::on(rig.stop()).history.health().lost_values, lost);
}
