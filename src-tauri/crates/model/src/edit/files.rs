//! Writes that a power cut leaves either done or not done.

use std::fs::{self, DirBuilder};
use std::io;
use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::EditError;

pub const SECRETS_FOLDER: &str = "secrets";
/// All that could lead out of the folder, or that some file system refuses.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// Writes a file that only its owner can read, and gives the path for a key such as `password_file`.
///
/// A secret of the same name is replaced.
pub fn write_secret(folder: &Path, name: &str, secret: &str) -> Result<String, EditError> {
    let secret = secret.trim_matches(['\r', '\n']);
    if secret.trim().is_empty() || secret.contains(['\r', '\n', '\0']) {
        return Err(EditError::BadSecret);
    }
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let secrets = folder.join(SECRETS_FOLDER);
    builder.recursive(true).create(&secrets).map_err(failed(&secrets))?;

    let relative = format!("{SECRETS_FOLDER}/{}.secret", utf8_percent_encode(name, ENCODED));
    replace(&folder.join(&relative), format!("{secret}\n").as_bytes(), None)?;
    Ok(relative)
}

/// What the file held goes to one beside it, whose name ends in `.previous`.
pub fn replace_keeping_previous(path: &Path, text: &str, crlf: bool) -> Result<(), EditError> {
    let text = if crlf { text.replace('\n', "\r\n") } else { text.to_owned() };
    if path.symlink_metadata().is_err() {
        return replace(path, text.as_bytes(), None);
    }
    // Replacing a file needs only its folder's permission, which must not get round its own.
    fs::File::options().write(true).open(path).map_err(failed(path))?;
    let previous = fs::read(path).map_err(failed(path))?;
    replace(&path.with_added_extension("previous"), &previous, Some(path))?;
    overwrite(path, text.as_bytes())
}

/// The file keeps its permissions, and a link keeps pointing at it.
pub fn overwrite(path: &Path, contents: &[u8]) -> Result<(), EditError> {
    // Only for a link, since on Windows the result starts with `\\?\`, which would show in an error.
    let file = if path.is_symlink() { path.canonicalize().map_err(failed(path))? } else { path.to_owned() };
    replace(&file, contents, Some(&file))
}

fn replace(path: &Path, contents: &[u8], permissions_of: Option<&Path>) -> Result<(), EditError> {
    floorwatch_system::write_whole(path, contents, permissions_of).map_err(failed(path))
}

pub fn failed(path: &Path) -> impl Fn(io::Error) -> EditError + use<> {
    let path = path.to_owned();
    move |cause| EditError::Write { path: path.clone(), cause }
}
