//! How long frames take on the wire, and so what a request costs.

use std::time::Duration;

use floorwatch_model::{ModbusLink, Parity, SerialPort, Table, Transport};

use super::Read;

const REQUEST_CHARACTERS: u32 = 8;
/// Unit, function, byte count and CRC.
const REPLY_OVERHEAD: u32 = 5;
/// What a device is taken to need between a request and its reply.
const TURNAROUND: Duration = Duration::from_millis(10);
const TCP_ROUND_TRIP: Duration = Duration::from_millis(5);
const TCP_BYTE: Duration = Duration::from_micros(1);
/// The line behind a bridge is unknown, and taken to run at 19200 baud.
const BRIDGED_CHARACTER: Duration = Duration::from_micros(573);

fn character(port: &SerialPort) -> Duration {
    const START_AND_DATA_BITS: u32 = 9;
    let bits = START_AND_DATA_BITS + u32::from(port.parity != Parity::None) + u32::from(port.stop_bits);
    Duration::from_secs(bits.into()) / port.baud.max(1)
}

/// The silence between frames: 3.5 characters of at least 11 bits, and never under 1.75 ms.
pub(crate) fn frame_gap(transport: &Transport) -> Duration {
    let Transport::Serial(port) = transport else { return Duration::ZERO };
    let character = character(port).max(Duration::from_secs(11) / port.baud.max(1));
    (character * 7 / 2).max(Duration::from_micros(1750))
}

/// The request's and the reply's time on a serial wire.
pub(crate) fn wire_time(transport: &Transport, read: Read) -> Duration {
    let Transport::Serial(port) = transport else { return Duration::ZERO };
    character(port) * (REQUEST_CHARACTERS + REPLY_OVERHEAD + read.data_bytes() as u32)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Cost {
    request_ns: u64,
    byte_ns: u64,
}

impl Cost {
    pub(super) fn of(link: &ModbusLink) -> Self {
        let serial = |character: Duration, gap: Duration| {
            (character * (REQUEST_CHARACTERS + REPLY_OVERHEAD) + TURNAROUND + gap.max(link.request_gap), character)
        };
        let (request, byte) = match &link.transport {
            Transport::Tcp { .. } => (TCP_ROUND_TRIP + link.request_gap, TCP_BYTE),
            Transport::RtuOverTcp(_) => serial(BRIDGED_CHARACTER, TCP_ROUND_TRIP),
            Transport::Serial(port) => serial(character(port), frame_gap(&link.transport)),
        };
        Self { request_ns: request.as_nanos() as u64, byte_ns: byte.as_nanos() as u64 }
    }

    pub(super) fn nanoseconds(self, table: Table, count: u16) -> u64 {
        self.request_ns + self.byte_ns * Read { table, start: 0, count }.data_bytes() as u64
    }
}
