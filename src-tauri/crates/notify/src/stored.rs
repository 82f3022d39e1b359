//! The queues' copy in SQLite.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use floorwatch_store::{Commit, Job};
use rusqlite::{Connection, params};

use crate::Notice;

/// Writes new notices. It is to be applied in the commit that holds their alarms.
#[derive(Debug)]
pub struct Enqueue {
    pub(crate) routes: Vec<(String, Vec<Arc<Notice>>)>,
    pub(crate) overflows: Vec<Dequeue>,
    pub(crate) last_id: u64,
    pub(crate) committed: Arc<AtomicU64>,
}

impl Job for Enqueue {
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()> {
        for (route, notices) in &self.routes {
            let mut insert = commit.sql().prepare_cached("INSERT OR REPLACE INTO notifications VALUES (?, ?, ?)")?;
            for notice in notices {
                insert.execute(params![route, notice.id.cast_signed(), serde_json::json!(notice).to_string()])?;
            }
        }
        self.overflows.iter_mut().try_for_each(|overflow| overflow.apply(commit))
    }

    fn committed(self: Box<Self>) {
        self.committed.fetch_max(self.last_id, Ordering::Relaxed);
    }
}

/// Forgets a route's notices up to an id.
#[derive(Debug)]
pub(crate) struct Dequeue {
    pub route: String,
    pub through: u64,
}

impl Job for Dequeue {
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()> {
        let delete = "DELETE FROM notifications WHERE route = ? AND event <= ?";
        commit.sql().execute(delete, params![self.route, i64::try_from(self.through).unwrap_or(i64::MAX)]).map(drop)
    }
}

/// Moves notices from each old name to its new one.
#[derive(Debug)]
pub(crate) struct Rename(pub Vec<(String, String)>);

impl Job for Rename {
    fn apply(&mut self, commit: &mut Commit) -> rusqlite::Result<()> {
        let update = "UPDATE OR REPLACE notifications SET route = ? WHERE route = ?";
        let rename = |from: &str, to: &str| commit.sql().execute(update, [to, from]).map(drop);
        // Two routes may swap names, so each goes by way of a spare one.
        let spare = |name| format!("\n{name}");
        self.0.iter().try_for_each(|(from, to)| rename(from, &spare(to)))?;
        self.0.iter().try_for_each(|(_, to)| rename(&spare(to), to))
    }
}

/// Each waiting notice with its route, oldest first.
pub(crate) fn load(sql: &Connection) -> rusqlite::Result<Vec<(String, Notice)>> {
    let mut select = sql.prepare("SELECT route, notice FROM notifications ORDER BY event")?;
    let mut notices = Vec::new();
    let mut rows = select.query([])?;
    while let Some(row) = rows.next()? {
        // A flipped bit can leave text that is not UTF-8, which must not keep the gateway from starting.
        let text =
            |column| row.get_ref(column).map(|cell| String::from_utf8_lossy(cell.as_bytes().unwrap_or_default()));
        let (route, json) = (text(0)?.into_owned(), text(1)?);
        match serde_json::from_str(&json) {
            Ok(notice) => notices.push((route, notice)),
            Err(fault) => tracing::error!("a notification for {route:?} is damaged, and will not be sent: {fault}"),
        }
    }
    Ok(notices)
}
