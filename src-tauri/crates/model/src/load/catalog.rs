//! Finds profiles by name: the folder's own first, then the built-in ones.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::profile::Template;
use crate::UnitSystem;
use crate::document::{
    Fields, MAX_FILE_BYTES, ReadError, Report, ReportBudget, closest, parse_json, quoted, read_text,
};
use crate::edit::ProfileText;

pub const PROFILES_FOLDER: &str = "profiles";
/// Each suggestion looks at hundreds of names, so a site full of missing profiles gets only the first few.
const MAX_SUGGESTIONS: usize = 50;
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/built_in_profiles.rs"));

/// Each built-in profile's name, as a device's `profile` key gives it, and its JSON.
pub fn built_in_profiles() -> &'static [(&'static str, &'static str)] {
    BUILT_IN
}

pub enum Place {
    File(PathBuf),
    BuiltIn(&'static str),
    /// About to be saved.
    Draft(String),
}

impl Place {
    /// Looks at the profile's own keys whatever mistakes it has, and reports none.
    pub fn peek<T>(&self, read: impl FnOnce(&mut Fields) -> Option<T>) -> Option<T> {
        let unheard = Report::new("");
        let root = match self {
            Self::File(path) => parse_json(&read_text(path).ok()?.content, &unheard),
            Self::BuiltIn(json) => parse_json(json, &unheard),
            Self::Draft(json) => parse_json(json, &unheard),
        }?;
        read(&mut Fields::of(&root, "", &unheard)?)
    }

    /// How much text there is to parse. A file that is missing or too large is refused unparsed.
    pub fn bytes(&self) -> u64 {
        let bytes = match self {
            Self::File(path) => path.metadata().map_or(0, |file| file.len()),
            Self::BuiltIn(json) => json.len() as u64,
            Self::Draft(json) => json.len() as u64,
        };
        if bytes > MAX_FILE_BYTES { 0 } else { bytes }
    }

    /// The report names the file as the user knows it.
    pub fn load(&self, key: &str, units: UnitSystem) -> (Option<Template>, Report) {
        self.load_within(key, units, &ReportBudget::default())
    }

    pub fn load_within(&self, key: &str, units: UnitSystem, budget: &ReportBudget) -> (Option<Template>, Report) {
        let report = budget.report(match self {
            Self::BuiltIn(_) => format!("built-in profile {key}"),
            _ => format!("{PROFILES_FOLDER}/{key}.json"),
        });
        let template = match self {
            Self::File(path) => Template::from_file(path, key, units, &report),
            // Once saved, it could not be read again.
            Self::Draft(json) if json.len() as u64 > MAX_FILE_BYTES => {
                report.error(None, ReadError::TooLarge.to_string());
                None
            }
            Self::Draft(json) => Template::from_json(json, key, units, &report),
            Self::BuiltIn(json) => Template::from_json(json, key, units, &report),
        };
        (template, report)
    }
}

pub struct Catalog {
    folder: PathBuf,
    /// Of the folder's files and the built-in profiles.
    keys: BTreeSet<String>,
    /// A key, and the text that stands in for its file.
    draft: Option<(String, String)>,
    suggestions: Cell<usize>,
}

impl Catalog {
    pub fn new(data_folder: &Path) -> Self {
        let folder = data_folder.join(PROFILES_FOLDER);
        let files = folder.read_dir().into_iter().flatten().flatten();
        let own = files.filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".json")?.to_owned()));
        let keys = own.chain(BUILT_IN.iter().map(|&(key, _)| key.to_owned())).collect();
        Self { folder, keys, draft: None, suggestions: Cell::new(0) }
    }

    pub fn with_draft(self, draft: Option<ProfileText>) -> Self {
        Self { draft: draft.map(|draft| (draft.key.to_owned(), draft.text.to_owned())), ..self }
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.keys.iter().map(String::as_str).filter(|key| !key.starts_with('.'))
    }

    /// A `profile` key without any `.json`. It never leads out of the profiles folder, on any system.
    pub fn key(written: &str) -> Result<&str, String> {
        let key = written.trim();
        let key = key.strip_suffix(".json").unwrap_or(key);
        if key.is_empty() || key.starts_with('.') || key.contains(['/', '\\', ':']) || key.contains(char::is_control) {
            let mend = "put the file in the `profiles` folder, and give its name alone";
            return Err(format!("{} is not a profile's name; {mend}", quoted(written)));
        }
        Ok(key)
    }

    pub fn path(&self, key: &str) -> PathBuf {
        self.folder.join(format!("{key}.json"))
    }

    pub fn find(&self, key: &str) -> Option<Place> {
        if let Some((_, text)) = self.draft.as_ref().filter(|(own, _)| own == key) {
            return Some(Place::Draft(text.clone()));
        }
        let path = self.path(key);
        // A file that is there but cannot be read must not give way to a built-in profile with other addresses.
        match path.symlink_metadata() {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
                BUILT_IN.iter().find(|&&(name, _)| name == key).map(|&(_, json)| Place::BuiltIn(json))
            }
            _ => Some(Place::File(path)),
        }
    }

    pub fn not_found(&self, key: &str) -> String {
        let saved_as_text = self.folder.join(format!("{key}.json.txt")).exists();
        let is_worth_it = self.suggestions.replace(self.suggestions.get() + 1) < MAX_SUGGESTIONS;
        let mend = match is_worth_it.then(|| closest(key, self.keys().take(200))).flatten() {
            _ if saved_as_text => format!("the editor saved it as {key}.json.txt, so remove the .txt"),
            Some(near) => format!("did you mean {}?", quoted(near)),
            None => format!("create {PROFILES_FOLDER}/{key}.json, or name a built-in profile"),
        };
        format!("there is no profile {}; {mend}", quoted(key))
    }
}
