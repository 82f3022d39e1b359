use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::json;

use super::{OPEN, is_open};
use crate::session::Session;

const GUARDED: &str = "alarms_allow_horn alarms_take_out_of_service alarms_save_route alarms_remove_route alarms_test_route \
    backup_save backup_choose backup_restore backup_support \
    fleet_forget fleet_save_watching fleet_save_standby \
    pin_in_use pin_set pin_remove \
    setup_create setup_save_gateway setup_save_history setup_accept_certificate setup_save_uplink setup_remove_uplink \
    setup_test_uplink \
    unattended_quit unattended_start_at_login \
    wizard_open wizard_start_find wizard_opcua_server wizard_keep_password wizard_load_machine wizard_load_profile \
    wizard_choose_file wizard_import wizard_start_tags wizard_browse wizard_start_trial wizard_start_check \
    wizard_apply_candidate wizard_start_search wizard_free_profile_key wizard_save wizard_change_bus \
    wizard_add_machines wizard_enable wizard_remove";
const BY_THEIR_ARGUMENTS: [&str; 3] = ["alarms_shelve", "alarms_release", "session_open"];

fn registered() -> BTreeSet<String> {
    let mut commands = BTreeSet::new();
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src/commands")).unwrap() {
        let source = fs::read_to_string(file.unwrap().path()).unwrap_or_default();
        for list in source.split(concat!("generate_handler", "![")).skip(1) {
            let names = list.split(']').next().unwrap().split(',').map(|name| name.rsplit(':').next().unwrap().trim());
            commands.extend(names.filter(|name| !name.is_empty()).map(str::to_owned));
        }
    }
    commands
}

#[test]
fn every_command_is_classed_once() {
    let mut unclassed = registered();
    for command in GUARDED.split(' ').chain(OPEN.iter().copied()).chain(BY_THEIR_ARGUMENTS) {
        assert!(unclassed.remove(command), "{command} is no command, or is classed twice");
    }
    assert!(unclassed.is_empty(), "add {unclassed:?} to GUARDED here, or, if they need no PIN, to OPEN");
}

#[test]
fn what_is_unknown_or_unclear_is_guarded() {
    let session = Session::new("plant".into(), "demo".into());
    for command in GUARDED.split(' ').chain(BY_THEIR_ARGUMENTS).chain(["view_added_later", "View_fleet", ""]) {
        assert!(!is_open(command, &json!(null), &session), "{command}");
    }
    assert!(!is_open("session_open", &json!({"mode": "demo"}), &session));
    assert!(is_open("session_open", &json!({"mode": "plant"}), &session));
}
