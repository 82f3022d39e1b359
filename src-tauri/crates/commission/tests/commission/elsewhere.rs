//! A save never undoes an edit that was made to the files while its draft was open.

use std::fs;

use floorwatch_commission::{Commissioner, MachineDraft, OtherEdit, SaveOutcome};
use floorwatch_model::Severity;
use tempfile::TempDir;

use crate::rig::*;

const SITE: &str = "[gateway]\nname = 'hmi'\nsite = 'ohio'\n[[device]]\nname = 'press'\nprofile = 'press'\n\
                    link = { host = '192.0.2.1' }\n";
const PROFILE: &str = r#"{"tags": [{"name": "oil", "addr": 40001, "type": "int16"}],
    "alarms": [{"name": "Hot", "tag": "oil", "above": 80}, {"name": "Cold", "tag": "oil", "below": 5}]}"#;

fn opened() -> (TempDir, Commissioner, MachineDraft) {
    let (folder, commissioner) = empty_folder();
    write(folder.path(), "site.toml", SITE);
    write(folder.path(), "profiles/press.json", PROFILE);
    let draft = commissioner.load_machine("press").unwrap();
    (folder, commissioner, draft)
}

fn files(folder: &TempDir) -> [String; 2] {
    ["site.toml", "profiles/press.json"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap())
}

#[track_caller]
fn noticed(folder: &TempDir, commissioner: &Commissioner, draft: &MachineDraft) -> OtherEdit {
    let before = files(folder);
    let SaveOutcome::ChangedElsewhere { edit } = commissioner.save(draft, true).unwrap() else { panic!("saved") };
    assert_eq!(files(folder), before);
    *edit
}

#[test]
fn edits_of_different_settings_are_both_kept() {
    let (folder, commissioner, mut draft) = opened();
    let (site, profile) = (SITE.replace(" }", ", retries = 0 }"), PROFILE.replace("80", "95"));
    write(folder.path(), "site.toml", &site);
    write(folder.path(), "profiles/press.json", &profile);
    (draft.device.area, draft.profile.alarms[1].severity) = (Some("Yard".into()), Some(Severity::Low));

    let edit = noticed(&folder, &commissioner, &draft);
    assert_eq!((edit.changes, edit.conflicts), (vec!["`link.retries`".into(), "alarm `Hot`".into()], vec![]));
    assert_eq!(commissioner.save(&edit.keeping_draft, false).unwrap(), SaveOutcome::Saved);
    assert_eq!(files(&folder), [site + "area = \"Yard\"\n", profile.replace(": 5}", ": 5, \"severity\": \"low\"}")]);
}

#[test]
fn the_user_chooses_where_both_changed_one_setting() {
    let (folder, commissioner, mut draft) = opened();
    write(folder.path(), "profiles/press.json", &PROFILE.replace("80", "95"));
    draft.profile.alarms.remove(0);
    let edit = noticed(&folder, &commissioner, &draft);
    assert_eq!(edit.conflicts, ["alarm `Hot`"]);
    assert_eq!((edit.keeping_draft.profile.alarms.len(), edit.keeping_files.profile.alarms[1].above), (1, Some(95.0)));

    // A further edit, made while the user was choosing, is noticed too.
    write(folder.path(), "profiles/press.json", &PROFILE.replace("80", "99"));
    assert_eq!(noticed(&folder, &commissioner, &edit.keeping_draft).conflicts, ["alarm `Hot`"]);
}

#[test]
fn tags_that_both_added_get_ids_of_their_own() {
    let (folder, commissioner, mut draft) = opened();
    let theirs = r#""int16"}, {"name": "flow", "addr": 40002, "type": "int16"}"#;
    write(folder.path(), "profiles/press.json", &PROFILE.replace("\"int16\"}", theirs));
    draft.profile.tags.push(serde_json::from_str(r#"{"name": "level", "addr": 40003, "type": "int16"}"#).unwrap());
    commissioner.save(&noticed(&folder, &commissioner, &draft).keeping_draft, false).unwrap();
    let saved = commissioner.load_profile("press").unwrap().check().unwrap();
    let ids: Vec<_> = saved.schema.tags.iter().map(|tag| (tag.id, &*tag.name)).collect();
    assert_eq!(ids, [(1, "oil"), (2, "flow"), (3, "level"), (65_535, "$link")]);
}

#[test]
fn an_alarm_that_the_other_edit_added_stays_on_its_own_new_tag() {
    let (folder, commissioner, mut draft) = opened();
    let theirs = PROFILE
        .replace("\"int16\"}", r#""int16"}, {"name": "flow", "addr": 40002, "type": "int16"}"#)
        .replace("5}]", r#"5}, {"name": "Flowing", "tag_id": 2}]"#);
    write(folder.path(), "profiles/press.json", &theirs);
    draft.profile.tags[0].calculated.push(serde_json::from_str(r#"{"name": "odd", "type": "bool"}"#).unwrap());
    commissioner.save(&noticed(&folder, &commissioner, &draft).keeping_draft, false).unwrap();
    let saved = commissioner.load_profile("press").unwrap().check().unwrap();
    assert_eq!(saved.schema.tags.iter().find(|tag| tag.id == 2).unwrap().name, "flow");
}

#[test]
fn a_machine_that_was_removed_or_given_another_profile_is_noticed() {
    let (folder, commissioner, mut draft) = opened();
    write(folder.path(), "profiles/other.json", &PROFILE.replace("80", "60"));
    write(folder.path(), "site.toml", &SITE.replace("profile = 'press'", "profile = 'other'"));
    let edit = noticed(&folder, &commissioner, &draft);
    assert_eq!((edit.changes, edit.keeping_draft.profile.alarms[0].above), (vec!["`profile`".into()], Some(60.0)));
    draft.profile.alarms.clear();
    let edit = noticed(&folder, &commissioner, &draft);
    assert_eq!([edit.keeping_draft.device.profile, edit.keeping_files.device.profile], ["press", "other"]);
    assert_eq!(edit.conflicts, ["`profile`"]);

    write(folder.path(), "site.toml", SITE.split("[[device]]").next().unwrap());
    let edit = noticed(&folder, &commissioner, &draft);
    assert!(edit.removed);
    assert_eq!(commissioner.save(&edit.keeping_draft, false).unwrap(), SaveOutcome::Saved);
    assert_eq!(commissioner.load_machine("press").unwrap().profile.alarms, []);
}

#[test]
fn a_new_comment_is_kept_without_a_question_and_a_half_saved_profile_is_not_overwritten() {
    let (folder, commissioner, mut draft) = opened();
    draft.profile.alarms[0].above = Some(95.0);
    write(folder.path(), "profiles/press.json", &PROFILE[..40]);
    assert!(commissioner.save(&draft, true).unwrap_err().to_string().contains("changed elsewhere"));
    write(folder.path(), "profiles/press.json", &format!("// Checked\n{PROFILE}"));
    assert_eq!(commissioner.save(&draft, false).unwrap(), SaveOutcome::Saved);
    assert_eq!(files(&folder)[1], format!("// Checked\n{}", PROFILE.replace("80", "95")));
}
