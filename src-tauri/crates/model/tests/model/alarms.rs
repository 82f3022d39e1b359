use std::time::Duration;

use floorwatch_model::{Condition, EnabledWhen, Severity};

use crate::support::{assert_refused, profile, profile_json, register};

fn tags() -> [String; 5] {
    [
        register("word", "int16", r#", "calculated": [{"name": "on", "type": "bool"}]"#),
        register("zones", "uint16", r#", "ecount": 3"#),
        register("temp", "float", ""),
        register("recipe", "string", r#", "ecount": 4"#),
        register("spare", "uint16", ""),
    ]
}

fn one_alarm(keys: &str) -> String {
    format!(r#", "alarms": [{{"name": "A", {keys}}}]"#)
}

#[test]
fn each_condition_is_understood() {
    let bits = |element, shift, mask, equals| Condition::Bits { element, shift, mask, equals };
    for (keys, condition) in [
        (r#""tag": "zones""#, Condition::AnyNonZero),
        (r#""tag": "zones", "index": 2"#, Condition::NonZero { element: 2 }),
        (r#""tag": "zones", "index": 1, "bit": 15"#, bits(1, 15, 1, None)),
        (r#""tag": "word", "shift": 4, "mask": 15, "equals": 3"#, bits(0, 4, 15, Some(3))),
        (r#""tag": "word", "equals": -2"#, bits(0, 0, 0xFFFF, Some(0xFFFE))),
        (r#""tag": "on", "equals": 0"#, bits(0, 0, 1, Some(0))),
        (r#""tag": "on", "equals": false"#, bits(0, 0, 1, Some(0))),
        (r#""tag": "temp", "above": 55, "deadband": 1"#, Condition::Above { element: 0, limit: 55.0, deadband: 1.0 }),
        (r#""tag": "zones", "index": 1, "below": -5"#, Condition::Below { element: 1, limit: -5.0, deadband: 0.0 }),
        (r#""tag_id": 2, "offset": 0, "bytes": 0"#, Condition::NonZero { element: 0 }),
        (r#""tag_id": 2, "offset": 2, "bytes": 0"#, Condition::NonZero { element: 2 }),
        (r#""tag_id": 1, "offset": 7, "bytes": 4"#, bits(0, 7, 4, None)),
    ] {
        assert_eq!(profile(&tags(), &one_alarm(keys)).alarms[0].condition, condition, "{keys}");
    }
}

#[test]
fn an_alarm_gives_priority_to_all_that_it_rests_on() {
    let keys = r#""tag": "on", "severity_when_stopped": "Low", "on_delay": 1.5,
                  "enabled_when": {"tag": "temp", "at_least": 5}"#;
    let profile = profile(&tags(), &format!(r#", "running_tag": "on"{}"#, one_alarm(keys)));
    let alarm = &profile.alarms[0];
    assert_eq!((alarm.severity, alarm.severity_when_stopped), (Severity::Medium, Some(Severity::Low)));
    assert_eq!((alarm.on_delay, alarm.off_delay), (Duration::from_millis(1500), Duration::ZERO));
    assert_eq!(alarm.enabled_when, Some(EnabledWhen { tag: 3, at_least: Some(5.0), at_most: None }));
    assert_eq!(
        profile.tags.iter().map(|tag| tag.priority).collect::<Vec<_>>(),
        [true, true, false, true, false, false]
    );
}

#[test]
fn an_alarm_that_could_never_work_is_refused_by_name() {
    for (keys, expected) in [
        (r#""tag": "wrod""#, "`tag` names `wrod`, but there is no such tag; did you mean `word`?"),
        (r#""tag_id": 99"#, "no tag has id 99"),
        (r#""tag": "word", "tag_id": 2"#, "`tag` and `tag_id` give different tags"),
        (r#""bit": 1"#, "`tag` is missing"),
        (r#""tag": "recipe""#, "tag `recipe` is a `string`"),
        (r#""tag": "word", "bit": 16"#, "bit 16 lies beyond tag `word`"),
        (r#""tag": "on", "bit": 1"#, "bit 1 lies beyond tag `on`"),
        (r#""tag": "temp", "bit": 0"#, "tag `temp` is a `float`"),
        (r#""tag": "zones", "index": 3"#, "element 3 lies beyond tag `zones`"),
        (r#""tag": "zones", "offset": 3, "bytes": 0"#, "element 3 lies beyond"),
        (r#""tag": "word", "offset": 3"#, "`offset` and `bytes` go together"),
        (r#""tag": "word", "mask": 3, "equals": 4"#, "a field with mask 0x3 never equals `4`"),
        (r#""tag": "temp", "above": 5, "below": 1"#, "`above` and `below` are two conditions"),
        (r#""tag": "temp", "deadband": 1"#, "`deadband` goes with"),
        (r#""tag": "on", "above": 1"#, "tag `on` is a `bool`"),
        (r#""tag": "on", "severity": "hihg""#, "unknown severity `hihg`; did you mean `high`?"),
        (r#""tag": "on", "severity_when_stopped": "low""#, "`severity_when_stopped` needs"),
        (r#""tag": "on", "on_delay": -1"#, "`on_delay` must be"),
        (r#""tag": "on"}, {"name": "A", "tag": "on""#, "another alarm has the same name"),
    ] {
        assert_refused(&profile_json(&tags(), &one_alarm(keys)), &[&format!("alarm `A`: {expected}")]);
    }
}
