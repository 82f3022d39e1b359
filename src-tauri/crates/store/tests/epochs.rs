//! An epoch and a number never name two groups, whatever is copied back or cut short.
#![allow(clippy::unwrap_used, reason = "a test may panic")]

mod common;

use std::fs;
use std::path::Path;

use common::*;
use floorwatch_store::{DATABASE_FILE, Lane, Store, request_new_epoch};

fn open(folder: &Path) -> Store {
    let store = Store::open(folder).unwrap();
    store.set_consumers(&[uplink("plant", 1, 1 << 30)], true);
    store
}

fn read(store: &Store, stamps: impl IntoIterator<Item = i64>) {
    for stamp in stamps {
        store.append(group(&source("press", 1), stamp));
        store.flush();
    }
}

/// Each group that waits, as its epoch, its number and its time.
fn waiting(store: &Store) -> Vec<(String, u64, i64)> {
    let groups = store.queue("plant").unwrap().read_groups(Lane::Routine, 1 << 20).unwrap();
    let epoch = |former: Option<&str>| former.map_or_else(|| store.epoch(), str::to_owned);
    groups.iter().map(|it| (epoch(it.former_epoch.as_deref()), it.item.seq, it.item.ts_ms)).collect()
}

/// A folder in which 1 was read, copied, and 2 was then read, with that copy and the epoch.
fn with_an_older_copy() -> (tempfile::TempDir, tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    read(&open(folder.path()), [1]);
    let copy = copy_of(folder.path());
    let store = open(folder.path());
    read(&store, [2]);
    (folder, copy, store.epoch())
}

#[test]
fn a_restart_keeps_the_epoch_and_the_numbers() {
    let (folder, _, epoch) = with_an_older_copy();
    let store = open(folder.path());
    read(&store, [3]);
    assert_eq!(waiting(&store), [1, 2, 3].map(|n| (epoch.clone(), n, n as i64)));
}

#[test]
fn a_folder_that_is_copied_back_begins_an_epoch_once_and_its_backlog_keeps_the_old() {
    let (folder, copy, old) = with_an_older_copy();
    copy_over(copy.path(), folder.path());
    let store = open(folder.path());
    read(&store, [3]);
    let (new, log_id) = (store.epoch(), store.log_id());
    assert!(new != old && log_id == old && store.health().damage_notice.is_none());
    store.close();
    assert_eq!(waiting(&open(folder.path())), [(old, 1, 1), (new, 2, 3)]);
}

#[test]
fn so_does_one_of_which_only_the_changed_files_are_put_back() {
    let (folder, copy, old) = with_an_older_copy();
    fs::remove_file(copy.path().join("floorwatch.id")).unwrap();
    copy_over(copy.path(), folder.path());
    let ledger = fs::File::options().write(true).open(folder.path().join("floorwatch.ledger")).unwrap();
    ledger.set_modified(std::time::SystemTime::now() - std::time::Duration::from_secs(60)).unwrap();
    assert_ne!(open(folder.path()).epoch(), old);
}

#[test]
fn an_older_database_alone_begins_an_epoch_and_what_it_lacks_is_counted() {
    let (folder, copy, old) = with_an_older_copy();
    fs::copy(copy.path().join(DATABASE_FILE), folder.path().join(DATABASE_FILE)).unwrap();
    let store = open(folder.path());
    read(&store, [3]);
    assert_eq!(waiting(&store), [(old.clone(), 1, 1), (store.epoch(), 2, 3)]);
    assert!(store.epoch() != old && store.queue("plant").unwrap().gauge().backlog().dropped.values == 1);
}

#[test]
fn a_damaged_write_ahead_log_begins_an_epoch_and_every_group_is_sent_or_counted() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    read(&store, 1..=40);
    for (part, is_cut) in [(0.25, false), (0.5, true), (0.999, false)] {
        let image = copy_of(folder.path());
        let path = image.path().join("floorwatch.db-wal");
        let mut wal = fs::read(&path).unwrap();
        let at = (wal.len() as f64 * part) as usize;
        wal[at] ^= 1;
        fs::write(&path, &wal[..if is_cut { at } else { wal.len() }]).unwrap();
        let after = open(image.path());
        let (kept, dropped) = (waiting(&after), after.queue("plant").unwrap().gauge().backlog().dropped.values);
        assert!(after.epoch() != store.epoch() && after.health().damage_notice.is_some(), "{part}");
        read(&after, [99]);
        assert!(waiting(&after).is_sorted_by(|one, next| one.1 < next.1), "the numbers go on");
        assert!(kept.iter().all(|(epoch, seq, stamp)| *epoch == store.epoch() && *seq == *stamp as u64));
        assert!(kept.len() as u64 + dropped == 40 && kept.len() >= if is_cut { 10 } else { 38 }, "{part}: {dropped}");
    }
}

#[test]
fn files_that_are_overwritten_in_place_are_known_for_a_copy_even_after_a_run_that_stores_nothing() {
    let (folder, copy, old) = with_an_older_copy();
    // File times are trusted no finer than this.
    std::thread::sleep(std::time::Duration::from_millis(2100));
    fs::remove_file(copy.path().join("floorwatch.id")).unwrap();
    copy_over(copy.path(), folder.path());
    let other = floorwatch_store::rusqlite::Connection::open(folder.path().join(DATABASE_FILE)).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    open(folder.path()).close();
    drop(other);
    let new = open(folder.path()).epoch();
    assert!(new != old && open(folder.path()).epoch() == new);
}

#[test]
fn an_alarm_id_that_went_out_and_was_never_stored_begins_an_epoch() {
    let raise = "INSERT INTO alarm_journal (ts_ms, device, alarm, event, state, severity, hidden)
                 VALUES (0, 'press', 'jam', 'raised', 'active', 'high', 0)";
    for (told_id, is_new) in [(1, false), (2, true)] {
        let folder = tempfile::tempdir().unwrap();
        let store = open(folder.path());
        store.will_tell_unstored(told_id);
        store.write(job(|commit| commit.sql().execute_batch(raise)));
        store.close();
        let next = open(folder.path()).epoch();
        assert_eq!((next != store.epoch(), open(folder.path()).epoch()), (is_new, next));
    }
}

#[test]
fn a_new_epoch_can_be_asked_for() {
    let (folder, _, old) = with_an_older_copy();
    request_new_epoch(folder.path()).unwrap();
    let new = open(folder.path()).epoch();
    assert!(new != old && open(folder.path()).epoch() == new);
}

#[test]
fn a_copy_without_its_database_is_a_new_installation_that_has_lost_nothing() {
    let (folder, copy, _) = with_an_older_copy();
    fs::remove_file(copy.path().join(DATABASE_FILE)).unwrap();
    let other = open(copy.path());
    assert!(other.install_id() != open(folder.path()).install_id() && other.health().damage_notice.is_none());
}
