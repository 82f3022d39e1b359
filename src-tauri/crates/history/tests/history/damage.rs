//! Flipped bits, lost rows and bad pages: a result is whole, or says what it lacks, and is never wrong.
#![allow(clippy::unwrap_used, reason = "a failed step fails the test")]

use std::path::Path;
use std::sync::Arc;

use floorwatch_history::export::{ExportContent, ExportRequest, TimeRange};
use floorwatch_history::{Archive, Missing, TrendLine, TrendQuery, TrendTag};
use floorwatch_model::TagSchema;
use rusqlite::Connection;
use tempfile::TempDir;

use crate::rig::*;

const DEVICES: [&str; 3] = ["a", "plc", "z"];
const SPAN: i64 = 3 * HOUR;

/// Each device counts up every ten minutes. Its last tag, in a block of its own, changes at every third scan.
fn recorded() -> Arc<TempDir> {
    let rig = Rig::new();
    let tags = || (0..33).map(|index| TagSchema { on_change: index == 32, ..tag(&format!("t{index}")) }).collect();
    let sources = DEVICES.map(|device| source(device, tags()));
    for scan in 0..SPAN / (10 * MINUTE) {
        for (source, base) in sources.iter().zip([1000, 2000, 3000]) {
            let readings = [(0, Ok(base + scan)), (32, Ok(-base - scan))];
            rig.scan(source, T0 + scan * 10 * MINUTE, &readings[..if scan % 3 == 0 { 2 } else { 1 }]);
        }
    }
    rig.history.flush();
    rig.stop()
}

fn requests() -> Vec<ExportRequest> {
    let narrowed = |content, device: &[&str], from: i64| {
        let mut request = request(content);
        request.selection.devices = device.iter().map(|&name| name.to_owned()).collect();
        request.range = TimeRange { from_ms: Some(T0 + from), to_ms: Some(T0 + SPAN) };
        request
    };
    vec![
        request(ExportContent::Readings),
        request(ExportContent::Current),
        narrowed(ExportContent::Readings, &["plc"], HOUR),
        narrowed(ExportContent::Columns { step_ms: 10 * MINUTE }, &[], 70 * MINUTE),
    ]
}

/// Each value with all that names it, so that a wrong one is not among the right ones.
fn cells(csv: &str) -> Vec<String> {
    let header: Vec<_> = csv.lines().next().unwrap().split(',').collect();
    let of_row = |row: Vec<String>| -> Vec<String> {
        if header.get(1) == Some(&"device") {
            return vec![row.join(",")];
        }
        let filled = header.iter().zip(&row).skip(1).filter(|(_, cell)| !cell.is_empty());
        filled.map(|(column, cell)| format!("{},{column},{cell}", row[0])).collect()
    };
    rows(csv).into_iter().flat_map(of_row).collect()
}

/// What a stepped line shows in each ten minutes.
fn held(line: &TrendLine) -> Vec<String> {
    let at = |at_ms: i64| {
        let segment = line.segments.iter().find(|s| s.times_ms[0] <= at_ms && s.times_ms.last() >= Some(&at_ms))?;
        let index = segment.times_ms.iter().rposition(|&time| time <= at_ms)?;
        Some(format!("{at_ms},{},{}", line.tag.tag, segment.values[index]))
    };
    (T0 + 9 * MINUTE..T0 + SPAN).step_by(10 * MINUTE as usize).filter_map(at).collect()
}

/// A refusal is a message too, and stands as `None`.
fn results(folder: &Path) -> Vec<Option<(Vec<String>, Missing)>> {
    let export = |request| noted_export_from(folder, &request).ok().map(|(csv, missing)| (cells(&csv), missing));
    let trend = |hours: i64| {
        let tags = ["t0", "t32"].map(|tag| TrendTag { device: "plc".into(), tag: tag.into(), element: None }).to_vec();
        let query = TrendQuery { tags, from_ms: T0, to_ms: T0 + hours * HOUR, buckets: 8000 };
        let trend = Archive::open(folder).and_then(|archive| archive.trend(&query)).ok()?;
        Some((trend.lines.iter().flat_map(held).collect(), trend.missing))
    };
    requests().into_iter().map(export).chain([3, 40].map(trend)).collect()
}

fn assert_honest(folder: &Path, whole: &[Option<(Vec<String>, Missing)>], damage: &str) {
    for (index, (found, whole)) in results(folder).iter().zip(whole).enumerate() {
        let (Some((found, missing)), Some((whole, _))) = (found, whole) else { continue };
        let wrong: Vec<_> = found.iter().filter(|cell| !whole.contains(cell)).collect();
        // An older reading stands in for a lost current one, with its own time.
        assert!(
            wrong.is_empty() || (index == 1 && !missing.notes.is_empty()),
            "{damage}: result {index} has {wrong:?}"
        );
        assert!(found.len() == whole.len() || !missing.notes.is_empty(), "{damage}: result {index} is silently short");
    }
}

fn copy_of(folder: &Path) -> Arc<TempDir> {
    let copy = TempDir::new().unwrap();
    for name in ["history.db", "floorwatch.db"] {
        std::fs::copy(folder.join(name), copy.path().join(name)).unwrap();
    }
    Arc::new(copy)
}

fn open(folder: &Path) -> Connection {
    Connection::open(folder.join("history.db")).unwrap()
}

fn zero_page(folder: &Path, page: usize) {
    let path = folder.join("history.db");
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[(page - 1) * 1024..page * 1024].fill(0);
    std::fs::write(path, bytes).unwrap();
}

#[test]
fn no_changed_or_lost_row_gives_a_wrong_or_silently_short_result() {
    let folder = recorded();
    let whole = results(folder.path());
    assert!(
        whole
            .iter()
            .all(|result| result.as_ref().is_some_and(|(cells, missing)| cells.len() > 5 && missing.notes.is_empty()))
    );
    let mut random = fastrand::Rng::with_seed(15);
    let tables = ["chunks", "rounds", "devices", "schemas", "device_schemas", "blocks", "summaries", "summary_blocks"];
    for table in tables.into_iter().cycle().take(160) {
        let (copy, key) = (copy_of(folder.path()), if table == "device_schemas" { "device" } else { "id" });
        let sql = open(copy.path());
        let list = |select: &str| -> Vec<String> {
            sql.prepare(select).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
        };
        let column = random.choice(list(&format!("SELECT name FROM pragma_table_info('{table}')"))).unwrap();
        let row = random.choice(list(&format!("SELECT {key} || '' FROM {table}"))).unwrap();
        let bit = 1i64 << random.u8(..if column.ends_with("_ms") { 41 } else { 7 });
        let change = match &*column {
            _ if random.u8(..5) == 0 => format!("DELETE FROM {table}"),
            "name" => format!("UPDATE {table} SET name = name || 'x'"),
            "data" | "tags" => format!("UPDATE {table} SET {column} = substr({column}, 1, length({column}) - 1)"),
            _ => format!("UPDATE OR IGNORE {table} SET {column} = ({column} | {bit}) - ({column} & {bit})"),
        } + &format!(" WHERE {key} = {row}");
        sql.execute(&change, []).unwrap();
        drop(sql);
        assert_honest(copy.path(), &whole, &change);
    }
}

#[test]
fn a_bad_page_costs_little_before_and_after_its_salvage() {
    let folder = recorded();
    let whole = results(folder.path());
    let everything = whole[0].as_ref().unwrap().0.len();
    for page in 1..=std::fs::metadata(folder.path().join("history.db")).unwrap().len() as usize / 1024 {
        let copy = copy_of(folder.path());
        zero_page(copy.path(), page);
        assert_honest(copy.path(), &whole, &format!("page {page}"));

        let rig = Rig::on(copy);
        // It stores the schema again, as the machine's next scan would.
        let tags = (0..33).map(|index| TagSchema { on_change: index == 32, ..tag(&format!("t{index}")) }).collect();
        rig.put(&source("new", tags), T0 - 100 * HOUR, 1);
        rig.history.flush();
        let tags = DEVICES.map(|device| TrendTag { device: device.into(), tag: "t0".into(), element: None }).to_vec();
        rig.history.marked_trend(&TrendQuery { tags, from_ms: T0, to_ms: T0 + SPAN, buckets: 100 }).ok();
        rig.history.flush();
        assert_eq!(rig.history.health().error, None, "page {page}");
        let (csv, missing) = noted_export_from(rig.folder(), &requests()[0]).unwrap();
        let kept = cells(&csv).iter().filter(|cell| whole[0].as_ref().unwrap().0.contains(cell)).count();
        assert!(kept * 4 >= everything * 3, "page {page} left {kept} of {everything}: {missing:?}");
        assert!(kept == everything || !missing.notes.is_empty(), "page {page} is silently short");
    }
}

#[test]
fn a_file_that_was_cut_short_is_reported_and_what_it_lost_is_named() {
    let folder = recorded();
    let length = std::fs::metadata(folder.path().join("history.db")).unwrap().len();
    for cut_to in [0, length - 3 * 1024] {
        let copy = copy_of(folder.path());
        std::fs::File::options().write(true).open(copy.path().join("history.db")).unwrap().set_len(cut_to).unwrap();
        assert!(noted_export_from(copy.path(), &requests()[0]).unwrap().1.is_fault);
        let rig = Rig::on(copy);
        rig.history.flush();
        let health = rig.history.health();
        assert!(health.error.is_none() && health.set_aside.is_some(), "{health:?}");
        let (csv, missing) = noted_export_from(rig.folder(), &requests()[0]).unwrap();
        assert_eq!((rows(&csv).is_empty(), missing.is_fault), (cut_to == 0, false));
        assert!(missing.notes[0].contains("could not be salvaged"), "{missing:?}");
    }
}

#[test]
fn a_crash_in_the_middle_of_a_salvage_loses_nothing() {
    let folder = recorded();
    let whole = export_from(folder.path(), &requests()[0]).unwrap();
    for is_finished in [false, true] {
        let copy = copy_of(folder.path());
        if is_finished {
            std::fs::copy(copy.path().join("history.db"), copy.path().join("history-salvaged.db")).unwrap();
        } else {
            std::fs::write(copy.path().join("history-draft.db"), "half").unwrap();
        }
        zero_page(copy.path(), 1);
        let rig = Rig::on(copy);
        rig.history.flush();
        assert!(rig.history.health().set_aside.is_some());
        assert_eq!(export_from(rig.folder(), &requests()[0]).unwrap(), whole);
    }
}

#[test]
fn a_gap_in_the_alarm_journal_is_named() {
    let folder = Rig::new().stop();
    let sql = Connection::open(folder.path().join("floorwatch.db")).unwrap();
    let insert = "INSERT INTO alarm_journal (id, ts_ms, device, alarm, event, state, severity, hidden)
                  VALUES (?1, ?2 + ?1 * 1000, 'plc', 'Jam', 'raised', 'active', 'high', 0)";
    [4, 5, 9, 10].into_iter().for_each(|id| assert_eq!(sql.execute(insert, (id, T0)), Ok(1)));
    let mut request = request(ExportContent::Alarms);
    let (csv, missing) = noted_export_from(folder.path(), &request).unwrap();
    assert!(rows(&csv).len() == 4 && missing.notes.len() == 1 && missing.notes[0].contains("3 alarm events"));
    request.range.from_ms = Some(T0 + 10 * SECOND);
    assert_eq!(rows(&export_from(folder.path(), &request).unwrap()).len(), 1);
}
