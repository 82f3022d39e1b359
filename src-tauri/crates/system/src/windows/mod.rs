mod calls;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant, SystemTime};

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_FLAG_BACKUP_SEMANTICS, FILE_SHARE_DELETE, READ_CONTROL, WRITE_DAC,
};

pub use self::calls::{message_box, sharpen_timers, uptime};
use crate::{NameSources, access_list};

const PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(25);

pub fn create_private(path: &Path) -> io::Result<File> {
    // Nobody can open it for reading before it has its list.
    let file = File::options().write(true).create_new(true).share_mode(FILE_SHARE_DELETE).open(path)?;
    let restricted = calls::own_user().and_then(|user| set_access_list(path, &access_list::private(&user)));
    restricted.map(|()| file).inspect_err(|_| drop(fs::remove_file(path)))
}

pub fn mend_if_others_can_read(path: &Path) -> Option<String> {
    let list = calls::access_list(&open_for(READ_CONTROL, path).ok()?).ok()?;
    // The system and administrators go by number, since their names change with the language.
    let mend = "in a Command Prompt, run icacls on it with /reset, and then with \
                /inheritance:r /grant %USERNAME%:F *S-1-5-18:F *S-1-5-32-544:F";
    access_list::lets_a_crowd_read(&list).then(|| mend.to_owned())
}

pub fn copy_permissions(from: &Path, to: &Path) -> io::Result<()> {
    let file = open_for(READ_CONTROL, from)?;
    if calls::has_access_lists(&file) { set_access_list(to, &calls::access_list(&file)?) } else { Ok(()) }
}

/// FAT and exFAT have none.
fn set_access_list(path: &Path, list: &str) -> io::Result<()> {
    let file = open_for(READ_CONTROL | WRITE_DAC, path)?;
    if calls::has_access_lists(&file) { calls::set_access_list(&file, list) } else { Ok(()) }
}

fn open_for(access: u32, path: &Path) -> io::Result<File> {
    File::options().access_mode(access).open(path)
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let is = |code: u32, error: &io::Error| error.raw_os_error() == Some(code as i32);
    let started = Instant::now();
    let error = loop {
        match fs::rename(from, to) {
            Err(error) if !is(ERROR_ACCESS_DENIED, &error) && !is(ERROR_SHARING_VIOLATION, &error) => {
                return Err(error);
            }
            Err(_) if started.elapsed() < PATIENCE => std::thread::sleep(PAUSE),
            Err(error) => break error,
            Ok(()) => return Ok(()),
        }
    };
    // Renaming says "access denied" both for a file that is open and for one that is forbidden.
    let is_open = |path| open_for(DELETE, path).is_err_and(|error| is(ERROR_SHARING_VIOLATION, &error));
    if is_open(to) || is_open(from) {
        return Err(io::Error::new(ErrorKind::ResourceBusy, "another program has it open; close it there"));
    }
    Err(error)
}

pub fn open_folder(path: &Path) -> io::Result<File> {
    File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// A file stays with whoever made it, and the PC's administrators.
pub fn give_to_owner(_: &Path, _: &Path) {}

/// A copy takes this time from its original, so it tells nothing.
pub fn changed(_: &fs::Metadata) -> Option<SystemTime> {
    None
}

pub fn version() -> Option<String> {
    const CREATE_NO_WINDOW: u32 = 0x0800_0000;
    let mut command = Command::new(std::env::var_os("ComSpec")?);
    let printed = command.args(["/d", "/c", "ver"]).creation_flags(CREATE_NO_WINDOW).output().ok()?;
    Some(String::from_utf8_lossy(&printed.stdout).trim().to_owned())
}

pub fn name_sources() -> NameSources {
    let windows = std::env::var_os("SystemRoot").unwrap_or_else(|| r"C:\Windows".into());
    let (domain, servers) = calls::domain_and_name_servers().unwrap_or_default();
    NameSources {
        hosts_file: Path::new(&windows).join(r"System32\drivers\etc\hosts"),
        servers: servers.iter().filter_map(|server| server.parse().ok()).collect(),
        search: Some(domain).filter(|domain| !domain.is_empty()).into_iter().collect(),
    }
}

/// A windowed program starts with no output, unless that was redirected.
pub fn reach_terminal() -> bool {
    calls::attach_console() || !io::stderr().as_raw_handle().is_null()
}
