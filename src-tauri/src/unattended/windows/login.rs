//! The value in this user's Run key.

use std::io;

use windows_registry::CURRENT_USER;

const RUN: &str = r"Software\Microsoft\Windows\CurrentVersion\Run";
/// Where Task Manager turns an entry off, by making its first byte odd.
const APPROVED: &str = r"Software\Microsoft\Windows\CurrentVersion\Explorer\StartupApproved\Run";
const NAME: &str = "Floorwatch";
/// Windows passes over a longer command without a word.
const LONGEST: usize = 260;

pub fn place() -> String {
    format!(r"The registry’s HKEY_CURRENT_USER\{RUN}")
}

pub fn read() -> Option<String> {
    let approval = CURRENT_USER.open(APPROVED).and_then(|key| key.get_value(NAME));
    let is_off = approval.is_ok_and(|bytes| bytes.first().is_some_and(|first| first & 1 == 1));
    CURRENT_USER.open(RUN).and_then(|key| key.get_string(NAME)).ok().filter(|_| !is_off)
}

pub fn write(command: &str) -> io::Result<()> {
    if command.encode_utf16().count() > LONGEST {
        return Err(io::Error::other(format!(
            "a command there has at most {LONGEST} characters. Use a shorter folder"
        )));
    }
    CURRENT_USER.create(RUN)?.set_string(NAME, command)?;
    remove_from(APPROVED)
}

pub fn remove() -> io::Result<()> {
    remove_from(RUN)
}

fn remove_from(path: &str) -> io::Result<()> {
    if CURRENT_USER.open(path).and_then(|key| key.get_type(NAME)).is_ok() {
        CURRENT_USER.create(path)?.remove_value(NAME)?;
    }
    Ok(())
}

/// A path holds no quote, but the backslash that ends `D:\` would escape the closing one.
pub fn quoted(path: &str) -> String {
    format!("\"{path}{}\"", if path.ends_with('\\') { "\\" } else { "" })
}
