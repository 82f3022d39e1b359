//! Opening and saving any valid file, through the wizard or Setup's forms, changes nothing but what was edited.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use floorwatch_commission::{Commissioner, MachineDraft, SaveOutcome};
use floorwatch_model::{Problem, Severity, edit, load_site, profile_from_json};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::generate;
use crate::rig::*;

/// JavaScript has only doubles, and writes a whole one with no fraction.
fn through_page<T: Serialize + DeserializeOwned>(sent: &T) -> T {
    fn doubles(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(doubles),
            Value::Object(entries) => entries.values_mut().for_each(doubles),
            Value::Number(number) => *value = serde_json::from_str(&number.as_f64().unwrap().to_string()).unwrap(),
            _ => {}
        }
    }
    let mut value = json!(sent);
    doubles(&mut value);
    serde_json::from_value(value).unwrap()
}

fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap()
}

/// Runs `check` on random folders, and gives all the text of their site files and profiles.
fn for_random_folders(seed: u64, count: usize, mut check: impl FnMut(&Path, &Commissioner, &mut Rng)) -> String {
    let (folder, commissioner) = empty_folder();
    let (folder, mut random, mut all) = (folder.path(), Rng::with_seed(seed), String::new());
    for _ in 0..count {
        let (profile, link) = generate::profile(&mut random);
        let mut text = format!("// Kept\n{profile:#}\n");
        if random.bool() {
            text = text.replace("\"tags\"", "\"plctags\"").replace("do_not_batch", "Immediate");
        }
        write(folder, "profiles/p.json", &text);
        let site = generate::site(&mut random, folder, link);
        // Some profiles that load alone suit no device, such as one whose tags lie beyond the assembly.
        if !load_site(folder).problems.iter().any(Problem::is_error) {
            all.extend([text, site]);
            check(folder, &commissioner, &mut random);
        }
    }
    all
}

fn open(commissioner: &Commissioner) -> MachineDraft {
    let mut draft = commissioner.load_machine("d").unwrap();
    draft.profile.state_assumptions();
    through_page(&draft)
}

/// `after` is `before` with `key` set, on a new line or in place of its old value.
#[track_caller]
fn assert_only_sets(before: &str, after: &str, key: &str) {
    let others = |text: &str| text.lines().filter(|line| !line.starts_with(key)).collect::<Vec<_>>().join("\n");
    assert_eq!(others(before), others(after));
    assert!(after != before && after.matches("# note").count() == before.matches("# note").count(), "{after}");
}

#[test]
fn the_wizard_changes_only_what_was_edited() {
    let all = for_random_folders(1, 150, |folder, commissioner, random| {
        let files = || [read(folder, "site.toml"), read(folder, "profiles/p.json")];
        let [site, profile] = files();
        let save = |draft: &MachineDraft| assert_eq!(commissioner.save(draft, false).unwrap(), SaveOutcome::Saved);
        save(&open(commissioner));
        assert_eq!(files(), [&*site, &*profile]);

        let (mut draft, at) = (open(commissioner), random.usize(..3));
        draft.device.area = Some("Yard".into());
        draft.profile.alarms[at].severity = Some(Severity::Low);
        draft.profile.tags[at].description = Some("New".into());
        save(&draft);
        let [new_site, new_profile] = files();
        assert_only_sets(&site, &new_site, "area");
        let parse = |text: &str| serde_json::from_str::<Value>(text.strip_prefix("// Kept\n").unwrap()).unwrap();
        let mut expected = parse(&profile);
        expected["alarms"][at]["severity"] = json!("low");
        expected[if profile.contains("plctags") { "plctags" } else { "tags" }][at]["description"] = json!("New");
        assert_eq!(parse(&new_profile), expected);

        // A new first tag must not renumber the others, and stating what was assumed must not move them.
        let mut draft = open(commissioner);
        let first = json!({"name": "first", "addr": draft.profile.tags[0].addr, "table": draft.profile.tags[0].table,
            "type": draft.profile.tags[0].data_type, "ecount": draft.profile.tags[0].ecount});
        draft.profile.tags.insert(0, serde_json::from_value(first).unwrap());
        save(&draft);
        let mut draft = MachineDraft { confirmed: random.bool(), ..open(commissioner) };
        draft.profile.tags.remove(0);
        save(&draft);
        let meaning =
            |text: &str| profile_from_json(text).map(|it| (it.schema.clone(), it.tags.clone(), it.alarms.clone()));
        assert_eq!(meaning(&files()[1]), meaning(&new_profile), "{new_profile}");
    });

    let manual = [include_str!("../../../../../docs/profiles.md"), include_str!("../../../../../docs/site-file.md")];
    let first_cells =
        manual.iter().flat_map(|page| page.lines()).filter_map(|line| line.strip_prefix("| `")?.split('|').next());
    let keys = first_cells.flat_map(|cell| cell.split('`').step_by(2)).filter_map(|key| key.rsplit('.').next());
    let is_reached = |key: &&str| {
        [format!("\"{key}\": "), format!("{key} = "), format!(".{key}]")].iter().any(|it| all.contains(it))
    };
    assert_eq!(keys.filter(|key| !is_reached(key)).collect::<Vec<_>>(), [""; 0], "keys that no file had");
}

#[test]
fn setup_changes_only_what_was_edited() {
    for_random_folders(2, 50, |folder, _, _| {
        let site = read(folder, "site.toml");
        let forms = edit::read_forms(folder).unwrap();
        // Each form is saved as it opened, and then with `key` changed.
        let check = |key: &str, value: Value, form: Value, save: &dyn Fn(Value) -> Result<(), edit::EditError>| {
            let mut form = through_page(&form);
            save(form.clone()).unwrap();
            assert_eq!(read(folder, "site.toml"), site);
            form[key] = value;
            save(form).unwrap();
            assert_only_sets(&site, &read(folder, "site.toml"), key);
            write(folder, "site.toml", &site);
        };
        check("full_refresh", json!(77), json!(forms.gateway), &|form| edit::set_gateway(folder, &typed(form)));
        if site.contains("[history]") {
            check("max_mb", json!(77), json!(forms.history), &|form| edit::set_history(folder, &typed(form)));
        } else {
            edit::set_history(folder, &forms.history).unwrap();
        }
        for opened in &forms.uplinks {
            let save = |form| {
                edit::save_uplink(folder, Some(&opened.name), &edit::rebased_entry(folder, opened, &typed(form))?)
            };
            check("buffer_mb", json!(77), json!(opened), &save);
        }
        for opened in &forms.notify {
            let save = |form| {
                edit::save_notify(folder, Some(&opened.name), &edit::rebased_entry(folder, opened, &typed(form))?)
            };
            check("digest", json!(77), json!(opened), &save);
        }
        check("area", json!("Yard"), json!(forms.devices[0]), &|form| {
            edit::save_device(folder, Some("d"), &typed(form))
        });
        if let Some(fleet) = &forms.fleet {
            check("watch", json!(["c/#"]), json!(fleet), &|form| edit::set_fleet(folder, Some(&typed(form))));
        }
        if let Some(standby) = &forms.standby {
            check("takeover_after", json!(77), json!(standby), &|form| edit::set_standby(folder, Some(&typed(form))));
        }
    });
}

fn typed<T: DeserializeOwned>(form: Value) -> T {
    serde_json::from_value(form).unwrap()
}
