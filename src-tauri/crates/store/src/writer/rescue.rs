//! What is saved of a damaged database, and the account of what is not.

use std::path::{Path, PathBuf};

use floorwatch_model::Stamp;
use rusqlite::Connection;

use super::recount::Recount;
use crate::StoreError;
use crate::database::{Identity, last_journal_id};
use crate::ledger::Ledger;
use crate::salvage::{Salvaged, copy_newest_rows};

pub(crate) const ALARM_TABLES: &[&str] = &["alarm_states", "notifications"];
/// Those that matter most come first, since the disk may not hold them all. The log's own order, taken from its end, is
/// alarm events, urgent groups, and then the rest.
pub(super) const TABLES: [&[&str]; 3] = [ALARM_TABLES, &["alarm_journal"], &["schemas", "sources", "log"]];
/// The journal's latest ids run unbroken, whatever has been trimmed.
const UNBROKEN_IDS: u64 = 1_000_000;

pub(super) struct Rescue {
    /// Where the damaged file goes. `None` where it is missing.
    pub kept: Option<PathBuf>,
    pub notice: String,
    epoch: String,
    pub recount: Recount,
    journal_is_whole: bool,
    at_ms: i64,
}

impl Rescue {
    /// Fills the empty tables of `sql`.
    pub fn into(
        sql: &Connection,
        damaged: &Path,
        damage: &str,
        kept: Option<PathBuf>,
        ledger: &Ledger,
    ) -> Result<Self, StoreError> {
        let gone = || Ok(Salvaged { unreadable_pages: 1, ..Salvaged::default() });
        let copy = |tables| if kept.is_some() { copy_newest_rows(damaged, sql, tables) } else { gone() };
        let (states, journal, _) = (copy(TABLES[0])?, copy(TABLES[1])?, copy(TABLES[2])?);
        let recount = Recount::of(sql, ledger)?;
        // An older copy of a page is as sound as the lost one, so only the ids can tell.
        let last_id = last_journal_id(sql)?.max(ledger.last_journal_id);
        let after = last_id.saturating_sub(UNBROKEN_IDS).cast_signed();
        let latest: u32 =
            sql.query_row("SELECT count(*) FROM alarm_journal WHERE id > ?", [after], |row| row.get(0))?;
        let journal_is_whole = journal.is_whole() && u64::from(latest) == last_id.min(UNBROKEN_IDS);

        let mut notice = format!("The database was damaged ({damage}), and has been replaced under a new epoch.");
        notice += &match recount.values() {
            (0, 0) => " No readings are known to have been waiting for a broker.".to_owned(),
            (saved, 0) => format!(" All {saved} values that waited for a broker were saved."),
            (saved, lost) => {
                format!(" Of the values that waited for a broker, {saved} were saved and {lost} are lost.")
            }
        };
        if let lost @ 1.. = recount.lost_events() {
            notice += &format!(" {lost} alarm events that waited for one are lost.");
        }
        notice += &match journal.rows.values().sum() {
            _ if journal_is_whole => " The alarm journal is whole.".to_owned(),
            0u64 => " The alarm journal is lost.".to_owned(),
            events => format!(" The alarm journal keeps {events} events, and has lost others."),
        };
        if !states.is_whole() || !journal_is_whole {
            notice += " Shelves, acknowledgements and waiting notifications may be lost too: check the alarms.";
        }
        notice.extend(kept.as_ref().map(|kept| format!(" The damaged file is kept as {}.", kept.display())));
        let (epoch, at_ms) = (Identity::random().epoch, Stamp::now().unix_ms);
        Ok(Self { kept, notice, epoch, recount, journal_is_whole, at_ms })
    }

    /// Both to the ledger that the new file begins with, and to the one in memory, which may have moved on.
    pub fn apply(&self, identity: &mut Identity, ledger: &mut Ledger) {
        self.recount.apply(ledger, self.at_ms);
        ledger.begin_epoch(identity, self.epoch.clone());
        ledger.commits += 1;
        ledger.untold_damage = Some(self.notice.clone());
        if !self.journal_is_whole {
            ledger.journal_damaged_ms = Some(self.at_ms);
        }
    }
}
