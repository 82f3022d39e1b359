use serde_json::Value;

use super::signals::without_comment;
use super::*;

const SECOND: Duration = Duration::from_secs(1);

fn profile(machine: &Machine) -> Value {
    serde_json::from_str(without_comment(machine.profile_json())).unwrap()
}

fn scale(tag: &Value) -> f64 {
    tag["scale"].as_f64().unwrap_or(1.0) / tag["k2"].as_f64().unwrap_or(1.0)
}

fn raw<'a>(machine: &'a Machine, tag: &Value) -> &'a [f64] {
    &machine.signals().iter().find(|signal| tag["name"] == *signal.tag).unwrap().raw
}

fn field(word: f64, spec: &Value) -> f64 {
    (word as u64 >> spec["shift"].as_u64().unwrap() & spec["mask"].as_u64().unwrap()) as f64
}

fn value(machine: &Machine, profile: &Value, name: &Value, element: usize) -> f64 {
    let in_tag = |tag: &Value| {
        if tag["name"] == *name {
            return Some(raw(machine, tag)[element] * scale(tag));
        }
        let child = tag["calculated"].as_array()?.iter().find(|child| child["name"] == *name)?;
        Some(field(raw(machine, tag)[0], child))
    };
    profile["tags"].as_array().unwrap().iter().find_map(in_tag).unwrap()
}

/// The alarms whose conditions hold now. Delays and deadbands are left out.
fn alarming(machine: &Machine, profile: &Value) -> Vec<String> {
    let holds = |alarm: &&Value| {
        let value = value(machine, profile, &alarm["tag"], alarm["index"].as_u64().unwrap_or(0) as usize);
        match ["above", "below", "bit", "equals"].map(|key| alarm[key].as_f64()) {
            [Some(limit), ..] => value > limit,
            [_, Some(limit), ..] => value < limit,
            [.., Some(bit), _] => value as u64 >> bit as u64 & 1 == 1,
            [.., Some(code)] => field(value, alarm) == code,
            _ => value != 0.0,
        }
    };
    let alarms = profile["alarms"].as_array().unwrap();
    alarms.iter().filter(holds).map(|alarm| alarm["name"].as_str().unwrap().to_owned()).collect()
}

fn assert_in_range(machine: &Machine, profile: &Value) {
    for tag in profile["tags"].as_array().unwrap() {
        let (Some(min), Some(max)) = (tag["min"].as_f64(), tag["max"].as_f64()) else { continue };
        let fits = |raw: &f64| (min..=max).contains(&(raw * scale(tag))) || tag["invalid"][0] == *raw;
        assert!(raw(machine, tag).iter().all(fits), "{} {} is {:?}", machine.name, tag["name"], raw(machine, tag));
    }
}

fn reading(plant: &PlantModel, machine: &str, tag: &str) -> f64 {
    let machine = plant.machines().iter().find(|other| other.name == machine).unwrap();
    value(machine, &profile(machine), &tag.into(), 0)
}

#[test]
fn every_tag_has_a_value_and_a_seed_repeats_them() {
    let signals = |seed| PlantModel::new(seed).machines().iter().flat_map(|one| one.signals().to_vec()).collect();
    let first: Vec<Signal> = signals(1);
    assert!(first.iter().all(|signal| signal.raw.is_empty() == signal.text.is_some()));
    assert!(first == signals(1) && first != signals(2));
}

#[test]
fn left_alone_the_plant_stays_in_range_and_raises_no_alarm() {
    let mut plant = PlantModel::new(7);
    let profiles: Vec<_> = plant.machines().iter().map(profile).collect();
    // Seven hours reach the warmest part of the day.
    for _ in 0..3600 {
        for (machine, profile) in plant.machines().iter().zip(&profiles) {
            assert_eq!(alarming(machine, profile), [""; 0], "{}", machine.name);
            assert_in_range(machine, profile);
        }
        plant.step(7 * SECOND);
    }
}

#[test]
fn each_fault_trips_its_alarm_soon_and_the_machine_recovers() {
    let mut plant = PlantModel::new(3);
    for index in 0..plant.machines.len() {
        let profile = profile(&plant.machines[index]);
        let mut untripped: Vec<_> = profile["alarms"].as_array().unwrap().iter().map(|alarm| &alarm["name"]).collect();
        for &fault in plant.machines[index].kind.faults {
            plant.machines[index].set_fault(fault, true);
            for seconds in [20, 160] {
                plant.step(seconds * SECOND);
                let active = alarming(&plant.machines[index], &profile);
                assert!(active.iter().any(|alarm| alarm == fault.text().alarm), "{fault:?} gave {active:?}");
                assert_in_range(&plant.machines[index], &profile);
                untripped.retain(|name| !active.iter().any(|alarm| *name == alarm));
            }
            plant.machines[index].set_fault(fault, false);
            plant.step(90 * SECOND);
            assert_eq!(alarming(&plant.machines[index], &profile), [""; 0], "after {fault:?}");
        }
        assert!(untripped.is_empty(), "no fault trips {untripped:?}");
    }
}

#[test]
fn one_machines_trouble_shows_on_the_others() {
    let ratio = |machine, fault, other, tag| {
        let (mut calm, mut troubled) = (PlantModel::new(5), PlantModel::new(5));
        troubled.machines.iter_mut().find(|one| one.name == machine).unwrap().set_fault(fault, true);
        calm.step(120 * SECOND);
        troubled.step(120 * SECOND);
        reading(&troubled, other, tag) / reading(&calm, other, tag)
    };
    assert!(ratio("chiller-1", Fault::BlockedStrainer, "chiller-2", "compressor_load") > 1.3);
    assert!(ratio("blender-1", Fault::FailedLoader, "main-meter", "power") < 0.8);
    assert!(ratio("blender-1", Fault::FailedLoader, "chiller-1", "compressor_load") < 0.8);
}
