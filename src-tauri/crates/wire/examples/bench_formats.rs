//! The size of each format, and the time that it takes to encode. The argument is the number of one-minute batches.

use std::hint::black_box;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

use fastrand::Rng;
use floorwatch_model::{Cell, DataType, Format, Group, ReadingsWriter, Scaling, Schema, Source, TagSchema};
use floorwatch_wire::{Encoder, Envelope};

const TAGS: usize = 150;
const GROUPS_IN_BATCH: usize = 12;
const MODEL: &str = "\
150 tags with names such as `barrel_zone_3_temperature`, read every 5 s (±3 ms), 12 groups a message.
  plant: 75 tags change: 45 int16 in tenths that walk by up to ±3 a read, 20 floats with ±0.5% of noise in every bit,
         and 10 uint32 counters that add up to 20. The other 75 stand still: 45 int16 set points and 30 bools.
  slow:  all are int16 in tenths; half walk by up to ±3 a read, and half stand still.
Every tag is reported at every read, but in the row `on change`, where only changes are.";

#[derive(Clone, Copy)]
enum Signal {
    Walk,
    Noise,
    Counter,
    SetPoint,
    Flag,
}

fn plant(tag: usize) -> Signal {
    use Signal::*;
    let changing = [Walk, Noise, Walk, Walk, Counter, Noise, Walk, Walk, Noise, Walk, Walk, Counter, Walk, Noise, Walk];
    let still = [SetPoint, Flag, SetPoint, SetPoint, Flag];
    if tag.is_multiple_of(2) { changing[tag / 2 % 15] } else { still[tag / 2 % 5] }
}

fn slow(tag: usize) -> Signal {
    if tag.is_multiple_of(2) { Signal::Walk } else { Signal::SetPoint }
}

fn tag(index: usize, signal: Signal) -> TagSchema {
    const PARTS: [&str; 10] =
        ["barrel_zone", "nozzle", "hopper", "mould_half", "dryer", "chiller_loop", "screw", "clamp", "feeder", "pump"];
    let (stored, quantities) = match signal {
        Signal::Walk => (DataType::Int16, ["temperature", "pressure", "level"]),
        Signal::Noise => (DataType::Float, ["current", "flow_rate", "vibration"]),
        Signal::Counter => (DataType::UInt32, ["cycles", "run_seconds", "energy"]),
        Signal::SetPoint => (DataType::Int16, ["set_point", "high_limit", "low_limit"]),
        Signal::Flag => (DataType::Bool, ["enabled", "fault", "in_manual"]),
    };
    let name = format!("{}_{}_{}", PARTS[index / 15], index % 15 / 3 + 1, quantities[index % 3]);
    let plain = TagSchema::plain(index as u16 + 1, &name, stored);
    match stored {
        DataType::Int16 => TagSchema { scaling: Scaling::new(0.1, 0.0), wire_type: DataType::Float, ..plain },
        _ => plain,
    }
}

fn groups(model: fn(usize) -> Signal, on_change: bool, batches: usize) -> Vec<Group> {
    let mut rng = Rng::with_seed(5);
    let schema = Arc::new(Schema::with_link((0..TAGS).map(|index| tag(index, model(index))).collect()));
    let source =
        Arc::new(Source { device: "press-12".into(), device_type: Some(7), serial_number: Some(4711), schema });
    let mut levels: Vec<i64> = (0..TAGS).map(|_| rng.i64(200..9000)).collect();
    let mut reported: Vec<Option<Cell>> = vec![None; TAGS];
    let mut writer = ReadingsWriter::default();
    let scan = |read: usize| {
        for (index, level) in levels.iter_mut().enumerate() {
            *level += match model(index) {
                Signal::Walk => rng.i64(-3..=3),
                Signal::Counter => rng.i64(0..=20),
                _ => 0,
            };
            let cell = match model(index) {
                Signal::Noise => u64::from((*level as f32 / 70.0 * (0.995 + rng.f32() / 100.0)).to_bits()),
                Signal::Flag => *level as u64 & 1,
                _ => *level as u64,
            };
            if reported[index].replace(cell) != Some(cell) || !on_change {
                writer.cells(index, source.schema.tags[index].stored, &[cell]);
            }
        }
        let ts_ms = 1_790_000_000_000 + read as i64 * 5000 + rng.i64(-3..=3);
        Group { source: Arc::clone(&source), seq: read as u64 + 1, ts_ms, urgent: false, readings: writer.finish() }
    };
    (0..batches * GROUPS_IN_BATCH).map(scan).collect()
}

/// Bytes and nanoseconds a value.
fn measure(format: Format, groups: &[Group]) -> (f64, f64) {
    let envelope = Envelope { gateway: "hmi-1".into(), site: "ohio".into(), epoch: "7c1e90ab".into() };
    let mut encoder = Encoder::new(format, envelope, 1 << 20);
    let values: f64 = groups.iter().map(|group| f64::from(group.readings.count())).sum();
    let start = Instant::now();
    let messages = groups.chunks(GROUPS_IN_BATCH).flat_map(|batch| black_box(encoder.encode(batch)));
    let bytes: usize = messages.map(|message| message.payload.len()).sum();
    (bytes as f64 / values, start.elapsed().as_nanos() as f64 / values)
}

fn main() -> ExitCode {
    let batches = std::env::args().nth(1).and_then(|text| text.parse().ok()).unwrap_or(1440);
    println!("{MODEL}\n{batches} batches, encoded on one thread. Bytes a value (nanoseconds a value):");
    let formats = [Format::Packed, Format::Binary, Format::Json, Format::JsonIds, Format::OpcuaJson];
    let row = |name: &str, model: fn(usize) -> Signal, on_change: bool| {
        let groups = groups(model, on_change, batches);
        let figures = formats.map(|format| measure(format, &groups));
        let cells =
            formats.iter().zip(figures).map(|(format, (bytes, ns))| format!("{} {bytes:.2} ({ns:.0})", format.name()));
        println!("  {name:<18}{}", cells.collect::<Vec<_>>().join("   "));
        figures
    };
    let [(packed, _), (binary, _), (_, json_ns), ..] = row("plant", plant, false);
    let [(packed_changes, _), (binary_changes, _), ..] = row("plant, on change", plant, true);
    let [(packed_slow, _), ..] = row("slow", slow, false);
    let [(packed_slow_changes, _), ..] = row("slow, on change", slow, true);
    let mut all_met = true;
    for (name, figure, target) in [
        ("packed / binary, plant", packed / binary, 1.0 / 3.0),
        ("packed / binary, plant, on change", packed_changes / binary_changes, 1.0 / 3.0),
        ("packed bytes a value, slow", packed_slow, 2.0),
        ("packed bytes a value, slow, on change", packed_slow_changes, 2.0),
    ] {
        println!("{name}: {figure:.3} (target: under {target:.3})");
        all_met &= figure < target;
    }
    println!("binary bytes a value, plant: {binary:.2} (7 for a 16-bit value, 9 once it is scaled)");
    println!("json nanoseconds a value, plant: {json_ns:.0} (aim: about 20, in a release build)");
    if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
