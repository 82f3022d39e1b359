//! The ways in which a reply, a unit or a link can go wrong.

use std::time::Duration;

/// Spoils one reply. Several may apply to the same reply, in the order given.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ReplyFault {
    Lost,
    /// Later replies wait behind it, as they do on a busy device.
    Late(Duration),
    /// Later replies go ahead of it, as they do when one unit of several is slow.
    Overtaken(Duration),
    /// The copy follows after this long. With no pause, both come in one write.
    Twice(Duration),
    Pieces {
        bytes: usize,
        pause: Duration,
    },
    /// Held back, then written together with the next reply.
    Joined,
    /// The frame stops this many bytes early.
    CutOff(usize),
    /// A well-formed frame that holds this many data bytes fewer than were asked for.
    Short(usize),
    StrayBefore(Vec<u8>),
    StrayAfter(Vec<u8>),
    TransactionId(u16),
    SwappedTransactionId,
    UnitId(u8),
    /// Flips a data bit after the CRC is made. Modbus TCP has no CRC, so this does nothing there.
    Corrupt,
    /// In place of the data: 6 is "busy".
    Exception(u8),
    /// Closes the connection in place of answering. On a serial line the reply is lost.
    HangUp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    Silence,
    Exception(u8),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UnitFaults {
    /// The answer to every request: a bridge says exception 0x0B for a dead unit.
    pub dead: Option<Refusal>,
    /// The answer to a read that touches a hole.
    pub hole: Refusal,
    /// A read that starts on a real address skips the holes, so that the values after them shift, with no error.
    pub closes_holes: bool,
    /// Every address that was never set is a hole.
    pub unset_is_hole: bool,
    /// The most registers in one read, and the answer to more.
    pub max_registers: Option<(u16, Refusal)>,
}

impl Default for UnitFaults {
    fn default() -> Self {
        Self { dead: None, hole: Refusal::Exception(2), closes_holes: false, unset_is_hole: false, max_registers: None }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LinkFaults {
    /// The link stays open and nothing answers.
    pub silent: bool,
    /// The adapter hands each request back.
    pub echo: bool,
    /// A second connection is closed at once.
    pub one_connection: bool,
    pub hang_up_after_reply: bool,
    /// Counted from the connect, and from each request.
    pub hang_up_when_idle: Option<Duration>,
    /// Requests are ignored for this long after a connect.
    pub deaf_after_connect: Duration,
}
