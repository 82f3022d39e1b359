//! The pages of a damaged file, as of its last commit, and which of them belong to a table.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use crate::sqlite::beside;
use crate::wal::Wal;

/// SQLite leaves out the page that holds this offset, which it uses for locks.
const LOCK_BYTE: usize = 1 << 30;
const MAP_ENTRY_BYTES: usize = 5;
/// In the pointer map: a page of a tree, other than its root.
const CHILD_PAGE: u8 = 5;
/// SQLite itself allows no deeper tree.
const DEEPEST: usize = 20;

pub(super) struct Pages {
    file: File,
    wal_file: Option<File>,
    wal: Wal,
    pub page_bytes: usize,
    pub count: u32,
    /// By page number, or 0 where the pointer map names no parent in a tree.
    parents: Vec<u32>,
}

impl Pages {
    pub fn open(path: &Path, page_bytes: usize) -> io::Result<Self> {
        let (file, wal) = (File::open(path)?, Wal::of(path, page_bytes));
        let in_file = file.metadata()?.len() / page_bytes as u64;
        let present = u32::try_from(in_file + wal.pages.len() as u64).unwrap_or(u32::MAX - 1);
        // The log may hold the last pages of a file that was cut short.
        let count = wal.page_count.unwrap_or(present);
        let wal_file = File::open(beside(path, "-wal")).ok();
        let mut pages = Self { file, wal_file, wal, page_bytes, count, parents: Vec::new() };
        pages.read_pointer_map();
        Ok(pages)
    }

    /// `None` for a page that is past the end, or that the disk cannot read.
    pub fn read(&self, number: u32) -> Option<Vec<u8>> {
        let index = number.checked_sub(1).filter(|&index| index < self.count)?;
        let (mut file, at) = match self.wal.pages.get(&number) {
            Some(&at) => (self.wal_file.as_ref()?, at),
            None => (&self.file, u64::from(index) * self.page_bytes as u64),
        };
        let mut page = vec![0; self.page_bytes];
        file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(&mut page)).ok().map(|()| page)
    }

    /// The pages that the pointer map puts below `root`. They are found so even where a page above them is lost.
    pub fn below(&self, root: u32) -> impl Iterator<Item = u32> {
        let parent = |page: &u32| self.parents.get(*page as usize).copied().filter(|&parent| parent != 0);
        let is_below = move |page: &u32| std::iter::successors(parent(page), parent).take(DEEPEST).any(|it| it == root);
        (0..self.parents.len() as u32).filter(is_below)
    }

    /// A file with `auto_vacuum` has a map page before each run of pages, which gives the kind and parent of each.
    fn read_pointer_map(&mut self) {
        let run = self.page_bytes / MAP_ENTRY_BYTES + 1;
        for start in (2..=self.count).step_by(run) {
            let number = start + u32::from(start as usize == LOCK_BYTE / self.page_bytes + 1);
            let Some(map) = self.read(number) else { continue };
            self.parents.resize(number as usize + 1, 0);
            let parent = |entry: &[u8]| match *entry {
                [CHILD_PAGE, a, b, c, d] => u32::from_be_bytes([a, b, c, d]),
                _ => 0,
            };
            self.parents.extend(map.chunks_exact(MAP_ENTRY_BYTES).map(parent));
        }
    }
}
