//! One gateway's side of an active and standby pair.
//!
//! Polling a machine is the default, and only fresh word that a higher-ranking partner holds the lease on it holds that
//! off. So every doubt ends in duplicates, never in a hole, and a handover overlaps.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use floorwatch_model::{Role, Standby};
use serde::Deserialize;
use serde_json::json;

use crate::lease::{Lapse, Lease, Work};
use crate::machine_list::{MachineList, digest};

const HEARTBEATS_PER_TAKEOVER: u32 = 3;
const LARGEST_PAYLOAD: usize = 1 << 20;
/// More are named only to a partner that cannot tell them from their digest.
const MOST_ALWAYS_NAMED: usize = 20;

/// A heartbeat, a will or a `status`.
#[derive(Deserialize)]
struct Message {
    online: Option<bool>,
    role: Option<Role>,
    polling: Option<bool>,
    /// Version 0.1.0 sends none of the rest.
    machines: Option<BTreeSet<String>>,
    machines_digest: Option<String>,
    enabled_digest: Option<String>,
    lapse: Option<Lapse>,
}

/// What the partner's last heartbeat said.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Partner {
    pub role: Role,
    pub lapse: Option<Lapse>,
}

/// The machines that the partner polls.
#[derive(Debug)]
struct Claim {
    /// `None` stands for all of them.
    machines: Option<MachineList>,
    until: Instant,
}

#[derive(Debug)]
pub struct Pair {
    role: Role,
    /// Decides between two gateways that were given the same role.
    named_first: bool,
    takeover_after: Duration,
    /// A standby that has just started polls nothing before this.
    listens_until: Instant,
    /// Only of a partner that ranks higher.
    claim: Option<Claim>,
    partner: Option<(Partner, Instant)>,
    /// The machines that this gateway's configuration enables.
    enabled: MachineList,
    /// The digest of the partner's, as last heard.
    partner_enabled: Option<String>,
    lease: Lease,
    /// `polling` and `lapse` in the last heartbeat. A change is sent at once.
    announced: (bool, Option<Lapse>),
    heartbeat_due: Instant,
}

impl Pair {
    pub fn new(own_name: &str, standby: &Standby, now: Instant) -> Self {
        Self {
            role: standby.role,
            named_first: own_name < standby.partner.as_str(),
            takeover_after: standby.takeover_after,
            listens_until: if standby.role == Role::Primary { now } else { now + standby.takeover_after },
            claim: None,
            partner: None,
            enabled: MachineList::default(),
            partner_enabled: None,
            lease: Lease::new(standby.takeover_after),
            announced: (false, None),
            heartbeat_due: now,
        }
    }

    /// Takes the machines that the configuration enables, whoever polls them.
    pub fn configure<'a>(&mut self, enabled: impl Iterator<Item = &'a str>, now: Instant) {
        self.enabled = MachineList::new(enabled.map(str::to_owned).collect());
        self.heartbeat_due = now;
    }

    pub fn should_poll(&self, machine: &str, now: Instant) -> bool {
        let is_claimed = |claim: &Claim| claim.machines.as_ref().is_none_or(|list| list.names.contains(machine));
        now >= self.listens_until && !self.claim(now).is_some_and(is_claimed)
    }

    /// Whether the partner is there to be deferred to, or may yet turn out to be.
    pub fn defers(&self, now: Instant) -> bool {
        now < self.listens_until || self.claim(now).is_some()
    }

    fn claim(&self, now: Instant) -> Option<&Claim> {
        self.claim.as_ref().filter(|claim| now < claim.until)
    }

    /// For a gateway that was already polling, and must go on until its partner is heard.
    pub fn keep_polling(&mut self, now: Instant) {
        self.listens_until = now;
    }

    /// To be called a few times a second.
    pub fn renew(&mut self, work: &Work, now: Instant) {
        // A lease that ran out meanwhile must not be revived unnoticed.
        self.lease.expire(now);
        if self.lease.renew(work, now) {
            self.heartbeat_due = now;
        }
    }

    /// Why this gateway has given up its lease, if it has.
    pub fn lapse(&mut self, now: Instant) -> Option<Lapse> {
        self.lease.expire(now);
        self.lease.lapse(now)
    }

    /// The payload to publish, if one is due.
    pub fn heartbeat(&mut self, now: Instant) -> Option<Vec<u8>> {
        let lapse = self.lapse(now);
        // Claiming to poll while about to stop could hold the partner off too.
        let claims_any = |claim: &Claim| claim.machines.as_ref().is_none_or(|list| !list.names.is_empty());
        let polling = self.lease.is_whole(now) && now >= self.listens_until && !self.claim(now).is_some_and(claims_any);
        if std::mem::replace(&mut self.announced, (polling, lapse)) != (polling, lapse) {
            self.heartbeat_due = now;
        }
        if now < self.heartbeat_due {
            return None;
        }
        let period = self.takeover_after / HEARTBEATS_PER_TAKEOVER;
        self.heartbeat_due = Some(self.heartbeat_due + period).filter(|&next| next > now).unwrap_or(now + period);
        let machines: Vec<_> = self.lease.machines(now).filter(|name| self.should_poll(name, now)).collect();
        let mut heartbeat = json!({ "role": self.role, "polling": polling, "enabled_digest": self.enabled.digest });
        let digest = digest(machines.iter().copied());
        let partner_differs =
            self.partner(now).and(self.partner_enabled.as_ref()).is_some_and(|theirs| *theirs != digest);
        if machines.len() <= MOST_ALWAYS_NAMED || partner_differs {
            heartbeat["machines"] = json!(machines);
        } else {
            heartbeat["machines_digest"] = json!(digest);
        }
        if let Some(lapse) = lapse {
            heartbeat["lapse"] = json!(lapse);
        }
        Some(heartbeat.to_string().into_bytes())
    }

    pub fn will(&self) -> Vec<u8> {
        json!({ "role": self.role, "polling": false, "online": false }).to_string().into_bytes()
    }

    /// Takes a message from the partner's `heartbeat` or `status`. A retained one proves nothing about the present.
    pub fn hear(&mut self, payload: &[u8], retained: bool, now: Instant) {
        let is_usable = !retained && payload.len() <= LARGEST_PAYLOAD;
        match is_usable.then(|| serde_json::from_slice(payload).ok()).flatten() {
            Some(Message { online: Some(false), .. }) => {
                (self.listens_until, self.claim, self.partner) = (now, None, None);
            }
            Some(Message {
                role: Some(role),
                polling: Some(polling),
                machines,
                machines_digest,
                enabled_digest,
                lapse,
                ..
            }) => {
                // A partner that is new, or has other machines than before, may be waiting for names.
                if self.partner(now).is_none() || self.partner_enabled != enabled_digest {
                    self.heartbeat_due = now;
                }
                (self.partner, self.partner_enabled) = (Some((Partner { role, lapse }, now)), enabled_digest);
                let machines = machines.map(MachineList::new).or_else(|| Some(self.machines_of(&machines_digest?)));
                let outranks = if role == self.role { !self.named_first } else { role == Role::Primary };
                if !outranks {
                    self.claim = None;
                } else if polling || machines.is_some() {
                    self.claim = Some(Claim { machines, until: now + self.takeover_after });
                }
            }
            _ => {}
        }
    }

    /// A digest that is not known claims nothing.
    fn machines_of(&self, digest: &str) -> MachineList {
        // The last claim bridges the moment after an edit here, until the partner has heard of that.
        let claimed = self.claim.as_ref().and_then(|claim| claim.machines.as_ref());
        claimed.into_iter().chain([&self.enabled]).find(|list| list.digest == digest).cloned().unwrap_or_default()
    }

    /// `None` unless its heartbeat is heard.
    pub fn partner(&self, now: Instant) -> Option<Partner> {
        self.partner.filter(|&(_, heard)| now < heard + self.takeover_after).map(|(partner, _)| partner)
    }
}
