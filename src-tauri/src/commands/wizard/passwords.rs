//! Passwords typed into the wizard. Each gets a new file, so that trying one never touches a running machine's.

use std::fs;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use floorwatch_engine::model::edit::{self, EditError};

/// Starts the name of each file made here. No other file is ever deleted.
const MARK: &str = "typed-machine-password-";

pub fn keep(folder: &Path, password: &str) -> Result<String, EditError> {
    let stamp = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
    edit::write_secret(folder, &format!("{MARK}{stamp:x}"), password)
}

/// Deletes those that no machine names, disabled ones included.
pub fn forget_unused(folder: &Path) -> Result<(), EditError> {
    let devices = edit::read_forms(folder)?.devices;
    let in_use: Vec<_> = devices.into_iter().filter_map(|device| device.link.password_file).collect();
    for file in fs::read_dir(folder.join("secrets")).into_iter().flatten().flatten() {
        let name = file.file_name().to_string_lossy().into_owned();
        if name.starts_with(MARK)
            && !in_use.iter().any(|used| used.contains(&name))
            && let Err(cause) = fs::remove_file(file.path())
        {
            tracing::warn!("the unused secret {name} could not be deleted: {cause}");
        }
    }
    Ok(())
}
