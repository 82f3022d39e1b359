//! Devices with all their keys, and the profile that goes with them, for the wizard.

use std::fs;
use std::path::Path;

use serde_json::Value as Json;
use toml_edit::DocumentMut;

use super::files::{failed, replace_keeping_previous};
use super::forms::{DeviceForm, Entry};
use super::site_file::SiteFile;
use super::{EditError, position, tables, without_line};
use crate::document::{Fields, Node, Report, Value, parse_toml, read_text};
use crate::load::catalog::{Catalog, PROFILES_FOLDER, Place};
use crate::load::site::load_site_with;
use crate::{Device, Problem, SITE_FILE};

/// A profile that is not in its file yet.
#[derive(Debug, Clone, Copy)]
pub struct ProfileText<'a> {
    pub key: &'a str,
    pub text: &'a str,
}

#[derive(Debug, Clone)]
pub struct StoredProfile {
    pub text: String,
    pub built_in: bool,
}

/// One `[[device]]`, as a JSON object. A null removes its key, and a key that is left out stays as it is.
#[derive(Debug, Clone)]
pub struct DeviceChange {
    /// The device's present name and keys. With none, it is added.
    pub before: Option<(String, Json)>,
    pub after: Json,
}

/// Each `[[device]]` as it is written, refused ones too. Numbers come as text.
pub fn written_devices(folder: &Path) -> Result<Vec<Json>, EditError> {
    let report = Report::new(SITE_FILE);
    let text = SiteFile::open(folder)?.document.to_string();
    let root = parse_toml(&text, &report);
    let site = root.as_ref().and_then(|root| Fields::of(root, "", &report));
    Ok(site.map(|mut site| site.list(DeviceForm::SECTION).iter().map(to_json).collect()).unwrap_or_default())
}

fn to_json(node: &Node) -> Json {
    match &node.value {
        Value::Null => Json::Null,
        Value::Bool(on) => Json::Bool(*on),
        Value::Number(text) | Value::Text(text) => Json::String(text.clone()),
        Value::List(nodes) => nodes.iter().map(to_json).collect(),
        Value::Table(entries) => entries.iter().map(|(key, node)| (key.clone(), to_json(node))).collect(),
    }
}

/// A device's `profile` without any `.json`. It is refused where it could not be a file in the profiles folder.
pub fn profile_key(written: &str) -> Result<&str, EditError> {
    Catalog::key(written).map_err(|message| refusal(SITE_FILE.into(), message))
}

/// `None` where there is no such profile.
pub fn stored_profile(folder: &Path, key: &str) -> Result<Option<StoredProfile>, EditError> {
    let key = profile_key(key)?;
    match Catalog::new(folder).find(key) {
        Some(Place::File(path)) => match read_text(&path) {
            Ok(text) => Ok(Some(StoredProfile { text: text.content, built_in: false })),
            Err(cause) => Err(refusal(format!("{PROFILES_FOLDER}/{key}.json"), cause.to_string())),
        },
        Some(Place::BuiltIn(text)) => Ok(Some(StoredProfile { text: text.to_owned(), built_in: true })),
        Some(Place::Draft(_)) | None => Ok(None),
    }
}

fn refusal(file: String, message: String) -> EditError {
    EditError::Refused(vec![Problem::error(file, message)])
}

/// The device that the keys describe, apart from any other and in its profile's own units, with the errors and
/// warnings. It needs no site file, and nothing is saved.
pub fn check_device(folder: &Path, keys: &Json, profile: ProfileText) -> (Option<Device>, Vec<Problem>) {
    let mut document = DocumentMut::new();
    tables::set_section(&mut document, "gateway", &Json::Null, &serde_json::json!({"name": "trial", "site": "trial"}));
    tables::add_entry(&mut document, DeviceForm::SECTION, keys);
    let loaded = load_site_with(folder, &document.to_string(), Report::new(SITE_FILE), Some(profile));
    let device = loaded.site.and_then(|site| site.devices.first().map(|device| Device::clone(device)));
    (device, loaded.problems.into_iter().map(without_line).collect())
}

/// Changes all of it or nothing. The site is checked as a whole first, with the new profile in place.
pub fn save_machines(folder: &Path, devices: &[DeviceChange], profile: Option<ProfileText>) -> Result<(), EditError> {
    let mut file = SiteFile::open(folder)?;
    for DeviceChange { before, after } in devices {
        match before {
            Some((name, before)) => {
                let position = position::<DeviceForm>(&file, name)?;
                tables::change_entry(&mut file.document, DeviceForm::SECTION, position, before, after);
            }
            None => tables::add_entry(&mut file.document, DeviceForm::SECTION, after),
        }
    }
    let names: Vec<_> = devices.iter().filter_map(|device| device.after["name"].as_str()).map(str::trim).collect();
    file.check(&names, profile)?;
    let Some(profile) = profile else { return file.write() };

    let path = Catalog::new(folder).path(profile_key(profile.key)?);
    let profiles = folder.join(PROFILES_FOLDER);
    fs::create_dir_all(&profiles).map_err(failed(&profiles))?;
    let previous = fs::read(&path).ok();
    let crlf = read_text(&path).map_or(cfg!(windows), |text| text.had_crlf);
    // The profile goes first: after a power cut between the two, no device names a file that is missing.
    replace_keeping_previous(&path, profile.text, crlf)?;
    file.write().inspect_err(|_| {
        // If this fails too, the error that the user sees names the same cause, and the previous version is kept.
        match previous {
            Some(previous) => drop(super::files::overwrite(&path, &previous)),
            None => drop(fs::remove_file(&path)),
        }
    })
}
