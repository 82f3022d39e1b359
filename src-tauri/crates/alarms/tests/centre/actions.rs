use std::time::Duration;

use floorwatch_alarms::*;
use floorwatch_model::Severity;

use crate::rig::*;

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn an_acknowledgement_of_an_earlier_occurrence_is_refused() {
    let mut rig = Rig::new();
    for word in [1, 0, 1] {
        rig.read(word);
    }
    assert_eq!(rig.centre.acknowledge(&key("Jam"), 1, &shift_a("")), Err(ActionError::RaisedAgain));
    rig.centre.acknowledge(&key("Jam"), 3, &shift_a("On it")).unwrap();
    rig.centre.acknowledge(&key("Jam"), 3, &shift_a("Twice")).unwrap();
    let rows = rig.journal(&JournalFilter { events: vec![AlarmEvent::Acknowledged], ..JournalFilter::default() });
    let [row] = &rows[..] else { panic!("{rows:?}") };
    assert_eq!(
        (row.occurrence, row.operator.as_deref(), row.comment.as_deref()),
        (Some(3), Some("Shift A"), Some("On it"))
    );
}

#[test]
fn acknowledging_all_takes_only_what_was_shown() {
    let mut rig = Rig::new();
    rig.read(0b011);
    let filter = AlarmFilter { severity: Some(Severity::High), ..AlarmFilter::default() };
    let shown = rig.centre.list(&filter, 0, 10);
    rig.read(0b111);
    assert_eq!(rig.centre.acknowledge_shown(&filter, shown.as_of, &shift_a("")), Ok(1));
    assert_eq!(rig.titles(AlarmView::Active), ["Guard open", "Öl 50%", "Jam"]);
}

#[test]
fn a_shelf_and_an_acknowledgement_outlive_a_restart_and_the_shelf_runs_out() {
    let mut rig = Rig::new();
    rig.read(0b111);
    rig.centre.shelve(&key("Jam"), HOUR, &shift_a("Sensor loose")).unwrap();
    rig.centre.take_out_of_service(&key("Öl 50%"), &shift_a("Pump removed")).unwrap();
    rig.centre.acknowledge(&key("Guard open"), 3, &shift_a("")).unwrap();
    let mut rig = rig.restart();
    rig.read(0b111);
    rig.wait(3000);
    let summary = rig.centre.summary();
    assert_eq!((summary.active, summary.unacknowledged, summary.shelved, summary.horn), (1, 0, 2, None));
    assert_eq!(rig.list(AlarmView::Hidden)[0].hold.as_ref().unwrap().reason, "Sensor loose");
    // Setting the clock back does not lengthen it.
    rig.now.unix_ms -= 86_400_000;
    rig.wait(700);
    assert_eq!(rig.told("Jam"), "raised shelved unshelved");
    assert_eq!(
        (rig.centre.summary().horn, rig.titles(AlarmView::Hidden)),
        (Some(Severity::High), vec!["Öl 50%".into()])
    );
}

#[test]
fn silencing_acknowledges_nothing_and_the_next_alarm_sounds() {
    let mut rig = Rig::new();
    rig.read(0b100);
    rig.centre.silence(rig.centre.summary().last_event);
    assert_eq!((rig.centre.summary().horn, rig.centre.summary().unacknowledged), (None, 1));
    rig.read(0b110);
    assert_eq!(rig.centre.summary().horn, Some(Severity::Low));
    rig.read(0b100);
    assert_eq!((rig.centre.summary().horn, rig.centre.summary().unacknowledged), (None, 2));
}

#[test]
fn bad_input_changes_nothing() {
    let mut rig = Rig::new();
    rig.read(1);
    let (centre, nobody) = (&rig.centre, Signature { operator: " ".into(), comment: String::new() });
    assert_eq!(centre.acknowledge(&key("Jam"), 1, &nobody), Err(ActionError::NoOperator));
    assert_eq!(centre.shelve(&key("Jam"), HOUR, &shift_a(" ")), Err(ActionError::NoReason));
    assert_eq!(centre.shelve(&key("Jam"), Duration::MAX, &shift_a("Why")), Err(ActionError::ShelfTime));
    assert!(matches!(centre.release(&key("Gone"), &shift_a("")), Err(ActionError::NoSuchAlarm { .. })));
    assert!(matches!(centre.acknowledge(&key("Jam"), 1, &shift_a(&"x".repeat(501))), Err(ActionError::TooLong { .. })));
    assert_eq!(rig.told("Jam"), "raised");
}
