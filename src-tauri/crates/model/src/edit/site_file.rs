//! `site.toml`, open for one edit.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use toml_edit::DocumentMut;

use super::files::{failed, replace_keeping_previous};
use super::{EditError, ProfileText, SiteForms, without_line};
use crate::document::{Fields, Report, parse_toml};
use crate::load::catalog::PROFILES_FOLDER;
use crate::load::site::{load_site_with, read_site_text};
use crate::{LoadedSite, SITE_FILE};

const FIRST_TEXT: &str = "\
# This Floorwatch site. Change it in Setup or in a text editor: a saved change applies at once.
version = 1
";

/// Two edits at once would each start from the same text, and one would be lost.
static EDITING: Mutex<()> = Mutex::new(());

pub struct SiteFile {
    pub document: DocumentMut,
    /// As it was opened.
    pub forms: SiteForms,
    folder: PathBuf,
    /// `None` where there is no file yet.
    original: Option<String>,
    crlf: bool,
    _turn: MutexGuard<'static, ()>,
}

impl SiteFile {
    pub fn first(folder: &Path) -> Result<Self, EditError> {
        let turn = EDITING.lock().unwrap_or_else(PoisonError::into_inner);
        let path = folder.join(SITE_FILE);
        if path.symlink_metadata().is_ok() {
            return Err(EditError::AlreadyExists(path));
        }
        Ok(Self { original: None, ..Self::parse(folder, FIRST_TEXT.into(), cfg!(windows), turn)? })
    }

    pub fn open(folder: &Path) -> Result<Self, EditError> {
        let turn = EDITING.lock().unwrap_or_else(PoisonError::into_inner);
        let report = Report::new(SITE_FILE);
        let text = read_site_text(folder, &report).ok_or_else(|| EditError::of(report.into_problems()))?;
        Self::parse(folder, text.content, text.had_crlf, turn)
    }

    fn parse(folder: &Path, text: String, crlf: bool, turn: MutexGuard<'static, ()>) -> Result<Self, EditError> {
        let report = Report::new(SITE_FILE);
        let forms = parse_toml(&text, &report).and_then(|root| Fields::of(&root, "", &report).map(SiteForms::read));
        // A text that was refused for its size must not reach the parser.
        let Some((forms, document)) = forms.and_then(|forms| Some((forms, text.parse().ok()?))) else {
            return Err(EditError::of(report.into_problems()));
        };
        Ok(Self { document, forms, folder: folder.to_owned(), original: Some(text), crlf, _turn: turn })
    }

    /// `device` must not be newly refused, even for a mistake in its profile that was already known.
    pub fn save(self, device: Option<&str>) -> Result<(), EditError> {
        self.check(device.as_slice(), None)?;
        self.write()
    }

    pub fn check(&self, devices: &[&str], profile: Option<ProfileText>) -> Result<(), EditError> {
        let load = |text: &str, profile| load_site_with(&self.folder, text, Report::new(SITE_FILE), profile);
        let before = self.original.as_deref().map(|text| load(text, None));
        refuse_new_mistakes(before, load(&self.document.to_string(), profile), devices)
    }

    pub fn write(&self) -> Result<(), EditError> {
        let text = self.document.to_string();
        match &self.original {
            Some(original) if *original == text => return Ok(()),
            // Checking a large site takes long enough for an editor to save meanwhile.
            Some(original) => {
                if read_site_text(&self.folder, &Report::new(SITE_FILE)).is_none_or(|now| now.content != *original) {
                    return Err(EditError::ChangedElsewhere(SITE_FILE.into()));
                }
            }
            None => fs::create_dir_all(self.folder.join(PROFILES_FOLDER)).map_err(failed(&self.folder))?,
        }
        replace_keeping_previous(&self.folder.join(SITE_FILE), &text, self.crlf)
    }
}

fn refuse_new_mistakes(before: Option<LoadedSite>, after: LoadedSite, devices: &[&str]) -> Result<(), EditError> {
    let mut known = HashMap::new();
    for problem in before.iter().flat_map(|before| &before.problems) {
        *known.entry((&problem.file, &problem.message)).or_insert(0) += 1;
    }
    let errors = after.problems.iter().filter(|problem| problem.is_error());
    let mut added: Vec<_> = errors
        .filter(|problem| {
            let count = known.entry((&problem.file, &problem.message)).or_insert(0);
            *count -= 1;
            *count < 0
        })
        .collect();
    if added.is_empty() {
        let mut wanted: HashSet<&str> = devices.iter().copied().collect();
        for refused in before.iter().flat_map(|before| &before.refused) {
            wanted.remove(refused.name.as_str());
        }
        let refused = after.refused.iter().filter(|it| wanted.contains(it.name.as_str()));
        added.extend(refused.flat_map(|it| &it.problems));
    }
    if added.is_empty() { Ok(()) } else { Err(EditError::of(added.into_iter().cloned().map(without_line))) }
}
