use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, lchown};
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::NameSources;

pub fn create_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

pub fn mend_if_others_can_read(path: &Path) -> Option<String> {
    (path.metadata().ok()?.permissions().mode() & 0o044 != 0).then(|| "run chmod 600 on it".to_owned())
}

pub fn copy_permissions(from: &Path, to: &Path) -> io::Result<()> {
    fs::set_permissions(to, from.metadata()?.permissions())
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)
}

pub fn open_folder(path: &Path) -> io::Result<File> {
    File::open(path)
}

pub fn give_to_owner(path: &Path, folder: &Path) {
    let _ = folder.metadata().and_then(|owner| lchown(path, Some(owner.uid()), Some(owner.gid())));
}

pub fn changed(file: &fs::Metadata) -> Option<SystemTime> {
    SystemTime::UNIX_EPOCH.checked_add(Duration::new(file.ctime().try_into().ok()?, file.ctime_nsec().try_into().ok()?))
}

pub fn version() -> Option<String> {
    let release = fs::read_to_string("/etc/os-release").ok()?;
    let name = release.lines().find_map(|line| line.strip_prefix("PRETTY_NAME="))?.trim_matches('"');
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    Some(format!("{name}, kernel {}", kernel.trim()))
}

pub fn name_sources() -> NameSources {
    NameSources::from_resolv_conf(&String::from_utf8_lossy(&fs::read("/etc/resolv.conf").unwrap_or_default()))
}

pub fn uptime() -> Option<Duration> {
    fs::read_to_string("/proc/uptime").ok()?.split('.').next()?.parse().ok().map(Duration::from_secs)
}

/// They are sharp already.
pub fn sharpen_timers() {}

/// A desktop that starts a program keeps its output in the session's log.
pub fn reach_terminal() -> bool {
    true
}
