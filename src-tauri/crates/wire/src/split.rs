//! Cuts a group that is too large for one message. The result depends on the group and the limit alone.

use std::ops::Range;

use floorwatch_model::Group;

use crate::Message;
use crate::record::{Fault, Part, Record, records};

/// `index` is the group's place in its batch, and `whole_bytes` its size in one message.
/// `write` makes a whole message of some of its records.
pub(crate) fn split(
    group: &Group,
    index: usize,
    whole_bytes: usize,
    max_bytes: usize,
    mut write: impl FnMut(&[Record], Option<Part>) -> Vec<u8>,
) -> Vec<Message> {
    let mut records: Vec<_> = records(group).collect();
    let mut ranges: Vec<_> = divide(0..records.len(), whole_bytes, max_bytes).collect();
    let mut too_large = 0;
    let payloads = loop {
        let part = |at: usize| (ranges.len() > 1).then_some(Part { number: at + 1, of: ranges.len() });
        let payloads: Vec<_> =
            ranges.iter().enumerate().map(|(at, range)| write(&records[range.clone()], part(at))).collect();
        if records.is_empty() || payloads.iter().all(|payload| payload.len() <= max_bytes) {
            break payloads;
        }
        let pieces = || ranges.iter().cloned().zip(payloads.iter().map(Vec::len));
        let finer: Vec<_> = pieces().flat_map(|(range, bytes)| divide(range, bytes, max_bytes)).collect();
        if finer.len() > ranges.len() {
            ranges = finer;
            continue;
        }
        // What is still too large is single records. Without them, the group may need fewer pieces or none.
        for (range, _) in pieces().filter(|&(_, bytes)| bytes > max_bytes).rev() {
            let record = &mut records[range.start];
            too_large += u32::from(!matches!(record.value, Err(Fault::TOO_LARGE)));
            if record.value.is_ok() {
                record.value = Err(Fault::TOO_LARGE);
            } else {
                records.remove(range.start);
            }
        }
        ranges = std::iter::once(0..records.len()).collect();
    };
    let mut messages: Vec<_> =
        payloads.into_iter().map(|payload| Message { payload, completes: index, too_large: 0 }).collect();
    if let Some(last) = messages.last_mut() {
        (last.completes, last.too_large) = (index + 1, too_large);
    }
    messages
}

/// Equal pieces that will probably fit, with an eighth to spare.
fn divide(range: Range<usize>, bytes: usize, max_bytes: usize) -> impl Iterator<Item = Range<usize>> {
    let wanted = if bytes <= max_bytes { 1 } else { (bytes + bytes / 8).div_ceil(max_bytes.max(1)) };
    let pieces = wanted.min(range.len()).max(1);
    let bound = move |piece: usize| range.start + piece * range.len() / pieces;
    (0..pieces).map(move |piece| bound(piece)..bound(piece + 1))
}
