//! A single read that a visitor asks for. It takes its turn on the bus like any other, and is never split or repeated.

use std::time::{Duration, Instant};

use floorwatch_model::ModbusLink;
use tokio::sync::oneshot;

use super::{Claim, Unit};
use crate::discover::ProbeFailure;
use crate::modbus::Read;
use crate::modbus::read::{Failure, Outcome};

/// How long an errand gives way to the machines that are being polled.
const PATIENCE: Duration = Duration::from_secs(2);

pub(in crate::modbus) type Answer = Result<Vec<u16>, ProbeFailure>;

pub(super) struct Errand {
    job: u32,
    read: Read,
    deadline: Instant,
    in_flight: bool,
    asked_again: bool,
    answer: oneshot::Sender<Answer>,
}

impl Errand {
    pub(super) fn claim(&self) -> Claim {
        if self.in_flight { Claim::Nothing } else { Claim::Now { urgent: false, deadline: self.deadline } }
    }

    pub(super) fn send(&mut self) -> (u32, Read) {
        self.in_flight = true;
        (self.job, self.read)
    }

    pub(super) fn take_back(&mut self, job: u32) {
        self.in_flight &= job != self.job;
    }

    pub(super) fn finish(self, answer: Answer) {
        // The visitor may have been cancelled.
        let _ = self.answer.send(answer);
    }
}

impl Unit {
    pub(in crate::modbus) fn run_errand(
        &mut self,
        link: ModbusLink,
        read: Read,
        now: Instant,
    ) -> oneshot::Receiver<Answer> {
        self.link = link;
        let (answer, answered) = oneshot::channel();
        self.next_job = self.next_job.wrapping_add(1);
        let (job, deadline) = (self.next_job, now + PATIENCE);
        self.errand = Some(Errand { job, read, deadline, in_flight: false, asked_again: false, answer });
        answered
    }

    pub(super) fn errand_ended(&mut self, job: u32, outcome: Outcome) {
        let Some(errand) = self.errand.take_if(|errand| errand.job == job) else { return };
        if outcome == Err(Failure::Unconfirmed) && !errand.asked_again {
            self.errand = Some(Errand { in_flight: false, asked_again: true, ..errand });
        } else {
            errand.finish(outcome.map_err(ProbeFailure::from));
        }
    }
}
