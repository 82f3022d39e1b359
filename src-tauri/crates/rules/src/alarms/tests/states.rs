use super::*;

const ACTIVE: Verdict = Verdict::Active(Severity::High);

#[test]
fn an_acknowledgement_names_one_occurrence() {
    let mut state = AlarmState::default();
    state.judge(ACTIVE, 1);
    state.judge(Verdict::Clear, 2);
    assert!(state.is_unacknowledged());
    state.judge(ACTIVE, 3);
    assert_eq!([1, 3, 3].map(|id| state.acknowledge(id)), [None, Some(AlarmEvent::Acknowledged), None]);
}

#[test]
fn a_hidden_alarm_is_judged_and_calls_again_when_released() {
    for (until_ms, ends) in [(Some(1), AlarmEvent::Unshelved), (None, AlarmEvent::InService)] {
        let mut state = AlarmState::default();
        state.put_on_hold(AlarmHold { until_ms, operator: "Shift A".into(), reason: "Sensor loose".into() });
        assert_eq!(state.judge(ACTIVE, 2), Some(AlarmEvent::Raised));
        assert!(!state.is_unacknowledged());
        assert_eq!([state.release(), state.release()], [Some(ends), None]);
        assert!(state.is_unacknowledged());
    }
}

#[test]
fn a_removed_alarm_is_not_called_clear_and_comes_back_as_it_was() {
    let mut state = AlarmState::default();
    state.judge(ACTIVE, 1);
    state.acknowledge(1);
    assert_eq!((state.retire(), state.condition()), (Some(AlarmEvent::Removed), AlarmCondition::Unknown));
    assert_eq!(state.judge(ACTIVE, 4), Some(AlarmEvent::Restored));
    assert!(!state.is_unacknowledged());
    state.judge(Verdict::Clear, 5);
    assert_eq!(state.retire(), None);
}
