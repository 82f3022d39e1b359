use floorwatch_model::edit::{self, DeviceForm, EditError, GatewayForm, HistoryForm, LinkForm, NotifyForm, UplinkForm};
use floorwatch_model::{Format, NotifyTarget, Severity, UnitSystem, WebhookUrl, load_site, read_secret};

use crate::support::{Folder, GATEWAY, assert_problems, device};

const COMMENTED: &str = r#"
# The plant's broker
[[uplink]]
name = "plant"
brokers = ["mqtt://127.0.0.1"]
FORMAT = "JSON"   # for the historian
batch_timeout = 5 # seconds
# dscp = 10

# By the door
[[device]]
name = "one"
profile = "plain"
link = { host = "192.0.2.1", base_addr = 0x02, retries = 5 } # old panel

# In the yard
[[device]]
name = "two"
profile = "plain"

[device.link]
host = "192.0.2.2"
"#;

fn new_device(name: &str) -> DeviceForm {
    let link = LinkForm { host: Some("192.0.2.9".into()), port: Some("1502".into()), ..LinkForm::default() };
    DeviceForm { name: name.into(), profile: "plain".into(), enabled: true, link, ..DeviceForm::default() }
}

fn new_uplink(name: &str) -> UplinkForm {
    UplinkForm { name: name.into(), brokers: vec!["mqtts://192.0.2.5".into()], ..UplinkForm::default() }
}

#[test]
fn a_first_site_loads_and_is_never_written_over() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("new");
    let form =
        GatewayForm { name: "hmi \"1\"".into(), site: "ohio".into(), units: Some("si".into()), full_refresh: None };
    let unnamed = edit::create_site(&folder, &GatewayForm { name: " ".into(), ..form.clone() }).unwrap_err();
    assert_problems(&unnamed.problems(), &["site.toml: `gateway`: `name` is missing"]);

    edit::create_site(&folder, &form).unwrap();
    edit::set_history(&folder, &HistoryForm { keep_days: Some(2.0), max_mb: None }).unwrap();
    let site = load_site(&folder).site.unwrap();
    assert_eq!((site.gateway.name.as_str(), site.gateway.units), ("hmi \"1\"", UnitSystem::Si));
    assert_eq!(site.history.keep.as_secs(), 2 * 86_400);
    assert_eq!(edit::read_forms(&folder).unwrap().gateway, form);
    assert!(matches!(edit::create_site(&folder, &form), Err(EditError::AlreadyExists(_))));
}

#[test]
fn an_edit_changes_only_its_own_keys_and_keeps_the_previous_file() {
    let folder = Folder::with(COMMENTED);
    let original = folder.read("site.toml");
    let mut forms = edit::read_forms(folder.path()).unwrap();
    edit::save_device(folder.path(), Some("one"), &forms.devices[0]).unwrap();
    assert_eq!(folder.read("site.toml"), original);

    forms.uplinks[0].batch_timeout = Some(0.5);
    edit::save_uplink(folder.path(), Some("plant"), &forms.uplinks[0]).unwrap();
    assert_eq!(folder.read("site.toml.previous"), original);
    forms.devices[0].name = "first".into();
    forms.devices[0].link.port = Some("503".into());
    edit::save_device(folder.path(), Some("one"), &forms.devices[0]).unwrap();
    forms.devices[1].link.unit_id = Some(7.0);
    edit::save_device(folder.path(), Some("two"), &forms.devices[1]).unwrap();

    let expected = original.replace("5 # seconds", "0.5 # seconds").replace("\"one\"", "\"first\"");
    assert_eq!(folder.read("site.toml"), expected.replace("= 5 }", "= 5, port = 503 }") + "unit_id = 7\n");
}

#[test]
fn removing_an_entry_takes_its_own_comment_and_no_other() {
    let folder = Folder::with(COMMENTED);
    edit::remove_device(folder.path(), "one").unwrap();
    let text = folder.read("site.toml");
    assert!(text.contains("# seconds\n# dscp = 10\n\n# In the yard\n") && !text.contains("door"), "{text}");
    edit::remove_device(folder.path(), "two").unwrap();
    assert!(folder.read("site.toml").ends_with("# seconds\n# dscp = 10\n"));
    assert!(matches!(edit::remove_device(folder.path(), "two"), Err(EditError::NoSuchEntry { .. })));
}

#[test]
fn entries_can_be_added_changed_and_removed_in_every_layout() {
    let inline = "{ name = 'one', profile = 'plain', link = { host = 'a' } }";
    for text in [
        format!("{GATEWAY}{COMMENTED}"),
        format!("device = [{inline}]\n{GATEWAY}"),
        format!("device = {inline}\n{GATEWAY}"),
        format!("{GATEWAY}[Device]\nname = 'one'\nprofile = 'plain'\nlink.host = 'a'\n[history]\n"),
    ] {
        let folder = Folder::with("");
        folder.write("site.toml", &text);
        edit::save_device(folder.path(), Some("one"), &new_device("renamed")).unwrap();
        edit::save_device(folder.path(), None, &new_device("added")).unwrap();
        edit::save_uplink(folder.path(), None, &new_uplink("cloud")).unwrap();
        let forms = edit::read_forms(folder.path()).unwrap();
        assert_eq!(
            [forms.devices.first(), forms.devices.last()],
            [Some(&new_device("renamed")), Some(&new_device("added"))]
        );
        edit::remove_device(folder.path(), "renamed").unwrap();
        let site = folder.site();
        assert!(site.devices.iter().all(|device| device.name != "renamed"), "{text}");
        assert_eq!(site.devices.last().unwrap().link.to_string(), "192.0.2.9:1502 unit 1");
        assert_eq!(site.uplinks.last().unwrap().name, "cloud");
    }
}

#[test]
fn a_refused_edit_leaves_the_file_alone() {
    let folder = Folder::with(COMMENTED);
    let original = folder.read("site.toml");
    let twin = edit::save_device(folder.path(), None, &new_device("one")).unwrap_err();
    assert_problems(&twin.problems(), &["site.toml: device `one`: another device has the same name"]);
    let negative = UplinkForm { buffer_mb: Some(-1.0), ..new_uplink("cloud") };
    assert_problems(&edit::save_uplink(folder.path(), None, &negative).unwrap_err().problems(), &["`buffer_mb`"]);
    assert_eq!(folder.read("site.toml"), original);
    assert!(!folder.path().join("site.toml.previous").exists());
}

#[test]
fn an_old_mistake_blocks_no_edit_but_is_not_spread() {
    let folder = Folder::with(&device("broken", "bad", "link = { host = 'a', unit_id = 300 }"));
    folder.write("profiles/bad.json", "{");
    edit::save_device(folder.path(), None, &new_device("sound")).unwrap();
    assert_eq!(edit::read_forms(folder.path()).unwrap().devices[0].link.unit_id, Some(300.0));
    let another = DeviceForm { profile: "bad".into(), ..new_device("another") };
    assert_problems(
        &edit::save_device(folder.path(), None, &another).unwrap_err().problems(),
        &["profiles/bad.json:1"],
    );
    edit::save_device(folder.path(), Some("broken"), &new_device("broken")).unwrap();
    assert_eq!(folder.site().devices.len(), 2);
}

#[test]
fn a_windows_file_keeps_its_line_ends() {
    let folder = Folder::with("");
    folder.write("site.toml", GATEWAY.replace('\n', "\r\n"));
    edit::save_device(folder.path(), None, &new_device("one")).unwrap();
    let text = folder.read("site.toml");
    assert_eq!(text.matches('\n').count(), text.matches("\r\n").count());
}

#[test]
fn a_form_is_checked_without_being_saved() {
    let folder = Folder::with("");
    let form = UplinkForm { format: Some("packed".into()), ..new_uplink("cloud") };
    let (uplink, gateway) = edit::check_uplink(folder.path(), &form).unwrap();
    assert_eq!((uplink.format, uplink.topic_prefix.as_str()), (Format::Packed, "floorwatch/ohio/hmi-1"));
    assert_eq!((uplink.brokers[0].port, gateway.site.as_str()), (8883, "ohio"));
    let empty = UplinkForm { brokers: vec![String::new()], ..form };
    assert_problems(&edit::check_uplink(folder.path(), &empty).unwrap_err().problems(), &["`brokers` is missing"]);
    assert_eq!(folder.read("site.toml"), GATEWAY);
}

#[test]
fn secrets_in_the_file_never_reach_a_form_and_survive_an_edit() {
    let url = "https://chat.example.com/hooks/s3cret";
    let folder = Folder::with(&format!(
        "[[notify]]\nwebhook = '{url}'\n[[uplink]]\nname = 'u'\nbrokers = 'mqtt://me:s3cret@a'\n"
    ));
    let forms = edit::read_forms(folder.path()).unwrap();
    assert!(!format!("{forms:?}").contains("s3cret"));
    edit::remove_uplink(folder.path(), "u").unwrap();

    let form = NotifyForm { severities: vec![Severity::Low], ..forms.notify[0].clone() };
    let stated = NotifyTarget::Webhook(WebhookUrl::Stated(url.into()));
    assert_eq!(edit::check_notify(folder.path(), &form).unwrap().target, stated);
    edit::save_notify(folder.path(), Some("chat.example.com"), &form).unwrap();
    let route = folder.site().notify.remove(0);
    assert_eq!((route.severities, route.target), (vec![Severity::Low], stated));

    let webhook_file = edit::write_secret(folder.path(), "chat", url).ok();
    edit::save_notify(folder.path(), Some("chat.example.com"), &NotifyForm { webhook_file, ..form }).unwrap();
    assert!(!folder.read("site.toml").contains("s3cret"));
    edit::remove_notify(folder.path(), "chat.example.com").unwrap();
    assert_eq!(folder.site().notify, []);
}

#[test]
fn a_secret_is_written_inside_the_folder_for_its_owner_alone() {
    let folder = Folder::with("");
    let file = edit::write_secret(folder.path(), "../plant", " pass word\r\n").unwrap();
    assert_eq!(file, "secrets/%2E%2E%2Fplant.secret");
    let secret = read_secret(folder.path().join(&file)).unwrap();
    assert_eq!((secret.expose(), format!("{secret} {secret:?}").as_str()), (" pass word", "(hidden) (hidden)"));
    let form = UplinkForm { username: Some("hmi".into()), password_file: Some(file), ..new_uplink("cloud") };
    edit::save_uplink(folder.path(), None, &form).unwrap();
    assert_problems(&folder.load().problems, &[]);
    assert!(matches!(edit::write_secret(folder.path(), "plant", "two\nlines"), Err(EditError::BadSecret)));
}

#[test]
fn profiles_are_listed_with_their_mistakes() {
    let folder = Folder::with("");
    folder.write("profiles/bad.json", r#"{"protocol": "modbus-rtu", "link": {"parity": "N"}, "tags": []}"#);
    let own: Vec<_> = edit::list_profiles(folder.path()).into_iter().filter(|profile| !profile.built_in).collect();
    assert_problems(&own[0].problems, &["profiles/bad.json:1: `tags` is empty"]);
    assert_eq!(own[0].link.parity.as_deref(), Some("none"));
    assert_eq!((own[1].key.as_str(), own[1].tags, own[1].protocol.as_deref()), ("plain", 1, Some("modbus-tcp")));
}

#[cfg(unix)]
#[test]
fn an_edit_keeps_the_files_permissions_and_any_link_to_it() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with("");
    let (link, target) = (folder.path().join("site.toml"), folder.path().join("managed.toml"));
    std::fs::rename(&link, &target).unwrap();
    symlink(&target, &link).unwrap();
    std::fs::set_permissions(&target, PermissionsExt::from_mode(0o640)).unwrap();
    let renamed = GatewayForm { name: "hmi-2".into(), ..edit::read_forms(folder.path()).unwrap().gateway };
    edit::set_gateway(folder.path(), &renamed).unwrap();
    assert_eq!(folder.read("managed.toml"), GATEWAY.replace("hmi-1", "hmi-2"));
    assert!(link.is_symlink() && target.metadata().unwrap().permissions().mode() & 0o777 == 0o640);
}

#[test]
fn an_email_route_reads_back_as_it_was_saved() {
    let folder = Folder::with("");
    let form = NotifyForm {
        name: "Day shift".into(),
        severities: vec![Severity::Critical],
        email: vec!["shift-a@example.com".into()],
        from: Some("hmi@example.com".into()),
        smtp: Some(edit::SmtpForm { host: "mail".into(), port: Some(2525.0), ..Default::default() }),
        ..NotifyForm::default()
    };
    let checked = edit::check_notify(folder.path(), &form).unwrap();
    edit::save_notify(folder.path(), None, &form).unwrap();
    assert_eq!((edit::read_forms(folder.path()).unwrap().notify, folder.site().notify), (vec![form], vec![checked]));
}

#[test]
fn a_form_keeps_an_edit_made_since_it_was_opened_and_refuses_to_overwrite_one() {
    let folder = Folder::with(COMMENTED);
    let opened = edit::read_forms(folder.path()).unwrap().uplinks.remove(0);
    let by_hand = folder.read("site.toml").replace("5 # seconds", "9\nkeep_alive = 7");
    folder.write("site.toml", &by_hand);

    let same_key = UplinkForm { batch_timeout: Some(1.0), ..opened.clone() };
    let refusal = edit::rebased_entry(folder.path(), &opened, &same_key).unwrap_err().to_string();
    assert!(refusal.starts_with("`batch_timeout` was changed elsewhere"), "{refusal}");
    let other_key = UplinkForm { format: Some("packed".into()), ..opened.clone() };
    let merged = edit::rebased_entry(folder.path(), &opened, &other_key).unwrap();
    edit::save_uplink(folder.path(), Some("plant"), &merged).unwrap();
    assert_eq!(folder.read("site.toml"), by_hand.replace("\"JSON\"", "\"packed\""));

    let fleet = |filter: &str| Some(edit::FleetForm { uplink: None, watch: vec![filter.into()] });
    assert!(edit::rebased(&fleet("a/#"), &None, &fleet("b/#")).is_err());
    assert!(edit::rebased(&None, &fleet("a/#"), &fleet("b/#")).is_err());
}

#[test]
fn a_value_that_a_form_cannot_read_does_not_become_the_default() {
    let folder = Folder::with("[history]\nkeep_days = 'a year'\n");
    let form = HistoryForm { max_mb: Some(500.0), ..edit::read_forms(folder.path()).unwrap().history };
    edit::set_history(folder.path(), &form).unwrap();
    assert!(folder.read("site.toml").ends_with("keep_days = 'a year'\nmax_mb = 500\n"));
}

#[test]
fn a_typed_secret_is_unused_only_once_neither_the_gateway_nor_the_file_has_it() {
    let folder = Folder::with("");
    let [old, new] = ["old", "new"].map(|secret| edit::write_typed_secret(folder.path(), "uplink", secret).unwrap());
    let own = folder.path().join(edit::write_secret(folder.path(), "own", "by hand").unwrap());
    let files = [folder.path().join(&old), folder.path().join(&new), own];
    let form =
        |file: &str| UplinkForm { username: Some("hmi".into()), password_file: Some(file.into()), ..new_uplink("u") };
    edit::save_uplink(folder.path(), None, &form(&old)).unwrap();
    let running = folder.site();
    edit::save_uplink(folder.path(), Some("u"), &form(&new)).unwrap();

    assert!(edit::unused_secrets(&running, &files).is_empty());
    let reloaded = folder.site();
    assert_eq!(edit::unused_secrets(&reloaded, &files), files[..1]);
    for text in [format!("{GATEWAY}# password_file = './{old}'"), "[gateway".into()] {
        folder.write("site.toml", text);
        assert!(edit::unused_secrets(&reloaded, &files).is_empty());
    }
}
