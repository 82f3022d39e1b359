//! The one place where a user's file becomes text, however an editor saved it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Report;

pub const MAX_FILE_BYTES: u64 = 32 << 20;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("the file does not exist")]
    Missing,
    #[error("this is a folder or a device, not a file; name the file itself")]
    NotAFile,
    #[error("the file is larger than the limit of 32 MiB; check that it is the right file, or split it")]
    TooLarge,
    #[error("the file is not text, or is damaged; save it as UTF-8 from a text editor")]
    NotText,
    #[error("the file cannot be read ({0}); check that this user may read it")]
    Io(io::Error),
}

#[derive(Debug)]
pub struct Text {
    /// Every line ends in `\n` alone.
    pub content: String,
    pub had_crlf: bool,
    /// The first line that was not UTF-8, where the code page had to be guessed.
    pub guessed_at: Option<u32>,
}

impl Text {
    pub fn warn_of_guess(&self, report: &Report) {
        let Some(line) = self.guessed_at else { return };
        let message = "the file is not UTF-8, so it was read as Windows-1252 (Western European); \
                       check its accents and signs, and save it as UTF-8";
        report.warning(Some(line), message.into());
    }
}

pub fn read_text(path: &Path) -> Result<Text, ReadError> {
    decode(&read_bytes(path)?, WINDOWS_1252)
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, ReadError> {
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => ReadError::Missing,
        _ => ReadError::Io(error),
    };
    // Opening a pipe would wait for ever.
    if !fs::metadata(path).map_err(failed)?.is_file() {
        return Err(ReadError::NotAFile);
    }
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)).map_err(failed)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(ReadError::TooLarge);
    }
    Ok(bytes)
}

/// `code_page` is for a file that is neither UTF-8 nor UTF-16.
pub fn decode(bytes: &[u8], code_page: &'static Encoding) -> Result<Text, ReadError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let (decoded, guessed_at) = match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(decoded) => (decoded, None),
        None if encoding == UTF_8 => {
            let line = bytes[..Encoding::utf8_valid_up_to(bytes)].split(|&byte| byte == b'\n').count();
            let guessed = if code_page == WINDOWS_1252 {
                with_western_bytes(bytes).into()
            } else {
                code_page.decode_without_bom_handling(&bytes[mark..]).0
            };
            (guessed, Some(line as u32))
        }
        None => return Err(ReadError::NotText),
    };
    if decoded.contains('\0') {
        return Err(ReadError::NotText);
    }
    // Some tools add a second mark, and DOS tools end a file with Ctrl-Z.
    let body = decoded.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(Text { content: body.replace("\r\n", "\n").replace('\r', "\n"), had_crlf: body.contains("\r\n"), guessed_at })
}

/// What is valid UTF-8 stays so, since a file that two editors have saved holds both.
fn with_western_bytes(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// These files are mostly ASCII, so in UTF-16 every other byte is mostly zero.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let zeros = |first| bytes.iter().take(4096).skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if even.max(odd) * 8 <= bytes.len().min(4096) => UTF_8,
        (even, odd) if even > odd => UTF_16BE,
        _ => UTF_16LE,
    }
}
