use std::sync::Arc;

use floorwatch_model::{Condition, Deadband, Device};

use crate::support::{Folder, assert_problems, device, profile_json, register};

fn in_si(data_type: &str, keys: &str, rest: &str) -> Arc<Device> {
    let folder = Folder::with(&format!("units = 'SI'\n{}", device("d", "p", "byte_order = 'ABCD'\nlink.host = 'a'")));
    folder.write("profiles/p.json", profile_json(&[register("t", data_type, keys)], rest));
    folder.site().devices.remove(0)
}

#[test]
fn customary_units_become_metric() {
    for (unit, raw, expected) in [
        ("°F", 212, "100.0 °C"),
        ("deg F", 32, "0.0 °C"),
        ("ºf", 50, "10.0 °C"),
        ("Δ°F", 9, "5.0 °C"),
        ("°F/min", 18, "10.0 °C/min"),
        ("PSI", 100, "689.4757 kPa"),
        ("psig", 1, "6.894757 kPa(g)"),
        ("in. H₂O", 1, "249.08891 Pa"),
        ("lbs per hour", 100, "45.359237 kg/h"),
        ("in", 2, "50.8 mm"),
        ("fpm", 10, "3.048 m/min"),
        ("US gpm", 10, "37.85411784 L/min"),
        ("imp gal", 1, "4.54609 L"),
        ("ft³/min", 1000, "28.316846592 m³/min"),
        ("°C", 20, "20 °C"),
        ("bar", 3, "3 bar"),
        ("1/min", 60, "60 1/min"),
    ] {
        let device = in_si("int16", &format!(r#", "unit": "{unit}""#), "");
        let schema = &device.source.schema.tags[0];
        assert_eq!(format!("{} {}", schema.number(raw), schema.unit.as_ref().unwrap()), expected);
        assert_eq!(device.warnings, [""; 0]);
    }
}

#[test]
fn an_ambiguous_unit_is_left_alone_with_a_warning() {
    for unit in ["oz", "tons/h", "scfm", "pph"] {
        let device = in_si("int16", &format!(r#", "unit": "{unit}""#), "");
        let schema = &device.source.schema.tags[0];
        assert_eq!((schema.scaling, schema.unit.as_deref()), (None, Some(unit)));
        assert!(device.warnings[0].starts_with(&format!("tag `t`: `{unit}` is not converted")));
    }
}

#[test]
fn a_plain_gallon_is_a_us_gallon_and_a_warning_says_so() {
    for (unit, metric) in [("gpm", "L/min"), ("gal", "L"), ("Gallons per hour", "L/h")] {
        let device = in_si("int16", &format!(r#", "unit": "{unit}""#), "");
        let schema = &device.source.schema.tags[0];
        assert_eq!((schema.number(10).to_string().as_str(), schema.unit.as_deref()), ("37.85411784", Some(metric)));
        assert!(device.warnings[0].starts_with(&format!("tag `t`: `{unit}` is assumed to mean US gallons")));
    }
}

#[test]
fn a_difference_converts_without_the_offset() {
    let device = in_si("int16", r#", "unit": "°F", "delta": true, "scale": 0.1"#, "");
    assert_eq!(device.source.schema.tags[0].number(90).to_string(), "5.0");
}

#[test]
fn ranges_and_deadbands_convert_with_their_tag() {
    let device = in_si("float", r#", "unit": "°F", "min": 32, "max": 212, "deadband": 9"#, "");
    let tag = &device.profile.tags[0];
    assert_eq!((tag.min, tag.max, tag.deadband), (Some(0.0), Some(100.0), Some(Deadband::Absolute(5.0))));
}

#[test]
fn a_reading_exactly_on_its_limit_is_not_beyond_it() {
    for limit in [55u16, 100, 101, 451] {
        let alarm = format!(r#", "alarms": [{{"name": "Hot", "tag": "t", "above": {limit}, "deadband": 9}}]"#);
        for (data_type, keys, raw) in [
            ("int16", r#", "unit": "°F", "scale": 0.1"#, u64::from(limit) * 10),
            ("float", r#", "unit": "°F""#, f32::from(limit).to_bits().into()),
        ] {
            let profile = &in_si(data_type, keys, &alarm).profile;
            let reading = profile.schema.tags[0].number(raw).as_f64();
            assert_eq!(profile.alarms[0].condition, Condition::Above { element: 0, limit: reading, deadband: 5.0 });
        }
    }
}

#[test]
fn an_alarm_on_not_zero_is_refused_where_conversion_moves_zero() {
    let folder = Folder::with(&format!("units = 'si'\n{}", device("d", "p", "link.host = 'a'")));
    let alarm = r#", "alarms": [{"name": "A", "tag": "t"}]"#;
    folder.write("profiles/p.json", profile_json(&[register("t", "int16", r#", "unit": "°F""#)], alarm));
    assert_problems(&folder.load().problems, &["alarm `A`: zero moves"]);
}
