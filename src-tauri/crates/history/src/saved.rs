//! Saved trend views. They have a file of their own, so that they outlive the history file.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::error::{HistoryError, Result};
use crate::export::WholeFile;
use crate::trend::TrendTag;

pub const VIEWS_FILE: &str = "trends.json";

const VERSION: u32 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[ts(export)]
pub struct SavedTrend {
    pub name: String,
    pub tags: Vec<TrendTag>,
    pub span_ms: i64,
    /// `None` follows the present.
    pub end_ms: Option<i64>,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    version: u32,
    #[serde(default)]
    views: Vec<SavedTrend>,
}

/// Those of any folder, with no gateway running.
pub fn saved_trends(folder: &Path) -> Result<Vec<SavedTrend>> {
    SavedTrends::of(folder).list()
}

pub(crate) struct SavedTrends {
    path: PathBuf,
}

impl SavedTrends {
    pub fn of(folder: &Path) -> Self {
        Self { path: folder.join(VIEWS_FILE) }
    }

    pub fn list(&self) -> Result<Vec<SavedTrend>> {
        let path = self.path.clone();
        let text = match std::fs::read_to_string(&path) {
            Ok(text) => text,
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            Err(cause) => return Err(HistoryError::File { path, cause }),
        };
        match serde_json::from_str(text.trim_start_matches('\u{feff}')) {
            Ok(Contents { version: ..=VERSION, views }) => Ok(views),
            Ok(_) => Err(HistoryError::Newer(path)),
            Err(cause) => Err(HistoryError::SavedTrends { path, cause }),
        }
    }

    pub fn save(&mut self, mut trend: SavedTrend) -> Result<()> {
        trend.name = trend.name.trim().to_owned();
        if trend.name.is_empty() {
            return Err(HistoryError::Unnamed);
        }
        let mut views = self.list()?;
        views.retain(|view| view.name != trend.name);
        views.push(trend);
        views.sort_by_key(|view| view.name.to_lowercase());
        self.write(views)
    }

    pub fn delete(&mut self, name: &str) -> Result<()> {
        self.write(self.list()?.into_iter().filter(|view| view.name != name).collect())
    }

    fn write(&self, views: Vec<SavedTrend>) -> Result<()> {
        let write = || {
            let mut file = WholeFile::create(&self.path)?;
            file.write_all(&serde_json::to_vec_pretty(&Contents { version: VERSION, views })?)?;
            file.finish()
        };
        write().map_err(|cause| HistoryError::File { path: self.path.clone(), cause })
    }
}
