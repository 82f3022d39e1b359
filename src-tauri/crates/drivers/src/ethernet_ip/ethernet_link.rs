//! The Ethernet port's own speed and error counters, which show a bad cable or a duplex mismatch.

use super::controller::{Caller, Down};
use super::reply::{Cursor, Reply};
use super::request::{Request, service};
use super::session::Addressee;
use crate::LinkDetail;

const SPEED: u8 = 1;
const FLAGS: u8 = 2;
const INTERFACE_COUNTERS: u8 = 4;
const MEDIA_COUNTERS: u8 = 5;
/// Each as (attribute, position in it, label).
const COUNTERS: [(u8, usize, &str); 7] = [
    (INTERFACE_COUNTERS, 3, "Inbound discards"),
    (INTERFACE_COUNTERS, 4, "Inbound errors"),
    (INTERFACE_COUNTERS, 9, "Outbound discards"),
    (INTERFACE_COUNTERS, 10, "Outbound errors"),
    (MEDIA_COUNTERS, 0, "Alignment errors"),
    (MEDIA_COUNTERS, 1, "FCS errors"),
    (MEDIA_COUNTERS, 6, "Late collisions"),
];

/// The attributes that are still worth asking for.
pub(super) struct EthernetLink(Vec<u8>);

impl EthernetLink {
    pub(super) fn new() -> Self {
        Self(vec![SPEED, FLAGS, INTERFACE_COUNTERS, MEDIA_COUNTERS])
    }

    /// What is refused is not asked for again, and a question that costs the connection is the last.
    pub(super) async fn read(&mut self, caller: Caller<'_>) -> Result<Vec<LinkDetail>, Down> {
        let mut details = Vec::new();
        for attribute in std::mem::take(&mut self.0) {
            let Ok(reply) = caller.ask_once(&Request::ethernet_link(attribute), Addressee::EthernetPort).await? else {
                self.0.clear();
                break;
            };
            if let Some(data) = Reply::data_of(&reply, service::GET_SINGLE) {
                self.0.push(attribute);
                details.extend(describe(attribute, data));
            }
        }
        Ok(details)
    }
}

pub(super) fn describe(attribute: u8, data: &[u8]) -> Vec<LinkDetail> {
    let number = |position: usize| Cursor(data.get(4 * position..)?).u32();
    match (attribute, number(0)) {
        (SPEED, Some(speed)) => vec![LinkDetail::new("Ethernet speed", format!("{speed} Mbit/s"))],
        (FLAGS, Some(flags)) => vec![LinkDetail::new("Duplex", if flags & 2 == 0 { "Half" } else { "Full" })],
        _ => (COUNTERS.iter().filter(|(own, ..)| *own == attribute))
            .filter_map(|&(_, position, label)| Some(LinkDetail::new(label, number(position)?)))
            .collect(),
    }
}
