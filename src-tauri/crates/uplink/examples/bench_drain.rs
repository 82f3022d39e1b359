//! How fast a backlog drains into Mosquitto, what memory that takes, and how long an alarm waits meanwhile.
//!
//! Usage: `bench_drain [HOURS]`, by default 24.
#![allow(clippy::unwrap_used, reason = "a benchmark may panic")]

#[path = "../tests/common/mod.rs"]
mod common;

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, mpsc};
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};

use common::{Mosquitto, NoMachines, site, wait_until};
use floorwatch_model::{DataType, Group, ReadingsWriter, Schema, Source, Stamp, TagSchema};
use floorwatch_store::{Commit, Job, Store, rusqlite};
use floorwatch_uplink::UplinkHandle;
use rumqttc::{Client, Event, MqttOptions, Packet, QoS};

const TAGS: usize = 150;
const SCAN_MS: i64 = 5000;

fn main() {
    let hours: f64 = std::env::args().nth(1).map_or(24.0, |hours| hours.parse().unwrap());
    println!("A backlog of {TAGS} tags read every 5 s, half of them reported at each read: two thirds are 16-bit");
    println!("random walks, and one third noisy floats. Timed from the uplink's start to its last acknowledgement.");
    println!("Memory is this process's peak, from the start of the drain.\n");
    for (format, round_trip_ms, target_s) in
        [("json", 0, 10), ("packed", 0, 10), ("json", 200, 60), ("packed", 200, 60)]
    {
        let Drain { values, took, peak_mib, .. } = drain(hours, format, Duration::from_millis(round_trip_ms), false);
        println!(
            "{hours} h, {values} values, {format}, {round_trip_ms} ms round trip: {took:.2?} \
             (target for 24 h: under {target_s} s), {peak_mib:.1} MiB"
        );
    }
    let Drain { took, peak_mib, mut alarm_delays, .. } = drain(hours * 20.0, "json", Duration::ZERO, true);
    println!("Twenty times that backlog: {took:.2?}, {peak_mib:.1} MiB (target: no growth with the backlog)");
    alarm_delays.sort();
    let count = alarm_delays.len();
    let (median, worst) = (alarm_delays[count / 2], alarm_delays[count * 99 / 100]);
    println!(
        "{count} alarm events meanwhile, from handing in to a subscriber, commit included: median {median:.1?}, \
         99th percentile {worst:.1?} (target: under 50 ms)"
    );
}

struct Drain {
    values: u64,
    took: Duration,
    peak_mib: f64,
    alarm_delays: Vec<Duration>,
}

fn drain(hours: f64, format: &str, round_trip: Duration, with_alarms: bool) -> Drain {
    let folder = tempfile::tempdir().unwrap();
    let broker = Mosquitto::start(folder.path(), "allow_anonymous true");
    let port = if round_trip.is_zero() { broker.port } else { slow_link(broker.port, round_trip / 2) };
    let site =
        site(folder.path(), &format!("mqtt://127.0.0.1:{port}"), &format!("format = '{format}'\nbatch_timeout = 60"));
    let store = Store::open(folder.path()).unwrap();
    store.set_consumers(&site.uplinks, false);
    fill(&store, hours);
    store.close();

    let store = Store::open(folder.path()).unwrap();
    let gauge = store.queue("plant").unwrap().gauge();
    let (values, alarms) = (gauge.backlog().pending_values, with_alarms.then(|| subscribe_to_alarms(broker.port)));
    std::fs::write("/proc/self/clear_refs", "5").ok();
    let (started, mut alarm_delays) = (Instant::now(), Vec::new());
    let uplink = UplinkHandle::start(site.uplinks[0].clone(), site.gateway, store.clone(), Arc::new(NoMachines));
    wait_until("the drain", || {
        if let Some(alarms) = &alarms {
            let raised = Instant::now();
            store.write(Box::new(Raise));
            alarm_delays.push(alarms.recv().unwrap() - raised);
        }
        gauge.backlog().pending_values == 0
    });
    let took = started.elapsed();
    assert_eq!(uplink.status().dropped.values, 0);
    Drain { values, took, peak_mib: peak_mib(), alarm_delays }
}

fn fill(store: &Store, hours: f64) {
    let kind = |index: usize| if index.is_multiple_of(3) { DataType::Float } else { DataType::Int16 };
    let tags = (0..TAGS).map(|index| TagSchema::plain(index as u16 + 1, &format!("zone_{index}_temp"), kind(index)));
    let schema = Arc::new(Schema::with_link(tags.collect()));
    let source = Arc::new(Source { device: "press".to_owned(), device_type: None, serial_number: None, schema });
    let (mut random, mut levels, mut writer) =
        (fastrand::Rng::with_seed(1), [2000i16; TAGS], ReadingsWriter::default());
    let (scans, now_ms) = ((hours * 3_600_000.0) as i64 / SCAN_MS, Stamp::now().unix_ms);
    for scan in 0..scans {
        for (index, level) in levels.iter_mut().enumerate() {
            if random.bool() {
                *level = level.wrapping_add(random.i16(-3..=3));
                let noisy = (f32::from(*level) / 10.0 + random.f32()).to_bits();
                let cell = if kind(index) == DataType::Float { noisy.into() } else { *level as u64 };
                writer.cells(index, kind(index), &[cell]);
            }
        }
        let ts_ms = now_ms - (scans - scan) * SCAN_MS;
        store.append(Group { source: source.clone(), seq: 0, ts_ms, urgent: false, readings: writer.finish() });
        if scan % 1000 == 0 {
            store.flush();
        }
    }
}

struct Raise;

impl Job for Raise {
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()> {
        commit.publish("press", "alarm", br#"{"event":"raised"}"#.to_vec());
        Ok(())
    }
}

/// When each alarm event arrives.
fn subscribe_to_alarms(port: u16) -> mpsc::Receiver<Instant> {
    let (client, mut connection) = Client::new(MqttOptions::new("listener", "127.0.0.1", port), 4);
    client.subscribe("floorwatch/test/hmi/press/alarm", QoS::AtMostOnce).unwrap();
    let (arrived, arrivals) = mpsc::channel();
    spawn(move || {
        let _keeps_the_connection = client;
        for event in connection.iter().map_while(Result::ok) {
            if matches!(event, Event::Incoming(Packet::SubAck(_) | Packet::Publish(_))) {
                arrived.send(Instant::now()).ok();
            }
        }
    });
    arrivals.recv().unwrap();
    arrivals
}

/// A port that reaches `target` after a delay each way.
fn slow_link(target: u16, delay: Duration) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    spawn(move || {
        let (near, far) = (listener.accept().unwrap().0, TcpStream::connect(("127.0.0.1", target)).unwrap());
        carry(near.try_clone().unwrap(), far.try_clone().unwrap(), delay);
        carry(far, near, delay);
    });
    port
}

fn carry(mut from: TcpStream, mut to: TcpStream, delay: Duration) {
    let (depart, in_transit) = mpsc::channel();
    to.set_nodelay(true).unwrap();
    spawn(move || {
        let mut bytes = vec![0; 65_536];
        while let Ok(count @ 1..) = from.read(&mut bytes) {
            depart.send((Instant::now() + delay, bytes[..count].to_vec())).ok();
        }
    });
    spawn(move || {
        for (due, bytes) in in_transit {
            sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes).ok();
        }
        to.shutdown(Shutdown::Write).ok();
    });
}

fn peak_mib() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
    kib.unwrap_or(f64::NAN) / 1024.0
}
