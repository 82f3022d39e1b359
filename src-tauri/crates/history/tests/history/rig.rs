//! A store and its history in a temporary folder.
#![allow(clippy::unwrap_used, reason = "a failed step fails the test")]

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use floorwatch_history::export::{self, Control, CsvStyle, ExportContent, ExportError, ExportRequest, Origin, Running};
use floorwatch_history::{History, Missing, TrendLine, TrendQuery, TrendTag};
use floorwatch_model::{DataType, Group, HistorySettings, Quality, ReadingsWriter, Schema, Source, TagSchema};
use floorwatch_store::Store;
use tempfile::TempDir;

/// 2024-03-01T00:00:00Z.
pub const T0: i64 = 1_709_251_200_000;
pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const SETTINGS: HistorySettings = HistorySettings { keep: Duration::from_secs(30 * 86_400), max_bytes: 1 << 30 };

pub struct Rig {
    pub store: Store,
    pub history: History,
    folder: Arc<TempDir>,
}

impl Rig {
    pub fn new() -> Self {
        Self::on(Arc::new(TempDir::new().unwrap()))
    }

    pub fn on(folder: Arc<TempDir>) -> Self {
        let store = Store::open(folder.path()).unwrap();
        store.set_consumers(&[], true);
        let history = History::start(folder.path(), store.clone(), SETTINGS).unwrap();
        Self { store, history, folder }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn file(&self) -> PathBuf {
        self.folder().join("history.db")
    }

    pub fn stop(self) -> Arc<TempDir> {
        self.folder.clone()
    }

    /// The folder as a power cut would leave it now.
    pub fn wreck(&self) -> Arc<TempDir> {
        self.store.flush();
        let copy = TempDir::new().unwrap();
        for entry in std::fs::read_dir(self.folder()).unwrap().map(Result::unwrap) {
            if !entry.file_name().to_string_lossy().ends_with("-shm") {
                std::fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
            }
        }
        Arc::new(copy)
    }

    /// Reports the first tag alone.
    pub fn put(&self, source: &Arc<Source>, ts_ms: i64, value: i64) {
        self.scan(source, ts_ms, &[(0, Ok(value))]);
    }

    pub fn scan(&self, source: &Arc<Source>, ts_ms: i64, readings: &[(usize, Result<i64, Quality>)]) {
        let mut writer = ReadingsWriter::default();
        for &(index, value) in readings {
            let tag = &source.schema.tags[index];
            match value {
                Ok(value) => {
                    let cells: Vec<_> = (0..tag.elements()).map(|element| (value + element as i64) as u64).collect();
                    writer.cells(index, tag.stored, &cells);
                }
                Err(quality) => writer.bad(index, quality),
            }
        }
        self.store.append(Group { source: source.clone(), seq: 0, ts_ms, urgent: false, readings: writer.finish() });
    }

    pub fn export(&self, request: &ExportRequest) -> Result<String, ExportError> {
        self.store.flush();
        let running = Some(Running { history: &self.history, current_values: &Vec::new });
        text_of(&Origin { folder: self.folder(), configured: &[], running }, request).map(whole)
    }

    pub fn values(&self) -> Vec<String> {
        rows(&self.export(&request(ExportContent::Readings)).unwrap()).into_iter().map(|row| row[3].clone()).collect()
    }

    /// The lines of `plc`'s tag `t`, over a range counted from `T0`.
    pub fn lines(&self, from: i64, to: i64) -> Vec<TrendLine> {
        self.store.flush();
        let tags = vec![TrendTag { device: "plc".into(), tag: "t".into(), element: None }];
        let query = TrendQuery { tags, from_ms: T0 + from, to_ms: T0 + to, buckets: 500 };
        let trend = self.history.archive().unwrap().trend(&query).unwrap();
        assert_eq!(trend.missing, Missing::default());
        trend.lines
    }

    /// Runs `check` while the readings are in the log, and again once they are compacted.
    pub fn before_and_after_compaction(&self, check: impl Fn()) {
        check();
        self.history.flush();
        check();
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.history.stop();
        self.store.close();
    }
}

pub fn tag(name: &str) -> TagSchema {
    TagSchema::plain(1, name, DataType::Int64)
}

pub fn source(device: &str, tags: Vec<TagSchema>) -> Arc<Source> {
    let schema = Arc::new(Schema::with_link(tags));
    Arc::new(Source { device: device.into(), device_type: None, serial_number: None, schema })
}

pub fn plc() -> Arc<Source> {
    source("plc", vec![tag("t"), tag("other")])
}

pub fn request(content: ExportContent) -> ExportRequest {
    let style = CsvStyle { utc: true, ..CsvStyle::default() };
    ExportRequest { content, selection: Default::default(), range: Default::default(), style }
}

/// As another process would. Nothing may be missing.
pub fn export_from(folder: &Path, request: &ExportRequest) -> Result<String, ExportError> {
    noted_export_from(folder, request).map(whole)
}

pub fn noted_export_from(folder: &Path, request: &ExportRequest) -> Result<(String, Missing), ExportError> {
    text_of(&Origin { folder, configured: &[], running: None }, request)
}

fn text_of(origin: &Origin, request: &ExportRequest) -> Result<(String, Missing), ExportError> {
    let mut out = Vec::new();
    let missing = export::write(origin, request, &mut out, &Control::default())?;
    Ok((String::from_utf8(out).unwrap(), missing))
}

fn whole((text, missing): (String, Missing)) -> String {
    assert_eq!(missing, Missing::default());
    text
}

/// Without the header.
pub fn rows(csv: &str) -> Vec<Vec<String>> {
    let records = csv::Reader::from_reader(csv.as_bytes()).into_records();
    records.map(|record| record.unwrap().iter().map(str::to_owned).collect()).collect()
}
