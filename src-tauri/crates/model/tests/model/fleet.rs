//! `[fleet]`, `[standby]`, device topics and backup addresses.

use floorwatch_model::edit::{self, FleetForm, StandbyForm};

use crate::support::{Folder, assert_problems, device, profile_json, register};

const UPLINK: &str = "[[uplink]]\nname = 'plant'\nbrokers = ['mqtt://localhost']\n";
const STANDBY: &str = "[standby]\npartner = 'hmi/2'\nrole = 'standby'\n";

#[test]
fn the_defaults_use_the_first_uplink() {
    let site = Folder::with(&format!("{UPLINK}[fleet]\n{STANDBY}")).site();
    let (fleet, standby) = (site.fleet.unwrap(), site.standby.unwrap());
    assert_eq!((fleet.uplink.name.as_str(), fleet.watch), ("plant", vec!["floorwatch/#".to_owned()]));
    assert_eq!((standby.partner_prefix.as_str(), standby.takeover_after.as_secs()), ("floorwatch/ohio/hmi%2F2", 10));
}

#[test]
fn mistakes_name_their_mend() {
    for (text, expected) in [
        ("[fleet]".to_owned(), "add an [[uplink]] first"),
        (format!("{UPLINK}[fleet]\nuplink = 'other'"), "there is no uplink named"),
        (format!("{UPLINK}[fleet]\nwatch = 'floorwatch'"), "end it in /#"),
        (format!("{UPLINK}[fleet]\nwatch = ['a/#', 'a+/#']"), "only as a whole level"),
        (format!("{UPLINK}[standby]\nrole = 'primary'"), "name the other gateway"),
        (format!("{UPLINK}[standby]\nrole = 'primary'\npartner = 'hmi-1'"), "own name"),
        (format!("{UPLINK}topic_prefix = 'plant'\n{STANDBY}"), "put {gateway} in"),
        (format!("{UPLINK}device_topic = '{{area}}'"), "must hold {device}"),
        (format!("{UPLINK}device_topic = '{{area}}-{{device}}'"), "whole level"),
        (device("a", "plain", "link = { host = '192.0.2.1' }\nbackup = { retries = 1 }"), "same address"),
        (
            device("a", "plain", "protocol = 'modbus-rtu'\nlink = { port = 'COM1' }\nbackup = { port = 'COM2' }"),
            "serial",
        ),
    ] {
        assert_problems(&Folder::with(&text).load().problems, &[expected]);
    }
}

#[test]
fn two_gateways_may_not_share_an_rtu_bus() {
    for second_gateway in [format!("{UPLINK}{STANDBY}"), "align_scans = true\n".to_owned()] {
        for (protocol, place) in [("modbus-rtu", "port = 'COM1'"), ("modbus-rtu-over-tcp", "host = '192.0.2.1'")] {
            let problems = |more: &str| {
                let entry = device("a", "plain", &format!("protocol = '{protocol}'\nlink = {{ {place}{more} }}"));
                Folder::with(&format!("{second_gateway}{entry}")).load().problems
            };
            assert_problems(&problems(""), &["own_bus = true"]);
            assert_problems(&problems(", own_bus = true"), &[]);
        }
    }
}

#[test]
fn own_bus_in_a_profile_is_a_warning_and_vouches_for_no_device() {
    let profile =
        profile_json(&[register("a", "uint16", "")], r#", "protocol": "modbus-rtu", "link": {"own_bus": true}"#);
    let problems = |gateway: &str| {
        let folder = Folder::with(&format!("{gateway}{}", device("a", "wired", "link = { port = 'COM1' }")));
        folder.write("profiles/wired.json", &profile).load().problems
    };
    let alone = problems("");
    assert_problems(&alone, &["move it to the device's `link` in site.toml"]);
    assert!(!alone[0].is_error());
    assert!(problems("align_scans = true\n").iter().any(|it| it.is_error() && it.message.contains("own_bus = true")));
}

#[test]
fn a_device_topic_has_one_level_for_each_name() {
    let site = Folder::with(&format!("{UPLINK}device_topic = 'at/{{area}}/{{line}}/{{device}}'")).site();
    assert_eq!(site.uplinks[0].device_topic.fill("a#1", Some("N/E"), None), "at/N%2FE/_/a%231");
}

#[test]
fn a_backup_takes_the_keys_that_it_lacks_from_the_link() {
    let entry =
        device("a", "plain", "link = { host = '192.0.2.1', port = 7, unit_id = 3 }\nbackup = { host = '192.0.2.2' }");
    assert_eq!(Folder::with(&entry).site().devices[0].backup.as_ref().unwrap().to_string(), "192.0.2.2:7 unit 3");
}

#[test]
fn setup_switches_both_on_and_off() {
    let folder = Folder::with(UPLINK);
    let before = folder.read("site.toml");
    let standby = StandbyForm { partner: "hmi-2".into(), role: "primary".into(), ..StandbyForm::default() };
    edit::set_fleet(folder.path(), Some(&FleetForm::default())).unwrap();
    edit::set_standby(folder.path(), Some(&standby)).unwrap();
    assert_eq!(edit::read_forms(folder.path()).unwrap().standby, Some(standby));
    assert!(folder.site().fleet.is_some());
    edit::set_fleet(folder.path(), None).unwrap();
    edit::set_standby(folder.path(), None).unwrap();
    assert_eq!(folder.read("site.toml"), before);
}
