//! Values. Those that rust-ethernet-ip's own reads get wrong are among them.

use floorwatch_model::Quality::{NoSuchAddress, TypeMismatch, Uncertain};
use floorwatch_simulator::logix::Value;

use crate::rig::until;
use crate::{Plc, ecount, latest, tag};

#[tokio::test]
async fn every_atomic_type_is_exact() {
    let cases: [(Value, &str, u64); 14] = [
        (true.into(), "bool", 1),
        ((-2_i8).into(), "int8", -2_i64 as u64),
        ((-300_i16).into(), "int16", -300_i64 as u64),
        ((-70_000_i32).into(), "int32", -70_000_i64 as u64),
        ((i64::MIN + 1).into(), "int64", (i64::MIN + 1) as u64),
        (254_u8.into(), "uint8", 254),
        (65_000_u16.into(), "uint16", 65_000),
        (u32::MAX.into(), "uint32", u32::MAX.into()),
        (u64::MAX.into(), "uint64", u64::MAX),
        (42.5_f32.into(), "float", 42.5_f32.to_bits().into()),
        (0.1_f64.into(), "double", 0.1_f64.to_bits()),
        (Value::Atom(0xD1, vec![0x81]), "uint8", 0x81),
        (Value::Atom(0xD2, vec![1, 0x80]), "uint16", 0x8001),
        (Value::Atom(0xD3, vec![1, 0, 0, 0x80]), "uint32", 0x8000_0001),
    ];
    let (plc, mut tags) = (Plc::start(), Vec::new());
    for ((value, data_type, _), number) in cases.iter().zip(0..) {
        plc.controller.set(&format!("Program:Main.Line.V{number}"), value.clone());
        tags.push(tag(number, &format!("Program:Main.line.v{number}"), data_type, ""));
    }
    let seen = plc.read_once("", &tags).await;
    for ((.., cell), number) in cases.iter().zip(0..) {
        assert_eq!(seen.last(number), Some(Ok(*cell)), "{}", tags[usize::from(number)]);
    }
}

#[tokio::test]
async fn a_bit_is_that_bit_and_not_its_whole_integer() {
    let plc = Plc::start();
    plc.controller.set("D", 0b101_i32).set("I", i16::MIN).set("L", Value::array([0, 1_i64 << 40]));
    let bits = ["D.0", "D.1", "D.2", "I.15", "I.14", "L[1].40", "I.16"];
    let tags: Vec<_> = bits.iter().zip(0..).map(|(addr, number)| tag(number, addr, "bool", "")).collect();
    let seen = plc.read_once("", &tags).await;
    let values: Vec<_> = (0..7).map(|number| seen.last(number).unwrap()).collect();
    assert_eq!(values, [Ok(1), Ok(0), Ok(1), Ok(1), Ok(0), Ok(1), Err(TypeMismatch)]);
}

#[tokio::test]
async fn a_bool_array_is_indexed_by_word_unless_the_reply_shows_otherwise() {
    let bits: Vec<_> = (0..2048).map(|bit| bit % 3 == 1).collect();
    let plc = Plc::start();
    plc.controller.set("Packed", Value::bools(&bits)).set("Plain", Value::array(bits[..80].to_vec()));
    for name in ["Packed", "Plain"] {
        let at = |number, index: &str, more: &str| tag(number, &format!("{name}{index}"), "bool", more);
        let tags = [
            at(0, "[1]", ""),
            at(1, "[37]", ""),
            at(2, "[30]", &ecount(40)),
            at(3, "", &ecount(5)),
            at(4, "[4000]", ""),
        ];
        let seen = plc.read_once("", &tags).await;
        for (number, range) in [(0, 1..2), (1, 37..38), (2, 30..70), (3, 0..5)] {
            let expected: Vec<_> = bits[range].iter().map(|&on| u64::from(on)).collect();
            assert_eq!(latest(&seen, number).unwrap().cells, expected, "{name} r{number}");
        }
        assert_eq!(seen.last(4), Some(Err(NoSuchAddress)));
    }
}

#[tokio::test]
async fn a_bad_tag_costs_only_itself_and_a_mismatch_names_the_real_type() {
    let plc = Plc::start();
    plc.controller.set("Count", 7).set("Temp", 1.5_f32).set("Zones", Value::array([1_i16, 2, 3]));
    plc.controller.set("Huge.Data", Value::array(0..2000));
    let tags = [
        tag(0, "Cuont", "int32", ""),
        tag(1, "Huge", "int32", ""),
        tag(2, "Temp", "int32", ""),
        tag(3, "Zones[2]", "int16", &ecount(2)),
        tag(7, "Count", "int32", ""),
    ];
    let polled = plc.poll("", &tags);
    polled.seen.expect_own_values(&[7], 3).await;
    let faults: Vec<_> = (0..4).map(|number| latest(&polled.seen, number).unwrap_err()).collect();
    assert_eq!(faults, [NoSuchAddress, TypeMismatch, TypeMismatch, NoSuchAddress]);
    let learnt = polled.poller.diagnostics().learnt;
    assert_eq!(learnt[2], "r2 is of type REAL in the controller; set its type to float, not int32.");
    assert_eq!((polled.poller.raw(4).as_deref(), polled.poller.raw(0)), (Some("00000007"), None));
}

#[tokio::test]
async fn strings_end_at_their_length_and_no_other_structure_passes_for_one() {
    let (plc, long) = (Plc::start(), "0123456789".repeat(120));
    plc.controller.set("Name", "Größe 2").set("Empty", "").set("Long", Value::string("Text2000", 2000, &long));
    plc.controller.set("Timer.Control", 0).set("Timer.PRE", 5000);
    let names = ["Name", "Empty", "Long", "Timer"];
    let tags: Vec<_> = names.iter().zip(0..).map(|(addr, number)| tag(number, addr, "string", "")).collect();
    let seen = plc.read_once("", &tags).await;
    let texts: Vec<_> = (0..4).map(|number| latest(&seen, number).map(|value| value.text)).collect();
    // The long one comes in fragments, each with a type header that must not end up in the text.
    assert_eq!(texts, [Ok("Größe 2".into()), Ok(String::new()), Ok(long), Err(TypeMismatch)]);
}

#[tokio::test]
async fn packets_are_filled_and_large_arrays_come_in_fragments() {
    let (plc, mut tags) = (Plc::start(), Vec::new());
    for number in 0..200 {
        let name = format!("Line_Counter_{number:03}");
        plc.controller.set(&name, i32::from(number));
        tags.push(tag(number, &name, "int32", ""));
    }
    plc.read_once("", &tags).await.expect_own_values(&Vec::from_iter(0..200), 1).await;
    assert_eq!(plc.reads(), 10);

    plc.controller.set("Big", Value::array(0..1500));
    let slice = [tag(0, "Big[300]", "int32", &ecount(1000))];
    assert_eq!(latest(&plc.read_once("", &slice).await, 0).unwrap().cells, Vec::from_iter(300..1300));
    assert_eq!(plc.reads(), 10 + 9);
    let plan = floorwatch_drivers::plan_report(&[plc.device("", &[&tags[1..], &slice].concat())]);
    assert_eq!(plan.devices[0].requests.len(), 10 + 9);
}

#[tokio::test]
async fn a_micro800_gets_no_route_and_no_multi_service_packet() {
    let plc = Plc::start();
    plc.controller.lock().micro800 = true;
    plc.controller
        .set("A", 1)
        .set("Flags", Value::array([false, true]))
        .set("S", Value::Atom(0xDA, b"\x02ok".to_vec()));
    let tags = [tag(0, "A", "int32", ""), tag(1, "Flags[1]", "bool", ""), tag(2, "S", "string", "")];
    let seen = plc.read_once(", cpu = 'micro800'", &tags).await;
    assert_eq!((seen.last(0), seen.last(1), latest(&seen, 2).unwrap().text.as_str()), (Some(Ok(1)), Some(Ok(1)), "ok"));
    assert_eq!(plc.controller.lock().services, [0x01, 0x4C, 0x4C, 0x4C]);
    assert!(plc.read_once("", &tags).await.fault().unwrap().contains("a Micro800"));
}

#[tokio::test]
async fn dependents_follow_their_parent() {
    let plc = Plc::start();
    plc.controller.set("Job", 1).set("Size", 10);
    let polled =
        plc.poll("", &[tag(0, "Job", "int32", r#", "dependents": [{"name": "r1", "addr": "Size", "type": "int32"}]"#)]);
    until("scans", || polled.seen.values(0).len() > 3).await;
    plc.controller.set("Size", 20).set("Job", 2);
    until("the new size", || polled.seen.values(1).len() > 1).await;
    assert_eq!(polled.seen.values(1), [10, 20]);
}

#[tokio::test]
async fn a_value_is_never_paired_with_another_moments_exponent() {
    let plc = Plc::start();
    let mut moment = 0_i16;
    plc.controller.lock().on_request = Some(Box::new(move |state| {
        moment += 1;
        state.set("Exponent", moment);
        state.set("Values", Value::array([moment; 400]));
    }));
    let tags = |more: &str| {
        [tag(0, "Values[0]", "int16", &format!(r#", "scale_tag": "r1"{more}"#)), tag(1, "Exponent", "int16", "")]
    };
    let together = plc.read_once("", &tags("")).await;
    assert_eq!(together.values(0), together.values(1));
    assert_eq!(plc.read_once("", &tags(&ecount(400))).await.last(0), Some(Err(Uncertain)));
    plc.controller.lock().on_request = None;
    let steady = plc.read_once("", &tags(&ecount(400))).await;
    assert_eq!(steady.values(0), steady.values(1));
}
