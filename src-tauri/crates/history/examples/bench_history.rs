//! History's size on disk, the speed of a month's trend and of an export, and what recording costs.
//!
//! `bench_history [SCALE]`, where 1 is the full size and 0.02 is enough to see that it works.
//! `bench_history month FOLDER` only writes a month that ended an hour ago, for the window's benchmark.

use std::error::Error;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_history::export::{self, Control, ExportContent, ExportRequest, Origin, TimeRange};
use floorwatch_history::{History, TrendQuery, TrendTag};
use floorwatch_model::{
    DataType, Group, HistorySettings, Image, Profile, Quality, Readings, ReadingsWriter, Scaling, Scan, Schema, Source,
    Stamp, TagSchema, profile_from_json,
};
use floorwatch_rules::{LiveValues, Reporter};
use floorwatch_simulator::{Machine, PlantModel};
use floorwatch_store::Store;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const START_MS: i64 = 1_709_251_200_000;
const DAY_SECONDS: f64 = 86_400.0;

fn main() -> Outcome {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [mode, folder] if mode == "month" => {
            let seconds = 30 * DAY_SECONDS as i64;
            let start_ms = Stamp::now().unix_ms - (seconds + 3600) * 1000;
            return record_month(Path::new(folder), start_ms, seconds).map(|site| site.close());
        }
        [folder, seconds] => return export_alone(Path::new(folder), seconds.parse()?),
        _ => {}
    }
    let scale: f64 = arguments.first().map_or(Ok(1.0), |scale| scale.parse())?;
    size_on_disk((DAY_SECONDS * scale) as i64)?;
    let seconds = (30.0 * DAY_SECONDS * scale) as i64;
    let folder = tempfile::tempdir()?;
    let month = record_month(folder.path(), START_MS, seconds)?;
    trend(&month, seconds)?;
    month.close();
    for rows in [1e6 * scale, 1e7 * scale] {
        // In a process of its own, so that its peak memory is the export's alone.
        let seconds = (rows as i64 / 8).to_string();
        std::process::Command::new(std::env::current_exe()?).arg(folder.path()).arg(seconds).status()?;
    }
    recording_cost((100.0 * scale).ceil() as usize)
}

struct Site {
    store: Store,
    history: History,
}

impl Site {
    fn new(folder: &Path) -> Outcome<Self> {
        let store = Store::open(folder)?;
        store.set_consumers(&[], true);
        let settings = HistorySettings { keep: Duration::from_secs(30 * 86_400), max_bytes: u64::MAX };
        let history = History::start(folder, store.clone(), settings)?;
        Ok(Self { store, history })
    }

    fn append(&self, source: &Arc<Source>, ts_ms: i64, readings: Readings) -> u64 {
        let count = readings.count();
        if count > 0 {
            self.store.append(Group { source: source.clone(), seq: 0, ts_ms, urgent: false, readings });
        }
        count.into()
    }

    fn close(&self) {
        self.history.stop();
        self.store.close();
    }
}

fn source(device: String, schema: Arc<Schema>) -> Arc<Source> {
    Arc::new(Source { device, device_type: None, serial_number: None, schema })
}

/// A demo machine, read and reported as its profile says.
struct Polled {
    profile: Arc<Profile>,
    source: Arc<Source>,
    image: Image,
    live: LiveValues,
    reporter: Reporter,
}

impl Polled {
    fn new(machine: &Machine) -> Outcome<Self> {
        let profile = profile_from_json(machine.profile_json()).map_err(|problems| format!("{problems:?}"))?;
        let mut live = LiveValues::new(profile.clone());
        live.link(true);
        let source = source(machine.name.to_owned(), profile.schema.clone());
        Ok(Self { source, image: Image::new(&profile), live, reporter: Reporter::new(&profile), profile })
    }

    fn scan(&mut self, machine: &Machine, second: i64, at: Stamp) -> [Readings; 2] {
        let (refresh, mut read) = (second % 3600 == 0, Vec::new());
        for signal in machine.signals() {
            let Some(index) = self.profile.tag_named(&signal.tag) else { continue };
            let tag = &self.profile.tags[index];
            if !refresh && tag.interval.is_none_or(|interval| second % interval.as_secs().max(1) as i64 != 0) {
                continue;
            }
            read.push(index);
            self.image.quality[index] = Quality::Good;
            if tag.is_text() {
                signal.text.unwrap_or_default().clone_into(&mut self.image.texts[tag.slot]);
            }
            for (cell, &raw) in self.image.cells[tag.cells()].iter_mut().zip(&signal.raw) {
                *cell = match tag.data_type {
                    DataType::Float => (raw as f32).to_bits().into(),
                    DataType::Double => raw.to_bits(),
                    integer => integer.cell(raw as i64 as u64),
                };
            }
        }
        read.sort_unstable();
        self.live.apply(&Scan { image: &self.image, read: &read, at, refresh });
        let report = self.reporter.scan(&self.live, at, refresh);
        [report.urgent, report.batched]
    }
}

fn size_on_disk(seconds: i64) -> Outcome {
    let folder = tempfile::tempdir()?;
    let (site, mut plant, mut random) = (Site::new(folder.path())?, PlantModel::new(1), fastrand::Rng::with_seed(1));
    let mut machines = plant.machines().iter().map(Polled::new).collect::<Outcome<Vec<_>>>()?;
    let (start, mut readings) = (Stamp { unix_ms: START_MS, ..Stamp::now() }, 0);
    for second in 0..seconds {
        plant.step(Duration::from_secs(1));
        for (polled, machine) in machines.iter_mut().zip(plant.machines()) {
            let at = start + Duration::from_millis(second as u64 * 1000 + random.u64(0..8));
            for report in polled.scan(machine, second, at) {
                readings += site.append(&polled.source, at.unix_ms, report);
            }
        }
        if second % 300 == 299 {
            site.history.flush();
        }
    }
    site.history.flush();
    site.close();
    let bytes = std::fs::metadata(folder.path().join("history.db"))?.len();
    println!("on disk: {:.2} bytes a value (target: under 2)", bytes as f64 / readings as f64);
    println!(
        "  the whole file, after {readings} readings (an array counts once) of {:.1} hours of the demo plant, \
         with up to 8 ms of jitter, compacted every five minutes",
        seconds as f64 / 3600.0
    );
    Ok(())
}

/// Two machines of four noisy tags each, read every second.
fn record_month(folder: &Path, start_ms: i64, seconds: i64) -> Outcome<Site> {
    let tag =
        |id| TagSchema { scaling: Scaling::new(0.1, 0.0), ..TagSchema::plain(id, &format!("t{id}"), DataType::Int16) };
    let schema = Arc::new(Schema::with_link((0..4).map(tag).collect()));
    let sources = ["m0", "m1"].map(|name| source(name.to_owned(), schema.clone()));
    let (site, mut writer, mut random) = (Site::new(folder)?, ReadingsWriter::default(), fastrand::Rng::with_seed(2));
    for second in 0..seconds {
        for source in &sources {
            let level = 700 + (second / 60 % 200) as u64;
            (0..4).for_each(|index| writer.cells(index, DataType::Int16, &[level + random.u64(0..16)]));
            site.append(source, start_ms + second * 1000 + random.i64(0..8), writer.finish());
        }
        if second % 36_000 == 0 {
            site.history.flush();
        }
    }
    site.history.flush();
    Ok(site)
}

fn trend(site: &Site, seconds: i64) -> Outcome {
    let tag = |index| TrendTag { device: format!("m{}", index / 4), tag: format!("t{}", index % 4), element: None };
    for span in [seconds, seconds.min(86_400)] {
        let (from_ms, to_ms) = (START_MS + (seconds - span) * 1000, START_MS + seconds * 1000);
        let query = TrendQuery { tags: (0..8).map(tag).collect(), from_ms, to_ms, buckets: 900 };
        let started = Instant::now();
        let json = serde_json::to_vec(&site.history.archive()?.trend(&query)?)?;
        let (ms, days) = (started.elapsed().as_secs_f64() * 1000.0, span as f64 / DAY_SECONDS);
        println!("trend of 8 tags over {days:.1} days of one-second data: {ms:.0} ms (target: under 300)");
        println!("  from opening the file to {} KiB of JSON for a chart 1,800 pixels wide", json.len() >> 10);
    }
    Ok(())
}

fn export_alone(folder: &Path, seconds: i64) -> Outcome {
    let range = TimeRange { from_ms: None, to_ms: Some(START_MS + seconds * 1000) };
    let request = ExportRequest {
        content: ExportContent::Readings,
        selection: Default::default(),
        range,
        style: Default::default(),
    };
    let (control, started) = (Control::default(), Instant::now());
    export::save(&Origin { folder, configured: &[], running: None }, &request, &folder.join("out.csv"), &control)?;
    let rows = control.progress().rows;
    println!("export: {:.2} million rows a second (target: 1)", rows as f64 / 1e6 / started.elapsed().as_secs_f64());
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map_or("unknown", str::trim);
    println!("  {rows} rows to a synced file, in local time; peak memory {peak} (target: the same at both sizes)");
    Ok(())
}

/// Machines of 1,000 counting tags, compacted every 30 scans as a site of that size is.
fn recording_cost(devices: usize) -> Outcome {
    let tags = (0..1000).map(|id| TagSchema::plain(id, &format!("t{id}"), DataType::UInt16));
    let schema = Arc::new(Schema::with_link(tags.collect()));
    let sources: Vec<_> = (0..devices).map(|device| source(format!("m{device}"), schema.clone())).collect();
    let folder = tempfile::tempdir()?;
    let site = Site::new(folder.path())?;
    let (mut writer, mut values, mut spent) = (ReadingsWriter::default(), 0, Duration::ZERO);
    for second in 0..300 {
        for source in &sources {
            (0..1000).for_each(|index| writer.cells(index, DataType::UInt16, &[second + index as u64]));
            values += site.append(source, START_MS + second as i64 * 1000, writer.finish());
        }
        if second % 30 == 29 {
            site.store.flush();
            let started = Instant::now();
            site.history.flush();
            spent += started.elapsed();
        }
    }
    site.close();
    println!(
        "recording: {:.3} seconds per million values (history's share: 0.08)",
        spent.as_secs_f64() * 1e6 / values as f64
    );
    println!("  elapsed time, disk included, to read the log and compact {values} values of {devices} machines");
    Ok(())
}
