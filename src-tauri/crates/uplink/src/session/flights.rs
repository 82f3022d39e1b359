//! Sending a message, and settling what its answer means.
//!
//! Answers are settled in the order of sending, so one that never comes is not hidden by those after it.

use std::time::Instant;

use floorwatch_model::Stamp;
use floorwatch_store::{Dropped, Lane, panic_point};

use super::Session;
use super::announcer::Announcement;
use super::refusals::Waiting;
use crate::failure::{Cause, Failure};
use crate::mqtt::{Publish, Reason};
use crate::telemetry::Receipt;

pub(super) enum Purpose {
    Data(Receipt),
    Announcement(Announcement),
    Probe,
    /// Its answer settles nothing.
    Void,
}

pub(super) enum Answer {
    Awaited(u16),
    Accepted,
    Refused(String),
    /// Never sent, as the broker would hang up on it.
    TooLarge,
}

pub(super) struct Flight {
    pub message: Publish,
    purpose: Purpose,
    answer: Answer,
    sent: Instant,
    bytes_ahead: usize,
}

impl Session<'_> {
    pub(super) fn send(&mut self, message: Publish, purpose: Purpose, now: Instant) -> Result<(), Failure> {
        let bytes = message.packet_bytes();
        self.pace.sent(now);
        let answer = if bytes > self.connection.limits.packet_bytes {
            Answer::TooLarge
        } else if matches!(purpose, Purpose::Data(Receipt::None)) {
            return self.connection.publish_unanswered(&message);
        } else {
            Answer::Awaited(self.connection.publish(&message)?)
        };
        if self.flights.is_empty() {
            self.last_progress = now;
        }
        self.flights.push_back(Flight { message, purpose, answer, sent: now, bytes_ahead: self.flight_bytes });
        self.flight_bytes += bytes;
        self.settle(now);
        Ok(())
    }

    pub(super) fn answer(&mut self, id: u16, reason: Reason, now: Instant) -> Result<(), Failure> {
        panic_point("uplink");
        let awaited = |flight: &&mut Flight| matches!(flight.answer, Answer::Awaited(awaited) if awaited == id);
        let Some(flight) = self.flights.iter_mut().find(awaited) else { return Ok(()) };
        if reason == Reason::TOO_LARGE {
            return Err(Failure::lost(Cause::TooLarge, format!("The broker refused a message: {reason}")));
        }
        let bytes = flight.message.packet_bytes();
        self.window.answered(bytes, flight.bytes_ahead, now.saturating_duration_since(flight.sent));
        if self.largest_answered == 0 {
            self.context.status.set_answered();
        }
        self.largest_answered = self.largest_answered.max(bytes);
        flight.answer = if reason.is_refusal() { Answer::Refused(reason.to_string()) } else { Answer::Accepted };
        self.settle(now);
        Ok(())
    }

    fn settle(&mut self, now: Instant) {
        while let Some(flight) = self.flights.pop_front_if(|flight| !matches!(flight.answer, Answer::Awaited(_))) {
            self.flight_bytes -= flight.message.packet_bytes();
            self.last_progress = now;
            let Flight { message, purpose, answer, .. } = flight;
            match (purpose, answer) {
                (Purpose::Void, _) => {}
                (Purpose::Announcement(Announcement::Clear(topic)), answer) => {
                    self.announcer.cleared(self.context, &topic, !matches!(answer, Answer::Accepted));
                    // Nothing more will be sent there, so nothing else would end a refusal of it.
                    self.accepted(&topic, Purpose::Void);
                }
                // The broker's limit has come down since, so the log must be read and split anew.
                (Purpose::Probe, Answer::TooLarge) => self.accepted(&message.topic, Purpose::Probe),
                (Purpose::Data(Receipt::Queue { lane: Lane::Events, device, position }), Answer::TooLarge) => {
                    tracing::warn!("An alarm event of {device} is too large for the broker, and counts as dropped");
                    self.context
                        .queue
                        .count_dropped(Dropped { events: 1, ..Dropped::values_at(0, Stamp::now().unix_ms) });
                    self.context.queue.acknowledge(Lane::Events, &device, position);
                }
                (purpose, Answer::TooLarge) => {
                    let (bytes, limit) = (message.packet_bytes(), self.connection.limits.packet_bytes);
                    let reason = format!("{bytes} bytes are more than the broker's limit of {limit}. Raise that limit");
                    self.refused(message, purpose, reason, now);
                }
                (purpose, Answer::Refused(reason)) => self.refused(message, purpose, reason, now),
                (purpose, _) => self.accepted(&message.topic, purpose),
            }
        }
    }

    fn accepted(&mut self, topic: &str, purpose: Purpose) {
        match purpose {
            Purpose::Data(Receipt::Queue { lane, device, position }) => {
                self.context.queue.acknowledge(lane, &device, position);
            }
            Purpose::Data(Receipt::Token(token)) => self.telemetry.answered(self.context, token, Ok(())),
            _ => {}
        }
        if let Some(held) = self.refusals.accept(topic) {
            self.resume(held);
            self.context.status.set_refused(self.refusals.shown());
        }
    }

    fn refused(&mut self, message: Publish, purpose: Purpose, reason: String, now: Instant) {
        let topic = message.topic.clone();
        let waiting = match purpose {
            Purpose::Data(receipt @ Receipt::Queue { .. }) => self.hold(receipt, message),
            Purpose::Data(Receipt::Token(token)) => {
                self.telemetry.answered(self.context, token, Err(&reason));
                Waiting::Same
            }
            Purpose::Announcement(announcement) => Waiting::Announcement(announcement),
            _ => Waiting::Same,
        };
        if self.refusals.refuse(topic.clone(), reason.clone(), waiting, now) {
            let name = &self.context.config.name;
            tracing::warn!("Uplink {name}: the broker refuses {topic}, which is kept and tried again: {reason}");
        }
        self.context.status.set_refused(self.refusals.shown());
    }

    fn hold(&mut self, receipt: Receipt, message: Publish) -> Waiting {
        let Receipt::Queue { lane, device, .. } = receipt else { return Waiting::Same };
        self.context.queue.hold(lane, &device);
        self.telemetry.held(lane, &device);
        self.events.retain(|event| lane != Lane::Events || event.item.device != device);
        // Acknowledging a later message would settle the refused one too.
        for flight in &mut self.flights {
            if matches!(&flight.purpose, Purpose::Data(Receipt::Queue { lane: l, device: d, .. }) if *l == lane && *d == device)
            {
                flight.purpose = Purpose::Void;
            }
        }
        Waiting::Device(lane, device, message)
    }

    pub(super) fn resume(&mut self, held: Vec<(Lane, String)>) {
        held.into_iter().for_each(|(lane, device)| self.context.queue.resume(lane, &device));
    }
}
