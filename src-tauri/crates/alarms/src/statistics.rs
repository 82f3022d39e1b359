//! How hard the alarms work the operators. Raises while shelved or out of service are not counted.

use std::cmp::Reverse;
use std::collections::HashMap;

use floorwatch_model::Severity;
use rusqlite::Connection;
use serde::Serialize;
use ts_rs::TS;

use crate::board::Board;
use crate::entry::title;
use crate::journal::named;
use crate::{AlarmKey, AlarmRow};

const PERIOD_MS: i64 = 600_000;
const LONGEST_HOURS: u32 = 31 * 24;
/// A flood begins with more than ten raises in a period, and ends with fewer than five.
const FLOOD_BEGINS: u32 = 11;
const FLOOD_GOES_ON: u32 = 5;
/// Three raises within this time are chatter.
const CHATTER_MS: i64 = 60_000;
const STALE_MS: i64 = 24 * 3_600_000;
const LISTED: usize = 10;

#[derive(Debug, Clone, Default, Serialize, TS)]
#[ts(export)]
pub struct AlarmStatistics {
    /// The start of the first period: that of the range, or of the journal if it is younger.
    pub from_ms: i64,
    /// Raises in each ten minutes. The last period is still running.
    pub periods: Vec<u32>,
    pub raises: u32,
    /// From critical to low.
    pub by_severity: [u32; 4],
    pub floods: u32,
    pub periods_in_flood: u32,
    /// The ten most frequent.
    pub top: Vec<AlarmTally>,
    /// The ten worst, of `chattering_total`.
    pub chattering: Vec<AlarmTally>,
    pub chattering_total: usize,
    /// Active for over a day: the ten oldest, of `stale_total`.
    pub stale: Vec<AlarmRow>,
    pub stale_total: usize,
}

#[derive(Debug, Clone, Serialize, TS)]
#[ts(export)]
pub struct AlarmTally {
    pub device: String,
    pub title: String,
    pub severity: Severity,
    pub raises: u32,
}

struct Count {
    severity: Severity,
    raises: u32,
    /// The times of the last two raises, the earlier first.
    recent: [i64; 2],
    chatters: bool,
}

pub(crate) fn gather(sql: &Connection, hours: u32, now_ms: i64) -> rusqlite::Result<AlarmStatistics> {
    let oldest: Option<i64> = sql.query_row("SELECT min(ts_ms) FROM alarm_journal", [], |row| row.get(0))?;
    let last = now_ms.div_euclid(PERIOD_MS);
    let asked = last + 1 - 6 * i64::from(hours.clamp(1, LONGEST_HOURS));
    // Time before the journal began would flatter the average.
    let first = oldest.unwrap_or(now_ms).div_euclid(PERIOD_MS).clamp(asked, last);
    let periods = vec![0; (last - first + 1) as usize];
    let mut statistics = AlarmStatistics { from_ms: first * PERIOD_MS, periods, ..AlarmStatistics::default() };
    let mut counts = HashMap::new();
    let mut select = sql.prepare(
        "SELECT ts_ms, device, alarm, severity FROM alarm_journal
         WHERE ts_ms >= ? AND ts_ms <= ? AND event = 'raised' AND NOT hidden ORDER BY ts_ms",
    )?;
    let mut rows = select.query([statistics.from_ms, now_ms])?;
    while let Some(row) = rows.next()? {
        let (ts_ms, severity) = (row.get::<_, i64>(0)?, named(row, 3, &Severity::ALL, Severity::name)?);
        // Only a damaged index gives a row from outside the range.
        let Some(period) = statistics.periods.get_mut((ts_ms.div_euclid(PERIOD_MS) - first) as usize) else { continue };
        *period += 1;
        statistics.by_severity[Severity::Critical as usize - severity as usize] += 1;
        statistics.raises += 1;
        let key = AlarmKey { device: row.get(1)?, alarm: row.get(2)? };
        let count = counts.entry(key).or_insert(Count { severity, raises: 0, recent: [i64::MIN; 2], chatters: false });
        count.chatters |= ts_ms.saturating_sub(count.recent[0]) <= CHATTER_MS;
        (count.severity, count.raises, count.recent) = (severity, count.raises + 1, [count.recent[1], ts_ms]);
    }
    statistics.count_floods();
    statistics.rank(counts);
    Ok(statistics)
}

impl AlarmStatistics {
    fn count_floods(&mut self) {
        let mut in_flood = false;
        for &raises in &self.periods {
            self.floods += u32::from(!in_flood && raises >= FLOOD_BEGINS);
            in_flood = raises >= if in_flood { FLOOD_GOES_ON } else { FLOOD_BEGINS };
            self.periods_in_flood += u32::from(in_flood);
        }
    }

    fn rank(&mut self, counts: HashMap<AlarmKey, Count>) {
        let mut ranked: Vec<_> = counts.iter().collect();
        ranked.sort_unstable_by_key(|&(key, count)| (Reverse(count.raises), key));
        let tally = |&(key, count): &(&AlarmKey, &Count)| AlarmTally {
            device: key.device.clone(),
            title: title(&key.alarm).to_owned(),
            severity: count.severity,
            raises: count.raises,
        };
        self.top = ranked.iter().take(LISTED).map(tally).collect();
        ranked.retain(|(_, count)| count.chatters);
        (self.chattering, self.chattering_total) = (ranked.iter().take(LISTED).map(tally).collect(), ranked.len());
    }

    pub(crate) fn add_stale(&mut self, board: &Board, now_ms: i64) {
        let mut stale: Vec<_> = (board.everything())
            .filter(|listed| listed.entry.state().was_active() && listed.entry.state().hold().is_none())
            .filter(|listed| listed.entry.record.raised_ms.is_some_and(|raised_ms| now_ms - raised_ms > STALE_MS))
            .collect();
        stale.sort_by_key(|listed| listed.entry.record.raised_ms);
        (self.stale, self.stale_total) = (stale.iter().take(LISTED).map(|listed| listed.row()).collect(), stale.len());
    }
}
