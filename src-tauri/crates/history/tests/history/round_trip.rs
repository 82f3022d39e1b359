//! What was stored is exactly what is read back.

use std::sync::Arc;

use floorwatch_history::export::{ExportContent, TimeRange};
use floorwatch_model::{DataType, Group, Quality, ReadingsWriter, Scaling, Source, TagSchema};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::rig::*;

const DEVICES: [&str; 3] = ["a", "b, \"2\"", "冷却"];

fn any_source(device: &str, random: &mut fastrand::Rng) -> Arc<Source> {
    let any_tag = |index| {
        let stored = DataType::ALL[random.usize(..DataType::ALL.len())];
        let is_number = !matches!(stored, DataType::String | DataType::Bool);
        TagSchema {
            array_len: (stored != DataType::String && random.u8(..6) == 0).then(|| random.u16(1..12)),
            scaling: Scaling::new(0.1, -4.0).filter(|_| is_number && !stored.is_float() && random.bool()),
            unit: random.choice([None, Some("°C"), Some("bar")]).flatten().map(str::to_owned),
            ..TagSchema::plain(1, &format!("t{index}"), stored)
        }
    };
    let count = fastrand::Rng::with_seed(device.len() as u64).usize(1..60);
    source(device, (0..count).map(any_tag).collect())
}

/// Tags take turns at being wild, counting, and keeping to a few decimals, as those are stored differently.
fn any_cell(index: usize, stored: DataType, step: usize, random: &mut fastrand::Rng) -> u64 {
    let decimal = f64::from(random.i16(..)) / 100.0;
    let cell = stored.cell(match (index % 3, stored) {
        (0, _) => random.choice([0, u64::MAX, 1 << 63, 1 << 31]).filter(|_| random.bool()).unwrap_or(random.u64(..)),
        (_, DataType::Float) => u64::from((decimal as f32).to_bits()),
        (_, DataType::Double) => decimal.to_bits(),
        (1, _) => step as u64 * 977,
        _ => random.i8(..) as u64,
    });
    if stored.number(cell).is_finite() { cell } else { 0 }
}

/// Stores a random scan, and gives the rows that it must come back as.
fn any_scan(rig: &Rig, source: &Arc<Source>, ts_ms: i64, step: usize, random: &mut fastrand::Rng) -> Vec<Vec<String>> {
    let (mut writer, mut rows, density) = (ReadingsWriter::default(), Vec::new(), random.u8(1..=5));
    for (index, tag) in source.schema.tags.iter().enumerate() {
        if random.u8(..4) >= density {
            continue;
        }
        let quality = if random.u8(..10) == 0 { Quality::from_code(random.u8(1..8)) } else { Quality::Good };
        let values = if !quality.is_good() {
            writer.bad(index, quality);
            vec![String::new(); tag.elements()]
        } else if tag.stored == DataType::String {
            let text = random.choice(["", "PP 30%", "a,\"b\"\r\nc;", "温度"]).unwrap_or_default();
            writer.text(index, text);
            vec![text.to_owned()]
        } else {
            let cells: Vec<_> = (0..tag.elements()).map(|_| any_cell(index, tag.stored, step, random)).collect();
            writer.cells(index, tag.stored, &cells);
            cells.iter().map(|&cell| tag.number(cell).to_string()).collect()
        };
        for (element, value) in values.into_iter().enumerate() {
            let name = tag.array_len.map_or_else(|| tag.name.clone(), |_| format!("{}[{element}]", tag.name));
            let unit = tag.unit.clone().unwrap_or_default();
            rows.push(vec![ts_ms.to_string(), source.device.clone(), name, value, unit, quality.name().to_owned()]);
        }
    }
    if !writer.is_empty() {
        let urgent = random.u8(..10) == 0;
        rig.store.append(Group { source: source.clone(), seq: 0, ts_ms, urgent, readings: writer.finish() });
    }
    rows
}

/// Each device's rows in their order, with times in milliseconds.
fn by_device(csv: &str) -> Vec<Vec<String>> {
    let mut rows = rows(csv);
    for row in &mut rows {
        row[0] = row[0].parse::<jiff::Timestamp>().map_or(0, |at| at.as_millisecond()).to_string();
    }
    rows.sort_by(|a, b| a[1].cmp(&b[1]));
    rows
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 10,
        max_shrink_iters: 0,
        failure_persistence: None,
        rng_seed: RngSeed::Fixed(6),
        ..ProptestConfig::default()
    })]

    #[test]
    fn through_compactions_crashes_edits_and_clock_steps(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sources = DEVICES.map(|device| any_source(device, &mut random));
        let (mut rig, mut expected, mut now) = (Rig::new(), Vec::new(), T0);
        for step in 0..300 {
            let device = random.usize(..DEVICES.len());
            match random.u8(..150) {
                0..3 => rig.history.flush(),
                3 => rig = Rig::on(rig.wreck()),
                4 => rig = Rig::on(rig.stop()),
                5..7 => sources[device] = any_source(DEVICES[device], &mut random),
                7..9 => now += random.i64(-2 * HOUR..2 * HOUR),
                9 => now -= random.i64(0..20 * SECOND),
                _ => now += random.i64(0..5 * SECOND),
            }
            expected.extend(any_scan(&rig, &sources[device], now, step, &mut random));
        }
        expected.sort_by(|a, b| a[1].cmp(&b[1]));
        let mut everything = request(ExportContent::Readings);
        prop_assert!(by_device(&rig.export(&everything)?) == expected);
        prop_assert!(by_device(&export_from(rig.folder(), &everything)?) == expected);

        let time_of = |row: &Vec<String>| row[0].parse().unwrap_or(0);
        let from_ms = time_of(&expected[random.usize(..expected.len())]);
        everything.range = TimeRange { from_ms: Some(from_ms), to_ms: Some(from_ms + 4 * MINUTE) };
        expected.retain(|row| (from_ms..from_ms + 4 * MINUTE).contains(&time_of(row)));
        prop_assert!(by_device(&export_from(rig.stop().path(), &everything)?) == expected);
    }
}

#[test]
fn a_reader_that_races_compaction_sees_no_gap_and_no_repeat() {
    let (rig, plc) = (Rig::new(), plc());
    let counts_up = |values: Vec<String>| values.iter().zip(0..).all(|(value, count)| *value == format!("{count}"));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for count in 0..400 {
                rig.put(&plc, T0 + count * SECOND, count);
                if count % 10 == 9 {
                    rig.history.flush();
                }
            }
        });
        while !writer.is_finished() {
            let outside = export_from(rig.folder(), &request(ExportContent::Readings)).unwrap();
            assert!(counts_up(rows(&outside).into_iter().map(|row| row[3].clone()).collect()));
            assert!(counts_up(rig.values()));
        }
    });
    assert_eq!(rig.values().len(), 400);
}
