use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

#[derive(Debug, Clone, Copy)]
enum Step {
    Read(i16),
    Fail,
    Unplug,
    Wait(u64),
    Restart,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        6 => (0..4i16).prop_map(Step::Read),
        4 => (0..2000u64).prop_map(Step::Wait),
        1 => Just(Step::Fail),
        1 => Just(Step::Unplug),
        1 => Just(Step::Restart),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(182), failure_persistence: None, ..Default::default() })]

    #[test]
    fn events_are_edges_and_unknown_is_never_clear(
        steps in prop::collection::vec(step(), 1..80),
        on in prop_oneof![Just(0), 1..1500u64],
        off in prop_oneof![Just(0), 1..1500u64],
    ) {
        let (on_delay, off_delay) = (Duration::from_millis(on), Duration::from_millis(off));
        let mut rig = Rig::new(profile(Alarm { on_delay, off_delay, ..alarm(BIT_0) }));
        // The model: the bit as last read, its age, and how long it has been so with no break.
        let mut seen: Option<(bool, u64, u64)> = None;
        let (mut active, mut said_unknown) = (false, false);
        for step in steps {
            let before = rig.events.len();
            seen = match step {
                Step::Read(raw) => {
                    rig.read(0, raw);
                    let bit = raw & 1 == 1;
                    Some((bit, 0, seen.filter(|seen| seen.0 == bit).map_or(0, |seen| seen.2)))
                }
                Step::Wait(time) => {
                    rig.wait(time);
                    seen.map(|(bit, age, held)| (bit, age + time, held + time)).filter(|seen| seen.1 <= 3000)
                }
                Step::Fail => { rig.scan(0, Quality::Timeout); None }
                Step::Unplug => { rig.unplug(); None }
                Step::Restart => { rig = rig.restart(); None }
            };
            let event = rig.events.get(before).copied();
            prop_assert!(rig.events.len() <= before + 1);
            let Some((bit, _, held)) = seen else {
                prop_assert_eq!(rig.state.condition(), AlarmCondition::Unknown);
                prop_assert!(event.is_none() || (event == Some(AlarmEvent::Unknown) && !said_unknown));
                said_unknown |= event.is_some();
                continue;
            };
            let flips = bit != active && held >= if bit { on } else { off };
            active ^= flips;
            let expected = match (flips, active) {
                (true, true) => Some(AlarmEvent::Raised),
                (true, false) => Some(AlarmEvent::Cleared),
                (false, _) => said_unknown.then_some(AlarmEvent::Restored),
            };
            said_unknown = false;
            prop_assert_eq!(event, expected);
            prop_assert_eq!(rig.state.condition(), if active { AlarmCondition::Active } else { AlarmCondition::Clear });
        }
    }
}
