//! Reading rows out of a damaged SQLite file.
#![allow(clippy::unwrap_used, reason = "a test may panic")]

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use floorwatch_store::has_damaged_wal;
use floorwatch_store::rusqlite::Connection;
use floorwatch_store::rusqlite::types::Value;
use floorwatch_store::salvage::{Salvaged, copy_rows};

const PAGE: usize = 1024;
const TABLES: [&str; 3] = ["numbered", "keyed", "paired"];
const LAYOUT: &str = "PRAGMA page_size = 1024; PRAGMA auto_vacuum = INCREMENTAL;
    CREATE TABLE numbered (id INTEGER PRIMARY KEY, whole INTEGER, real REAL, body BLOB) STRICT;
    CREATE INDEX by_whole ON numbered (whole);
    CREATE TABLE keyed (text TEXT, second INTEGER, first TEXT, PRIMARY KEY (first, second)) WITHOUT ROWID;
    CREATE TABLE paired (a INTEGER, b TEXT, PRIMARY KEY (a, b));";
const ROWS: &str = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 400)
    INSERT INTO numbered SELECT i * i * i - 99, iif(i % 7, (1 - i % 2 * 2) << i % 63, NULL), i / 4.0,
        CAST(printf('%.*c', iif(i % 20, i % 90, i * 9), 'x') AS BLOB) FROM n;
    INSERT INTO keyed SELECT CAST(body AS TEXT), id, 'é' || id % 5 FROM numbered;
    INSERT INTO paired SELECT id, 'b' FROM numbered;
    DELETE FROM numbered WHERE id % 11 = 0";

fn database() -> (tempfile::TempDir, PathBuf, Connection) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("some.db");
    let sql = Connection::open(&path).unwrap();
    sql.execute_batch(&format!("PRAGMA synchronous = OFF; {LAYOUT} {ROWS}")).unwrap();
    (folder, path, sql)
}

fn rows(sql: &Connection) -> BTreeSet<String> {
    let of_table = |table| {
        let mut select = sql.prepare(&format!("SELECT * FROM {table}")).unwrap();
        let columns = select.column_count();
        let found = select.query_map([], |row| (0..columns).map(|at| row.get(at)).collect::<Result<Vec<Value>, _>>());
        found.unwrap().map(|row| format!("{table} {:?}", row.unwrap())).collect::<Vec<_>>()
    };
    TABLES.into_iter().flat_map(of_table).collect()
}

fn salvage(path: &Path) -> (BTreeSet<String>, Salvaged) {
    let sql = Connection::open_in_memory().unwrap();
    sql.execute_batch(LAYOUT).unwrap();
    let salvaged = copy_rows(path, &sql, &TABLES).unwrap();
    (rows(&sql), salvaged)
}

fn with_damage(path: &Path, damage: impl FnOnce(&mut Vec<u8>)) -> (BTreeSet<String>, Salvaged) {
    let (mut bytes, copy) = (fs::read(path).unwrap(), path.with_file_name("damaged.db"));
    damage(&mut bytes);
    fs::write(&copy, bytes).unwrap();
    salvage(&copy)
}

#[test]
fn a_sound_file_is_copied_whole() {
    let (_folder, path, sql) = database();
    let (found, salvaged) = salvage(&path);
    assert_eq!(found, rows(&sql));
    assert_eq!((salvaged.unreadable_pages, salvaged.unreadable_rows, salvaged.rows["keyed"]), (0, 0, 400));
}

#[test]
fn a_lost_page_costs_only_the_rows_in_it() {
    let (_folder, path, sql) = database();
    let all = rows(&sql);
    let mut select =
        sql.prepare("SELECT pageno, name, pagetype, ncell FROM dbstat WHERE pageno < 9 OR pageno % 9 = 0").unwrap();
    let pages: Vec<(u32, String, String, u32)> =
        select.query_map([], |row| row.try_into()).unwrap().map(Result::unwrap).collect();
    let pointer_map = (2, String::new(), String::new(), 0);
    for (number, table, kind, cells) in pages.into_iter().chain([pointer_map]) {
        let (found, salvaged) = with_damage(&path, |bytes| bytes[(number as usize - 1) * PAGE..][..PAGE].fill(0));
        let lost = all.difference(&found).count() as u32;
        let expected = match kind.as_str() {
            _ if !TABLES.contains(&table.as_str()) => 0,
            "overflow" => 1,
            "internal" if table != "keyed" => 0,
            _ => cells,
        };
        assert_eq!(lost, expected, "page {number}, {kind} of {table}");
        // The last page of a row has no link that could give it away, so that row needs a checksum of its own.
        if kind != "overflow" {
            assert!(found.is_subset(&all) && (lost == 0 || salvaged.unreadable_pages == 1), "page {number}");
        }
    }
}

#[test]
fn a_file_that_is_cut_short_keeps_its_first_rows_and_tells() {
    let (_folder, path, sql) = database();
    let (found, salvaged) = with_damage(&path, |bytes| bytes.truncate(bytes.len() / 2 + 100));
    assert!(found.is_subset(&rows(&sql)) && found.len() > 300 && salvaged.unreadable_pages > 0);
    assert!(with_damage(&path, Vec::clear).0.is_empty());
}

#[test]
fn random_damage_ends_in_some_rows() {
    let (_folder, path, _) = database();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..40 {
        let (found, _) = with_damage(&path, |bytes| {
            for _ in 0..60 {
                // Mostly near the start of a page, where its structure is.
                let reach = if random.bool() { 24 } else { PAGE };
                let at = random.usize(..bytes.len() / PAGE) * PAGE + random.usize(..reach);
                bytes[at] = random.u8(..);
            }
        });
        assert!(found.len() > 300);
    }
}

#[test]
fn commits_after_a_bad_frame_of_the_log_are_found_and_a_torn_commit_is_no_damage() {
    let (folder, path, sql) = database();
    sql.execute_batch("PRAGMA journal_mode = WAL").unwrap();
    for id in 1..=5 {
        sql.execute("INSERT INTO paired VALUES (?, 'late')", [-id]).unwrap();
    }
    let (copy, wal) = (folder.path().join("copy.db"), fs::read(path.with_extension("db-wal")).unwrap());
    fs::copy(&path, &copy).unwrap();
    let with_flip_at = |at: Option<usize>| {
        let mut wal = wal.clone();
        at.inspect(|&at| wal[at] ^= 1);
        fs::write(copy.with_extension("db-wal"), wal).unwrap();
        has_damaged_wal(&copy, PAGE)
    };
    for at in [None, Some(20), Some(500)] {
        assert_eq!(with_flip_at(at), at.is_some());
        assert_eq!(salvage(&copy).0, rows(&sql), "{at:?}");
    }
    assert!(!with_flip_at(Some(wal.len() - PAGE - 500)));
}
