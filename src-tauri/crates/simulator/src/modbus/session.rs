//! One connection, with no I/O: bytes and the time go in, and bytes come out when they are due.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::{Bus, Framing, ReplyFault, Request};

/// Paced bytes are handed over in bursts of about this long, as a UART's buffer does.
const BURST: Duration = Duration::from_millis(2);

/// How long the wire and the device take. The default takes no time at all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Timing {
    /// One byte's time on the wire, for requests and replies alike.
    pub character: Duration,
    /// From the request's last byte to the reply's first. On a serial line this includes the frame's closing silence.
    pub turnaround: Duration,
}

impl Timing {
    /// Eleven bits to a character, as 8E1 and 8N2 have.
    pub fn serial(baud: u32, turnaround: Duration) -> Self {
        Self { character: Duration::from_secs(11) / baud.max(1), turnaround }
    }
}

pub(super) enum Output {
    Bytes(Vec<u8>),
    HangUp,
}

struct Pending {
    due: Instant,
    output: Output,
    ends_reply: bool,
}

pub(super) struct Session {
    bus: Bus,
    framing: Framing,
    timing: Timing,
    connection: usize,
    connected_at: Instant,
    heard_at: Instant,
    /// When the last reply that holds up later ones has left.
    busy_until: Instant,
    incoming: Vec<u8>,
    held: Vec<u8>,
    /// Ordered by `due`.
    pending: VecDeque<Pending>,
}

impl Session {
    /// `None` when the device takes no more connections.
    pub fn open(bus: Bus, framing: Framing, timing: Timing, now: Instant) -> Option<Self> {
        Some(Self {
            connection: bus.connect()?,
            bus,
            framing,
            timing,
            connected_at: now,
            heard_at: now,
            busy_until: now,
            incoming: Vec::new(),
            held: Vec::new(),
            pending: VecDeque::new(),
        })
    }

    pub fn receive(&mut self, bytes: &[u8], now: Instant) {
        self.heard_at = now;
        self.incoming.extend(bytes);
        while let Some(frame) = self.framing.take_request(&mut self.incoming) {
            self.answer(&frame, now);
        }
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.pending.front().map(|next| next.due).or_else(|| self.idle_deadline())
    }

    pub fn take_due(&mut self, now: Instant) -> Option<Output> {
        (self.next_due()? <= now).then(|| self.pending.pop_front().map_or(Output::HangUp, |next| next.output))
    }

    fn idle_deadline(&self) -> Option<Instant> {
        Some(self.heard_at + self.bus.link_faults().hang_up_when_idle?)
    }

    fn answer(&mut self, frame: &[u8], now: Instant) {
        let (transaction, body) = self.framing.fields(frame);
        let mut request = Request {
            index: 0,
            connection: self.connection,
            at: now,
            unanswered: self.pending.iter().filter(|pending| pending.ends_reply).count(),
            transaction,
            unit: body[0],
            function: body[1],
            address: u16::from_be_bytes([body[2], body[3]]),
            count: u16::from_be_bytes([body[4], body[5]]),
        };
        let faults = self.bus.admit(&mut request);
        let link = self.bus.link_faults();
        let heard = now + self.timing.character * frame.len() as u32;
        if link.echo {
            self.schedule(heard, Output::Bytes(frame.to_vec()), false);
        }
        if link.silent || now < self.connected_at + link.deaf_after_connect {
            return;
        }
        if faults.contains(&ReplyFault::HangUp) {
            return self.schedule(heard, Output::HangUp, false);
        }
        let Some(reply) = self.framing.reply(&request, self.bus.read(&request), &faults) else { return };
        self.held.extend(reply);
        if faults.contains(&ReplyFault::Joined) {
            return;
        }
        let reply = std::mem::take(&mut self.held);
        self.send_reply(reply, heard + self.timing.turnaround, &faults);
        if link.hang_up_after_reply {
            self.schedule(self.busy_until, Output::HangUp, false);
        }
    }

    fn send_reply(&mut self, mut reply: Vec<u8>, ready: Instant, faults: &[ReplyFault]) {
        let mut start = ready.max(self.busy_until);
        let (mut holds_up_others, mut again) = (true, None);
        let mut pieces = (usize::MAX, Duration::ZERO);
        for fault in faults {
            match *fault {
                ReplyFault::Late(delay) => start += delay,
                ReplyFault::Overtaken(delay) => (start, holds_up_others) = (start + delay, false),
                ReplyFault::Twice(Duration::ZERO) => reply = reply.repeat(2),
                ReplyFault::Twice(pause) => again = Some(pause),
                ReplyFault::Pieces { bytes, pause } => pieces = (bytes.max(1), pause),
                _ => {}
            }
        }
        let end = self.send(&reply, start, pieces);
        if holds_up_others {
            self.busy_until = end;
        }
        if let Some(pause) = again {
            self.send(&reply, end + pause, pieces);
        }
    }

    /// Each burst is due when its last byte would have arrived. Returns that time for the last one.
    fn send(&mut self, bytes: &[u8], start: Instant, (piece_bytes, pause): (usize, Duration)) -> Instant {
        let per_burst = BURST.as_nanos().checked_div(self.timing.character.as_nanos());
        let per_burst = per_burst.map_or(usize::MAX, |count| count.max(1) as usize);
        let (mut due, mut left) = (start, bytes.len());
        for piece in bytes.chunks(piece_bytes) {
            for burst in piece.chunks(per_burst) {
                due += self.timing.character * burst.len() as u32;
                left -= burst.len();
                self.schedule(due, Output::Bytes(burst.to_vec()), left == 0);
            }
            if left > 0 {
                due += pause;
            }
        }
        due
    }

    fn schedule(&mut self, due: Instant, output: Output, ends_reply: bool) {
        let place = self.pending.partition_point(|pending| pending.due <= due);
        self.pending.insert(place, Pending { due, output, ends_reply });
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.bus.disconnect();
    }
}

#[cfg(test)]
mod tests;
