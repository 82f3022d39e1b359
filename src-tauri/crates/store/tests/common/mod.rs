//! Groups and uplinks to feed a store with.
#![allow(dead_code, clippy::unwrap_used, reason = "each test program uses some of these, and may panic")]

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{DataType, Group, ReadingsWriter, Schema, Source, TagSchema, Uplink, load_site};
use floorwatch_store::{Commit, DATABASE_FILE, Job, Lane, Queue, Queued, rusqlite};

pub fn source(device: &str, tags: u16) -> Arc<Source> {
    let tags = (1..=tags).map(|id| TagSchema::plain(id, &format!("tag {id}"), DataType::UInt64)).collect();
    let schema = Arc::new(Schema::with_link(tags));
    Arc::new(Source { device: device.to_owned(), device_type: None, serial_number: None, schema })
}

/// Every tag reads `stamp`, which is the group's time too.
pub fn group(source: &Arc<Source>, stamp: i64) -> Group {
    let mut writer = ReadingsWriter::default();
    (0..source.schema.link_index()).for_each(|index| writer.cells(index, DataType::UInt64, &[stamp as u64]));
    Group { source: source.clone(), seq: 0, ts_ms: stamp, urgent: false, readings: writer.finish() }
}

pub fn uplink(name: &str, port: u16, buffer_bytes: u64) -> Arc<Uplink> {
    let folder = tempfile::tempdir().unwrap();
    let site = format!(
        "version = 1\n[gateway]\nname = 'hmi'\nsite = 'test'\n[[uplink]]\nname = '{name}'\nbrokers = ['mqtt://127.0.0.1:{port}']"
    );
    std::fs::write(folder.path().join("site.toml"), site).unwrap();
    Arc::new(Uplink { buffer_bytes, ..Uplink::clone(&load_site(folder.path()).site.unwrap().uplinks[0]) })
}

pub struct Does<F>(F);

impl<F: FnMut(&mut Commit) -> rusqlite::Result<()> + Send> Job for Does<F> {
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()> {
        self.0(commit)
    }
}

pub fn job(work: impl FnMut(&mut Commit) -> rusqlite::Result<()> + Send + 'static) -> Box<dyn Job> {
    Box::new(Does(work))
}

pub fn event(device: &str, payload: &str) -> Box<dyn Job> {
    let (device, payload) = (device.to_owned(), payload.to_owned());
    job(move |commit| {
        commit.publish(&device, "alarm", payload.clone().into());
        Ok(())
    })
}

/// Reads and acknowledges a lane to its end.
pub fn drain(queue: &mut Queue, lane: Lane) -> Vec<Group> {
    let mut groups = Vec::new();
    while !queue.is_caught_up(lane) {
        for Queued { item, position, .. } in queue.read_groups(lane, 65_536).unwrap() {
            queue.acknowledge(lane, &item.source.device, position);
            groups.push(item);
        }
    }
    groups
}

pub fn stamps(groups: &[Group]) -> Vec<i64> {
    groups.iter().map(|group| group.ts_ms).collect()
}

/// The files as a crash would leave them.
pub fn crash_image(folder: &Path) -> tempfile::TempDir {
    let image = tempfile::tempdir().unwrap();
    for name in [DATABASE_FILE.to_owned(), format!("{DATABASE_FILE}-wal")] {
        std::fs::copy(folder.join(&name), image.path().join(&name)).unwrap();
    }
    image
}

pub fn copy_of(folder: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    copy_over(folder, copy.path());
    copy
}

/// Overwrites each file where it lies, as `cp` does.
pub fn copy_over(from: &Path, to: &Path) {
    let files = from.read_dir().unwrap().map(|file| file.unwrap().file_name());
    for name in files.filter(|name| name != "floorwatch.reserve" && name != "floorwatch.db-shm") {
        std::fs::write(to.join(&name), std::fs::read(from.join(&name)).unwrap()).unwrap();
    }
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(60), "waited in vain for: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
