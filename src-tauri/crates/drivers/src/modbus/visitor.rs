//! A place on a bus for single reads, so that the wizard shares a connection with the machines that are polled.

use std::sync::Arc;

use floorwatch_model::{LinkChange, ModbusLink, Observer, Profile, Scan, Schema, Stamp, Transport};

use super::task::Member;
use super::{Buses, Read, same_wire};
use crate::discover::ProbeFailure;
use crate::drivers::Mode;

pub(crate) struct Visitor(Member);

impl Buses {
    /// Also gives the link as it is used: a visitor never changes the settings of `wire`.
    pub(crate) fn visit(&self, mut link: ModbusLink, wire: Transport) -> (Visitor, ModbusLink) {
        if !same_wire(&link.transport, &wire) || link.transport.address() != wire.address() {
            link.transport = wire;
        }
        let no_tags = Arc::new(Profile {
            name: String::new(),
            description: None,
            device_type: None,
            tags: Vec::new(),
            schema: Arc::new(Schema::with_link(Vec::new())),
            alarms: Vec::new(),
            running_tag: None,
            key_tags: Vec::new(),
            batch_timeout: None,
            align_scans: false,
        });
        (Visitor(self.seat(&no_tags, &link, Mode::Once(None), Box::new(Unobserved))), link)
    }
}

impl Visitor {
    pub(crate) async fn ask(&mut self, link: &ModbusLink, read: Read) -> Result<Vec<u16>, ProbeFailure> {
        self.0.run_errand(link, read).await.unwrap_or(Err(ProbeFailure::HungUp))
    }
}

/// A visitor keeps the pauses of the devices on its bus. It also waits as long as they would wherever its reply, if
/// late, could be taken for one of theirs.
pub(super) fn considerate<'a>(link: &ModbusLink, others: impl Iterator<Item = &'a ModbusLink>) -> ModbusLink {
    let mut link = link.clone();
    for other in others {
        let is_lenient = matches!(other.transport, Transport::Tcp { lenient_header: true, .. });
        if is_lenient {
            link.transport = other.transport.clone();
        }
        if is_lenient || other.unit_id == link.unit_id {
            link.response_timeout = link.response_timeout.max(other.response_timeout);
        }
        link.request_gap = link.request_gap.max(other.request_gap);
    }
    link
}

struct Unobserved;

impl Observer for Unobserved {
    fn link(&mut self, _: LinkChange, _: Stamp) {}

    fn scan(&mut self, _: Scan<'_>) {}
}
