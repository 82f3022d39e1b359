//! One other gateway, as its `status` shows it.

use serde::Serialize;
use ts_rs::TS;

use super::clock::{Now, RemoteClock};
use super::ledger::Times;
use super::messages::{Status, Whole, text};

const DEFAULT_INTERVAL_MS: i64 = 30_000;
const DEFAULT_BATCH_MS: i64 = 5000;
/// For a commit, and the way through the broker.
const TRANSIT_MS: i64 = 5000;

/// Only while `Online` is anything known of the present.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum GatewayState {
    Online,
    /// It said so, or the broker sent its will.
    Offline,
    /// Its `status` is overdue.
    Silent,
    /// Its messages come late, or its clock differs from ours and is still being measured.
    Delayed,
    /// We have no broker, or only a retained `status` of doubtful age.
    Unknown,
}

#[derive(Debug)]
pub(super) struct Gateway {
    pub name: String,
    pub site: String,
    /// The latest that was not a will, if there has been one.
    pub status: Status,
    pub status_came_ms: i64,
    pub clock: RemoteClock,
    /// `None` while we have no broker.
    heard: Option<Heard>,
    pub share: usize,
    /// How often its retained topics have been asked for again on this connection.
    pub fetches: u8,
}

#[derive(Debug, Clone, Copy)]
struct Heard {
    state: GatewayState,
    at_ms: i64,
    /// Else `at_ms` is only when we looked.
    is_dated: bool,
}

impl Gateway {
    pub fn new(prefix: &str, status: Status, retained: bool, share: usize, now: Now) -> Self {
        let mut levels = prefix.rsplit('/').map(str::to_owned);
        let (name, site) = (levels.next().unwrap_or_default(), levels.next().unwrap_or_default());
        let mut gateway = Self {
            name,
            site,
            status,
            status_came_ms: now.steady_ms,
            clock: RemoteClock::default(),
            heard: None,
            share,
            fetches: 0,
        };
        gateway.take_names();
        gateway.judge(retained, now);
        gateway
    }

    pub fn hear(&mut self, status: Status, retained: bool, now: Now) {
        let is_repeat = status.online && self.status.online && status.ts_ms == self.status.ts_ms;
        if is_repeat && retained && self.heard.is_some_and(|heard| heard.state != GatewayState::Unknown) {
            return;
        }
        if status.ts_ms.is_some() {
            (self.status, self.status_came_ms) = (status, now.steady_ms);
            self.take_names();
        } else {
            self.status.online = status.online;
        }
        self.judge(retained, now);
    }

    fn take_names(&mut self) {
        for (own, stated) in [(&mut self.name, &self.status.gateway), (&mut self.site, &self.status.site)] {
            if let Some(stated) = text(stated) {
                stated.clone_into(own);
            }
        }
    }

    fn judge(&mut self, retained: bool, now: Now) {
        let (interval_ms, uptime_ms) = (self.interval_ms(), 1000 * i64::from(self.status.uptime_s.unwrap_or(0)));
        let (state, age_ms) = match self.status.ts_ms.filter(|_| self.status.online) {
            None => (GatewayState::Offline, 0),
            Some(Whole(ts_ms)) if retained => match self.clock.retained(ts_ms, interval_ms, now) {
                Some(age_ms) => (GatewayState::Online, age_ms),
                None => (GatewayState::Unknown, 0),
            },
            Some(Whole(ts_ms)) if self.clock.live(ts_ms, uptime_ms, interval_ms, now) => (GatewayState::Online, 0),
            Some(_) => (GatewayState::Delayed, 0),
        };
        let is_dated = !retained || state == GatewayState::Online;
        self.heard = Some(Heard { state, at_ms: now.steady_ms - age_ms, is_dated });
    }

    pub fn lose_sight(&mut self) {
        (self.heard, self.fetches) = (None, 0);
    }

    /// For one that a new connection has not shown again, so that it turns silent in time.
    pub fn expect(&mut self, now: Now) {
        self.heard = Some(Heard { state: GatewayState::Unknown, at_ms: now.steady_ms, is_dated: false });
    }

    pub fn state(&self, now: Now) -> GatewayState {
        match self.heard {
            None => GatewayState::Unknown,
            Some(Heard { state: GatewayState::Offline, .. }) => GatewayState::Offline,
            Some(heard) if now.steady_ms - heard.at_ms > 2 * self.interval_ms() + TRANSIT_MS => GatewayState::Silent,
            Some(heard) => heard.state,
        }
    }

    pub fn heard_ago_ms(&self, now: Now) -> Option<i64> {
        self.heard.filter(|heard| heard.is_dated).map(|heard| now.steady_ms - heard.at_ms)
    }

    fn interval_ms(&self) -> i64 {
        self.status.status_interval_ms.map_or(DEFAULT_INTERVAL_MS, |interval| interval.0)
    }

    /// The longest that a reading takes to get here while all is well.
    pub fn patience_ms(&self, own_batch_timeout: Option<Whole>) -> i64 {
        own_batch_timeout.or(self.status.batch_timeout_ms).map_or(DEFAULT_BATCH_MS, |timeout| timeout.0) + TRANSIT_MS
    }

    /// Whether its `status` told of readings that had waited longer than that.
    pub fn has_backlog(&self, patience_ms: i64) -> bool {
        let oldest = self.status.buffer.as_ref().and_then(|buffer| buffer.oldest_ts_ms);
        let waited = oldest.zip(self.status.ts_ms).map(|(oldest, now)| now.0.abs_diff(oldest));
        waited.is_some_and(|waited| waited > patience_ms.unsigned_abs())
    }

    /// A reading is never younger than its arrival, whatever its gateway's clock has done since.
    pub fn age_ms(&self, times: Times, now: Now) -> Option<i64> {
        self.clock.age(times.ts_ms, now).map(|age| age.max(now.steady_ms - times.arrived_ms))
    }

    /// Whether a reading is of the run that its `status` tells of. While it was stopped, anything may have changed.
    pub fn is_of_this_run(&self, times: Times) -> bool {
        let started = self.status.ts_ms.zip(self.status.uptime_s).map(|(now, up)| now.0 - 1000 * i64::from(up));
        started.is_some_and(|started| times.ts_ms >= started - TRANSIT_MS)
    }

    /// Another gateway may poll the same machines.
    pub fn is_redundant(&self) -> bool {
        self.status.aligned_scans || self.status.standby.is_some()
    }
}
