//! Where each lane ends, and how far each consumer has got. Stored as JSON, so a new field needs a default.

use std::collections::{BTreeMap, HashMap};

use floorwatch_model::Stamp;
use serde::{Deserialize, Serialize};

use crate::database::Identity;
use crate::record::Row;
use crate::{Dropped, Lane};

/// What one uplink has yet to deliver.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Backlog {
    pub pending_values: u64,
    pub pending_events: u64,
    /// The part of the log that it keeps on disk.
    pub bytes: u64,
    pub capacity_bytes: u64,
    pub oldest_ts_ms: Option<i64>,
    pub dropped: Dropped,
    /// Grows by every byte that is stored, so that two readings of it give a rate.
    pub stored_bytes: u64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Cursor {
    /// Everything up to here is settled: delivered, or counted as dropped.
    pub floor: u64,
    /// Devices that are settled further than that.
    #[serde(default, skip_serializing_if = "HashMap::is_empty")]
    pub ahead: HashMap<String, u64>,
    /// Values, or in the events' lane, events.
    pub owed: u64,
    pub oldest_ts_ms: Option<i64>,
    /// Damaged rows up to here have been counted.
    #[serde(default)]
    pub damage_counted: u64,
}

impl Cursor {
    pub fn at(floor: u64) -> Self {
        Self { floor, ..Self::default() }
    }

    pub fn is_settled(&self, device: &str, end: u64) -> bool {
        end <= self.floor || self.ahead.get(device).is_some_and(|&settled| end <= settled)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Account {
    pub name: String,
    /// Its brokers, by which it is known again after a change of name.
    pub destinations: Vec<String>,
    /// Its format and prefix, which tell it from others on the same broker.
    #[serde(default)]
    pub output: String,
    pub capacity_bytes: u64,
    /// A smaller capacity that is not yet in force.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shrunk_to_bytes: Option<u64>,
    /// Set while it is held for an uplink that is gone: what that left unsent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removed: Option<Dropped>,
    pub lanes: [Cursor; 3],
    pub dropped: Dropped,
}

impl Account {
    pub fn lane_bytes(&self, lane: Lane, heads: [u64; 3]) -> u64 {
        heads[lane as usize].saturating_sub(self.lanes[lane as usize].floor)
    }

    pub fn backlog(&self, heads: [u64; 3]) -> Backlog {
        let [routine, urgent, events] = &self.lanes;
        Backlog {
            pending_values: routine.owed + urgent.owed,
            pending_events: events.owed,
            bytes: Lane::ALL.iter().map(|&lane| self.lane_bytes(lane, heads)).sum(),
            capacity_bytes: self.capacity_bytes,
            oldest_ts_ms: self.lanes.iter().filter(|lane| lane.owed > 0).filter_map(|lane| lane.oldest_ts_ms).min(),
            dropped: self.dropped,
            stored_bytes: heads.iter().sum(),
        }
    }

    /// Moves `owed` from what waits to what was dropped.
    pub fn write_off(&mut self, lane: Lane, owed: u64, ts_ms: Option<i64>) {
        self.write_off_between(lane, owed, ts_ms, ts_ms);
    }

    pub fn write_off_between(&mut self, lane: Lane, owed: u64, from_ms: Option<i64>, to_ms: Option<i64>) {
        let cursor = &mut self.lanes[lane as usize];
        let owed = owed.min(cursor.owed);
        cursor.owed -= owed;
        let (values, events) = if lane == Lane::Events { (0, owed) } else { (owed, 0) };
        self.dropped.add(Dropped { values, events, from_ms, to_ms });
    }

    pub fn write_off_damage(&mut self, lane: Lane, end: u64, owed: u64) {
        let cursor = &mut self.lanes[lane as usize];
        if end > cursor.floor.max(cursor.damage_counted) {
            cursor.damage_counted = end;
            let ts_ms = cursor.oldest_ts_ms;
            tracing::warn!("Uplink {}: a damaged part of the buffer was skipped, and counted as dropped", self.name);
            self.write_off(lane, owed, ts_ms);
        }
    }

    pub fn all_pending(&self, heads: [u64; 3]) -> Dropped {
        let Backlog { pending_values: values, pending_events: events, oldest_ts_ms, .. } = self.backlog(heads);
        Dropped { values, events, from_ms: oldest_ts_ms, to_ms: Some(Stamp::now().unix_ms) }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Ledger {
    pub heads: [u64; 3],
    /// No row that ends at or before these is left.
    pub deleted: [u64; 3],
    pub accounts: BTreeMap<u32, Account>,
    pub last_account: u32,
    /// In the routine lane. `None` while history is off.
    pub history: Option<u64>,
    /// The position and the time up to which history last said that its own file was whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub history_saved: Option<(u64, i64)>,
    pub lost_values: u64,
    #[serde(default)]
    pub lost_events: u64,
    pub history_lost_values: u64,
    pub abandoned: Dropped,
    /// How many there have been, by which two copies are put in order.
    #[serde(default)]
    pub commits: u64,
    /// Oldest first, each with where the lanes ended when it did. A group is sent under the epoch that numbered it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_epochs: Vec<(String, [u64; 3])>,
    /// By which a salvage can tell that the journal has lost its end.
    #[serde(default)]
    pub last_journal_id: u64,
    /// The last alarm id that went out before its commit.
    #[serde(default)]
    pub last_told_id: u64,
    /// The account of a salvage, kept until its alarm has had time to be raised.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub untold_damage: Option<String>,
    /// When the alarm journal last lost events to damage.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub journal_damaged_ms: Option<i64>,
}

impl Ledger {
    /// Positions start from the time, so that one remembered from an earlier database means nothing in this one.
    pub fn new() -> Self {
        let start = (Stamp::now().unix_ms as u64 / 1000 % (1 << 32)) << 27;
        Self {
            heads: [start, 0, 0],
            deleted: [start, 0, 0],
            accounts: BTreeMap::new(),
            last_account: 0,
            history: Some(start),
            history_saved: None,
            lost_values: 0,
            lost_events: 0,
            history_lost_values: 0,
            abandoned: Dropped::default(),
            commits: 0,
            former_epochs: Vec::new(),
            last_journal_id: 0,
            last_told_id: 0,
            untold_damage: None,
            journal_damaged_ms: None,
        }
    }

    pub fn begin_epoch(&mut self, identity: &mut Identity, epoch: String) {
        let floors = self.floors();
        self.former_epochs.retain(|(_, ends)| ends.iter().zip(floors).any(|(&end, floor)| end > floor));
        identity.log = Some(identity.log_id().to_owned());
        self.former_epochs.push((std::mem::replace(&mut identity.epoch, epoch), self.heads));
    }

    pub fn end_of_epoch(&self, epoch: &str) -> Option<[u64; 3]> {
        self.former_epochs.iter().find(|(former, _)| former == epoch).map(|&(_, ends)| ends)
    }

    pub fn add_row(&mut self, row: &Row) {
        self.heads[row.lane as usize] = row.end;
        for account in self.accounts.values_mut() {
            let cursor = &mut account.lanes[row.lane as usize];
            if cursor.owed == 0 {
                cursor.oldest_ts_ms = row.first_ts_ms();
            }
            cursor.owed += row.owed;
        }
    }

    /// For groups that never reached the log.
    pub fn add_loss(&mut self, lost: Dropped) {
        self.lost_values += lost.values;
        self.lost_events += lost.events;
        self.accounts.values_mut().for_each(|account| account.dropped.add(lost));
    }

    /// How far every consumer is done with each lane.
    pub fn floors(&self) -> [u64; 3] {
        Lane::ALL.map(|lane| {
            let queues = self.accounts.values().map(|account| account.lanes[lane as usize].floor);
            queues.chain(self.history.filter(|_| lane == Lane::Routine)).fold(self.heads[lane as usize], u64::min)
        })
    }

    pub fn forget_passed_devices(&mut self) {
        for Cursor { floor, ahead, .. } in self.accounts.values_mut().flat_map(|account| &mut account.lanes) {
            ahead.retain(|_, settled| settled > floor);
        }
    }
}
