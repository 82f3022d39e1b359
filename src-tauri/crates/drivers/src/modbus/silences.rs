//! Keeps units that do not answer from holding up those that do.
//!
//! A request that gets no answer takes the bus for a whole timeout, and often for a quiet time after it. So the units
//! that answer go first afterwards, and they are told of the time that they lost, which does not count as their delay.

use std::time::{Duration, Instant};

use floorwatch_model::BusWait;

use super::line::{Line, Ticket};
use super::unit::Unit;

pub(super) struct Silences {
    /// Requests that have gone unanswered since the last review, and when each was sent.
    unanswered: Vec<(Ticket, Instant)>,
    /// The request in flight that the other units have been told of.
    overdue: Option<(Ticket, Instant)>,
    /// How long the latest silence took the bus for.
    cost: Duration,
    /// Units that answer have the bus for as long again, if they want it.
    yield_until: Instant,
}

impl Silences {
    pub(super) fn new(now: Instant) -> Self {
        Self { unanswered: Vec::new(), overdue: None, cost: Duration::ZERO, yield_until: now }
    }

    pub(super) fn add(&mut self, ticket: Ticket, sent: Instant) {
        self.unanswered.push((ticket, sent));
    }

    /// Whether a silent unit must give way to one that answers and has this deadline. One lost frame is no sign of
    /// death, so a first retry gives way only where another silence would make the other unit late.
    pub(super) fn must_yield(&self, silent: &Unit, deadline: Instant, now: Instant) -> bool {
        now < self.yield_until && (silent.unanswered > 1 || deadline < now + self.cost)
    }

    /// Settles the requests that have ended. Call it before giving turns.
    pub(super) fn review(&mut self, line: &Line, units: &mut [(u64, Unit)], now: Instant) {
        for (ticket, sent) in self.unanswered.drain(..) {
            let since = self.overdue.take_if(|(overdue, _)| *overdue == ticket).map_or(sent, |(_, since)| since);
            let until = line.quiet_until().max(now);
            self.cost = until - since;
            self.yield_until = until + self.cost;
            tell_waiting_units(line, units, BusWait { since, noticed: now, until });
        }
        // A slow answer is ordinary load, and excuses nobody.
        let oldest = line.oldest_request().map(|(ticket, ..)| ticket);
        if let Some((_, since)) = self.overdue.take_if(|(ticket, _)| Some(*ticket) != oldest) {
            units.iter_mut().for_each(|(_, unit)| unit.bus_wait(BusWait { since, noticed: now, until: since }));
        }
    }

    /// Reports a request that is taking long, since a neighbour's values can fall overdue before it times out.
    /// Returns when to be called again.
    pub(super) fn watch(&mut self, line: &Line, units: &mut [(u64, Unit)], now: Instant) -> Option<Instant> {
        let (ticket, since, until) = line.oldest_request().filter(|_| units.len() > 1 && self.overdue.is_none())?;
        let overdue_at = since + units.iter().map(|(_, unit)| unit.link.response_timeout).min()? / 2;
        if now < overdue_at {
            return Some(overdue_at);
        }
        self.overdue = Some((ticket, since));
        tell_waiting_units(line, units, BusWait { since, noticed: now, until });
        None
    }
}

/// A unit that is silent itself, or is being asked, has no such excuse.
fn tell_waiting_units(line: &Line, units: &mut [(u64, Unit)], wait: BusWait) {
    for (_, unit) in units.iter_mut().filter(|(id, unit)| unit.unanswered == 0 && !line.is_asking(*id)) {
        unit.bus_wait(wait);
    }
}
