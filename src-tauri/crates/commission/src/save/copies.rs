//! Copies of a machine, along a run of addresses or unit ids.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use floorwatch_model::text::quoted;
use floorwatch_model::{Link, Transport, edit};
use serde::Deserialize;
use ts_rs::TS;

use super::text_of;
use crate::error::refuse;
use crate::{CommissionError, Commissioner, WrittenDevice};

const MOST_COPIES: u32 = 254;
const LAST_UNIT: u32 = 247;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum CopyStep {
    Address,
    UnitId,
}

impl Commissioner {
    /// For the user to look over, and then for [`Self::add_machines`]. Nothing is saved.
    pub fn plan_copies(&self, name: &str, count: u32, step: CopyStep) -> Result<Vec<WrittenDevice>, CommissionError> {
        if !(1..=MOST_COPIES).contains(&count) {
            return refuse(format!("Ask for 1 to {MOST_COPIES} copies."));
        }
        let draft = self.load_machine(name)?;
        let (link, saved) = (draft.link(&self.folder)?, self.saved_devices());
        let written = edit::written_devices(&self.folder)?;
        let taken: HashSet<_> = written.iter().filter_map(|device| text_of(device, "name")).collect();
        let names = following_names(name).filter(|name| !taken.contains(name.as_str()));
        let copy = |(distance, name)| {
            // The backup address leads to the original.
            let mut copy = WrittenDevice { name, serial_number: None, backup: None, ..draft.device.clone() };
            // Each server has its own certificate.
            copy.link.server_fingerprint = None;
            let moved = move_along(&link, &mut copy, step, distance)?.to_string();
            match saved.iter().find(|device| device.link.to_string() == moved) {
                Some(other) => refuse(format!(
                    "{} is already at {moved}. Make fewer copies, or copy the last machine of the run.",
                    quoted(&other.name)
                )),
                None => Ok(copy),
            }
        };
        (1..=count).zip(names).map(copy).collect()
    }
}

/// After "press-08" come "press-09" and "press-10", and after "press", "press-2".
fn following_names(name: &str) -> impl Iterator<Item = String> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let (stem, width, last) = match name[stem.len()..].parse::<u32>() {
        Ok(number) => (stem.to_owned(), name.len() - stem.len(), u64::from(number)),
        Err(_) => (format!("{name}-"), 1, 1),
    };
    (last + 1..).map(move |number| format!("{stem}{number:0width$}"))
}

/// Changes the copy's keys, and gives the link that they make.
fn move_along(link: &Link, copy: &mut WrittenDevice, step: CopyStep, distance: u32) -> Result<Link, CommissionError> {
    let mut link = link.clone();
    let host = match (&mut link, step) {
        (Link::Modbus(modbus), CopyStep::UnitId) => {
            let unit = u32::from(modbus.unit_id) + distance;
            if unit > LAST_UNIT {
                return refuse(format!("Unit ids end at {LAST_UNIT}. Make fewer copies."));
            }
            (modbus.unit_id, copy.link.unit_id) = (unit as u8, Some(unit as u8));
            return Ok(link);
        }
        (_, CopyStep::UnitId) => return refuse("Only Modbus has unit ids. Copy it to a run of addresses."),
        (Link::Modbus(modbus), _) => match &mut modbus.transport {
            Transport::Tcp { endpoint, .. } | Transport::RtuOverTcp(endpoint) => &mut endpoint.host,
            Transport::Serial(_) => return refuse("A serial machine has no address. Copy it to a run of unit ids."),
        },
        (Link::EthernetIp(link), _) => &mut link.host,
        (Link::EthernetIpIo(link), _) => &mut link.host,
        (Link::OpcUa(server), _) => {
            server.url = server.url.replacen(&server.host, &next_address(&server.host, distance)?, 1);
            copy.link.url = Some(server.url.clone());
            return Ok(link);
        }
    };
    *host = next_address(host, distance)?;
    copy.link.host = Some(host.clone());
    Ok(link)
}

fn next_address(host: &str, distance: u32) -> Result<String, CommissionError> {
    let Ok([a, b, c, d]) = host.parse::<Ipv4Addr>().map(|address| address.octets()) else {
        return refuse(format!("{} cannot be counted on from. Give the machine its IPv4 address first.", quoted(host)));
    };
    match u32::from(d) + distance {
        last @ ..=254 => Ok(format!("{a}.{b}.{c}.{last}")),
        _ => refuse(format!("The run would go past {a}.{b}.{c}.254. Make fewer copies.")),
    }
}
