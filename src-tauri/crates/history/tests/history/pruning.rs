//! `keep_days` and `max_mb`.

use std::time::Duration;

use floorwatch_model::HistorySettings;

use crate::rig::*;

#[test]
fn the_size_limit_takes_the_oldest_and_gives_the_room_back() {
    let (rig, plc) = (Rig::new(), plc());
    let mut random = fastrand::Rng::with_seed(1);
    for scan in 0..30_000 {
        rig.scan(&plc, T0 + scan * SECOND, &[(0, Ok(scan)), (1, Ok(random.i64(..)))]);
    }
    rig.history.flush();
    assert!(rig.history.health().bytes > 250_000);
    rig.history.configure(HistorySettings { max_bytes: 100_000, ..SETTINGS });
    rig.history.flush();
    let kept: Vec<i64> = rig.values().iter().step_by(2).map(|value| value.parse().unwrap()).collect();
    assert!(kept.len() > 4000 && kept.iter().copied().eq(kept[0]..30_000));
    assert_eq!(rig.history.health().oldest_ms, Some(T0 + kept[0] * SECOND));
    assert!(std::fs::metadata(rig.stop().path().join("history.db")).unwrap().len() < 105_000);
}

#[test]
fn what_is_older_than_the_limit_goes_and_recording_carries_on() {
    let (rig, plc) = (Rig::new(), plc());
    rig.put(&plc, T0, 1);
    rig.history.flush();
    let folder = rig.stop();
    let sql = rusqlite::Connection::open(folder.path().join("history.db")).unwrap();
    let run_for_days = |days: i64| sql.execute("UPDATE progress SET age_ms = age_ms + ?", [days * 24 * HOUR]).unwrap();
    run_for_days(29);
    let rig = Rig::on(folder);
    rig.put(&plc, T0 + MINUTE, 2);
    rig.history.flush();
    assert_eq!(rig.values(), ["1", "2"]);

    let folder = rig.stop();
    run_for_days(2);
    let rig = Rig::on(folder);
    rig.history.flush();
    assert_eq!(rig.values(), ["2"]);

    rig.history.configure(HistorySettings { keep: Duration::ZERO, ..SETTINGS });
    rig.history.flush();
    assert!(rig.values().is_empty());
    rig.history.configure(SETTINGS);
    rig.put(&plc, T0 + HOUR, 3);
    rig.before_and_after_compaction(|| assert_eq!(rig.values(), ["3"]));
}

#[test]
fn a_clock_that_jumps_years_ahead_deletes_nothing() {
    let rig = Rig::new();
    rig.put(&plc(), T0, 1);
    let folder = rig.stop();
    let sql = rusqlite::Connection::open(folder.path().join("history.db")).unwrap();
    sql.execute("UPDATE progress SET alive_ms = alive_ms - ?", [3650 * 24 * HOUR]).unwrap();
    let rig = Rig::on(folder);
    rig.history.flush();
    assert_eq!(rig.values(), ["1"]);
}
