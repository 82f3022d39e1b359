//! Edits to the files of a running gateway.

use floorwatch_engine::Engine;

use crate::rig::{Folder, Plant, wait_until};

fn running(plant: &Plant) -> (Folder, Engine) {
    let folder = plant.folder("hmi", "");
    let engine = folder.start();
    wait_until("both machines to be up", || engine.overview().devices_up == 2);
    (folder, engine)
}

#[test]
fn an_edit_is_noticed_and_touches_only_its_own_machine() {
    let plant = Plant::start();
    let (folder, _engine) = running(&plant);
    let oven_connections = plant.oven.bus.connections();
    folder.save_profile("press", "uint32");
    wait_until("the wider read", || plant.press.bus.requests().last().is_some_and(|request| request.count == 2));
    plant.oven.wait_for_reads(3);
    assert_eq!(plant.oven.bus.connections(), oven_connections);
}

#[test]
fn a_broken_edit_leaves_the_last_good_configuration_running_until_it_is_fixed() {
    let plant = Plant::start();
    let (folder, engine) = running(&plant);
    let good = engine.site();
    let mistakes: [&dyn Fn(); 3] = [
        &|| folder.save_profile("press", "unit16"),
        &|| folder.save_site(&format!("{}[[device", folder.site)),
        &|| folder.save_site(&folder.site.replace("name = 'press'", "nmae = 'press'")),
    ];
    for make_mistake in mistakes {
        make_mistake();
        engine.reload();
        assert!(engine.overview().edit_refused && engine.site() == good);
        plant.press.wait_for_reads(3);

        folder.save_profile("press", "uint16");
        folder.save_site(&folder.site);
        engine.reload();
        assert!(!engine.overview().edit_refused);
    }
}

#[test]
fn a_machine_that_is_refused_at_the_start_is_polled_once_it_is_fixed() {
    let plant = Plant::start();
    let folder = plant.folder("hmi", "");
    folder.save_profile("press", "unit16");
    let engine = folder.start();
    plant.oven.wait_for_reads(3);
    assert_eq!((engine.overview().devices_total, plant.press.bus.connections()), (2, 0));
    folder.save_profile("press", "uint16");
    plant.press.wait_for_reads(3);
}

#[test]
fn a_machine_that_a_half_saved_file_lacks_is_polled_again_when_the_file_is_whole() {
    let plant = Plant::start();
    let (folder, engine) = running(&plant);
    folder.save_site_up_to("press");
    engine.reload();
    wait_until("its connection to close", || plant.press.bus.open_connections() == 0);
    folder.save_site(&folder.site);
    engine.reload();
    plant.press.wait_for_reads(3);
}

#[test]
fn a_gateway_that_has_stopped_takes_no_edit() {
    let plant = Plant::start();
    let (folder, engine) = running(&plant);
    engine.stop();
    folder.save_site_up_to("press");
    engine.reload();
    assert_eq!(engine.site().devices.len(), 2);
}
