//! What edits do to waiting notifications. The routes gather for an hour, so nothing is sent.

use floorwatch_alarms::*;
use tempfile::TempDir;

use crate::rig::*;

/// A route is its name, the path of its webhook, and the severity that it takes besides critical.
fn write_routes(folder: &TempDir, routes: &[[&str; 3]]) {
    let table = |[name, path, severity]: &[&str; 3]| {
        format!(
            "[[notify]]\nname = '{name}'\nseverities = ['critical', '{severity}']\n\
             webhook = 'http://127.0.0.1:1/{path}'\ndigest = 3600\n"
        )
    };
    std::fs::write(folder.path().join(ROUTES_FILE), routes.iter().map(table).collect::<String>()).unwrap();
}

fn write_route(folder: &TempDir, name: Option<&str>) {
    write_routes(folder, name.map(|name| [name, "chat", "high"]).as_slice());
}

fn edit(rig: &mut Rig, name: Option<&str>) {
    write_route(&rig.folder, name);
    rig.reload(Some(usual_alarms()));
}

fn with_a_waiting_jam() -> Rig {
    let folder = TempDir::new().unwrap();
    write_route(&folder, Some("Chat"));
    let mut rig = Rig::open(folder, Some(usual_alarms()));
    rig.read(0b001);
    rig
}

fn waiting(rig: &Rig) -> Vec<(String, usize)> {
    rig.commit();
    rig.centre.routes().into_iter().map(|route| (route.name, route.waiting)).collect()
}

#[test]
fn a_route_that_returns_in_time_has_lost_nothing_not_even_what_was_raised_meanwhile() {
    for restarts in [false, true] {
        let mut rig = with_a_waiting_jam();
        edit(&mut rig, None);
        rig.read(0b101);
        if restarts {
            rig = rig.restart();
        }
        rig.wait(500);
        assert_eq!((waiting(&rig), rig.told("Deletion pending: notifications of Chat").as_str()), (vec![], "raised"));
        edit(&mut rig, Some("Chat"));
        rig.wait(500);
        assert_eq!(rig.told("Deletion pending: notifications of Chat"), "raised cleared");
        assert_eq!(waiting(&rig), [("Chat".into(), 2)]);
        assert_eq!(waiting(&rig.restart()), [("Chat".into(), 2)]);
    }
}

#[test]
fn a_route_that_stays_away_has_its_notifications_dropped_and_counted() {
    let mut rig = with_a_waiting_jam();
    edit(&mut rig, None);
    rig.read(0b101);
    rig.wait(900);
    let dropped = rig.journal(&JournalFilter { search: "Data dropped Chat".into(), ..JournalFilter::default() });
    assert!(dropped[0].comment.as_ref().unwrap().contains("waited for it: 1."));
    edit(&mut rig, Some("Chat"));
    assert_eq!(waiting(&rig.restart()), [("Chat".into(), 0)]);
}

#[test]
fn a_renamed_route_keeps_its_notifications() {
    let mut rig = with_a_waiting_jam();
    edit(&mut rig, Some("Pager"));
    assert_eq!(waiting(&rig), [("Pager".into(), 1)]);
    assert_eq!(waiting(&rig.restart()), [("Pager".into(), 1)]);
}

#[test]
fn a_queue_follows_its_route_when_another_takes_the_name() {
    let after = |routes: &[[&str; 3]]| {
        let folder = TempDir::new().unwrap();
        write_routes(&folder, &[["A", "a", "high"], ["B", "b", "low"]]);
        let mut rig = Rig::open(folder, Some(usual_alarms()));
        [0b011, 0b000, 0b001].into_iter().for_each(|word| rig.read(word));
        write_routes(&rig.folder, routes);
        rig.reload(Some(usual_alarms()));
        let in_memory = waiting(&rig);
        assert_eq!(waiting(&rig.restart()), in_memory);
        in_memory.iter().map(|(name, count)| format!("{name}={count}")).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(after(&[["A", "new", "high"], ["Old", "a", "high"], ["B", "b", "low"]]), "A=0 B=1 Old=2");
    assert_eq!(after(&[["B", "a", "high"], ["A", "b", "low"]]), "A=1 B=2", "the names are swapped");
    assert_eq!(after(&[["A", "b", "high"], ["B", "a", "low"]]), "A=2 B=1", "the recipients are swapped");
    assert_eq!(after(&[["A", "a", "high"], ["Copy", "a", "high"]]), "A=2 Copy=0");
    assert_eq!(after(&[["B", "a", "high"]]), "B=1", "no queue is overwritten");
}

#[test]
fn ids_go_on_after_a_waiting_notification_whose_event_and_state_were_lost() {
    let folder = with_a_waiting_jam().close();
    let sql = rusqlite::Connection::open(folder.path().join(floorwatch_store::DATABASE_FILE)).unwrap();
    sql.execute_batch("UPDATE notifications SET event = 70, notice = json_set(notice, '$.id', 70)").unwrap();
    let mut rig = Rig::open(folder, Some(usual_alarms()));
    rig.read(0b101);
    assert_eq!(rig.centre.one(&key("Guard open")).unwrap().occurrence, Some(71));
}
