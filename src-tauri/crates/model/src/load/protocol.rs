//! Where the loader branches by protocol.

use super::modbus::{self, Framing};
use crate::document::{Fields, plain_keyword};
use crate::{DataType, Link, Origin, Profile};

pub use modbus::{BYTE_ORDERS, Buses, Conventions};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Modbus(Framing),
}

const PROTOCOLS: [(&str, Protocol); 3] = [
    ("modbus-tcp", Protocol::Modbus(Framing::Tcp)),
    ("modbus-rtu", Protocol::Modbus(Framing::Serial)),
    ("modbus-rtu-over-tcp", Protocol::Modbus(Framing::RtuOverTcp)),
];
const NOT_SUPPORTED: [&str; 5] = ["ethernet-ip", "ab-eip", "ethernet-ip-io", "opcua", "opc-ua"];

impl Protocol {
    pub const DEFAULT: Self = Self::Modbus(Framing::Tcp);

    pub fn name(self) -> &'static str {
        PROTOCOLS.iter().find(|&&(_, protocol)| protocol == self).map_or("", |&(name, _)| name)
    }

    /// The `protocol` key, else `unstated`. `None` after a mistake.
    pub fn read(fields: &mut Fields, unstated: Option<Self>) -> Option<Self> {
        let Some(node) = fields.node("protocol") else { return unstated };
        let written = plain_keyword(node.literal().unwrap_or_default());
        if NOT_SUPPORTED.contains(&written.as_str()) {
            let message = format!("protocol `{written}` is not supported by this version, which reads Modbus only");
            return fields.fail("protocol", message);
        }
        fields.choice("protocol", node, &PROTOCOLS)
    }

    /// Where a tag is read from, and how many elements it has.
    pub fn read_origin(
        self,
        fields: &mut Fields,
        data_type: Option<DataType>,
        conventions: &mut Conventions,
    ) -> Option<(Origin, usize)> {
        match self {
            Self::Modbus(_) => modbus::read_address(fields, data_type, conventions)
                .map(|(address, len)| (Origin::Modbus(address), len)),
        }
    }
}

/// The `link` keys that one file states.
pub enum LinkKeys {
    Modbus(modbus::LinkKeys),
}

impl LinkKeys {
    /// `owner` is the profile or the device.
    pub fn read(owner: &mut Fields, protocol: Protocol) -> Self {
        let fields = owner.table("link");
        match protocol {
            Protocol::Modbus(framing) => {
                Self::Modbus(fields.map(|fields| modbus::LinkKeys::read(fields, framing)).unwrap_or_default())
            }
        }
    }
}

/// A profile's `link` keys, and what its tags ask of any link.
#[derive(Debug)]
pub enum BaseLink {
    Modbus(modbus::LinkKeys, modbus::Widest),
}

impl BaseLink {
    pub fn new(keys: LinkKeys, profile: &Profile) -> Self {
        match keys {
            LinkKeys::Modbus(keys) => Self::Modbus(keys, modbus::Widest::of(profile)),
        }
    }

    /// With a device's keys over the profile's. The error gives the cause and the mend.
    pub fn with(&self, keys: LinkKeys, protocol: Protocol) -> Result<Link, String> {
        match (self, keys, protocol) {
            (Self::Modbus(base, widest), LinkKeys::Modbus(keys), Protocol::Modbus(framing)) => {
                keys.over(base).into_link(framing, widest).map(Link::Modbus)
            }
        }
    }

    /// A link that needs no device's address.
    pub fn stand_in(&self, protocol: Protocol) -> Result<Link, String> {
        match (self, protocol) {
            (Self::Modbus(base, widest), Protocol::Modbus(framing)) => {
                base.clone().over(&modbus::LinkKeys::placeholders()).into_link(framing, widest).map(Link::Modbus)
            }
        }
    }
}
