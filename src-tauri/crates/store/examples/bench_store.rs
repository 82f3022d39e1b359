//! What the store costs in disk writes at a usual site, and in processor time at a million values a second.
//!
//! Usage: `bench_store [SECONDS]`, by default 24 for each. Linux only, with the temporary folder on a real disk.
#![allow(clippy::unwrap_used, reason = "a benchmark may panic")]

#[path = "../tests/common/mod.rs"]
mod common;

use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{DataType, Group, ReadingsWriter, Schema, Source, Stamp, TagSchema};
use floorwatch_store::{Lane, Store};

fn main() {
    let seconds: u32 = std::env::args().nth(1).map_or(24, |seconds| seconds.parse().unwrap());
    println!("Each machine reports every tag once a second, half of them floats, for {seconds} s. One uplink and");
    println!("history read and acknowledge everything. Figures are from /proc/self, closing the store included.\n");
    let (bytes, _) = run(20, 100, seconds);
    let daily = bytes / f64::from(seconds) * 86_400.0 / 1e9;
    println!("20 machines, 2,000 tags: {daily:.2} GB written a day (target: under 3 GB for the whole gateway)");
    let (_, cpu_s) = run(1000, 1000, seconds);
    let per_million = cpu_s / f64::from(seconds);
    println!(
        "1,000 machines, a million tags: {per_million:.3} CPU s per million (target: under 0.4 for the whole gateway)"
    );
}

/// Bytes written to the disk, and processor seconds.
fn run(machines: u32, tags: u16, seconds: u32) -> (f64, f64) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    store.set_consumers(&[common::uplink("plant", 1883, 1 << 30)], true);
    let groups = first_scans(machines, tags);
    groups.iter().for_each(|group| store.append(group.clone()));
    store.flush();
    let (mut queue, feed, mut position) = (store.queue("plant").unwrap(), store.history_feed(), 0);
    let (before, started) = (spent(), Instant::now());
    for tenth in 0..seconds * 10 {
        std::thread::sleep((started + Duration::from_millis(100) * tenth).saturating_duration_since(Instant::now()));
        for group in groups.iter().skip(tenth as usize % 10).step_by(10) {
            store.append(Group { ts_ms: Stamp::now().unix_ms, ..group.clone() });
        }
        common::drain(&mut queue, Lane::Routine);
        position = feed.read(position, 4 << 20).unwrap().1;
        feed.release(position);
    }
    store.close();
    assert_eq!(store.health().lost_values, 0);
    let after = spent();
    (after.0 - before.0, after.1 - before.1)
}

fn first_scans(machines: u32, tags: u16) -> Vec<Group> {
    let kind = |id: u16| if id.is_multiple_of(2) { DataType::Float } else { DataType::Int16 };
    let schema =
        Arc::new(Schema::with_link((1..=tags).map(|id| TagSchema::plain(id, &format!("t{id}"), kind(id))).collect()));
    let mut writer = ReadingsWriter::default();
    let scan = |machine| {
        (1..=tags).for_each(|id| writer.cells(usize::from(id - 1), kind(id), &[fastrand::u64(..30_000)]));
        let source = Source {
            device: format!("machine-{machine}"),
            device_type: None,
            serial_number: None,
            schema: schema.clone(),
        };
        Group { source: Arc::new(source), seq: 0, ts_ms: 0, urgent: false, readings: writer.finish() }
    };
    (0..machines).map(scan).collect()
}

fn spent() -> (f64, f64) {
    const TICKS_PER_SECOND: f64 = 100.0;
    let io = std::fs::read_to_string("/proc/self/io").unwrap();
    let written = io.lines().find_map(|line| line.strip_prefix("write_bytes: ")).unwrap();
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
    let user_and_system = stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2);
    (
        written.parse().unwrap(),
        user_and_system.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND,
    )
}
