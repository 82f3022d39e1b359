//! Profiles for the tests and the fuzzer, with a tag for each way of reading.

use std::sync::{Arc, LazyLock};

use floorwatch_model::{Profile, profile_from_json};

const THREE: &str = r#", "ecount": 3"#;

pub(super) static NAMED: LazyLock<Arc<Profile>> = LazyLock::new(|| {
    let tags = [
        ("A", "int32", THREE),
        ("B", "string", ""),
        ("C", "bool", ""),
        ("D", "bool", THREE),
        ("E", "int32", ""),
        ("E.31", "bool", ""),
        ("F[33]", "bool", ""),
        ("G", "float", r#", "ecount": 200"#),
    ];
    profile("ethernet-ip", &tags)
});

pub(super) static FILED: LazyLock<Arc<Profile>> = LazyLock::new(|| {
    let tags = [
        ("F8:0", "float", ""),
        ("ST9:0", "string", ""),
        ("B3:0/15", "bool", THREE),
        ("L10:0", "int32", ""),
        ("L10:1", "int32", ""),
        ("T4:1.ACC", "int16", ""),
        ("N7:0", "int16", r#", "ecount": 100"#),
    ];
    profile("ethernet-ip", &tags)
});

pub(super) static ASSEMBLED: LazyLock<Arc<Profile>> = LazyLock::new(|| {
    let tags = [
        ("0", "uint32", ""),
        ("4.7", "bool", ""),
        ("6", "int16", THREE),
        ("12", "double", r#", "byte_order": "CDAB""#),
        ("20", "string", r#", "ecount": 8"#),
    ];
    profile("ethernet-ip-io", &tags)
});

/// Each tag is an address, a type and further JSON members.
pub(super) fn profile(protocol: &str, tags: &[(&str, &str, &str)]) -> Arc<Profile> {
    let tag = |((addr, data_type, rest), index): (&(&str, &str, &str), u32)| {
        format!(r#"{{"name": "t{index}", "addr": "{addr}", "type": "{data_type}"{rest}}}"#)
    };
    let tags: Vec<_> = tags.iter().zip(0..).map(tag).collect();
    profile_from_json(&format!(r#"{{"protocol": "{protocol}", "tags": [{}]}}"#, tags.join(",")))
        .unwrap_or_else(|problems| panic!("{problems:?}"))
}
