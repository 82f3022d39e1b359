//! Numbers the events, and gathers all that the store has yet to be handed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::Stamp;
use floorwatch_notify::Notice;
use floorwatch_rules::alarms::{AlarmEvent, Verdict};

use crate::chatter::Budget;
use crate::entry::{Entry, Record, title};
use crate::flood::Flood;
use crate::{AlarmKey, JournalRow};

/// A raise within this time of the last belongs to the same burst.
const BURST_GAP: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(crate) struct Log {
    pub last_id: u64,
    /// Oldest first, each with its alarm's record as the event left it.
    pub events: VecDeque<(JournalRow, Record)>,
    pub notices: Vec<Arc<Notice>>,
    /// The alarms whose records have changed with no event.
    pub changed: BTreeSet<AlarmKey>,
    /// The devices whose `active` message is out of date.
    pub unlisted: BTreeSet<String>,
    /// Occurrences that have turned out to be the first of a burst.
    pub firsts: Vec<(AlarmKey, u64)>,
    pub budget: Budget,
    pub flood: Flood,
    burst: Option<Burst>,
}

#[derive(Debug)]
struct Burst {
    began_ms: i64,
    latest: Instant,
    /// All of the first read, since nothing tells which of those came first. Emptied when a later raise follows.
    leaders: BTreeMap<AlarmKey, u64>,
}

/// What an event says beyond its alarm's state.
#[derive(Debug, Clone, Default)]
pub(crate) struct Note {
    pub value: Option<String>,
    pub operator: Option<String>,
    pub comment: Option<String>,
}

impl Log {
    /// Returns whether the verdict can have changed the device's list, which it may do with no event.
    pub fn judge(
        &mut self,
        device: &str,
        alarm: &str,
        entry: &mut Entry,
        verdict: Verdict,
        note: Note,
        at: Stamp,
    ) -> bool {
        let before = entry.state().condition();
        if let Some(event) = entry.record.state.judge(verdict, self.last_id + 1) {
            self.record(&AlarmKey::new(device, alarm), entry, event, note, at);
        }
        before != entry.state().condition() || verdict == Verdict::Unknown
    }

    pub fn unlist(&mut self, device: &str) {
        if !self.unlisted.contains(device) {
            self.unlisted.insert(device.to_owned());
        }
    }

    /// The entry's state has already changed.
    pub fn record(&mut self, key: &AlarmKey, entry: &mut Entry, event: AlarmEvent, note: Note, at: Stamp) {
        use AlarmEvent::{Acknowledged, Cleared, Escalated, InService, Raised, Unshelved};
        self.last_id += 1;
        self.budget.spend();
        let calls = matches!(event, Raised | Escalated | Unshelved | InService) && entry.state().is_unacknowledged();
        let record = &mut entry.record;
        if event == Raised {
            entry.pace.add_raise(at.monotonic);
            (record.raised_ms, record.value, record.first_of_burst) = (Some(at.unix_ms), note.value.clone(), false);
        }
        if event == Acknowledged {
            record.acknowledged_by.clone_from(&note.operator);
        } else if calls || event == Raised {
            record.acknowledged_by = None;
        }
        let ended = entry.state().severity().filter(|_| matches!(event, Cleared | Acknowledged));
        let row = JournalRow {
            id: self.last_id,
            ts_ms: at.unix_ms,
            device: key.device.clone(),
            alarm: key.alarm.clone(),
            title: title(&key.alarm).to_owned(),
            event,
            state: entry.state().condition(),
            severity: ended.unwrap_or_else(|| entry.severity()),
            occurrence: entry.state().occurrence(),
            tag: entry.tag(),
            unit: note.value.as_ref().and_then(|_| entry.unit()),
            value: note.value,
            operator: note.operator,
            comment: note.comment,
            hidden: entry.state().hold().is_some(),
            until_ms: entry.state().hold().and_then(|hold| hold.until_ms),
            first_of_burst: false,
            folded: 0,
            burst_ms: (calls && event == Raised).then(|| self.join_burst(key, at)),
        };
        if calls {
            entry.called = row.id;
            self.notices.push(Arc::new(notice(&row, entry)));
        }
        self.events.push_back((row, entry.record.clone()));
        self.unlist(&key.device);
    }

    fn join_burst(&mut self, key: &AlarmKey, at: Stamp) -> i64 {
        self.burst.take_if(|burst| at.monotonic.saturating_duration_since(burst.latest) > BURST_GAP);
        let begin = || Burst { began_ms: at.unix_ms, latest: at.monotonic, leaders: BTreeMap::new() };
        let burst = self.burst.get_or_insert_with(begin);
        burst.latest = burst.latest.max(at.monotonic);
        // A slow scan can bring a raise that was read before the burst's first.
        if at.unix_ms <= burst.began_ms {
            burst.leaders.insert(key.clone(), self.last_id);
        } else {
            self.firsts.extend(std::mem::take(&mut burst.leaders));
        }
        burst.began_ms
    }
}

fn notice(row: &JournalRow, entry: &Entry) -> Notice {
    let advice: Vec<&str> = [entry.detail.as_deref(), entry.help()].into_iter().flatten().collect();
    Notice {
        id: row.id,
        occurrence: row.occurrence,
        device: row.device.clone(),
        alarm: row.alarm.clone(),
        title: row.title.clone(),
        event: row.event.name().to_owned(),
        severity: row.severity,
        ts_ms: row.ts_ms,
        value: row.value.clone(),
        unit: row.unit.clone(),
        help: (!advice.is_empty()).then(|| advice.join(" ")),
    }
}
