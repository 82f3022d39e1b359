use std::fs;

use floorwatch_commission::{Commissioner, CopyStep, SaveOutcome};
use floorwatch_model::load_site;
use serde_json::json;
use tempfile::TempDir;

use crate::rig::*;

const SITE: &str = r#"[gateway]
name = "hmi"
site = "ohio"

# By the door
[[device]]
name = "tcu-08"
profile = "tcu"
serial_number = 77
link = { port = "COM3", baud = 9600, unit_id = 8, retries = 5 } # flaky

[[device]]
name = "tcu-01"
profile = "tcu"
enabled = false
link = { port = "COM3", baud = 9600 }
"#;
const PROFILE: &str = r#"// Manual, page 4
{"protocol": "modbus-rtu", "address_base": 0, "byte_order": "ABCD", "tags": [
  {"id": 1, "name": "temp", "addr": 400001, "type": "int16"} // tenths?
]}
"#;

fn site() -> (TempDir, Commissioner) {
    let (folder, commissioner) = empty_folder();
    write(folder.path(), "site.toml", SITE);
    write(folder.path(), "profiles/tcu.json", PROFILE);
    (folder, commissioner)
}

fn read(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).expect(name)
}

fn links(folder: &TempDir) -> Vec<String> {
    let loaded = load_site(folder.path());
    assert_eq!(loaded.problems, []);
    loaded.site.expect("a site").devices.iter().map(|device| format!("{} {}", device.name, device.link)).collect()
}

#[test]
fn a_new_machine_and_its_profile_are_saved_together_or_not_at_all() {
    let (folder, commissioner) = site();
    let mut draft =
        draft(502, json!({"name": "Big Press / 2", "tags": [{"name": "t", "addr": 40001, "type": "float"}]}));
    (draft.device.name, draft.device.link.host) = ("tcu-01".into(), Some("192.0.2.10".into()));
    assert!(commissioner.save(&draft, false).unwrap_err().to_string().contains("same name"));
    assert_eq!(
        (read(&folder, "site.toml"), folder.path().join("profiles").read_dir().unwrap().count()),
        (SITE.into(), 1)
    );

    draft.device.name = "press-1".into();
    assert_eq!(commissioner.save(&draft, false).unwrap(), SaveOutcome::Saved);
    assert_eq!(links(&folder)[2], "press-1 192.0.2.10:502 unit 1");
    assert!(read(&folder, "site.toml").starts_with(SITE) && read(&folder, "site.toml.previous") == SITE);
    assert!(read(&folder, "profiles/big-press-2.json").contains("\"address_base\": 1"));

    let copies = commissioner.plan_copies("press-1", 2, CopyStep::Address).unwrap();
    commissioner.add_machines(&copies).unwrap();
    assert_eq!(links(&folder)[3..], ["press-2 192.0.2.11:502 unit 1", "press-3 192.0.2.12:502 unit 1"]);
    assert!(commissioner.plan_copies("press-1", 1, CopyStep::Address).unwrap_err().to_string().contains("already at"));
    assert!(commissioner.plan_copies("press-3", 250, CopyStep::Address).is_err());
}

#[test]
fn a_backup_address_is_saved_and_removed_but_never_copied() {
    let (folder, commissioner) = site();
    let mut draft = draft(502, json!({"tags": [{"name": "t", "addr": 40001, "type": "float"}]}));
    (draft.device.name, draft.device.link.host) = ("press-1".into(), Some("192.0.2.10".into()));
    draft.device.backup = serde_json::from_value(json!({"host": "192.0.2.110"})).unwrap();
    commissioner.save(&draft, false).unwrap();
    assert!(read(&folder, "site.toml").contains(r#"backup = { host = "192.0.2.110" }"#));
    assert_eq!(commissioner.plan_copies("press-1", 1, CopyStep::Address).unwrap()[0].backup, None);

    let mut saved = commissioner.load_machine("press-1").unwrap();
    assert_eq!(saved.device.backup.take(), draft.device.backup);
    commissioner.save(&saved, false).unwrap();
    assert!(!read(&folder, "site.toml").contains("backup"));
}

#[test]
fn an_edit_touches_only_what_changed() {
    let (folder, commissioner) = site();
    let mut draft = commissioner.load_machine("tcu-08").unwrap();
    commissioner.save(&draft, false).unwrap();
    assert!(read(&folder, "site.toml") == SITE && !folder.path().join("site.toml.previous").exists());

    (draft.device.name, draft.device.link.retries) = ("tcu-8".into(), None);
    commissioner.save(&draft, false).unwrap();
    assert_eq!(read(&folder, "site.toml"), SITE.replace("tcu-08", "tcu-8").replace(", retries = 5", ""));
    assert_eq!(read(&folder, "profiles/tcu.json"), PROFILE);
}

#[test]
fn a_shared_profile_changes_only_with_consent() {
    let (folder, commissioner) = site();
    let mut draft = commissioner.load_machine("tcu-08").unwrap();
    draft.profile.tags[0].scale = Some(0.1);
    let changed = PROFILE.replace("\"int16\"", "\"int16\", \"scale\": 0.1");
    let in_use =
        SaveOutcome::ProfileInUse { machines: vec!["tcu-01".into()], built_in: false, free_key: "tcu-2".into() };
    assert_eq!(
        (commissioner.save(&draft, false).unwrap(), read(&folder, "profiles/tcu.json")),
        (in_use, PROFILE.into())
    );

    let mut apart = draft.clone();
    apart.device.profile = "tcu-2".into();
    commissioner.save(&apart, false).unwrap();
    assert_eq!([read(&folder, "profiles/tcu.json"), read(&folder, "profiles/tcu-2.json")], [PROFILE, &changed]);

    write(folder.path(), "site.toml", SITE);
    commissioner.save(&draft, true).unwrap();
    assert_eq!([read(&folder, "profiles/tcu.json"), read(&folder, "profiles/tcu.json.previous")], [&changed, PROFILE]);
}

#[test]
fn a_change_that_would_break_another_machine_is_refused() {
    let (folder, commissioner) = site();
    write(folder.path(), "site.toml", &SITE.replace("baud = 9600 }", "baud = 9600, max_registers = 1 }"));
    let mut draft = commissioner.load_machine("tcu-08").unwrap();
    draft.profile.tags[0].data_type = Some(floorwatch_model::DataType::Float);
    assert!(commissioner.save(&draft, true).unwrap_err().to_string().contains("tcu-01"));
    assert_eq!(read(&folder, "profiles/tcu.json"), PROFILE);
}

#[test]
fn a_built_in_profile_is_never_replaced_and_no_key_leads_out_of_the_folder() {
    let (folder, commissioner) = site();
    let mut draft = draft(502, json!(commissioner.load_profile("example-chiller").unwrap()));
    (draft.device.name, draft.device.profile) = ("chiller".into(), "example-chiller".into());
    let mut changed = draft.clone();
    changed.profile.alarms.clear();
    assert!(matches!(commissioner.save(&changed, true), Ok(SaveOutcome::ProfileInUse { built_in: true, .. })));
    for key in ["../outside", "nul", "Aux.v2", "a?b"] {
        changed.device.profile = key.into();
        assert!(commissioner.save(&changed, true).is_err(), "{key}");
    }
    assert_eq!(commissioner.save(&draft, false).unwrap(), SaveOutcome::Saved);
    assert_eq!(folder.path().join("profiles").read_dir().unwrap().count(), 1);
}

#[test]
fn a_bus_is_filled_loaded_and_changed_as_a_whole() {
    let (folder, commissioner) = site();
    let load = || commissioner.review(&commissioner.load_machine("tcu-08").unwrap()).bus.unwrap().load.unwrap();
    let alone = load();
    let copies = commissioner.plan_copies("tcu-08", 2, CopyStep::UnitId).unwrap();
    assert!(copies.iter().all(|copy| copy.serial_number.is_none()));
    commissioner.add_machines(&copies).unwrap();
    commissioner.set_enabled("tcu-01", true).unwrap();
    assert!((load() / alone - 4.0).abs() < 1e-6);

    let opened = commissioner.load_machine("tcu-09").unwrap().device.link;
    let faster = serde_json::from_value(json!({"port": "COM4", "baud": 38400})).unwrap();
    assert_eq!(commissioner.change_bus("tcu-09", &opened, &faster).unwrap().len(), 4);
    let slower = serde_json::from_value(json!({"baud": 4800})).unwrap();
    assert!(
        commissioner.change_bus("tcu-09", &opened, &slower).unwrap_err().to_string().contains("`baud` was changed")
    );
    assert_eq!(
        links(&folder),
        ["tcu-08 COM4 unit 8", "tcu-01 COM4 unit 1", "tcu-09 COM4 unit 9", "tcu-10 COM4 unit 10"]
    );
    assert!(read(&folder, "site.toml").contains("baud = 38400, unit_id = 8, retries = 5 } # flaky"));
}

#[test]
fn a_review_names_the_mistakes_of_the_link_while_there_are_no_tags() {
    let (_folder, commissioner) = empty_folder();
    let mut draft = draft(502, json!({"tags": []}));
    draft.device.link.host = None;
    assert!(commissioner.review(&draft).problems.iter().any(|problem| problem.message.contains("`host` is missing")));

    let identify = json!({"registers": [{"addr": 400001}, {"addr": 400002, "type": "string", "ecount": 2, "min": 1}]});
    let profile = json!({"identify": identify, "tags": [{"name": "t", "addr": 400001, "type": "int16"}]});
    let problems = commissioner.review(&crate::rig::draft(502, profile)).problems;
    assert!(problems[0].message.contains("`equals`") && problems[1].message.contains("`matches`"), "{problems:?}");
}
