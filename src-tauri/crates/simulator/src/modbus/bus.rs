//! The units behind one address or on one serial line, with the link's faults and its log.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use super::{LinkFaults, Refusal, ReplyFault, Unit};

const LOG_LENGTH: usize = 100_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Request {
    /// Counts the bus's requests from 0.
    pub index: usize,
    /// Counts the bus's connections from 0. On a serial line, each plugging is one.
    pub connection: usize,
    pub at: Instant,
    /// Replies that this connection still had to send when the request came.
    pub unanswered: usize,
    /// 0 in RTU.
    pub transaction: u16,
    pub unit: u8,
    pub function: u8,
    pub address: u16,
    pub count: u16,
}

type Script = Box<dyn FnMut(&Request) -> Vec<ReplyFault> + Send>;

/// A handle; clones share everything. A unit id that was never added gets no answer.
#[derive(Clone, Default)]
pub struct Bus(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    units: HashMap<u8, Unit>,
    faults: LinkFaults,
    spoil_next: VecDeque<ReplyFault>,
    script: Option<Script>,
    log: Option<VecDeque<Request>>,
    requests: usize,
    connections: usize,
    open_connections: usize,
}

impl Bus {
    /// Logs its requests. [`Bus::default`] does not.
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(State { log: Some(VecDeque::new()), ..State::default() })))
    }

    /// Adds the unit if it is new.
    pub fn unit(&self, id: u8) -> Unit {
        self.0.lock().units.entry(id).or_default().clone()
    }

    pub fn faults(&self, change: impl FnOnce(&mut LinkFaults)) {
        change(&mut self.0.lock().faults);
    }

    /// Queues a fault: each coming request takes one.
    pub fn spoil_next(&self, fault: ReplyFault) {
        self.0.lock().spoil_next.push_back(fault);
    }

    /// Chooses the faults of every reply, in place of any earlier script. It runs before the registers are read, and
    /// may change a [`Unit`] but must not call this bus.
    pub fn spoil_with(&self, script: impl FnMut(&Request) -> Vec<ReplyFault> + Send + 'static) {
        self.0.lock().script = Some(Box::new(script));
    }

    /// The latest 100,000, oldest first, answered or not.
    pub fn requests(&self) -> Vec<Request> {
        self.0.lock().log.iter().flatten().copied().collect()
    }

    pub fn request_count(&self) -> usize {
        self.0.lock().requests
    }

    /// All that were ever made, those turned away too.
    pub fn connections(&self) -> usize {
        self.0.lock().connections
    }

    pub fn open_connections(&self) -> usize {
        self.0.lock().open_connections
    }

    pub(super) fn link_faults(&self) -> LinkFaults {
        self.0.lock().faults.clone()
    }

    /// The new connection's number, unless it is turned away.
    pub(super) fn connect(&self) -> Option<usize> {
        let mut state = self.0.lock();
        state.connections += 1;
        if state.faults.one_connection && state.open_connections > 0 {
            return None;
        }
        state.open_connections += 1;
        Some(state.connections - 1)
    }

    pub(super) fn disconnect(&self) {
        self.0.lock().open_connections -= 1;
    }

    /// Numbers and logs the request, and gives the faults of its reply.
    pub(super) fn admit(&self, request: &mut Request) -> Vec<ReplyFault> {
        let mut state = self.0.lock();
        request.index = state.requests;
        state.requests += 1;
        if let Some(log) = &mut state.log {
            if log.len() == LOG_LENGTH {
                log.pop_front();
            }
            log.push_back(*request);
        }
        let mut faults = state.script.as_mut().map(|script| script(request)).unwrap_or_default();
        faults.extend(state.spoil_next.pop_front());
        faults
    }

    pub(super) fn read(&self, request: &Request) -> Result<Vec<u8>, Refusal> {
        let unit = self.0.lock().units.get(&request.unit).cloned().ok_or(Refusal::Silence)?;
        unit.read(request.function, request.address, request.count)
    }
}
