//! Edits that were made to a machine's files, by hand or in Setup, while its draft was open.

use std::collections::HashSet;

use floorwatch_import::{WrittenProfile, WrittenTag};
use floorwatch_model::edit::{self, EditError, Merge};
use floorwatch_model::text::quoted;
use serde::Serialize;
use ts_rs::TS;

use crate::draft::each_tag;
use crate::error::refuse;
use crate::{CommissionError, Commissioner, MachineDraft, WrittenDevice};

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct OtherEdit {
    /// The machine is no longer in the site file under its name, so the combined draft adds it.
    pub removed: bool,
    /// What only the other edit changed.
    pub changes: Vec<String>,
    /// What both changed, in different ways.
    pub conflicts: Vec<String>,
    /// Both edits, with the draft's side of each conflict.
    pub keeping_draft: MachineDraft,
    /// Both edits, with the files' side of each conflict.
    pub keeping_files: MachineDraft,
}

impl Commissioner {
    /// `None` where saving the draft would undo nothing.
    pub(super) fn other_edit(&self, draft: &MachineDraft) -> Result<Option<OtherEdit>, CommissionError> {
        let mut merge = Merge::default();
        let keeping_draft = self.combined(draft, &mut merge)?;
        let (Merge { changes, conflicts, .. }, removed) = (merge, keeping_draft.replacing != draft.replacing);
        if !removed && changes.is_empty() && conflicts.is_empty() {
            return Ok(None);
        }
        let keeping_files = self.combined(draft, &mut Merge { file_wins: true, ..Merge::default() })?;
        Ok(Some(OtherEdit { removed, changes, conflicts, keeping_draft, keeping_files }))
    }

    fn combined(&self, draft: &MachineDraft, merge: &mut Merge) -> Result<MachineDraft, CommissionError> {
        let mut combined = draft.clone();
        if let Some((name, opened)) = draft.replacing.as_ref().zip(draft.opened_device.as_ref()) {
            match self.written(name) {
                Err(CommissionError::Edit(EditError::NoSuchEntry { .. })) => {
                    (combined.replacing, combined.opened_device) = (None, None);
                }
                Err(other) => return Err(other),
                Ok(in_file) if in_file.profile != opened.profile && in_file.profile != draft.device.profile => {
                    // The draft's tags belong to the profile that it opened, and cannot be merged into another.
                    let is_edited =
                        draft.opened_profile.as_ref().is_none_or(|it| it.to_json() != draft.profile.to_json());
                    let edited = WrittenDevice { profile: in_file.profile.clone(), ..draft.device.clone() };
                    combined.device = merge.combine(opened, &edited, &in_file)?;
                    if is_edited { &mut merge.conflicts } else { &mut merge.changes }.push(quoted("profile"));
                    combined.opened_device = Some(in_file);
                    if merge.file_wins || !is_edited {
                        let MachineDraft { profile, based_on, opened_profile, .. } = self.load_machine(name)?;
                        return Ok(MachineDraft { profile: stated(&profile), based_on, opened_profile, ..combined });
                    }
                    combined.device.profile.clone_from(&draft.device.profile);
                }
                Ok(in_file) => {
                    combined.device = merge.combine(opened, &draft.device, &in_file)?;
                    combined.opened_device = Some(in_file);
                }
            }
        }
        if let Some((key, opened)) = draft.based_on.as_ref().zip(draft.opened_profile.as_ref())
            && let Some(stored) = edit::stored_profile(&self.folder, key)?
        {
            let Ok(in_file) = WrittenProfile::from_json(&stored.text) else {
                return refuse(format!(
                    "The profile {} was changed elsewhere, and now has a mistake. Fix its file, then save again.",
                    quoted(key)
                ));
            };
            combined.profile = merge.combine(&stated(opened), &stated(&draft.profile), &stated(&in_file))?;
            part_ids(&mut combined.profile, stated(&in_file));
            combined.opened_profile = Some(in_file);
        }
        Ok(combined)
    }
}

/// Each edit may have given its own new tag the same free id. The file's tag keeps it, since its alarms and the
/// gateway's receivers may know it by that id already.
fn part_ids(combined: &mut WrittenProfile, mut in_file: WrittenProfile) {
    let mut saved = HashSet::new();
    each_tag(&mut in_file.tags, &mut |tag| saved.extend([(tag.id, tag.name.clone())]));
    let is_saved = |tag: &WrittenTag| saved.contains(&(tag.id, tag.name.clone()));
    let mut taken = HashSet::new();
    each_tag(&mut combined.tags, &mut |tag| taken.extend(tag.id.filter(|_| is_saved(tag))));
    each_tag(&mut combined.tags, &mut |tag| tag.id = tag.id.filter(|&id| is_saved(tag) || taken.insert(id)));
}

pub(super) fn stated(profile: &WrittenProfile) -> WrittenProfile {
    let mut stated = profile.clone();
    stated.state_assumptions();
    stated
}
