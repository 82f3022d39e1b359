//! The XDG autostart entry.

use std::path::PathBuf;
use std::{fs, io};

/// How desktops' own settings turn an entry off.
const TURNED_OFF: [&str; 2] = ["Hidden=true", "X-GNOME-Autostart-enabled=false"];

fn folder() -> PathBuf {
    dirs::config_dir().unwrap_or_default().join("autostart")
}

fn file() -> PathBuf {
    folder().join("floorwatch.desktop")
}

pub fn place() -> String {
    file().display().to_string()
}

pub fn read() -> Option<String> {
    let entry = fs::read_to_string(file()).ok()?;
    let is_on = !entry.lines().any(|line| TURNED_OFF.contains(&line.trim()));
    entry.lines().find_map(|line| line.strip_prefix("Exec=")).filter(|_| is_on).map(str::to_owned)
}

pub fn write(command: &str) -> io::Result<()> {
    fs::create_dir_all(folder())?;
    let entry = format!("[Desktop Entry]\nType=Application\nName=Floorwatch\nIcon=floorwatch\nExec={command}\n");
    fs::write(file(), entry)?;
    // A plant PC is often switched off at the wall.
    fs::File::open(file())?.sync_all()
}

pub fn remove() -> io::Result<()> {
    fs::remove_file(file()).or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })
}

/// One argument of `Exec`, which is unescaped twice: as a value of the file, and then as a command line.
pub fn quoted(argument: &str) -> String {
    let escaped = argument.chars().map(|letter| match letter {
        '\\' => r"\\\\".to_owned(),
        '"' | '`' | '$' => format!(r"\\{letter}"),
        '%' => "%%".to_owned(),
        '\n' => r"\n".to_owned(),
        '\r' => r"\r".to_owned(),
        _ => letter.to_string(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
