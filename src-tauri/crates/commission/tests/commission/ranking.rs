//! Address base and byte order, against random register maps whose truth is known.

use fastrand::Rng;
use floorwatch_commission::{Commissioner, RankingVerdict, apply_candidate};
use floorwatch_model::ByteOrder::{self, *};
use floorwatch_simulator::modbus::{Table, Unit};
use serde_json::{Value, json};

use crate::rig::*;

/// A unit, the range that a manual would state, and the range in which the value lies.
const QUANTITIES: [(&str, [f64; 2], [f64; 2]); 12] = [
    ("°C", [-50.0, 400.0], [-25.0, 280.0]),
    ("°F", [0.0, 250.0], [35.0, 210.0]),
    ("V", [0.0, 600.0], [200.0, 490.0]),
    ("A", [0.0, 300.0], [0.2, 180.0]),
    ("Hz", [0.0, 120.0], [5.0, 61.0]),
    ("kW", [-300.0, 300.0], [-40.0, 250.0]),
    ("bar", [0.0, 16.0], [0.3, 12.0]),
    ("%", [0.0, 100.0], [1.0, 100.0]),
    ("mm", [0.0, 3000.0], [1.0, 2500.0]),
    ("kg/h", [0.0, 3000.0], [10.0, 900.0]),
    ("pH", [0.0, 14.0], [4.0, 10.0]),
    ("N·m", [-300.0, 300.0], [-200.0, 200.0]),
];

/// A tag, and its registers with the most significant first.
fn random_tag(random: &mut Rng, has_units: bool, has_ranges: bool, idle: f64) -> (Value, Vec<u16>) {
    let words = |bits: u64, count: usize| (0..count).rev().map(|at| (bits >> (16 * at)) as u16).collect::<Vec<_>>();
    let (unit, [min, max], [low, high]) = QUANTITIES[random.usize(..QUANTITIES.len())];
    let is_idle = random.f64() < idle;
    let value = match low + random.f64() * (high - low) {
        _ if is_idle => 0.0,
        setpoint if random.f64() < 0.25 => setpoint.round(),
        measured => measured,
    };
    let counter = |random: &mut Rng, digits: f64| 10f64.powf(random.f64() * digits) as u64;
    let (mut tag, registers) = match random.u8(..20) {
        0..=6 => (json!({"type": "float"}), words((value as f32).to_bits().into(), 2)),
        7..=10 => (json!({"type": "int16", "scale": 0.1}), words((value * 10.0) as i64 as u64, 1)),
        11 | 12 => (json!({"type": "int32", "scale": 0.01}), words((value * 100.0) as i64 as u64, 2)),
        13 => (json!({"type": "double"}), words(value.to_bits(), 4)),
        14 | 15 => return (json!({"type": "uint32"}), words(counter(random, 8.5), 2)),
        16 => return (json!({"type": "uint64"}), words(counter(random, 11.0), 4)),
        17 => return (json!({"type": "uint16"}), vec![if is_idle { 0 } else { random.u16(..) & random.u16(..) }]),
        18 => return (json!({"type": "uint16"}), vec![random.u16(..6)]),
        _ => {
            return (
                json!({"type": "string", "ecount": 4}),
                text(["", "PP-20", "ABS 7", "Mix 12"][random.usize(..4)], 4),
            );
        }
    };
    if has_units {
        tag["unit"] = unit.into();
    }
    if has_ranges {
        (tag["min"], tag["max"]) = (min.into(), max.into());
    }
    // A broken sensor, which the profile does not foresee.
    let is_broken = random.f64() < 0.03;
    (tag, if is_broken { vec![0xFFFF; registers.len()] } else { registers })
}

/// The profile says base 0 and ABCD, whatever the device does.
fn random_map(random: &mut Rng, unit: &Unit, base: u16, order: ByteOrder) -> Value {
    let (has_units, has_ranges) = (random.bool(), random.u8(..3) == 0);
    let idle = [0.05, 0.2, 0.5][random.usize(..3)];
    // Unlisted addresses are refused, zero, or full of other values.
    match random.u8(..3) {
        0 => drop(unit.faults(|faults| faults.unset_is_hole = true)),
        1 => {}
        _ => {
            let others: Vec<_> =
                (0..80).flat_map(|_| arranged(random_tag(random, false, false, idle), order)).collect();
            unit.fill(move |_, address| others[usize::from(address) % others.len()]);
        }
    }
    let (mut number, mut tags) = (random.u16(1..2000), Vec::new());
    let is_wire = random.u8(..4) == 0;
    for index in 0..random.usize(5..30) {
        number += if random.u8(..4) == 0 { random.u16(1..12) } else { 0 };
        let (mut tag, registers) = random_tag(random, has_units, has_ranges, idle);
        let registers = arranged((tag.clone(), registers), order);
        unit.set(Table::Holding, number - base, &registers);
        (tag["name"], tag["addr"]) = (format!("tag{index}").into(), (400_000 + u32::from(number)).into());
        if is_wire {
            (tag["table"], tag["addr"]) = ("holding".into(), number.into());
        }
        number += registers.len() as u16;
        tags.push(tag);
    }
    json!({"address_base": 0, "byte_order": "ABCD", "tags": tags})
}

fn arranged((tag, mut registers): (Value, Vec<u16>), order: ByteOrder) -> Vec<u16> {
    if matches!(order, Cdab | Dcba) && tag["type"] != "string" {
        registers.reverse();
    }
    registers.iter().map(|word| if matches!(order, Badc | Dcba) { word.swap_bytes() } else { *word }).collect()
}

/// Whether the truth came first, and the verdict.
fn judge(commissioner: &Commissioner, seed: u64, base: u16, order: ByteOrder) -> (bool, RankingVerdict) {
    let (bus, server) = device();
    let profile = random_map(&mut Rng::with_seed(seed), &bus.unit(1), base, order);
    let is_wide = |tag: &Value| !["int16", "uint16", "string"].contains(&tag["type"].as_str().expect("a type"));
    let words_matter = profile["tags"].as_array().expect("tags").iter().any(is_wide);
    let ranking = check(commissioner, &draft(server.port(), profile)).ranking.expect("a ranking");
    let first = &ranking.candidates[0];
    let same_order =
        first.byte_order == order || (!words_matter && first.byte_order.swaps_bytes() == order.swaps_bytes());
    (first.shift == -(base as i8) && same_order, ranking.verdict)
}

#[test]
fn the_truth_ranks_first_in_random_register_maps() {
    const SIDE_BY_SIDE: u64 = 20;
    let (mut all, mut clear_but_wrong) = (0, 0);
    for (index, (base, order)) in
        [1, 0].into_iter().flat_map(|base| [Cdab, Abcd, Badc, Dcba].map(|it| (base, it))).enumerate()
    {
        let maps = if (base, order) == (1, Cdab) { 200 } else { 40 };
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let share = move |first: u64| {
                let (_folder, commissioner) = empty_folder();
                let seeds = (first..maps).step_by(SIDE_BY_SIDE as usize).map(|map| 1000 * index as u64 + map);
                seeds.map(|seed| judge(&commissioner, seed, base, order)).collect::<Vec<_>>()
            };
            let threads: Vec<_> = (0..SIDE_BY_SIDE).map(|first| scope.spawn(move || share(first))).collect();
            threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
        });
        let right = outcomes.iter().filter(|(right, _)| *right).count() as u64;
        let clear = outcomes.iter().filter(|(_, verdict)| *verdict == RankingVerdict::Clear).count();
        println!("base {base}, {order:?}: the truth is first in {right} of {maps}; {clear} verdicts are clear");
        assert!(right * 100 >= maps * 95, "base {base}, {order:?}: {right} of {maps}");
        clear_but_wrong += outcomes.iter().filter(|&&outcome| outcome == (false, RankingVerdict::Clear)).count() as u64;
        all += maps;
    }
    println!("{clear_but_wrong} of {all} were clear but wrong");
    assert!(clear_but_wrong * 200 <= all);
}

#[test]
fn the_chosen_candidate_reads_the_values_that_it_showed() {
    let ((bus, server), (_folder, commissioner)) = (device(), empty_folder());
    let [[a, b], [c, d]] = [float(72.53), float(231.68)];
    bus.unit(1).set(Table::Holding, 9, &[b, a, d, c, 615]);
    let draft = draft(
        server.port(),
        json!({"tags": [
            {"name": "supply", "addr": 400010, "type": "float", "unit": "°F"},
            {"name": "volts", "addr": 400012, "type": "float", "unit": "V"},
            {"name": "load", "table": "holding", "addr": "0xE", "type": "uint16", "scale": 0.1, "max": 100},
        ]}),
    );
    let ranking = check(&commissioner, &draft).ranking.unwrap();
    let best = &ranking.candidates[0];
    assert_eq!((ranking.verdict, ranking.candidates.len()), (RankingVerdict::Clear, 8));
    assert_eq!(best.label, "Counted from 1, low word first (CDAB)");
    let shown: Vec<_> = best.values.iter().map(|value| value.text.clone().unwrap()).collect();
    assert_eq!(shown, ["72.53", "231.68", "61.5"]);

    let mended = apply_candidate(draft, best.shift, best.byte_order).unwrap();
    assert_eq!((mended.profile.address_base, mended.profile.tags[2].addr.clone()), (Some(1), Some("0x000D".into())));
    commissioner.start_trial(&mended).unwrap();
    until("the same values", || {
        (commissioner.trial()?.tags.iter().flat_map(|tag| &tag.elements).eq(&shown)).then_some(())
    });
}

#[test]
fn what_the_registers_cannot_settle_is_not_called_clear() {
    let ((bus, server), (_folder, commissioner)) = (device(), empty_folder());
    let tags = |kind| {
        (0..6).map(|at| json!({"name": format!("t{at}"), "addr": 400_010 + 2 * at, "type": kind})).collect::<Vec<_>>()
    };
    let verdict =
        |kind| check(&commissioner, &draft(server.port(), json!({"tags": tags(kind)}))).ranking.unwrap().verdict;
    assert_eq!(verdict("float"), RankingVerdict::Tie, "all zero");

    // Small numbers between zeros read the same one lower and high word first.
    bus.unit(1).set(Table::Holding, 10, &[17, 0, 250, 0, 3, 0, 41, 0, 980, 0, 12, 0]);
    assert_eq!(verdict("uint32"), RankingVerdict::Tie);

    bus.unit(1).set_holes(Table::Holding, 0..100);
    assert_eq!(verdict("float"), RankingVerdict::NoneFit);
}
