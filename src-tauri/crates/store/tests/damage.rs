//! Files that are damaged, or not ours to change, and a disk that fails.
#![allow(clippy::unwrap_used, reason = "a test may panic")]

mod common;

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use common::*;
use floorwatch_store::rusqlite::{self, Connection, ffi};
use floorwatch_store::{DATABASE_FILE, Lane, Store, StoreError, Tail};

fn open(folder: &Path) -> Store {
    let store = Store::open(folder).unwrap();
    store.set_consumers(&[uplink("plant", 1, 1 << 30)], false);
    store
}

/// Closed, with a row for each of three groups of 1,000 values.
fn with_a_backlog() -> (tempfile::TempDir, String) {
    let (folder, press) = (tempfile::tempdir().unwrap(), source("press", 1000));
    let store = open(folder.path());
    for stamp in [0x11, 0x22, 0x33] {
        store.append(group(&press, stamp));
        store.flush();
    }
    (folder, store.epoch())
}

fn edit(folder: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(folder.join(DATABASE_FILE)).unwrap();
    change(&mut bytes);
    fs::write(folder.join(DATABASE_FILE), bytes).unwrap();
}

fn place_of_a_value(bytes: &[u8], stamp: u64) -> usize {
    let values = stamp.to_le_bytes().repeat(100);
    bytes.windows(values.len()).rposition(|window| window == values).unwrap()
}

#[test]
fn a_newer_database_is_refused_untouched() {
    let (folder, _) = with_a_backlog();
    let path = folder.path().join(DATABASE_FILE);
    Connection::open(&path).unwrap().pragma_update(None, "user_version", 900).unwrap();
    let before = fs::read(&path).unwrap();
    assert!(matches!(Store::open(folder.path()), Err(StoreError::Newer { found: 900, .. })));
    assert!(fs::read(&path).unwrap() == before);
}

#[test]
fn a_file_that_is_no_database_is_kept_and_its_rows_are_saved() {
    let (folder, epoch) = with_a_backlog();
    edit(folder.path(), |bytes| bytes[..100].fill(0x55));
    let before = fs::read(folder.path().join(DATABASE_FILE)).unwrap();
    let store = open(folder.path());
    assert!(fs::read(store.health().damaged_file.unwrap()).unwrap() == before);
    assert_ne!(store.epoch(), epoch);
    store.append(group(&source("press", 1), 9));
    store.flush();
    assert_eq!(stamps(&drain(&mut store.queue("plant").unwrap(), Lane::Routine)), [0x11, 0x22, 0x33, 9]);
}

#[test]
fn any_one_page_costs_at_most_what_needs_it_and_all_of_that_is_counted() {
    let (original, _) = with_a_backlog();
    let pages = original.path().join(DATABASE_FILE).metadata().unwrap().len() as usize / 1024;
    let mut whole = 0;
    // The roots of all tables come first. Most of the rest are the overflow of a few rows.
    for page in (0..pages).filter(|page| *page < 20 || page % 9 == 0) {
        let folder = copy_of(original.path());
        edit(folder.path(), |bytes| bytes[page * 1024..][..1024].fill(0));
        let store = open(folder.path());
        let mut queue = store.queue("plant").unwrap();
        while !queue.is_caught_up(Lane::Routine) && queue.read_groups(Lane::Routine, 1 << 20).is_ok() {}
        store.flush();
        queue.rewind();
        let groups = drain(&mut queue, Lane::Routine);
        assert!(groups.iter().all(|it| it.readings == group(&source("press", 1000), it.ts_ms).readings), "page {page}");
        assert_eq!(1000 * groups.len() as u64 + queue.gauge().backlog().dropped.values, 3000, "page {page}");
        whole += usize::from(groups.len() == 3);
    }
    assert!(whole >= 12, "{whole}");
}

#[test]
fn a_database_that_is_emptied_or_deleted_is_reported_and_its_backlog_counted() {
    for is_deleted in [false, true] {
        let (folder, epoch) = with_a_backlog();
        edit(folder.path(), Vec::clear);
        if is_deleted {
            fs::remove_file(folder.path().join(DATABASE_FILE)).unwrap();
        }
        let store = open(folder.path());
        assert!(store.health().damage_notice.unwrap().contains("0 were saved and 3000 are lost"));
        assert_eq!(store.queue("plant").unwrap().gauge().backlog().dropped.values, 3000);
        assert_ne!(store.epoch(), epoch);
    }
}

#[test]
fn the_groups_of_a_lost_source_are_never_read_with_a_new_one() {
    let (folder, _) = with_a_backlog();
    let sql = Connection::open(folder.path().join(DATABASE_FILE)).unwrap();
    sql.execute_batch("DELETE FROM sources; DELETE FROM sqlite_sequence").unwrap();
    drop(sql);
    let store = open(folder.path());
    store.replace_damaged("a test says so".to_owned());
    store.append(group(&source("dryer", 1000), 9));
    store.flush();
    let mut queue = store.queue("plant").unwrap();
    assert_eq!(stamps(&drain(&mut queue, Lane::Routine)), [9]);
    assert_eq!(queue.gauge().backlog().dropped.values, 3000);
}

#[test]
fn a_source_that_points_at_another_schema_gives_no_values() {
    let (folder, _) = with_a_backlog();
    open(folder.path()).append(group(&source("dryer", 1001), 9));
    let sql = Connection::open(folder.path().join(DATABASE_FILE)).unwrap();
    sql.execute_batch("UPDATE sources SET schema_id = 2 WHERE id = 1").unwrap();
    let store = open(folder.path());
    let mut queue = store.queue("plant").unwrap();
    assert_eq!(stamps(&drain(&mut queue, Lane::Routine)), [9]);
    assert_eq!(queue.gauge().backlog().dropped.values, 3000);
}

#[test]
fn a_journal_that_has_lost_its_end_is_not_called_whole() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    for _ in 0..8 {
        let raise = "INSERT INTO alarm_journal (ts_ms, device, alarm, event, state, severity, hidden)
                     VALUES (0, 'press', 'jam', 'raised', 'active', 'high', 0)";
        store.write(job(|commit| commit.sql().execute_batch(raise)));
        store.flush();
    }
    let image = copy_of(folder.path());
    let wal = fs::File::options().write(true).open(image.path().join("floorwatch.db-wal")).unwrap();
    wal.set_len(wal.metadata().unwrap().len() / 2).unwrap();
    let after = open(image.path());
    assert!(after.health().damage_notice.unwrap().contains("has lost others") && after.last_journal_id() == 8);
    assert!(Tail::open(image.path()).unwrap().journal_damaged_ms().is_some());
}

#[test]
fn a_salvage_that_was_cut_short_is_finished_whatever_is_left_of_the_old_file() {
    for old in [None, Some(&b""[..]), Some(b"half emptied")] {
        let (folder, epoch) = with_a_backlog();
        let path = folder.path().join(DATABASE_FILE);
        fs::rename(&path, path.with_extension("db-new")).unwrap();
        old.inspect(|old| fs::write(&path, old).unwrap());
        let store = open(folder.path());
        assert_eq!(stamps(&drain(&mut store.queue("plant").unwrap(), Lane::Routine)), [0x11, 0x22, 0x33]);
        assert_eq!(store.epoch(), epoch);
    }
}

#[test]
fn memory_is_bounded_while_another_program_holds_the_lock() {
    let (folder, large) = (tempfile::tempdir().unwrap(), group(&source("press", 30_000), 1));
    let (store, other) = (open(folder.path()), Connection::open(folder.path().join(DATABASE_FILE)).unwrap());
    store.flush();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    for _ in 0..30 {
        (0..10).for_each(|_| store.append(large.clone()));
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    let room = (32 << 20) / large.readings.as_bytes().len() as u64 + 1;
    wait_until("the count", || store.health().lost_values >= (300 - room) * 30_000);
}

#[test]
fn a_file_that_is_cut_within_its_last_page_is_salvaged_before_it_is_written() {
    let (folder, _) = with_a_backlog();
    edit(folder.path(), |bytes| bytes.truncate(bytes.len() - 300));
    assert!(Store::open(folder.path()).unwrap().health().damage_notice.unwrap().contains("cut short"));
}

#[cfg(unix)]
#[test]
fn a_database_that_is_deleted_while_in_use_is_brought_back_whole() {
    let (folder, _) = with_a_backlog();
    let store = open(folder.path());
    store.flush();
    fs::remove_file(folder.path().join(DATABASE_FILE)).unwrap();
    store.append(group(&source("press", 1), 9));
    wait_until("the notice", || store.health().damage_notice.is_some_and(|notice| notice.contains("deleted")));
    store.flush();
    assert_eq!(stamps(&drain(&mut store.queue("plant").unwrap(), Lane::Routine)), [0x11, 0x22, 0x33, 9]);
}

#[test]
fn a_database_that_is_emptied_while_in_use_is_replaced_and_its_loss_counted() {
    let (folder, _) = with_a_backlog();
    let store = open(folder.path());
    store.flush();
    edit(folder.path(), Vec::clear);
    wait_until("the notice", || store.health().damage_notice.is_some());
    store.append(group(&source("press", 1), 9));
    store.flush();
    let mut queue = store.queue("plant").unwrap();
    assert_eq!((stamps(&drain(&mut queue, Lane::Routine)), queue.gauge().backlog().dropped.values), (vec![9], 3000));
}

#[test]
fn a_lock_costs_nothing_and_is_shown() {
    let (folder, _) = with_a_backlog();
    let (store, other) = (open(folder.path()), Connection::open(folder.path().join(DATABASE_FILE)).unwrap());
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    store.append(group(&source("press", 1), 9));
    let appended = std::time::Instant::now();
    wait_until("the fault", || store.health().write_error.is_some_and(|error| error.contains("another program")));
    assert!(store.stored_until() < appended);
    drop(other);
    wait_until("recovery", || store.stored_until() > appended && store.health().write_error.is_none());
    assert_eq!(stamps(&drain(&mut store.queue("plant").unwrap(), Lane::Routine)), [0x11, 0x22, 0x33, 9]);
}

#[test]
fn a_flipped_bit_costs_one_row_and_is_counted_once() {
    let (folder, epoch) = with_a_backlog();
    edit(folder.path(), |bytes| {
        let at = place_of_a_value(bytes, 0x22);
        bytes[at] ^= 1;
    });
    let store = open(folder.path());
    let mut queue = store.queue("plant").unwrap();
    assert_eq!(queue.read_groups(Lane::Routine, 1 << 20).unwrap().len(), 2);
    queue.rewind();
    assert_eq!(stamps(&drain(&mut queue, Lane::Routine)), [0x11, 0x33]);
    let backlog = queue.gauge().backlog();
    assert_eq!((backlog.dropped.values, backlog.pending_values, store.epoch()), (1000, 0, epoch));
}

#[test]
fn damage_found_while_running_is_kept_counted_and_survived() {
    let (folder, epoch) = with_a_backlog();
    edit(folder.path(), |bytes| {
        // The link from one overflow page to the next.
        let values = 0x22u64.to_le_bytes().repeat(100);
        let page =
            bytes.chunks_mut(1024).find(|page| page[..4] != [0; 4] && page.windows(800).any(|window| window == values));
        page.unwrap()[..4].fill(0x7F);
    });
    let store = open(folder.path());
    let (mut queue, install) = (store.queue("plant").unwrap(), store.install_id());
    store.write(job(|commit| {
        commit.retain("press", "active", b"kept".into());
        Ok(())
    }));
    store.flush();
    assert!(matches!(queue.read_groups(Lane::Routine, 1 << 20), Err(StoreError::Damaged(_))));
    store.append(group(&source("press", 1), 9));
    store.flush();
    assert!(Path::new(&store.health().damaged_file.unwrap()).exists());
    assert_eq!(stamps(&drain(&mut queue, Lane::Routine)), [0x11, 0x33, 9]);
    let new_epoch = store.epoch();
    assert_ne!(new_epoch, epoch);
    store.close();

    let store = open(folder.path());
    let queue = store.queue("plant").unwrap();
    let dropped = queue.gauge().backlog().dropped;
    assert_eq!((dropped.values, dropped.from_ms), (1000, Some(0x11)));
    assert_eq!((store.epoch(), store.install_id(), store.health().damaged_file), (new_epoch, install, None));
    assert_eq!(queue.retained_since(0).changed[0].payload, b"kept");
}

#[test]
fn a_failing_disk_loses_groups_with_a_count_and_a_gap_but_no_job() {
    let (folder, press) = (tempfile::tempdir().unwrap(), source("press", 4));
    let (store, failing) = (open(folder.path()), Arc::new(AtomicBool::new(true)));
    let is_failing = failing.clone();
    store.write(job(move |commit| {
        commit.publish("press", "alarm", b"raised".into());
        let full = rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_FULL), None);
        if is_failing.load(Ordering::Relaxed) { Err(full) } else { Ok(()) }
    }));
    store.append(group(&press, 1));
    wait_until("the loss", || store.health().lost_values == 4);
    assert!(store.health().write_error.unwrap().contains("disk is full"));
    failing.store(false, Ordering::Relaxed);
    store.append(group(&press, 2));
    store.flush();
    wait_until("recovery", || store.health().write_error.is_none());
    let mut queue = store.queue("plant").unwrap();
    assert_eq!(drain(&mut queue, Lane::Routine).iter().map(|group| group.seq).collect::<Vec<_>>(), [2]);
    assert_eq!(queue.read_events(1000).unwrap().len(), 1);
    assert_eq!(queue.gauge().backlog().dropped.values, 4);
}

#[test]
fn a_stray_row_in_the_way_does_not_stop_storing_for_good() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    store.flush();
    // Every place at which the first row of events could end.
    let strays = "WITH RECURSIVE ends (at) AS (SELECT 1 UNION SELECT at + 1 FROM ends WHERE at < 99)
                  INSERT INTO log SELECT (2 << 60) + at, 0, 0, x'' FROM ends";
    Connection::open(folder.path().join(DATABASE_FILE)).unwrap().execute_batch(strays).unwrap();
    store.write(event("press", "raised"));
    store.flush();
    assert!(store.health().damaged_file.is_some());
    assert_eq!(store.queue("plant").unwrap().read_events(1000).unwrap()[0].item.payload, b"raised");
}
