//! From a data folder's files to the checked types of [`crate::config`].
//!
//! A protocol is a folder like `modbus/`, and an arm in each match of `protocol.rs`.

pub(crate) mod catalog;
mod ethernet_ip;
pub(crate) mod host;
mod modbus;
mod opcua;
pub(crate) mod profile;
pub(crate) mod protocol;
pub(crate) mod site;
mod units;

use std::path::Path;
use std::sync::Arc;

pub use catalog::{PROFILES_FOLDER, built_in_profiles};
pub use site::{SITE_FILE, load_site};

use crate::document::Report;
use crate::{Device, Problem, Profile, UnitSystem};
use profile::Template;

#[derive(Debug, Clone, PartialEq)]
pub struct LoadedProfile {
    /// A stand-in with the profile's own link and the defaults, for planning reads. It is not meant to be polled.
    pub device: Option<Device>,
    pub problems: Vec<Problem>,
}

/// Checks one profile, apart from any site.
pub fn load_profile_file(path: &Path) -> LoadedProfile {
    let report = Report::new(path.display().to_string());
    let key = path.file_stem().unwrap_or_default().to_string_lossy();
    let device = Template::from_file(path, &key, UnitSystem::Native, &report).and_then(|template| {
        let link = template.link.stand_in(template.protocol).map_err(|message| report.error(None, message)).ok()?;
        let warnings = template.assumptions(None).map(|(line, message)| {
            report.warning(Some(line), message.to_owned());
            message.to_owned()
        });
        Some(Device {
            name: key.to_string(),
            profile_name: key.to_string(),
            profile: Arc::clone(&template.profile),
            source: template.source(&key, None),
            area: None,
            line: None,
            enabled: true,
            link,
            backup: None,
            warnings: warnings.collect(),
        })
    });
    LoadedProfile { device, problems: report.into_problems() }
}

/// A profile in its own units, or its errors.
pub fn profile_from_json(text: &str) -> Result<Arc<Profile>, Vec<Problem>> {
    let report = Report::new("profile");
    let template = Template::from_json(text, "profile", UnitSystem::Native, &report);
    template
        .map(|template| template.profile)
        .ok_or_else(|| report.into_problems().into_iter().filter(Problem::is_error).collect())
}
