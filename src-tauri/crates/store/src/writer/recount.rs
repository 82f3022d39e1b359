//! Goes through a salvaged log, to find what each queue can still deliver.

use std::collections::{BTreeMap, HashMap};

use rusqlite::Connection;

use crate::Lane;
use crate::ledger::{Account, Ledger};
use crate::record::{Body, Record, Row};
use crate::sources::SourceCache;

pub(super) struct Recount {
    heads: [u64; 3],
    /// By device, as far as the log tells.
    pub last_seq: HashMap<String, u64>,
    /// By account and lane.
    queues: BTreeMap<u32, [Owed; 3]>,
}

#[derive(Clone, Copy)]
struct Owed {
    before: u64,
    found: u64,
}

impl Recount {
    /// Deletes the rows that fail their checksums, and keeps the ids of lost sources from being given to new ones.
    pub fn of(sql: &Connection, ledger: &Ledger) -> rusqlite::Result<Self> {
        let unfound = |account: &Account| account.lanes.each_ref().map(|lane| Owed { before: lane.owed, found: 0 });
        let queues = ledger.accounts.iter().map(|(&id, account)| (id, unfound(account))).collect();
        let mut recount = Self { heads: ledger.heads, last_seq: HashMap::new(), queues };
        let (mut sources, mut last_source, mut unsound) = (SourceCache::default(), 0, Vec::new());
        let mut select = sql.prepare("SELECT id, checksum, records FROM log ORDER BY id")?;
        let mut rows = select.query([])?;
        while let Some(found) = rows.next()? {
            let id: i64 = found.get(0)?;
            let records = found.get(2).unwrap_or_default();
            let row = Lane::of_row(id).map(|(lane, end)| Row { lane, end, owed: 0, records, since: None });
            let Some(row) = row.filter(|row| found.get(1) == Ok(row.checksum())) else {
                unsound.push(id);
                continue;
            };
            let (at, mut rest) = (row.lane as usize, row.records.as_slice());
            recount.heads[at] = recount.heads[at].max(row.end);
            while let Some(Record { body, .. }) = Record::parse(&mut rest) {
                let end = row.end - rest.len() as u64;
                match body {
                    Body::Event { device, .. } => recount.add(ledger, at, device, end, 1),
                    Body::Group { urgent, source_id, seq, count, .. } => {
                        last_source = last_source.max(source_id);
                        let source = sources
                            .cached(source_id)
                            .map_or_else(|| sources.load(sql, source_id), |it| Ok(Some(it)))?;
                        let Some(source) = source else { continue };
                        if row.lane == Lane::Routine {
                            recount.last_seq.insert(source.device.clone(), seq);
                        }
                        if urgent == (row.lane == Lane::Urgent) {
                            recount.add(ledger, at, &source.device, end, count.into());
                        }
                    }
                }
            }
        }
        drop(rows);
        unsound.into_iter().try_for_each(|id| sql.execute("DELETE FROM log WHERE id = ?", [id]).map(drop))?;
        reserve_ids(sql, last_source).map(|()| recount)
    }

    fn add(&mut self, ledger: &Ledger, lane: usize, device: &str, end: u64, owed: u64) {
        for (account, found) in ledger.accounts.values().zip(self.queues.values_mut()) {
            if !account.lanes[lane].is_settled(device, end) {
                found[lane].found += owed;
            }
        }
    }

    /// The values that the fullest queue waited with: how many are left, and how many are lost.
    pub fn values(&self) -> (u64, u64) {
        let sums = self
            .queues
            .values()
            .map(|[routine, urgent, _]| (routine.before + urgent.before, routine.found + urgent.found));
        sums.max().map_or((0, 0), |(before, found)| (found, before.saturating_sub(found)))
    }

    pub fn lost_events(&self) -> u64 {
        self.queues.values().map(|[_, _, events]| events.before.saturating_sub(events.found)).max().unwrap_or(0)
    }

    /// Counts what is missing as dropped. The ledger may have moved on since the recount, so only differences apply.
    pub fn apply(&self, ledger: &mut Ledger, now_ms: i64) {
        ledger.heads = self.heads;
        for (id, account) in &mut ledger.accounts {
            for (lane, &Owed { before, found }) in Lane::ALL.into_iter().zip(self.queues.get(id).into_iter().flatten())
            {
                let cursor = &mut account.lanes[lane as usize];
                (cursor.owed, cursor.damage_counted) =
                    (cursor.owed + found.saturating_sub(before), self.heads[lane as usize]);
                let from_ms = cursor.oldest_ts_ms;
                account.write_off_between(lane, before.saturating_sub(found), from_ms, Some(now_ms));
            }
        }
    }
}

/// A group that is read with another source's tags would give wrong values.
fn reserve_ids(sql: &Connection, last_source: i64) -> rusqlite::Result<()> {
    let largest = |query| sql.query_row(query, [], |row| row.get::<_, Option<i64>>(0)).map(Option::unwrap_or_default);
    let source = largest("SELECT max(id) FROM sources")?.max(last_source);
    let schema = largest("SELECT max(id) FROM schemas")?
        .max(largest("SELECT max(schema_id) FROM sources WHERE typeof(schema_id) = 'integer'")?);
    sql.execute("DELETE FROM sqlite_sequence", [])?;
    sql.execute("INSERT INTO sqlite_sequence VALUES ('sources', ?), ('schemas', ?)", (source, schema)).map(drop)
}
