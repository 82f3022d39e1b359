use floorwatch_commission::{Commissioner, MachineDraft, TrialAlarmState, ValueSearch};
use floorwatch_model::Quality;
use floorwatch_simulator::modbus::{Bus, Framing, Refusal, ReplyFault, Table};
use serde_json::{Value, json};

use crate::rig::*;

fn advice(commissioner: &Commissioner, draft: &MachineDraft) -> Value {
    check(commissioner, draft).advice.iter().map(|advice| json!(advice.link)).collect()
}

fn two_blocks(interval: f64) -> Value {
    let tag = |name, addr| json!({"name": name, "addr": addr, "type": "int16", "interval": interval});
    json!({"tags": [tag("a", 400_010), tag("b", 300_010)]})
}

#[test]
fn a_trial_shows_values_registers_and_alarms_and_leaves_nothing_behind() {
    let ((bus, server), (folder, commissioner)) = (device(), empty_folder());
    bus.unit(1).set(Table::Holding, 0, &[725]).set_holes(Table::Input, [0]);
    let mut draft = draft(
        server.port(),
        json!({
            "tags": [{"name": "t", "addr": 400000, "type": "int16", "scale": 0.1}, {"name": "gone", "addr": 300000, "type": "int16"}],
            "alarms": [
                {"name": "hot", "tag": "t", "above": 70, "on_delay": 600},
                {"name": "cold", "tag": "t", "below": 5},
                {"name": "lost", "tag": "gone"},
            ],
        }),
    );
    commissioner.start_trial(&draft).unwrap();
    let is_read =
        |view: &floorwatch_commission::TrialView| view.tags.iter().all(|tag| tag.quality != Quality::Uncertain);
    let view = until("a scan", || commissioner.trial().filter(is_read));
    assert_eq!((view.tags[0].elements.concat(), view.tags[0].raw.as_deref()), ("72.5".into(), Some("02D5")));
    assert_eq!((view.tags[1].quality, view.tags[1].elements.len()), (Quality::NoSuchAddress, 0));
    let states: Vec<_> = view.alarms.iter().map(|alarm| alarm.state).collect();
    assert_eq!(states, [TrialAlarmState::Active, TrialAlarmState::Clear, TrialAlarmState::Unknown]);

    server.set_plugged(false);
    let view = until("the loss", || commissioner.trial().filter(|view| view.tags[0].quality == Quality::LinkDown));
    assert!(view.tags[0].elements.is_empty() && view.alarms[0].state == TrialAlarmState::Unknown);

    draft.profile.tags[0].addr = Some("nowhere".into());
    assert!(commissioner.start_trial(&draft).is_err() && commissioner.trial().is_none());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_limit_on_reads_is_told_from_the_end_of_the_map() {
    let ((bus, server), (_folder, commissioner)) = (device(), empty_folder());
    let draft = draft(server.port(), json!({"tags": [{"name": "a", "addr": 400_010, "type": "int16"}]}));
    bus.unit(1).set(Table::Holding, 10, &[7]).faults(|faults| faults.max_registers = Some((31, Refusal::Exception(2))));
    assert_eq!(advice(&commissioner, &draft), json!([{"max_registers": 31}]));

    bus.unit(1).set_holes(Table::Holding, 30..200);
    assert_eq!(check(&commissioner, &draft).largest_read, Some(20));
    assert_eq!(advice(&commissioner, &draft), json!([]));
}

#[test]
fn a_device_that_allows_no_gap_is_asked_for_no_unlisted_address() {
    let ((bus, server), (_folder, commissioner)) = (device(), empty_folder());
    bus.unit(1).set(Table::Holding, 10, &[7]);
    let tags = json!([{"name": "a", "addr": 400_010, "type": "int16"}]);
    let checked = check(&commissioner, &draft(server.port(), json!({"link": {"max_gap": 0}, "tags": tags})));
    let ranking = checked.ranking.unwrap();
    assert!(ranking.candidates.iter().all(|it| it.shift == 0) && ranking.summary.contains("max_gap = 0"));
    // Its one register, to try the link and then to judge.
    assert_eq!((checked.largest_read, bus.request_count()), (None, 2));
}

#[test]
fn a_pause_for_the_plc_is_proposed_where_the_intervals_allow_it() {
    let ((_bus, server), (_folder, commissioner)) = (device(), empty_folder());
    assert_eq!(advice(&commissioner, &draft(server.port(), two_blocks(1.0))), json!([{"request_gap_ms": 50.0}]));
    assert_eq!(advice(&commissioner, &draft(server.port(), two_blocks(0.1))), json!([]));
}

#[test]
fn a_wrong_header_and_an_odd_unit_id_earn_advice() {
    let ((bus, server), (_folder, commissioner)) = (device(), empty_folder());
    bus.spoil_with(|_| vec![ReplyFault::SwappedTransactionId]);
    assert_eq!(advice(&commissioner, &draft(server.port(), two_blocks(0.1))), json!([{"lenient_header": true}]));

    let bus = Bus::new();
    bus.unit(255);
    let server = serve(&bus, Framing::Tcp);
    assert_eq!(advice(&commissioner, &draft(server.port(), two_blocks(0.1))), json!([{"unit_id": 255}]));
}

#[test]
fn a_value_on_the_display_leads_to_its_register() {
    let ((bus, server), (_folder, commissioner)) = (device(), empty_folder());
    let [high, low] = float(72.53);
    // The float lies across two blocks, and a hole spoils another.
    bus.unit(1).set(Table::Input, 49, &[low, high]).set(Table::Holding, 120, &[725]).set_holes(Table::Holding, [3]);
    let draft = draft(server.port(), json!({"tags": []}));
    let search = |shown: &str, narrow| {
        let request =
            ValueSearch { shown: shown.into(), to: Some(199), narrow: Some(narrow), ..ValueSearch::default() };
        commissioner.start_search(&draft, &request).unwrap();
        finished(|| commissioner.searching()).hits.into_iter().map(|hit| hit.label).collect::<Vec<_>>()
    };
    let hits = search("72,5 °F", false);
    // The float's high word and the zero after it make 72.5 too. Only a second value tells them apart.
    let likeliest = [
        "input 50, float, high word first (ABCD)",
        "input 49, float, low word first (CDAB)",
        "holding 120, int16, × 0.1",
    ];
    assert_eq!(hits[..3], likeliest);

    let [high, low] = float(-31.37);
    bus.unit(1).set(Table::Input, 49, &[low, high]);
    assert_eq!(search("-31.37", true), ["input 49, float, low word first (CDAB)"]);

    for unusable in ["0.0", "warm", "1,234.5", "1 234"] {
        assert!(
            commissioner.start_search(&draft, &ValueSearch { shown: unusable.into(), ..Default::default() }).is_err()
        );
    }
}
