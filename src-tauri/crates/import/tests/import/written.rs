use std::collections::BTreeSet;
use std::path::Path;

use floorwatch_import::{WrittenProfile, profile_schema};
use floorwatch_model::{built_in_profiles, profile_from_json};
use serde_json::{Value, json};

const LOOSE: &str = r#"{ // As another gateway has it.
    "$schema": "profile.schema.json", "Name": "Mixer", "link": {"base_addr": "3"}, "device_type": 18446744073709551615,
    "key_tags": [], "running_tag": null,
    "plctags": [
        {"name": 7, "addr": 40001, "TYPE": "UInt64", "immediate": "yes", "invalid": 0xFFFFFFFFFFFFFFFF,
         "calculated": [{"name": "top", "type": "bool", "shift": 63}],
         "dependents": [{"name": "lot", "addr": 400011, "type": "float", "invalid": [-9999.5], "scale": "0.10"}]},
        {"name": "coil", "addr": 040001, "type": "bool", "id": 1},
        {"name": "hex", "addr": "0x10", "table": "Input", "type": "int16", "byte_order": "badc", "interval": 5.0},
    ],
    "alarms": [{"name": "On", "tag_id": 4, "equals": true, "severity": "HIGH", "enabled_when": {"tag": "hex", "at_least": 1}}]
}"#;

#[test]
fn a_profile_means_the_same_after_it_is_rewritten() {
    let five_digits = r#"{"tags": [{"name": "a", "addr": 40001, "type": "float"}]}"#;
    for text in built_in_profiles().iter().map(|&(_, text)| text).chain([LOOSE, five_digits]) {
        let written = WrittenProfile::from_json(text).unwrap();
        let json = written.to_json();
        assert_eq!(profile_from_json(&json).unwrap(), profile_from_json(text).unwrap(), "{json}");
        let is_modbus = written.protocol.as_ref().is_none_or(|name| name.starts_with("modbus"));
        assert!(!is_modbus || json.contains("\"address_base\"") && json.contains("\"byte_order\""));
        assert_eq!(WrittenProfile::from_json(&json).unwrap().to_json(), json);
        // As it crosses to the window and back.
        assert_eq!(serde_json::from_value::<WrittenProfile>(json!(written)).unwrap(), written);
    }
}

#[test]
fn a_key_that_would_be_lost_is_refused_with_its_line() {
    let problems = WrittenProfile::from_json("{\"tags\": [\n{\"name\": \"a\", \"scael\": 2}]}").unwrap_err();
    assert!(problems[0].line == Some(2) && problems[0].message.contains("scael"), "{problems:?}");
}

#[test]
fn the_published_schema_is_current() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../docs/profile.schema.json");
    if std::fs::read_to_string(&path).unwrap_or_default().replace("\r\n", "\n") != profile_schema() {
        std::fs::write(&path, profile_schema()).unwrap();
        panic!("docs/profile.schema.json was out of date, and has been rewritten; commit it");
    }
}

/// The loader answers an unknown key with all that it takes there.
fn loader_keys(profiles: impl IntoIterator<Item = Value>) -> BTreeSet<String> {
    let problems = profiles.into_iter().flat_map(|profile| profile_from_json(&profile.to_string()).unwrap_err());
    let lists: Vec<_> =
        problems.filter_map(|it| Some(it.message.split_once("remove it, or use ")?.1.to_owned())).collect();
    lists.iter().flat_map(|list| list.split('`').skip(1).step_by(2)).map(str::to_owned).collect()
}

#[test]
fn the_schema_and_the_loader_agree_on_the_keys() {
    let schema: Value = serde_json::from_str(&profile_schema()).unwrap();
    let keys = |of: &Value| of["properties"].as_object().unwrap().keys().cloned().collect::<BTreeSet<_>>();
    let tag = json!({"name": "a", "addr": 400001, "type": "uint16"});
    let with = |key: &str, value: Value| json!({"tags": [tag], key: value});
    let odd = json!({"~~~~~~~~": 1});
    assert_eq!(keys(&schema), loader_keys([with("~~~~~~~~", json!(1))]));

    let protocols = ["modbus-tcp", "modbus-rtu", "ethernet-ip", "ethernet-ip-io", "opcua"];
    for (name, profiles) in [
        ("WrittenTag", protocols.map(|it| json!({"protocol": it, "tags": [odd, {"calculated": [odd]}]})).into()),
        ("WrittenAlarm", vec![with("alarms", json!([odd]))]),
        ("WrittenCondition", vec![with("alarms", json!([{"enabled_when": odd}]))]),
        ("WrittenLink", protocols.map(|it| json!({"protocol": it, "link": odd, "tags": [tag]})).into()),
        ("WrittenIdentify", vec![with("identify", odd.clone())]),
        ("WrittenRegister", vec![with("identify", json!({"registers": [odd]}))]),
    ] {
        assert_eq!(keys(&schema["definitions"][name]), loader_keys(profiles), "{name}");
    }
}
