//! Reads SQLite's write-ahead log without SQLite, which ignores all that follows a bad frame, and soon overwrites it.
//!
//! The format is at <https://sqlite.org/fileformat.html#walformat>.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use crate::sqlite::beside;

const HEADER_BYTES: usize = 32;
const FRAME_HEADER_BYTES: usize = 24;
const BIG_ENDIAN_MAGIC: u32 = 0x377f_0683;

#[derive(Debug, Default)]
pub(crate) struct Wal {
    /// Where in the file the last committed copy of each page starts.
    pub pages: HashMap<u32, u64>,
    /// The size of the database at the last commit.
    pub page_count: Option<u32>,
    /// SQLite would lose commits that were once on disk. A commit that a power cut tore is not damage.
    pub is_damaged: bool,
}

impl Wal {
    /// Takes every frame that is sound. Each frame's checksum starts from the one before, so a bad one hides no others.
    pub fn of(database: &Path, page_bytes: usize) -> Self {
        let (mut wal, mut header) = (Self::default(), [0; HEADER_BYTES]);
        let Ok(mut file) = File::open(beside(database, "-wal")).map(BufReader::new) else { return wal };
        if file.read_exact(&mut header).is_err() {
            return wal;
        }
        let big_endian = number(&header, 0) == BIG_ENDIAN_MAGIC;
        let stated = |bytes: &[u8], at| [number(bytes, at), number(bytes, at + 4)];
        let mut sum = stated(&header, 24);
        let header_is_sound = checksum([0, 0], &header[..24], big_endian) == sum;
        let mut salt = header_is_sound.then(|| stated(&header, 16));
        // The commits since the first bad frame. Only the first can have been torn, as it was synced before the next.
        let mut commits_since_fault = (!header_is_sound).then_some(1);
        let (mut frame, mut uncommitted) = (vec![0; FRAME_HEADER_BYTES + page_bytes], Vec::new());
        let mut at = HEADER_BYTES as u64;
        while file.read_exact(&mut frame).is_ok() {
            let page = &frame[FRAME_HEADER_BYTES..];
            let expected = checksum(checksum(sum, &frame[..8], big_endian), page, big_endian);
            sum = stated(&frame, 16);
            // Frames with another salt are left over from before the log last started again.
            if expected == sum && number(&frame, 0) != 0 && *salt.get_or_insert(stated(&frame, 8)) == stated(&frame, 8)
            {
                uncommitted.push((number(&frame, 0), at + FRAME_HEADER_BYTES as u64));
                if let page_count @ 1.. = number(&frame, 4) {
                    wal.pages.extend(uncommitted.drain(..));
                    wal.page_count = Some(page_count);
                    commits_since_fault = commits_since_fault.map(|commits| commits + 1);
                }
            } else {
                commits_since_fault.get_or_insert(0);
            }
            at += frame.len() as u64;
        }
        wal.is_damaged = commits_since_fault >= Some(2);
        wal
    }
}

fn number(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

fn checksum([mut first, mut second]: [u32; 2], bytes: &[u8], big_endian: bool) -> [u32; 2] {
    let word = |bytes: &[u8], at| if big_endian { number(bytes, at) } else { number(bytes, at).swap_bytes() };
    for pair in bytes.chunks_exact(8) {
        first = first.wrapping_add(word(pair, 0)).wrapping_add(second);
        second = second.wrapping_add(word(pair, 4)).wrapping_add(first);
    }
    [first, second]
}

/// Whether opening this SQLite file would silently go back to an earlier commit. Ask before anything opens it.
pub fn has_damaged_wal(database: &Path, page_bytes: usize) -> bool {
    Wal::of(database, page_bytes).is_damaged
}

/// SQLite reads the missing part of a last page as zeros, and spreads those to sound pages when it next writes. A page
/// that the log holds is no loss: a full disk can cut its copying short.
pub(crate) fn is_cut_in_a_page(database: &Path, file_bytes: u64, page_bytes: u64) -> bool {
    let is_in_log = |page| Wal::of(database, page_bytes as usize).pages.contains_key(&page);
    !file_bytes.is_multiple_of(page_bytes) && !u32::try_from(file_bytes.div_ceil(page_bytes)).is_ok_and(is_in_log)
}
