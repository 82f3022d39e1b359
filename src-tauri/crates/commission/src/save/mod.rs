//! Between drafts and the data folder's files.

mod copies;
mod elsewhere;
mod patch;

use floorwatch_import::{WrittenLink, WrittenProfile};
use floorwatch_model::edit::{self, DeviceChange, EditError, ProfileText, StoredProfile};
use floorwatch_model::text::{from_json, quoted};
use floorwatch_model::{Link, SITE_FILE};
use serde::Serialize;
use serde_json::Value as Json;
use ts_rs::TS;

use crate::error::refuse;
use crate::review::bus_of;
use crate::{CommissionError, Commissioner, MachineDraft, WrittenDevice};
pub use copies::CopyStep;
pub use elsewhere::OtherEdit;

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[serde(tag = "outcome", rename_all = "snake_case")]
#[ts(export)]
pub enum SaveOutcome {
    Saved,
    /// Nothing was written, since the draft would change a profile that is not its machine's alone.
    ProfileInUse {
        /// The others that use it.
        machines: Vec<String>,
        /// It can only be saved under another key.
        built_in: bool,
        /// For a copy.
        free_key: String,
    },
    /// Nothing was written, since that would undo an edit made after the draft was opened.
    ChangedElsewhere {
        edit: Box<OtherEdit>,
    },
}

impl Commissioner {
    pub fn load_profile(&self, key: &str) -> Result<WrittenProfile, CommissionError> {
        match edit::stored_profile(&self.folder, key)? {
            Some(stored) => Ok(WrittenProfile::from_json(&stored.text)?),
            None => refuse(format!("There is no profile {}. Choose another.", quoted(key))),
        }
    }

    pub fn load_machine(&self, name: &str) -> Result<MachineDraft, CommissionError> {
        let device = self.written(name)?;
        let profile = self.load_profile(&device.profile)?;
        let based_on = Some(edit::profile_key(&device.profile)?.to_owned());
        let (opened_device, opened_profile) = (Some(device.clone()), Some(profile.clone()));
        let replacing = Some(name.to_owned());
        Ok(MachineDraft { device, profile, replacing, based_on, opened_device, opened_profile, confirmed: false })
    }

    /// A file name like `wish` that no profile has, on any system.
    pub fn free_profile_key(&self, wish: &str) -> String {
        let lower = wish.trim().trim_end_matches(".json").to_lowercase();
        let words = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let stem: String = words.collect::<Vec<_>>().join("-").chars().take(60).collect();
        let stem = if stem.is_empty() || is_reserved_on_windows(&stem) { format!("{stem}-machine") } else { stem };
        let stem = stem.trim_start_matches('-');
        let numbered = (1..).map(|number| if number == 1 { stem.to_owned() } else { format!("{stem}-{number}") });
        let is_free = |key: &String| matches!(edit::stored_profile(&self.folder, key), Ok(None));
        numbered.take(10_000).find(is_free).unwrap_or_else(|| stem.to_owned())
    }

    /// Saves the device and its profile together, or neither. `change_shared` is the user's consent to changing the
    /// profile for the other machines that use it.
    pub fn save(&self, draft: &MachineDraft, change_shared: bool) -> Result<SaveOutcome, CommissionError> {
        let mut device = draft.device.clone();
        if device.name.trim().is_empty() {
            return refuse("The machine has no name. Give it one, such as press-4.");
        } else if device.profile.trim().is_empty() {
            device.profile = self.free_profile_key(draft.profile.name.as_deref().unwrap_or(&device.name));
        }
        let key = edit::profile_key(&device.profile)?;
        if is_reserved_on_windows(key) || key.contains(['<', '>', '"', '|', '?', '*']) {
            return refuse(format!(
                "{} cannot be a file's name everywhere. Use {}.",
                quoted(key),
                self.free_profile_key(key)
            ));
        }
        if let Some(edit) = self.other_edit(draft)? {
            return Ok(SaveOutcome::ChangedElsewhere { edit: Box::new(edit) });
        }
        draft.device(&self.folder)?;
        let text = match edit::stored_profile(&self.folder, key)? {
            None => {
                let origin = draft.based_on.as_ref().and_then(|key| edit::stored_profile(&self.folder, key).ok()?);
                Some(patch::profile_text(origin.as_ref().map(|origin| &*origin.text), &draft.profile, true))
            }
            Some(StoredProfile { text, built_in }) => {
                let machines = self.others_using(key, draft)?;
                let is_same =
                    WrittenProfile::from_json(&text).is_ok_and(|old| old.to_json() == draft.profile.to_json());
                // A draft that merely has the same name must not overwrite a profile either.
                let is_own = machines.is_empty() && draft.based_on.as_deref() == Some(key) && !built_in;
                if !is_same && !is_own && (built_in || !change_shared) {
                    return Ok(SaveOutcome::ProfileInUse { machines, built_in, free_key: self.free_profile_key(key) });
                }
                Some(patch::profile_text(Some(&text), &draft.profile, draft.confirmed))
                    .filter(|new| (is_own || !is_same) && *new != text)
            }
        };
        let before = draft.replacing.as_deref().map(|name| self.written(name)).transpose()?;
        let profile = text.as_deref().map(|text| ProfileText { key, text });
        edit::save_machines(&self.folder, &[change(before.as_ref(), &device)], profile)?;
        // The gateway may need the port next.
        self.stop_all();
        Ok(SaveOutcome::Saved)
    }

    /// All of them or none.
    pub fn add_machines(&self, devices: &[WrittenDevice]) -> Result<(), CommissionError> {
        let changes: Vec<_> = devices.iter().map(|device| change(None, device)).collect();
        Ok(edit::save_machines(&self.folder, &changes, None)?)
    }

    pub fn set_enabled(&self, name: &str, enabled: bool) -> Result<(), CommissionError> {
        let before = self.written(name)?;
        let after = WrittenDevice { enabled: Some(enabled), ..before.clone() };
        Ok(edit::save_machines(&self.folder, &[change(Some(&before), &after)], None)?)
    }

    /// Gives every machine on `name`'s socket or serial port the stated `host`, `port`, `baud`, `parity` and
    /// `stop_bits`, and names them. One at a time, each would disagree with the rest. `opened` is `name`'s link as
    /// the user saw it.
    pub fn change_bus(
        &self,
        name: &str,
        opened: &WrittenLink,
        settings: &WrittenLink,
    ) -> Result<Vec<String>, CommissionError> {
        edit::rebased(opened, &on_bus(opened, settings), &self.written(name)?.link)?;
        let saved = self.saved_devices();
        let Some(own) = saved.iter().find(|device| device.name == name && matches!(device.link, Link::Modbus(_)))
        else {
            return refuse(format!("{} is not a Modbus machine that loads. Edit it by itself.", quoted(name)));
        };
        let sharing = saved.iter().filter(|device| bus_of(&device.link) == bus_of(&own.link));
        let names: Vec<_> = sharing.map(|device| device.name.clone()).collect();
        let mut changes = Vec::new();
        for name in &names {
            let before = self.written(name)?;
            let link = on_bus(&before.link, settings);
            changes.push(change(Some(&before), &WrittenDevice { link, ..before.clone() }));
        }
        edit::save_machines(&self.folder, &changes, None)?;
        // A trial would hold the port at its old settings.
        self.stop_all();
        Ok(names)
    }

    fn written(&self, name: &str) -> Result<WrittenDevice, CommissionError> {
        let devices = edit::written_devices(&self.folder)?;
        let found = devices.iter().find(|device| text_of(device, "name") == Some(name));
        let found = found.ok_or_else(|| EditError::NoSuchEntry { kind: "device", name: name.to_owned() })?;
        from_json(&found.to_string(), SITE_FILE).or_else(|problems| {
            let mistakes: Vec<_> = problems.iter().map(|problem| problem.message.as_str()).collect();
            refuse(format!("Device {} has a mistake: {}. Mend it in {SITE_FILE}.", quoted(name), mistakes.join("; ")))
        })
    }

    /// Disabled and refused machines too.
    fn others_using(&self, key: &str, draft: &MachineDraft) -> Result<Vec<String>, CommissionError> {
        // On Windows, keys that differ in letter case are one file.
        let is_key = |written| edit::profile_key(written).is_ok_and(|own| own.to_lowercase() == key.to_lowercase());
        let devices = edit::written_devices(&self.folder)?;
        let using = devices.iter().filter(|device| text_of(device, "profile").is_some_and(is_key));
        let names = using.map(|device| text_of(device, "name").unwrap_or_default().to_owned());
        Ok(names.filter(|name| Some(name) != draft.replacing.as_ref()).collect())
    }
}

fn on_bus(link: &WrittenLink, settings: &WrittenLink) -> WrittenLink {
    let (old, new) = (link.clone(), settings.clone());
    WrittenLink {
        host: new.host.or(old.host),
        port: new.port.or(old.port),
        baud: new.baud.or(old.baud),
        parity: new.parity.or(old.parity),
        stop_bits: new.stop_bits.or(old.stop_bits),
        ..old
    }
}

fn text_of<'a>(device: &'a Json, key: &str) -> Option<&'a str> {
    device.as_object()?.iter().find(|(written, _)| floorwatch_model::text::spells(written, key))?.1.as_str()
}

fn is_reserved_on_windows(key: &str) -> bool {
    // Whatever follows a dot makes no difference.
    let key = key.split('.').next().unwrap_or_default().trim_end().to_ascii_lowercase();
    matches!(&*key, "con" | "prn" | "aux" | "nul")
        || matches!(key.as_bytes(), [b'c', b'o', b'm', b'0'..=b'9'] | [b'l', b'p', b't', b'0'..=b'9'])
}

fn change(before: Option<&WrittenDevice>, after: &WrittenDevice) -> DeviceChange {
    // `enabled = true` is the default, so it is never added, but stays where it is written.
    let was_stated = before.is_some_and(|before| before.enabled == Some(true));
    let mut after =
        WrittenDevice { enabled: after.enabled.filter(|&enabled| !enabled || was_stated), ..after.clone() }.keys();
    let before = before.map(|before| (before.name.clone(), before.keys()));
    if let Some((_, before)) = &before {
        mark_removed(before, &mut after);
    }
    DeviceChange { before, after }
}

fn mark_removed(before: &Json, after: &mut Json) {
    let (Some(before), Some(after)) = (before.as_object(), after.as_object_mut()) else { return };
    for (key, old) in before {
        mark_removed(old, after.entry(key).or_insert(Json::Null));
    }
}
