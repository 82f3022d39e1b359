//! Secrets typed into an uplink's form. They pass from the page to a file, and never back.
//!
//! Each gets a new file, so that a test or a refused edit never touches the one that a running uplink reads.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use floorwatch_engine::model::edit::{self, EditError, UplinkForm};
use serde::Deserialize;
use ts_rs::TS;

/// Starts the name of each file made here. No other file is ever deleted.
const MARK: &str = "typed-uplink-";

/// An empty one leaves the form's file as it is.
#[derive(Deserialize, TS)]
#[ts(export)]
pub struct TypedSecrets {
    password: String,
    azure_connection_string: String,
}

/// Files that are deleted again, unless they are kept.
pub struct Drafts(Vec<PathBuf>);

impl Drafts {
    /// Also points `form` at the new files.
    pub fn write(folder: &Path, typed: &TypedSecrets, form: &mut UplinkForm) -> Result<Self, EditError> {
        let stamp = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
        let mut drafts = Self(Vec::new());
        for (kind, secret, key) in [
            ("password", &typed.password, &mut form.password_file),
            ("azure", &typed.azure_connection_string, &mut form.azure_connection_string_file),
        ] {
            if !secret.is_empty() {
                let file = edit::write_secret(folder, &format!("{MARK}{kind}-{stamp:x}"), secret)?;
                drafts.0.push(folder.join(&file));
                *key = Some(file);
            }
        }
        Ok(drafts)
    }

    pub fn keep(mut self) {
        self.0.clear();
    }
}

impl Drop for Drafts {
    fn drop(&mut self) {
        for file in &self.0 {
            if let Err(cause) = fs::remove_file(file) {
                tracing::warn!("the unused secret {} could not be deleted: {cause}", file.display());
            }
        }
    }
}

/// Makes an edit, then deletes the typed secrets that it left with no uplink.
pub fn forgetting_unused(folder: &Path, edit: impl FnOnce() -> Result<(), EditError>) -> Result<(), EditError> {
    let before = files_in_use(folder)?;
    edit()?;
    let after = files_in_use(folder)?;
    let ours = |file: &PathBuf| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(MARK));
    drop(Drafts(before.into_iter().filter(|file| ours(file) && !after.contains(file)).collect()));
    Ok(())
}

fn files_in_use(folder: &Path) -> Result<Vec<PathBuf>, EditError> {
    let uplinks = edit::read_forms(folder)?.uplinks.into_iter();
    let files = uplinks.flat_map(|uplink| [uplink.password_file, uplink.azure_connection_string_file]);
    Ok(files.flatten().map(|file| folder.join(file)).collect())
}
