//! The profiles that a device can be given.

use std::path::Path;

use serde::Serialize;
use ts_rs::TS;

use super::LinkForm;
use crate::load::catalog::{Catalog, Place};
use crate::{Identify, Problem, UnitSystem};

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ProfileSummary {
    /// For a device's `profile`.
    pub key: String,
    pub name: String,
    pub description: Option<String>,
    pub built_in: bool,
    /// `None` where the profile is refused.
    pub protocol: Option<String>,
    pub tags: usize,
    pub alarms: usize,
    /// The profile's own keys, which a device's replace.
    pub link: LinkForm,
    /// The first of the errors.
    pub error: Option<String>,
    pub problems: Vec<Problem>,
}

/// The folder's profiles, and the built-in ones that they do not replace, by key.
pub fn list_profiles(folder: &Path) -> Vec<ProfileSummary> {
    let catalog = Catalog::new(folder);
    catalog.keys().filter_map(|key| Some(summarise(key, &catalog.find(key)?))).collect()
}

#[derive(Debug, Clone, PartialEq)]
pub struct KnownProfile {
    pub key: String,
    pub name: String,
    pub protocol: &'static str,
    pub built_in: bool,
    pub identify: Identify,
}

/// The profiles that say how their machine is recognised.
pub fn identifiable_profiles(folder: &Path) -> Vec<KnownProfile> {
    let catalog = Catalog::new(folder);
    let known = |key: &str| {
        let place = catalog.find(key)?;
        let template = place.load(key, UnitSystem::Native).0?;
        Some(KnownProfile {
            key: key.to_owned(),
            name: template.profile.name.clone(),
            protocol: template.protocol.name(),
            built_in: matches!(place, Place::BuiltIn(_)),
            identify: template.identify?,
        })
    };
    catalog.keys().filter_map(known).collect()
}

fn summarise(key: &str, place: &Place) -> ProfileSummary {
    let (template, report) = place.load(key, UnitSystem::Native);
    for (line, assumption) in template.iter().flat_map(|template| template.assumptions(None)) {
        report.warning(Some(line), assumption.to_owned());
    }
    let problems = report.into_problems();
    let profile = template.as_ref().map(|template| &template.profile);
    ProfileSummary {
        key: key.to_owned(),
        name: profile.map_or(key, |profile| &profile.name).to_owned(),
        description: profile.and_then(|profile| profile.description.clone()),
        built_in: matches!(place, Place::BuiltIn(_)),
        protocol: template.as_ref().map(|template| template.protocol.name().to_owned()),
        tags: profile.map_or(0, |profile| profile.tags.len()),
        alarms: profile.map_or(0, |profile| profile.alarms.len()),
        link: place.peek(|fields| Some(LinkForm::read(fields))).unwrap_or_default(),
        error: problems.iter().find(|problem| problem.is_error()).map(Problem::to_string),
        problems,
    }
}
