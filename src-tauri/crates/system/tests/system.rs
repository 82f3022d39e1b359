use std::fs;
use std::io::{ErrorKind, Write};
use std::path::Path;

use floorwatch_system::{copy_permissions, create_private, mend_if_others_can_read, rename, uptime};

#[cfg(unix)]
fn let_everyone_read(path: &Path) {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o644)).expect("the file is ours");
}

/// Wine's icacls does nothing, but there a new file is everyone's to read already.
#[cfg(windows)]
fn let_everyone_read(path: &Path) {
    std::process::Command::new("icacls").arg(path).args(["/grant", "*S-1-1-0:R"]).output().expect("icacls runs");
}

#[test]
fn a_private_file_is_new_and_stays_private_under_another_name() {
    let folder = tempfile::tempdir().unwrap();
    let [draft, secret] = ["draft", "secret"].map(|name| folder.path().join(name));
    fs::write(&secret, "old").unwrap();
    let_everyone_read(&secret);
    assert!(mend_if_others_can_read(&secret).is_some());
    assert_eq!(create_private(&secret).unwrap_err().kind(), ErrorKind::AlreadyExists);

    create_private(&draft).unwrap().write_all(b"new").unwrap();
    rename(&draft, &secret).unwrap();
    assert_eq!(mend_if_others_can_read(&secret), None);
    assert_eq!((fs::read_to_string(&secret).unwrap().as_str(), draft.exists()), ("new", false));
}

#[test]
fn permissions_are_copied_both_ways() {
    let folder = tempfile::tempdir().unwrap();
    let [open, private, copy] = ["open", "private", "copy"].map(|name| folder.path().join(name));
    fs::write(&open, "").unwrap();
    let_everyone_read(&open);
    create_private(&private).unwrap();
    let _still_open = create_private(&copy).unwrap();

    copy_permissions(&open, &copy).unwrap();
    assert!(mend_if_others_can_read(&copy).is_some());
    copy_permissions(&private, &copy).unwrap();
    assert_eq!(mend_if_others_can_read(&copy), None);
}

#[cfg(windows)]
#[test]
fn a_rename_outwaits_a_scanner_and_names_a_program_that_keeps_the_file() {
    use std::os::windows::fs::OpenOptionsExt;
    const SHARE_READING: u32 = 1;

    let folder = tempfile::tempdir().unwrap();
    let [draft, sheet] = ["draft", "sheet.csv"].map(|name| folder.path().join(name));
    fs::write(&draft, "new").unwrap();
    fs::write(&sheet, "old").unwrap();
    let held = fs::File::options().read(true).share_mode(SHARE_READING).open(&sheet).unwrap();
    assert_eq!(rename(&draft, &sheet).unwrap_err().kind(), ErrorKind::ResourceBusy);
    assert_eq!(fs::read_to_string(&sheet).unwrap(), "old");

    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(100));
        drop(held);
    });
    rename(&draft, &sheet).unwrap();
    assert_eq!(fs::read_to_string(&sheet).unwrap(), "new");
}

#[test]
fn the_system_tells_its_uptime() {
    assert!(!uptime().unwrap().is_zero());
}
