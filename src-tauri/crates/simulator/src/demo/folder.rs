//! The demo's folder. It is ours while it is empty, or while its `site.toml` carries the demo's mark.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::DemoError;
use super::site_file::DEMO_MARK;

const SITE_FILE: &str = "site.toml";
const DRAFT: &str = "site.toml.demo";
const SERIAL_LINK: &str = "demo-serial-bus";
/// What a start leaves before `site.toml` is in place.
const LEFT_BY_A_START: [&str; 4] = ["lock", "logs", DRAFT, SERIAL_LINK];

pub(super) fn check(folder: &Path) -> Result<(), DemoError> {
    match is_ours(folder).map_err(unusable(folder))? {
        true => Ok(()),
        false => Err(DemoError::NotADemoFolder(folder.to_owned())),
    }
}

/// Makes the folder, and gives the full name for its serial port.
pub(super) fn prepare(folder: &Path) -> Result<PathBuf, DemoError> {
    check(folder)?;
    fs::create_dir_all(folder).and_then(|()| std::path::absolute(folder.join(SERIAL_LINK))).map_err(unusable(folder))
}

/// `site.toml` goes first and in one step, so that a start cut short leaves a folder that is still known as ours.
pub(super) fn write(folder: &Path, site: &str, profiles: Vec<(&str, &str)>) -> Result<(), DemoError> {
    let write_all = || {
        fs::write(folder.join(DRAFT), site)?;
        fs::rename(folder.join(DRAFT), folder.join(SITE_FILE))?;
        fs::create_dir_all(folder.join("profiles"))?;
        profiles.iter().try_for_each(|(name, json)| fs::write(folder.join(format!("profiles/{name}.json")), json))
    };
    write_all().map_err(unusable(folder))
}

fn is_ours(folder: &Path) -> io::Result<bool> {
    let names = match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(true),
        entries => entries?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?,
    };
    if names.iter().any(|name| name == SITE_FILE) {
        return Ok(String::from_utf8_lossy(&fs::read(folder.join(SITE_FILE))?).contains(DEMO_MARK));
    }
    Ok(names.iter().all(|name| LEFT_BY_A_START.iter().any(|ours| name == ours)))
}

fn unusable(folder: &Path) -> impl FnOnce(io::Error) -> DemoError {
    move |cause| DemoError::Folder { path: folder.to_owned(), cause }
}
