//! Telling a newer version's database without touching its folder.
//!
//! Even a read-only connection makes `-wal` and `-shm` files beside a database. So the file is opened as immutable,
//! which leaves its write-ahead log unread, and that log is read here: a newer version that was killed soon after its
//! migration has its layout there alone.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use crate::StoreError;
use crate::database::{DATABASE_FILE, MIGRATIONS};
use crate::sqlite::{layout, open_immutable};

const PAGE_ONE_STARTS: &[u8] = b"SQLite format 3\0";
const USER_VERSION_AT: usize = 60;

pub fn refuse_newer(folder: &Path) -> Result<(), StoreError> {
    let (path, known) = (folder.join(DATABASE_FILE), MIGRATIONS.len());
    match layout_on_disk(&path) {
        Some(found) if found > known as i64 => Err(StoreError::Newer { path, found, known }),
        _ => Ok(()),
    }
}

/// The `user_version` of any SQLite file. `None` where it is missing or damaged, which opening it deals with.
pub fn layout_on_disk(path: &Path) -> Option<i64> {
    File::open(path.with_extension("db-wal")).ok().filter(|_| path.exists()).and_then(in_log).or_else(|| in_file(path))
}

/// Through SQLite, since on Unix closing a file drops every lock that this process holds on it.
fn in_file(path: &Path) -> Option<i64> {
    layout(&open_immutable(path).ok()?).ok()
}

/// From the last committed copy of the first page. The format is at <https://sqlite.org/fileformat.html#walformat>.
fn in_log(file: File) -> Option<i64> {
    let number = |bytes: &[u8], at: usize| i32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]);
    let (mut log, mut header, mut frame) = (BufReader::new(file), [0; 32], [0; 24]);
    log.read_exact(&mut header).ok()?;
    let mut page = vec![0; Some(number(&header, 8)).filter(|bytes| (512..=65_536).contains(bytes))? as usize];
    let (mut written, mut committed) = (None, None);
    // Frames with other salts are left over from before the log last started again.
    while log.read_exact(&mut frame).is_ok() && log.read_exact(&mut page).is_ok() && frame[8..16] == header[16..24] {
        if number(&frame, 0) == 1 && page.starts_with(PAGE_ONE_STARTS) {
            written = Some(number(&page, USER_VERSION_AT).into());
        }
        if number(&frame, 4) != 0 {
            committed = written;
        }
    }
    committed
}
