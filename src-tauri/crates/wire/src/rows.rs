//! Fills messages for the formats that write one group after another.

use floorwatch_model::Group;

use crate::Message;
use crate::record::{Part, Record, records};
use crate::split::split;

pub(crate) trait Rows {
    /// The most that [`Self::close`] adds.
    const CLOSING_BYTES: usize;

    /// Starts a message. Its length is the same every time.
    fn open(&self, out: &mut Vec<u8>);

    /// Appends a group, in bytes that are right in any place of any message. Returns how many values it could not hold.
    fn group<'a>(
        &mut self,
        out: &mut Vec<u8>,
        group: &Group,
        records: impl Iterator<Item = Record<'a>>,
        part: Option<Part>,
    ) -> u32;

    fn close(&self, out: &mut Vec<u8>, groups: usize);
}

pub(crate) fn encode<R: Rows>(rows: &mut R, groups: &[Group], max_bytes: usize) -> Vec<Message> {
    let room = max_bytes.saturating_sub(R::CLOSING_BYTES);
    let mut messages = Vec::new();
    let mut out = Vec::new();
    rows.open(&mut out);
    let head = out.len();
    let (mut held, mut too_large) = (0, 0);
    let finish = |rows: &R, out: &[u8], held: usize, completes: usize, too_large: u32| {
        (held > 0).then(|| {
            let mut payload = Vec::with_capacity(out.len() + R::CLOSING_BYTES);
            payload.extend_from_slice(out);
            rows.close(&mut payload, held);
            Message { payload, completes, too_large }
        })
    };
    for (index, group) in groups.iter().enumerate() {
        let start = out.len();
        out.reserve(group.readings.count() as usize * 24);
        let refused = rows.group(&mut out, group, records(group), None);
        if out.len() > room {
            messages.extend(finish(rows, &out[..start], held, index, too_large));
            out.drain(head..start);
            (held, too_large) = (0, 0);
        }
        if out.len() <= room {
            held += 1;
            too_large += refused;
            continue;
        }
        let whole_bytes = out.len() + R::CLOSING_BYTES;
        out.truncate(head);
        let mut pieces = split(group, index, whole_bytes, max_bytes, |records, part| {
            let mut payload = out.clone();
            rows.group(&mut payload, group, records.iter().copied(), part);
            rows.close(&mut payload, 1);
            payload
        });
        if let Some(last) = pieces.last_mut() {
            last.too_large += refused;
        }
        messages.append(&mut pieces);
    }
    messages.extend(finish(rows, &out, held, groups.len(), too_large));
    messages
}
