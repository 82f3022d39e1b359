//! Combines the edit in a form with one that was made to the file while the form was open.

use std::collections::{HashMap, HashSet};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json};

use super::EditError;
use super::forms::keys;
use crate::document::quoted;

/// A three-way merge of settings. Keys merge one by one, and each tag or alarm of a list as a whole.
#[derive(Debug, Default)]
pub struct Merge {
    /// Where both edits changed one setting, the file's value wins instead of the form's.
    pub file_wins: bool,
    /// The settings that only the file's edit changed.
    pub changes: Vec<String>,
    /// The settings that the two edits changed in different ways.
    pub conflicts: Vec<String>,
}

/// `edited`, with whatever else the file has gained since it held `opened`. It is refused if the two edits conflict.
pub fn rebased<F: Serialize + DeserializeOwned>(opened: &F, edited: &F, in_file: &F) -> Result<F, EditError> {
    let mut merge = Merge::default();
    let merged = merge.combine(opened, edited, in_file)?;
    if merge.conflicts.is_empty() { Ok(merged) } else { Err(EditError::ChangedElsewhere(merge.conflicts.join(", "))) }
}

impl Merge {
    pub fn combine<F: Serialize + DeserializeOwned>(
        &mut self,
        opened: &F,
        edited: &F,
        in_file: &F,
    ) -> Result<F, EditError> {
        let merged = self.value("", [&keys(opened), &keys(edited), &keys(in_file)]);
        serde_json::from_value(merged).map_err(|_| EditError::ChangedElsewhere(label("")))
    }

    fn value(&mut self, path: &str, versions: [&Json; 3]) -> Json {
        if let [Some(_), Some(edited), Some(in_file)] = versions.map(Json::as_object) {
            let mut merged = Map::new();
            for key in edited.keys().chain(in_file.keys().filter(|key| !edited.contains_key(*key))) {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                merged.insert(key.clone(), self.value(&path, versions.map(|version| &version[key])));
            }
            merged.retain(|_, value| !value.is_null());
            return Json::Object(merged);
        }
        match versions.map(named_entries) {
            [Some(opened), Some(edited), Some(in_file)] if edited.len() + in_file.len() > 0 => {
                self.list(path.trim_end_matches('s'), [opened, edited, in_file])
            }
            _ => self.whole(|| label(path), versions),
        }
    }

    fn list(&mut self, noun: &str, lists: [Vec<(&str, &Json)>; 3]) -> Json {
        let [opened, edited, in_file] = lists.each_ref().map(|list| list.iter().map(|it| it.0).collect::<Vec<_>>());
        let by_name = lists.map(HashMap::<_, _>::from_iter);
        // The order is that of the edit which added, removed or moved entries. If both did, it is the file's.
        let (first, second) = if in_file == opened { (edited, in_file) } else { (in_file, edited) };
        let mut seen = HashSet::new();
        let mut merged = Vec::new();
        for name in first.iter().chain(&second).filter(|name| seen.insert(**name)) {
            let versions = by_name.each_ref().map(|entries| entries.get(name).copied().unwrap_or(&Json::Null));
            merged.push(self.whole(|| format!("{noun} {}", quoted(name)), versions));
        }
        merged.retain(|entry| !entry.is_null());
        merged.into()
    }

    fn whole(&mut self, label: impl FnOnce() -> String, [opened, edited, in_file]: [&Json; 3]) -> Json {
        if in_file == opened || in_file == edited {
            return edited.clone();
        } else if edited == opened {
            self.changes.push(label());
            return in_file.clone();
        }
        self.conflicts.push(label());
        if self.file_wins { in_file } else { edited }.clone()
    }
}

fn label(path: &str) -> String {
    if path.is_empty() { "this section".into() } else { quoted(path) }
}

/// `None` unless each entry has a name of its own. A list that is left out is empty.
fn named_entries(list: &Json) -> Option<Vec<(&str, &Json)>> {
    if list.is_null() {
        return Some(Vec::new());
    }
    let entries = list.as_array()?.iter().map(|entry| Some((entry["name"].as_str()?, entry)));
    let entries: Vec<_> = entries.collect::<Option<_>>()?;
    (entries.iter().copied().collect::<HashMap<_, _>>().len() == entries.len()).then_some(entries)
}
