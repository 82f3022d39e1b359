use std::time::Duration;

use floorwatch_alarms::*;
use floorwatch_model::Severity;

use crate::rig::*;

#[test]
fn a_search_ignores_case_in_any_alphabet_and_takes_signs_as_text() {
    let mut rig = Rig::new();
    rig.read(0b111);
    for (search, found) in [("öL PRESS", 1), ("%", 1), ("*", 0), ("[a-z]", 0), ("^", 0), ("' OR 1 --", 0), ("", 3)] {
        let listed = rig.centre.list(&AlarmFilter { search: search.into(), ..AlarmFilter::default() }, 0, 10);
        let journalled = rig.journal(&JournalFilter { search: search.into(), ..JournalFilter::default() });
        assert_eq!((listed.total, journalled.len()), (found, found), "{search}");
    }
}

#[test]
fn the_history_is_filtered_and_paged_in_order_though_the_clock_goes_back() {
    let mut rig = Rig::new();
    let began_ms = rig.now.unix_ms;
    for word in [0b011, 0, 0b011, 0] {
        rig.read(word);
        rig.now.unix_ms -= 1000;
    }
    rig.commit();
    let page = |filter: &JournalFilter, before| {
        let page = rig.centre.history(filter, before, 3).unwrap();
        (page.rows.iter().map(|row| row.id).collect::<Vec<_>>(), page.has_older)
    };
    let urgent = JournalFilter { severity: Some(Severity::High), ..JournalFilter::default() };
    assert_eq!([page(&urgent, None), page(&urgent, Some(3))], [(vec![7, 5, 3], true), (vec![1], false)]);
    let second = JournalFilter { from_ms: Some(began_ms - 1500), to_ms: Some(began_ms), ..JournalFilter::default() };
    assert_eq!(page(&second, None), (vec![4, 3], false));
}

#[test]
fn the_journal_cannot_be_changed() {
    let mut rig = Rig::new();
    rig.read(1);
    rig.commit();
    let sql = rusqlite::Connection::open(rig.folder.path().join(floorwatch_store::DATABASE_FILE)).unwrap();
    for change in ["DELETE FROM alarm_journal", "UPDATE alarm_journal SET ts_ms = 0"] {
        assert!(sql.execute(change, []).unwrap_err().to_string().contains("append-only"));
    }
}

#[test]
fn a_full_journal_loses_its_oldest_events_with_an_alarm_but_none_that_still_matter() {
    let mut rig = Rig::new();
    rig.centre.take_out_of_service(&key("Öl 50%"), &shift_a("Removed")).unwrap();
    rig.read(0b101);
    rig.read(0b100);
    rig.centre.acknowledge_shown(&AlarmFilter::default(), u64::MAX, &shift_a("")).unwrap();
    let folder = rig.close();
    let sql = rusqlite::Connection::open(folder.path().join(floorwatch_store::DATABASE_FILE)).unwrap();
    sql.execute_batch(
        "WITH RECURSIVE ids(id) AS (SELECT 101 UNION ALL SELECT id + 1 FROM ids WHERE id < 2600)
         INSERT INTO alarm_journal (id, ts_ms, device, alarm, event, state, severity, hidden)
         SELECT id, 0, 'press', iif(id > 2600, 'Kept', 'Old'), 'cleared', 'clear', 'low', 0
         FROM (SELECT id FROM ids UNION SELECT 100001 UNION SELECT 5100007)",
    )
    .unwrap();

    let mut rig = Rig::open(folder, Some(usual_alarms()));
    let count_old = "SELECT count(*) FROM alarm_journal WHERE alarm = 'Old'";
    let mut left_when_told = None;
    for _ in 0..8 {
        let left: i64 = sql.query_row(count_old, [], |row| row.get(0)).unwrap();
        rig.wait(1);
        rig.commit();
        left_when_told = left_when_told.or((rig.told("Alarm journal trimmed") == "raised").then_some(left));
    }
    assert!(left_when_told.unwrap() > 0, "a stop in the middle of the round would have hidden it");
    let told = ["Old", "Jam", "Kept", "Öl 50%", "Alarm journal trimmed"].map(|alarm| rig.told(alarm));
    assert_eq!(told, ["", "", "cleared cleared", "out_of_service", "raised"]);
    assert!(rig.told("Guard open").starts_with("raised acknowledged"));
    let notice = rig.journal(&JournalFilter { search: "trimmed".into(), ..JournalFilter::default() }).remove(0);
    assert_eq!(notice.comment.unwrap(), "Its oldest events go, up to number 100000.");
}

#[test]
fn the_first_of_a_burst_is_marked_once_another_follows() {
    let firsts = |rig: &Rig| {
        let listed: Vec<_> = rig.list(AlarmView::Active).into_iter().filter(|row| row.first_of_burst).collect();
        let journalled = rig.journal(&JournalFilter::default()).into_iter().filter(|row| row.first_of_burst);
        assert!(listed.iter().map(|row| row.occurrence).eq(journalled.map(|row| row.occurrence)));
        listed.into_iter().map(|row| row.alarm).collect::<Vec<_>>()
    };
    let mut rig = Rig::new();
    rig.read(0b001);
    rig.wait(11);
    rig.read(0b011);
    assert!(firsts(&rig).is_empty());
    rig.read(0b111);
    assert_eq!(firsts(&rig.restart()), ["Öl 50%"]);
}

#[test]
fn statistics_find_floods_chatter_and_stale_alarms_and_skip_the_shelved() {
    let mut rig = Rig::new();
    rig.wait(600 - (rig.now.unix_ms / 1000 % 600) as u64);
    rig.centre.shelve(&key("Öl 50%"), Duration::from_secs(7 * 86_400), &shift_a("Known")).unwrap();
    for _ in 0..12 {
        rig.read(0b111);
        rig.read(0b100);
    }
    rig.wait(25 * 3600);
    rig.commit();
    let week = rig.centre.statistics(7 * 24, rig.now).unwrap();
    assert_eq!((week.raises, week.by_severity, week.floods, week.periods_in_flood), (13, [1, 12, 0, 0], 1, 1));
    assert!((151..=152).contains(&week.periods.len()), "it begins with the journal");
    let tallies = |list: &[_]| {
        list.iter().map(|AlarmTally { title, raises, .. }| format!("{title} {raises}")).collect::<Vec<_>>()
    };
    assert_eq!([tallies(&week.top), tallies(&week.chattering)], [vec!["Jam 12", "Guard open 1"], vec!["Jam 12"]]);
    assert_eq!((week.stale_total, week.stale[0].alarm.as_str()), (1, "Guard open"));
    assert_eq!(rig.centre.statistics(1, rig.now).unwrap().periods, [0; 6]);
}
