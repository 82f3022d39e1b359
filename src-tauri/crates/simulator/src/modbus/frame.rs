//! Cuts requests out of a stream, and builds replies.

use super::{Refusal, ReplyFault, Request};

const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
/// Transaction id, protocol id and length.
const TCP_HEADER: usize = 6;
const RTU_REQUEST: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Tcp,
    Rtu,
}

impl Framing {
    /// Removes the first whole request from the stream. Bytes that cannot start one are dropped.
    pub(super) fn take_request(self, stream: &mut Vec<u8>) -> Option<Vec<u8>> {
        loop {
            let (length, valid) = match self {
                Self::Tcp => {
                    let header = stream.get(..TCP_HEADER)?;
                    (TCP_HEADER + usize::from(header[5]), header[2..5] == [0; 3] && header[5] >= 2)
                }
                Self::Rtu => (RTU_REQUEST, CRC.checksum(stream.get(..RTU_REQUEST)?) == 0),
            };
            if valid {
                return (stream.len() >= length).then(|| stream.drain(..length).collect());
            }
            stream.remove(0);
        }
    }

    /// A request's transaction id, then its unit, function, address and count, with zeros for what it lacks.
    pub(super) fn fields(self, frame: &[u8]) -> (u16, [u8; 6]) {
        let (transaction, body) = match self {
            Self::Tcp => (u16::from_be_bytes([frame[0], frame[1]]), &frame[TCP_HEADER..]),
            Self::Rtu => (0, frame),
        };
        (transaction, std::array::from_fn(|at| body.get(at).copied().unwrap_or(0)))
    }

    /// The reply's bytes with the faults that change them, or `None` for silence.
    pub(super) fn reply(
        self,
        request: &Request,
        mut answer: Result<Vec<u8>, Refusal>,
        faults: &[ReplyFault],
    ) -> Option<Vec<u8>> {
        let (mut transaction, mut unit) = (request.transaction, request.unit);
        for fault in faults {
            match (fault, &mut answer) {
                (ReplyFault::Lost, _) | (_, Err(Refusal::Silence)) => return None,
                (ReplyFault::Exception(code), _) => answer = Err(Refusal::Exception(*code)),
                (ReplyFault::Short(missing), Ok(data)) => data.truncate(data.len().saturating_sub(*missing)),
                (ReplyFault::TransactionId(id), _) => transaction = *id,
                (ReplyFault::SwappedTransactionId, _) => transaction = transaction.swap_bytes(),
                (ReplyFault::UnitId(id), _) => unit = *id,
                _ => {}
            }
        }
        let body = match answer {
            Ok(data) => [&[unit, request.function, data.len() as u8], &data[..]].concat(),
            Err(Refusal::Exception(code)) => vec![unit, request.function | 0x80, code],
            Err(Refusal::Silence) => return None,
        };
        let mut frame = match self {
            Self::Tcp => [&transaction.to_be_bytes(), &[0, 0], &(body.len() as u16).to_be_bytes(), &body[..]].concat(),
            Self::Rtu => [&body[..], &CRC.checksum(&body).to_le_bytes()].concat(),
        };
        if self == Self::Rtu && faults.contains(&ReplyFault::Corrupt) {
            frame[body.len() - 1] ^= 0x10;
        }
        for fault in faults {
            match fault {
                ReplyFault::CutOff(missing) => frame.truncate(frame.len().saturating_sub(*missing)),
                ReplyFault::StrayBefore(stray) => frame = [&stray[..], &frame].concat(),
                ReplyFault::StrayAfter(stray) => frame.extend(stray),
                _ => {}
            }
        }
        Some(frame)
    }
}
