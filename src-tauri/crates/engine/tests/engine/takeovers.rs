//! A primary and a standby on the same machines.

use floorwatch_engine::Engine;
use floorwatch_engine::view::StandbyView;

use crate::rig::{Folder, Plant, wait_until};

/// So long that a loaded machine causes no takeover. No test here waits for silence.
const TAKEOVER_AFTER: u32 = 600;

/// The standby begins as a gateway that polls alone, since one that starts as a standby would first listen.
fn pair(plant: &Plant, spoil_primary: impl FnOnce(&Folder)) -> ([Folder; 2], [Engine; 2]) {
    let table =
        |partner, role| format!("[standby]\npartner = '{partner}'\nrole = '{role}'\ntakeover_after = {TAKEOVER_AFTER}");
    let folders = [plant.folder("a", &table("b", "primary")), plant.folder("b", &table("a", "standby"))];
    folders[1].save_site(&folders[1].site.replace(&table("a", "standby"), ""));
    let standby = folders[1].start();
    folders[1].save_site(&folders[1].site);
    standby.reload();
    wait_until("the standby's heartbeat", || {
        plant.broker.received().recent.iter().any(|message| message.topic.ends_with("/b/heartbeat"))
    });
    spoil_primary(&folders[0]);
    let engines = [folders[0].start(), standby];
    (folders, engines)
}

fn view(engine: &Engine) -> StandbyView {
    engine.overview().standby.unwrap()
}

#[track_caller]
fn wait_until_polling(engine: &Engine, machines: usize) {
    wait_until("the gateway to poll its share", || {
        (view(engine).polled, engine.overview().devices_up) == (machines, machines)
    });
}

#[test]
fn the_standby_covers_for_a_primary_that_stops_and_hands_back() {
    let plant = Plant::start();
    let (folders, [primary, standby]) = pair(&plant, |_| ());
    wait_until_polling(&standby, 0);
    wait_until("one connection to each machine", || plant.oven.bus.open_connections() == 1);
    assert!(!view(&standby).polling);
    drop(primary);
    wait_until_polling(&standby, 2);
    let _primary = folders[0].start();
    wait_until_polling(&standby, 0);
}

#[test]
fn the_standby_polls_the_one_machine_that_the_primary_refuses() {
    let plant = Plant::start();
    let (folders, [primary, standby]) = pair(&plant, |folder| folder.save_profile("press", "unit16"));
    wait_until_polling(&standby, 1);
    plant.press.wait_for_reads(3);
    let reason = Some("a machine has a mistake in its settings".to_owned());
    assert_eq!((view(&primary).lapse, view(&standby).partner_lapse), (reason.clone(), reason));
    folders[0].save_profile("press", "uint16");
    wait_until_polling(&standby, 0);
    assert_eq!(view(&primary).lapse, None);
}

#[test]
fn the_standby_polls_what_a_half_saved_file_takes_from_the_primary() {
    let plant = Plant::start();
    let (folders, [_primary, standby]) = pair(&plant, |_| ());
    wait_until_polling(&standby, 0);
    for (first_missing, missing) in [("press", 1), ("oven", 2)] {
        folders[0].save_site_up_to(first_missing);
        wait_until_polling(&standby, missing);
    }
    folders[0].save_site(&folders[0].site);
    wait_until_polling(&standby, 0);
}

#[test]
fn a_standby_that_has_taken_over_polls_as_soon_as_its_half_saved_file_is_whole() {
    let plant = Plant::start();
    let (folders, [primary, standby]) = pair(&plant, |_| ());
    wait_until_polling(&standby, 0);
    drop(primary);
    wait_until_polling(&standby, 2);
    folders[1].save_site(folders[1].site.split_once("[standby]").unwrap().0);
    standby.reload();
    assert_eq!(standby.overview().devices_total, 0);
    folders[1].save_site(&folders[1].site);
    standby.reload();
    assert_eq!(view(&standby).polled, 2);
}

#[test]
fn a_standby_refuses_an_edit_that_would_break_its_machines() {
    let plant = Plant::start();
    let (folders, [primary, standby]) = pair(&plant, |_| ());
    wait_until_polling(&standby, 0);
    folders[1].save_profile("press", "unit16");
    standby.reload();
    assert!(standby.overview().edit_refused);
    drop(primary);
    wait_until_polling(&standby, 2);
}

#[test]
fn neither_a_dead_machine_nor_an_edit_wakes_the_standby() {
    let plant = Plant::start();
    plant.press.server.set_plugged(false);
    let (folders, [primary, standby]) = pair(&plant, |_| ());
    wait_until_polling(&standby, 0);
    folders[0].save_profile("oven", "uint32");
    primary.reload();
    let reads = plant.oven.bus.request_count();
    wait_until("two seconds of polling", || {
        assert_eq!(view(&standby).polled, 0);
        plant.oven.bus.request_count() > reads + 20
    });
}
