//! Secrets typed into a form. They pass from the page to a file, and never back.
//!
//! Each gets a new file, so that a test or a refused edit never touches one that is in use.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use floorwatch_engine::model::edit::{self, EditError, NotifyForm, UplinkForm};
use serde::Deserialize;
use ts_rs::TS;

/// Starts the name of each file made here. No other file is ever deleted.
const MARK: &str = "typed-";
const MACHINE_PASSWORD: &str = "machine-password";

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
        let mut drafts = Self(Vec::new());
        drafts.add(folder, "uplink-password", &typed.password, &mut form.password_file)?;
        drafts.add(folder, "uplink-azure", &typed.azure_connection_string, &mut form.azure_connection_string_file)?;
        Ok(drafts)
    }

    /// The same for a notification route, whose one secret is its SMTP password or its webhook's address.
    pub fn write_for_route(folder: &Path, secret: Option<&str>, form: &mut NotifyForm) -> Result<Self, EditError> {
        let mut drafts = Self(Vec::new());
        let key = form.smtp.as_mut().map_or(&mut form.webhook_file, |smtp| &mut smtp.password_file);
        drafts.add(folder, "notify", secret.unwrap_or_default(), key)?;
        Ok(drafts)
    }

    fn add(&mut self, folder: &Path, kind: &str, secret: &str, key: &mut Option<String>) -> Result<(), EditError> {
        if !secret.is_empty() {
            let file = write_typed(folder, kind, secret)?;
            self.0.push(folder.join(&file));
            *key = Some(file);
        }
        Ok(())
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

fn write_typed(folder: &Path, kind: &str, secret: &str) -> Result<String, EditError> {
    let stamp = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
    edit::write_secret(folder, &format!("{MARK}{kind}-{stamp:x}"), secret)
}

/// The wizard's draft names it, so it stays until the wizard ends.
pub fn keep_machine_password(folder: &Path, password: &str) -> Result<String, EditError> {
    write_typed(folder, MACHINE_PASSWORD, password)
}

/// Deletes those that no machine names, disabled ones included.
pub fn forget_unused_machine_passwords(folder: &Path) -> Result<(), EditError> {
    let devices = edit::read_forms(folder)?.devices;
    let in_use: Vec<_> = devices.into_iter().filter_map(|device| device.link.password_file).collect();
    let start = format!("{MARK}{MACHINE_PASSWORD}-");
    let is_unused = |name: &str| name.starts_with(&start) && !in_use.iter().any(|used| used.contains(name));
    let files = fs::read_dir(folder.join(edit::SECRETS_FOLDER)).into_iter().flatten().flatten();
    drop(Drafts(files.filter(|file| is_unused(&file.file_name().to_string_lossy())).map(|file| file.path()).collect()));
    Ok(())
}

/// Makes an edit, then deletes the typed secrets that it left unused.
pub fn forgetting_unused(folder: &Path, edit: impl FnOnce() -> Result<(), EditError>) -> Result<(), EditError> {
    let before = files_in_use(folder)?;
    edit()?;
    let after = files_in_use(folder)?;
    let ours = |file: &PathBuf| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(MARK));
    drop(Drafts(before.into_iter().filter(|file| ours(file) && !after.contains(file)).collect()));
    Ok(())
}

fn files_in_use(folder: &Path) -> Result<Vec<PathBuf>, EditError> {
    let forms = edit::read_forms(folder)?;
    let of_uplinks =
        forms.uplinks.into_iter().map(|uplink| [uplink.password_file, uplink.azure_connection_string_file]);
    let of_routes =
        forms.notify.into_iter().map(|route| [route.smtp.and_then(|smtp| smtp.password_file), route.webhook_file]);
    Ok(of_uplinks.chain(of_routes).flatten().flatten().map(|file| folder.join(file)).collect())
}
