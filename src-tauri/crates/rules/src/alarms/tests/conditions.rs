use super::AlarmCondition::{Active, Clear};
use super::*;

#[test]
fn bits_and_codes_work_on_the_raw_word() {
    let mut sign = Rig::new(profile(alarm(Condition::Bits { element: 0, shift: 15, mask: 3, equals: Some(1) })));
    assert_eq!([i16::MAX, -1].map(|raw| sign.read(0, raw)), [Clear, Active]);
    let mut code = Rig::new(profile(alarm(Condition::Bits { element: 0, shift: 4, mask: 15, equals: Some(3) })));
    assert_eq!([0x03, 0x74, 0x134].map(|raw| code.read(0, raw)), [Clear, Clear, Active]);
    assert_eq!(code.value, Some(Number::UInt(3)));
}

#[test]
fn an_array_is_judged_by_one_element_or_by_any() {
    for (condition, expected) in [
        (Condition::AnyNonZero, Active),
        (Condition::NonZero { element: 2 }, Active),
        (Condition::NonZero { element: 1 }, Clear),
    ] {
        let mut rig = Rig::new(profile(Alarm { tag: 3, ..alarm(condition) }));
        assert_eq!(rig.read(3, 0), Clear);
        rig.image.cells[5] = 7;
        assert_eq!(rig.read(3, 0), expected);
    }
}

#[test]
fn a_deadband_only_holds_back_the_clearing() {
    let mut high = Rig::new(profile(alarm(Condition::Above { element: 0, limit: 80.0, deadband: 5.0 })));
    assert_eq!([80, 81, 76, 75, 79].map(|raw| high.read(0, raw)), [Clear, Active, Active, Clear, Clear]);
    let mut low = Rig::new(profile(alarm(Condition::Below { element: 0, limit: -10.0, deadband: 2.0 })));
    assert_eq!([-10, -11, -9, -8, -9].map(|raw| low.read(0, raw)), [Clear, Active, Active, Clear, Clear]);
}

#[test]
fn limits_apply_to_the_scaled_value_with_no_float_dust() {
    let mut scaled = profile(alarm(Condition::Above { element: 0, limit: 0.3, deadband: 0.1 }));
    Arc::make_mut(&mut scaled.schema).tags[0].scaling = Scaling::new(0.1, 0.0);
    let mut rig = Rig::new(scaled);
    assert_eq!([3, 4, 3, 2].map(|raw| rig.read(0, raw)), [Clear, Active, Active, Clear]);
}

#[test]
fn any_break_starts_a_delay_again() {
    let second = Duration::from_secs(1);
    let mut rig = Rig::new(profile(Alarm { on_delay: second, off_delay: second * 2, ..alarm(BIT_0) }));
    assert_eq!([rig.read(0, 1), rig.wait(900), rig.read(0, 0), rig.read(0, 1), rig.wait(900)], [Clear; 5]);
    assert_eq!([rig.wait(100), rig.read(0, 0), rig.wait(1900), rig.read(0, 1), rig.read(0, 0)], [Active; 5]);
    assert_eq!([rig.wait(1999), rig.wait(1)], [Active, Clear]);
    assert_eq!(rig.told(), "raised cleared");
}

#[test]
fn enabled_when_suppresses_even_an_unreadable_tag() {
    let enabled_when = Some(EnabledWhen { tag: 1, at_least: Some(5.0), at_most: None });
    let mut rig = Rig::new(profile(Alarm { enabled_when, ..alarm(BIT_0) }));
    assert_eq!([rig.read(1, 4), rig.scan(0, Quality::NoSuchAddress), rig.read(0, 1)], [Clear; 3]);
    assert!(rig.state.is_suppressed());
    assert_eq!([rig.read(1, 5), rig.read(1, 0)], [Active, Clear]);
    assert_eq!(rig.told(), "raised cleared");
    assert!(rig.state.is_unacknowledged());
}

#[test]
fn an_alarm_escalates_when_its_machine_starts_and_never_fades() {
    let mut rig = Rig::new(profile(Alarm { severity_when_stopped: Some(Severity::Low), ..alarm(BIT_0) }));
    rig.read(2, 0);
    rig.read(0, 1);
    rig.scan(2, Quality::Timeout);
    assert_eq!(rig.state.severity(), Some(Severity::Low));
    rig.state.acknowledge(1).unwrap();
    for running in [1, 0, 1, 0] {
        rig.read(2, running);
    }
    assert_eq!(rig.told(), "raised escalated");
    assert_eq!((rig.state.severity(), rig.state.occurrence()), (Some(Severity::High), Some(1)));
    assert!(rig.state.is_unacknowledged());
}

#[test]
fn with_the_running_tag_unknown_a_raise_takes_the_more_urgent_severity() {
    for (stopped, expected) in [(Severity::Low, Severity::High), (Severity::Critical, Severity::Critical)] {
        let mut rig = Rig::new(profile(Alarm { severity_when_stopped: Some(stopped), ..alarm(BIT_0) }));
        rig.scan(2, Quality::Timeout);
        rig.read(0, 1);
        assert_eq!(rig.state.severity(), Some(expected));
    }
}
