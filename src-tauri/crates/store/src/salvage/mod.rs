//! Copies the rows that can still be read out of a damaged SQLite file.
//!
//! SQLite stops at the first bad page, and its recovery extension is not part of the library that rusqlite builds. So
//! the pages are read here. A bad page costs only its own rows, whether it is a leaf, a root or the file's first.
//! A row is copied as it is found: the caller checks whatever has a checksum.

mod cells;
mod pages;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, params_from_iter};

use self::cells::{RawRow, TreePage};
use self::pages::Pages;
use crate::StoreError;
use crate::database::file_bytes;
use crate::error::is_storage_fault;

/// The copy leaves this much of the disk, or a quarter of what was free, so that it can still be committed and used.
const KEEP_FREE_BYTES: u64 = 4 << 20;
const SCHEMA_ROOT: u32 = 1;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Salvaged {
    /// The rows that were copied, by table.
    pub rows: BTreeMap<String, u64>,
    /// Pages of those tables. How many rows each held is not known.
    pub unreadable_pages: u64,
    /// Rows that could not be understood, or that the table refused.
    pub unreadable_rows: u64,
    /// The disk was about to fill, so the last of the tables lack their last rows.
    pub ran_out_of_room: bool,
}

impl Salvaged {
    pub fn is_whole(&self) -> bool {
        self.unreadable_pages == 0 && self.unreadable_rows == 0 && !self.ran_out_of_room
    }
}

/// Fills `tables`, in that order, of a database with the damaged one's layout and page size. It reads the damaged
/// file's write-ahead log too, and changes neither. Call it within a transaction.
///
/// On Unix it drops this process's locks on the damaged file, so nothing may be writing that.
pub fn copy_rows(damaged: &Path, into: &Connection, tables: &[&str]) -> Result<Salvaged, StoreError> {
    copy(damaged, into, tables, false)
}

/// The same, but on a disk that may not hold them all, each table is taken from its end.
pub(crate) fn copy_newest_rows(damaged: &Path, into: &Connection, tables: &[&str]) -> Result<Salvaged, StoreError> {
    copy(damaged, into, tables, true)
}

fn copy(damaged: &Path, into: &Connection, tables: &[&str], favour_newest: bool) -> Result<Salvaged, StoreError> {
    let page_bytes: u32 = into.pragma_query_value(None, "page_size", |row| row.get(0))?;
    let pages = Pages::open(damaged, page_bytes as usize)
        .map_err(|source| StoreError::File { path: damaged.to_owned(), source })?;
    let most_pages =
        into.path().and_then(|path| largest_size(Path::new(path))).map(|bytes| bytes / u64::from(page_bytes));
    let mut walk = Walk { pages: &pages, backwards: false, room: None, seen: Vec::new(), found: Salvaged::default() };
    let roots = walk.roots()?;
    // Rows that are added in order fill their pages better, so that is given up only where it matters.
    walk.backwards = favour_newest && most_pages.is_some_and(|most| most < pages.count.into());
    walk.room = most_pages.filter(|&most| most < 2 * u64::from(pages.count)).map(|most| (into, most));
    for &name in tables {
        // The same migrations give the same roots, so the new file stands in for a lost schema.
        let own_root = || into.query_row("SELECT rootpage FROM sqlite_schema WHERE name = ?", [name], |row| row.get(0));
        let root = roots.get(name).copied().map_or_else(own_root, Ok)?;
        let (table, mut copied) = (Table::of(into, name)?, 0);
        walk.tree(root, |row| table.insert(into, row).inspect(|&stands| copied += u64::from(stands)))?;
        walk.found.rows.insert(name.to_owned(), copied);
    }
    Ok(walk.found)
}

fn largest_size(path: &Path) -> Option<u64> {
    let free = fs4::available_space(path.parent()?).ok()?;
    Some(file_bytes(path) + free - KEEP_FREE_BYTES.min(free / 4))
}

struct Walk<'a> {
    pages: &'a Pages,
    backwards: bool,
    /// The new database, and the most pages that it may come to have. `None` where there is ample room.
    room: Option<(&'a Connection, u64)>,
    /// By page number. No page is read twice, whatever points at it.
    seen: Vec<bool>,
    found: Salvaged,
}

impl Walk<'_> {
    fn roots(&mut self) -> rusqlite::Result<HashMap<String, u32>> {
        let mut roots = HashMap::new();
        self.tree(SCHEMA_ROOT, |row| {
            if let Some(&[_, name, _, ValueRef::Integer(root), _]) = row.values().as_deref() {
                roots.extend(name.as_str().ok().map(str::to_owned).zip(u32::try_from(root).ok()));
            }
            Ok(true)
        })?;
        self.found = Salvaged::default();
        Ok(roots)
    }

    /// `take` says whether a row was usable.
    fn tree(&mut self, root: u32, mut take: impl FnMut(&RawRow) -> rusqlite::Result<bool>) -> rusqlite::Result<()> {
        let pages = self.pages;
        for start in [root].into_iter().chain(pages.below(root)) {
            let mut waiting = vec![start];
            while let Some(number) = waiting.pop() {
                if !self.is_new(number) || self.found.ran_out_of_room {
                    continue;
                }
                let Some(mut page) = TreePage::read(pages, number) else {
                    self.found.unreadable_pages += 1;
                    continue;
                };
                self.found.unreadable_rows += page.unreadable_cells;
                if self.backwards {
                    page.rows.reverse();
                    page.children.reverse();
                }
                for row in &page.rows {
                    if self.has_room_for(row)? {
                        self.found.unreadable_rows += u64::from(!take(row)?);
                    }
                }
                waiting.extend(page.children.iter().rev());
            }
        }
        Ok(())
    }

    /// A number past the end is always new, so that it is counted as unreadable.
    fn is_new(&mut self, number: u32) -> bool {
        if number > self.pages.count {
            return true;
        }
        self.seen.resize(self.seen.len().max(number as usize + 1), false);
        !std::mem::replace(&mut self.seen[number as usize], true)
    }

    fn has_room_for(&mut self, row: &RawRow) -> rusqlite::Result<bool> {
        if let Some((sql, most_pages)) = self.room {
            let pages: u32 = sql.prepare_cached("PRAGMA page_count")?.query_row([], |row| row.get(0))?;
            self.found.ran_out_of_room |= u64::from(pages) + (row.bytes() / self.pages.page_bytes) as u64 >= most_pages;
        }
        Ok(!self.found.ran_out_of_room)
    }
}

struct Table {
    insert: String,
    columns: usize,
    has_row_ids: bool,
    /// The `INTEGER PRIMARY KEY`, which is stored as the row's id, with a null in its place.
    id_column: Option<usize>,
}

impl Table {
    fn of(sql: &Connection, name: &str) -> rusqlite::Result<Self> {
        let has_row_ids: bool = sql.query_row("SELECT NOT wr FROM pragma_table_list(?)", [name], |row| row.get(0))?;
        // A table without row ids stores its key's columns first.
        let mut select = sql.prepare(
            "SELECT name, pk, type = 'INTEGER' FROM pragma_table_info(?1) ORDER BY iif(?2 OR pk = 0, 1000 + cid, pk)",
        )?;
        let columns = select.query_map((name, has_row_ids), |row| row.try_into())?;
        let columns: Vec<(String, u32, bool)> = columns.collect::<Result<_, _>>()?;
        let has_one_key = has_row_ids && columns.iter().all(|&(_, key, _)| key <= 1);
        let id_column = columns.iter().position(|&(_, key, is_integer)| has_one_key && key == 1 && is_integer);
        let names: Vec<_> = columns.iter().map(|(name, ..)| format!("\"{name}\"")).collect();
        let marks = vec!["?"; names.len()].join(", ");
        let insert = format!("INSERT OR IGNORE INTO \"{name}\" ({}) VALUES ({marks})", names.join(", "));
        Ok(Self { insert, columns: names.len(), has_row_ids, id_column })
    }

    /// Whether the row is in the table now.
    fn insert(&self, sql: &Connection, row: &RawRow) -> rusqlite::Result<bool> {
        let fits = |values: &Vec<_>| values.len() == self.columns && row.row_id.is_some() == self.has_row_ids;
        let Some(mut values) = row.values().filter(fits) else { return Ok(false) };
        if let Some((column, id)) = self.id_column.zip(row.row_id) {
            values[column] = ValueRef::Integer(id);
        }
        match sql.prepare_cached(&self.insert)?.execute(params_from_iter(values.into_iter().map(ToSqlOutput::Borrowed)))
        {
            Err(error) if is_storage_fault(&error) => Err(error),
            outcome => Ok(outcome.is_ok_and(|rows| rows == 1)),
        }
    }
}
