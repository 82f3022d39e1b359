//! Keys that name a file. The files are read at each connection, so a missing one is only a warning here.

use std::path::{Path, PathBuf};

use crate::document::{Fields, quoted};

pub fn read_path(fields: &mut Fields, key: &'static str, folder: &Path) -> Option<PathBuf> {
    let written = fields.text(key)?;
    let path = folder.join(written.trim());
    if !path.is_file() {
        // The value is not repeated, since people put the secret itself here.
        let mend = if written.contains(['\t', '\n', '\r', '\u{8}', '\u{c}', '\u{1b}']) {
            r"in double quotes \t and \n are a tab and a line break, so use single ones, as in 'C:\tls\new.pem'"
        } else {
            "create it, or correct the path, which starts from the folder of site.toml"
        };
        fields.warning(key, format_args!("the file that `{key}` names does not exist; {mend}"));
    }
    Some(path)
}

pub fn read_secret_path(fields: &mut Fields, key: &'static str, folder: &Path) -> Option<PathBuf> {
    // A path is shown in logs and in the window when its file cannot be read.
    let written = fields.node(key)?.literal().unwrap_or_default();
    if ["://", "HostName=", "SharedAccessKey=", "-----BEGIN"].iter().any(|sign| written.contains(sign)) {
        return fields.fail(key, format_args!("`{key}` holds the secret itself; put it in a file, and name that here"));
    }
    let path = read_path(fields, key, folder)?;
    if let Some(mend) = floorwatch_system::mend_if_others_can_read(&path) {
        let shown = quoted(&path.strip_prefix(folder).unwrap_or(&path).to_string_lossy());
        fields.warning(key, format_args!("other users of this PC can read {shown}; {mend}"));
    }
    Some(path)
}

/// `username` and `password_file`.
pub fn read_login(fields: &mut Fields, folder: &Path) -> (Option<String>, Option<PathBuf>) {
    fields.forbid(&["password"], "would be seen by all who read this file; put it in a file named by `password_file`");
    let username = fields.text("username").map(str::to_owned);
    let password_file = read_secret_path(fields, "password_file", folder);
    if password_file.is_some() && username.is_none() {
        fields.error("password_file", "`password_file` needs a `username`; add it");
    }
    (username, password_file)
}
