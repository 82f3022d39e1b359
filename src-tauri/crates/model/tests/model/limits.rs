//! Files that are within 32 MiB, but would take gigabytes or hours if nothing else bounded them.

use std::io::Write as _;

use floorwatch_model::edit::{ProfileText, check_device, read_forms};
use serde_json::json;

use crate::support::{Folder, assert_problems, assert_refused, device, profile, profile_json, register};

fn numbered(count: usize, each: impl Fn(usize) -> String) -> Vec<String> {
    (0..count).map(each).collect()
}

fn devices(count: usize, profile: impl Fn(usize) -> String, rest: &str) -> String {
    numbered(count, |nth| device(&format!("d{nth}"), &profile(nth), &format!("link.host = 'h{nth}'\n{rest}"))).concat()
}

#[test]
fn a_site_file_of_tiny_or_deeply_nested_pieces_is_refused_by_the_loader_and_by_setup() {
    for (text, expected) in [
        (format!("x = [{}]", "0,".repeat(500_000)), "more than 500,000 keys and values"),
        ("\n".repeat(4_000_000), "millions of lines"),
        (format!("x = {}1{}", format!("{{{}a = ", "a.".repeat(30)).repeat(70), "}".repeat(70)), ":5: there are more"),
    ] {
        let folder = Folder::with(&text);
        assert_problems(&folder.load().problems, &[expected]);
        assert_problems(&read_forms(folder.path()).unwrap_err().problems(), &[expected]);
    }
}

#[test]
fn the_most_devices_load_with_many_keys_and_comments() {
    let keys = "# A note.\narea = 'a'\nline = 'l'\nenabled = true\nserial_number = 7\nbyte_order = 'CDAB'\n\
                link.port = 502 # Another.\nlink.unit_id = 1\nlink.max_registers = 60\nlink.max_gap = 4\n\
                link.pipeline = 2\nlink.request_gap_ms = 0.5\nbackup.host = '192.0.2.11'\nbackup.port = 503\n";
    assert_eq!(Folder::with(&devices(5000, |_| "plain".into(), keys)).site().devices.len(), 5000);
}

#[test]
fn uplinks_and_routes_have_limits() {
    let uplinks = numbered(101, |nth| format!("[[uplink]]\nname = 'u{nth}'\nbrokers = ['mqtts://b{nth}']\n"));
    assert_eq!(Folder::with(&uplinks[..100].concat()).site().uplinks.len(), 100);
    assert_problems(
        &Folder::with(&uplinks.concat()).load().problems,
        &["101 [[uplink]] sections, and the limit is 100"],
    );
    let routes = "[[notify]]\nwebhook = 'https://example.com'\n".repeat(501);
    assert_problems(&Folder::with(&routes).load().problems, &["501 [[notify]] sections, and the limit is 500"]);
}

#[test]
fn a_profile_has_limits_on_intervals_keys_and_texts() {
    let tags = numbered(3163, |nth| register(&format!("t{nth}"), "int16", &format!(r#", "interval": {}"#, nth + 1)));
    assert_eq!(profile(&tags[..3162], "").tags.len(), 3162);
    assert_refused(&profile_json(&tags, ""), &["tag `t3162`: the 3163 tags so far have 3163 different intervals"]);
    let keys = numbered(201, |nth| format!(r#""t{nth}": {{}}"#)).join(",");
    assert_refused(&format!(r#"{{"tags": {{{keys}}}}}"#), &["tag 1 has 201 keys"]);
    let name = |length| format!(r#", "name": "{}""#, "é".repeat(length));
    assert_eq!(profile(&tags[..1], &name(10_000)).name.chars().count(), 10_000);
    assert_refused(&profile_json(&tags[..1], &name(10_001)), &["`name` is longer than 10,000 characters"]);
    assert_eq!(profile(&tags[..2], r#", "key_tags": ["t1", "t0", "t1"]"#).key_tags, [1, 0]);
}

#[test]
fn a_long_description_or_help_is_cut_and_its_machine_runs() {
    let long = "é".repeat(10_001);
    let tag = register("t", "int16", &format!(r#", "id": 1, "description": "{long}""#));
    let alarm = format!(r#"{{"name": "hot", "tag": "t", "equals": 1, "severity": "low", "help": "{long}"}}"#);
    let folder = Folder::with(&devices(1, |_| "wordy".into(), ""));
    let json = profile_json(&[tag], &format!(r#", "description": "{long}", "alarms": [{alarm}]"#));
    let loaded = folder.write("profiles/wordy.json", json).load();
    let cut = "only the first 10,000 characters of";
    assert_problems(&loaded.problems, &[cut, cut, cut]);
    assert_eq!(loaded.site.unwrap().devices[0].profile.description, Some("é".repeat(10_000)));
}

#[test]
fn a_flood_of_mistakes_is_cut_short_and_each_device_keeps_its_reason() {
    let unknown = numbered(150, |nth| format!("k{nth} = 1\n")).concat();
    let loaded = Folder::with(&devices(200, |_| "plain".into(), &unknown)).load();
    assert!(loaded.problems.len() < 11_000, "{}", loaded.problems.len());
    assert_eq!((loaded.refused.len(), loaded.refused[0].problems.len()), (200, 150));
    assert_problems(&loaded.refused[199].problems, &["device `d199`: unknown key `k0`", "149 more mistakes"]);
}

#[test]
fn only_the_devices_beyond_ten_million_values_are_refused() {
    let folder = Folder::with(&(devices(11, |_| "arrays".into(), "")));
    let arrays = numbered(20, |nth| register(&format!("t{nth}"), "int16", r#", "ecount": 50000"#));
    let loaded = folder.write("profiles/arrays.json", profile_json(&arrays, "")).load();
    assert_eq!(loaded.site.unwrap().devices.len(), 10);
    assert_problems(&loaded.problems, &["device `d10`: with this device the site has more than 10,000,000 values"]);
}

#[test]
fn profiles_beyond_256_mib_are_not_read() {
    let folder = Folder::with(&devices(9, |nth| format!("p{nth}"), ""));
    for nth in 0..9 {
        // Broken UTF-16, which is refused at its first character.
        let mut file = std::fs::File::create(folder.path().join(format!("profiles/p{nth}.json"))).unwrap();
        file.write_all(b"\xff\xfe\x00\xdc").and_then(|()| file.set_len(32 << 20)).unwrap();
    }
    let refused = folder.load().refused;
    assert_problems(&refused[7].problems, &["not text"]);
    assert_problems(&refused[8].problems, &["profiles together are larger than 256 MiB"]);
}

#[test]
fn a_profile_too_large_to_read_again_is_not_accepted_for_saving() {
    let text = format!("?{}", " ".repeat(32 << 20));
    let keys = json!({"name": "d", "profile": "p", "link": {"host": "192.0.2.10"}});
    let (_, problems) = check_device(Folder::with("").path(), &keys, ProfileText { key: "p", text: &text });
    assert_problems(&problems, &["larger than the limit of 32 MiB"]);
}
