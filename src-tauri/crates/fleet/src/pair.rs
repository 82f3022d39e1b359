//! One gateway's side of an active and standby pair.
//!
//! Polling is the default, and only fresh word that a higher-ranking partner is reading holds it off. So every doubt
//! ends in duplicates, never in a hole, and a handover overlaps.

use std::time::{Duration, Instant};

use floorwatch_model::{Role, Standby};
use serde::Deserialize;
use serde_json::json;

const HEARTBEATS_PER_TAKEOVER: u32 = 3;
const LARGEST_PAYLOAD: usize = 1 << 20;

/// A heartbeat, a will or a `status`.
#[derive(Deserialize)]
struct Word {
    online: Option<bool>,
    role: Option<Role>,
    polling: Option<bool>,
}

#[derive(Debug)]
pub struct Pair {
    role: Role,
    /// Decides between two gateways that were given the same role.
    named_first: bool,
    takeover_after: Duration,
    waits_until: Instant,
    reading: bool,
    heartbeat_due: Instant,
    partner: Option<(Role, Instant)>,
}

impl Pair {
    pub fn new(own_name: &str, standby: &Standby, now: Instant) -> Self {
        Self {
            role: standby.role,
            named_first: own_name < standby.partner.as_str(),
            takeover_after: standby.takeover_after,
            waits_until: if standby.role == Role::Primary { now } else { now + standby.takeover_after },
            reading: false,
            heartbeat_due: now,
            partner: None,
        }
    }

    pub fn should_poll(&self, now: Instant) -> bool {
        now >= self.waits_until
    }

    /// For a gateway that was already polling, and must go on until its partner is heard.
    pub fn keep_polling(&mut self, now: Instant) {
        self.waits_until = now;
    }

    /// `true` once every machine has been tried, which is when the partner may stop.
    pub fn set_reading(&mut self, reading: bool, now: Instant) {
        if std::mem::replace(&mut self.reading, reading) != reading {
            self.heartbeat_due = now;
        }
    }

    pub fn is_reading(&self) -> bool {
        self.reading
    }

    /// The payload to publish, if one is due.
    pub fn heartbeat(&mut self, now: Instant) -> Option<Vec<u8>> {
        if now < self.heartbeat_due {
            return None;
        }
        let period = self.takeover_after / HEARTBEATS_PER_TAKEOVER;
        self.heartbeat_due = Some(self.heartbeat_due + period).filter(|&next| next > now).unwrap_or(now + period);
        // Claiming to poll while about to stop could hold the partner off too.
        let polling = self.reading && self.should_poll(now);
        Some(json!({ "role": self.role, "polling": polling }).to_string().into_bytes())
    }

    pub fn will(&self) -> Vec<u8> {
        json!({ "role": self.role, "polling": false, "online": false }).to_string().into_bytes()
    }

    /// Takes a message from the partner's `heartbeat` or `status`. A retained one proves nothing about the present.
    pub fn hear(&mut self, payload: &[u8], retained: bool, now: Instant) {
        let is_usable = !retained && payload.len() <= LARGEST_PAYLOAD;
        match is_usable.then(|| serde_json::from_slice(payload).ok()).flatten() {
            Some(Word { online: Some(false), .. }) => (self.waits_until, self.partner) = (now, None),
            Some(Word { role: Some(role), polling: Some(polling), .. }) => {
                self.partner = Some((role, now));
                let outranks = if role == self.role { !self.named_first } else { role == Role::Primary };
                if outranks && polling {
                    self.waits_until = now + self.takeover_after;
                }
            }
            _ => {}
        }
    }

    /// The role that the partner states, while its heartbeat is heard.
    pub fn partner(&self, now: Instant) -> Option<Role> {
        self.partner.filter(|&(_, heard)| now < heard + self.takeover_after).map(|(role, _)| role)
    }
}
