//! Changes to `site.toml` from the window.
//!
//! An edit keeps comments, order and the keys that its form lacks. It is refused if it would add a mistake; mistakes
//! that were there before do not stand in its way, so they can be mended one by one.

mod files;
mod fill;
mod forms;
mod machines;
mod merge;
mod profiles;
mod secrets;
mod site_file;
mod tables;

use std::io;
use std::path::{Path, PathBuf};

use serde_json::Value as Json;
use toml_edit::DocumentMut;

pub use files::{SECRETS_FOLDER, write_secret};
pub use forms::{
    DeviceForm, FleetForm, GatewayForm, HistoryForm, LinkForm, NotifyForm, SiteForms, SmtpForm, StandbyForm, UplinkForm,
};
pub use machines::{
    DeviceChange, ProfileText, StoredProfile, check_device, profile_key, save_machines, stored_profile, written_devices,
};
pub use merge::{Merge, rebased};
pub use profiles::{KnownProfile, ProfileSummary, identifiable_profiles, list_profiles};
pub use secrets::{secrets_in_site_file, typed_secrets, unused_secrets, write_typed_secret};

use crate::document::{Fields, Report, parse_toml, quoted};
use crate::load::site::{notify, read_gateway, uplink};
use crate::{Gateway, NotifyRoute, Problem, SITE_FILE, Uplink};
use forms::Entry;
use site_file::SiteFile;

#[derive(Debug, thiserror::Error)]
pub enum EditError {
    #[error("{}", .0.iter().map(|problem| problem.message.as_str()).collect::<Vec<_>>().join("\n"))]
    Refused(Vec<Problem>),
    #[error("{SITE_FILE} has no {kind} named {}; it was changed elsewhere, so open Setup again", quoted(.name))]
    NoSuchEntry { kind: &'static str, name: String },
    #[error(
        "{0} was changed elsewhere while this form was open, so nothing was saved; leave the form and open it again \
         to see that change, then repeat yours"
    )]
    ChangedElsewhere(String),
    #[error("{0} already exists; change its settings instead")]
    AlreadyExists(PathBuf),
    #[error("a secret must be one line, and not empty; paste it again")]
    BadSecret,
    #[error(
        "{path} cannot be written ({cause}); check its permissions and the free disk space, and close it in other programs"
    )]
    Write { path: PathBuf, cause: io::Error },
}

impl EditError {
    pub fn problems(&self) -> Vec<Problem> {
        match self {
            Self::Refused(problems) => problems.clone(),
            other => vec![Problem::error(SITE_FILE, other.to_string())],
        }
    }

    /// Refused for the errors among them.
    pub fn of(problems: impl IntoIterator<Item = Problem>) -> Self {
        Self::Refused(problems.into_iter().filter(Problem::is_error).collect())
    }
}

/// Writes the first site file, and makes the folder and its `profiles`.
pub fn create_site(folder: &Path, gateway: &GatewayForm) -> Result<(), EditError> {
    let mut file = SiteFile::first(folder)?;
    tables::set_section(&mut file.document, "gateway", &Json::Null, &forms::keys(gateway));
    file.save(None)
}

/// The file as it is written, refused devices too.
pub fn read_forms(folder: &Path) -> Result<SiteForms, EditError> {
    Ok(SiteFile::open(folder)?.forms)
}

pub fn set_gateway(folder: &Path, gateway: &GatewayForm) -> Result<(), EditError> {
    let mut file = SiteFile::open(folder)?;
    tables::set_section(&mut file.document, "gateway", &forms::keys(&file.forms.gateway), &forms::keys(gateway));
    file.save(None)
}

pub fn set_history(folder: &Path, history: &HistoryForm) -> Result<(), EditError> {
    let mut file = SiteFile::open(folder)?;
    tables::set_section(&mut file.document, "history", &forms::keys(&file.forms.history), &forms::keys(history));
    file.save(None)
}

/// `None` stops watching.
pub fn set_fleet(folder: &Path, fleet: Option<&FleetForm>) -> Result<(), EditError> {
    let file = SiteFile::open(folder)?;
    let before = forms::keys(&file.forms.fleet);
    set_or_remove(file, "fleet", &before, &forms::keys(&fleet))
}

/// `None` leaves the pair.
pub fn set_standby(folder: &Path, standby: Option<&StandbyForm>) -> Result<(), EditError> {
    let file = SiteFile::open(folder)?;
    let before = forms::keys(&file.forms.standby);
    set_or_remove(file, "standby", &before, &forms::keys(&standby))
}

fn set_or_remove(mut file: SiteFile, section: &str, before: &Json, after: &Json) -> Result<(), EditError> {
    match after {
        Json::Null => tables::remove_entry(&mut file.document, section, 0),
        _ => tables::set_section(&mut file.document, section, before, after),
    }
    file.save(None)
}

/// `edited`, with whatever else its entry has gained in the file since it held `opened`. See [`rebased`].
pub fn rebased_entry<F: Entry>(folder: &Path, opened: &F, edited: &F) -> Result<F, EditError> {
    let file = SiteFile::open(folder)?;
    rebased(opened, edited, &F::all(&file.forms)[position::<F>(&file, opened.name())?])
}

/// Changes the uplink named `replacing`, or else adds one.
pub fn save_uplink(folder: &Path, replacing: Option<&str>, form: &UplinkForm) -> Result<(), EditError> {
    with_entry(folder, replacing, form)?.save(None)
}

pub fn save_notify(folder: &Path, replacing: Option<&str>, form: &NotifyForm) -> Result<(), EditError> {
    with_entry(folder, replacing, form)?.save(None)
}

pub fn save_device(folder: &Path, replacing: Option<&str>, form: &DeviceForm) -> Result<(), EditError> {
    with_entry(folder, replacing, form)?.save(Some(form.name.trim()))
}

pub fn remove_uplink(folder: &Path, name: &str) -> Result<(), EditError> {
    remove::<UplinkForm>(folder, name)
}

pub fn remove_notify(folder: &Path, name: &str) -> Result<(), EditError> {
    remove::<NotifyForm>(folder, name)
}

pub fn remove_device(folder: &Path, name: &str) -> Result<(), EditError> {
    remove::<DeviceForm>(folder, name)
}

/// The uplink that a form describes, for a connection test. Nothing is saved.
pub fn check_uplink(folder: &Path, form: &UplinkForm) -> Result<(Uplink, Gateway), EditError> {
    let gateway = forms::keys(&read_forms(folder)?.gateway);
    let mut document = DocumentMut::new();
    tables::set_section(&mut document, "gateway", &Json::Null, &gateway);
    tables::set_section(&mut document, UplinkForm::SECTION, &Json::Null, &form.keys());
    check(&document, |site| {
        let gateway = read_gateway(site);
        Some((uplink::read(&mut site.table(UplinkForm::SECTION)?, folder, &gateway), gateway))
    })
}

/// The route that a form describes, for sending a test. Nothing is saved.
pub fn check_notify(folder: &Path, form: &NotifyForm) -> Result<NotifyRoute, EditError> {
    // A webhook's address that the form only refers to stands in the saved route.
    let saved = read_forms(folder)?.notify.iter().any(|saved| saved.name == form.name).then_some(form.name.as_str());
    let file = with_entry(folder, saved, form)?;
    let position = saved.map_or(Ok(file.forms.notify.len()), |name| position::<NotifyForm>(&file, name))?;
    check(&file.document, |site| {
        let mut fields = Fields::of(site.list(NotifyForm::SECTION).get(position)?, "notify", site.report)?;
        let name = notify::route_names(std::slice::from_mut(&mut fields)).pop()?;
        notify::read(&mut fields, name, folder)
    })
}

fn check<T>(document: &DocumentMut, read: impl FnOnce(&mut Fields) -> Option<T>) -> Result<T, EditError> {
    let report = Report::new(SITE_FILE);
    let root = parse_toml(&document.to_string(), &report);
    let checked = root.as_ref().and_then(|root| read(&mut Fields::of(root, "", &report)?));
    checked
        .filter(|_| report.errors() == 0)
        .ok_or_else(|| EditError::of(report.into_problems().into_iter().map(without_line)))
}

/// For a text that was never saved, whose lines the user cannot look up.
fn without_line(problem: Problem) -> Problem {
    Problem { line: problem.line.filter(|_| problem.file != SITE_FILE), ..problem }
}

fn position<F: Entry>(file: &SiteFile, name: &str) -> Result<usize, EditError> {
    let found = F::all(&file.forms).iter().position(|form| form.name() == name);
    found.ok_or_else(|| EditError::NoSuchEntry { kind: F::NOUN, name: name.to_owned() })
}

fn with_entry<F: Entry>(folder: &Path, replacing: Option<&str>, form: &F) -> Result<SiteFile, EditError> {
    let mut file = SiteFile::open(folder)?;
    match replacing {
        Some(name) => {
            let position = position::<F>(&file, name)?;
            let before = F::all(&file.forms)[position].keys_before(form);
            tables::change_entry(&mut file.document, F::SECTION, position, &before, &form.keys());
        }
        None => tables::add_entry(&mut file.document, F::SECTION, &form.keys()),
    }
    Ok(file)
}

fn remove<F: Entry>(folder: &Path, name: &str) -> Result<(), EditError> {
    let mut file = SiteFile::open(folder)?;
    let position = position::<F>(&file, name)?;
    tables::remove_entry(&mut file.document, F::SECTION, position);
    file.save(None)
}
