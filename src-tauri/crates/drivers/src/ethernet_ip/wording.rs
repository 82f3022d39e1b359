//! Causes and mends, in a plant engineer's words.

use std::fmt::Display;

use floorwatch_model::{EthernetIpLink, host_and_port};

use super::encapsulation::Trouble;

pub(super) const IF_REFUSED: &str =
    "Check the address, the port (usually 44818), and that EtherNet/IP is switched on in the device.";

pub(super) fn unanswered(host: &str, port: u16, trouble: Trouble) -> String {
    let address = host_and_port(host, port);
    match trouble {
        Trouble::Silence => format!(
            "{address} accepts the connection but does not answer. Check that the port is EtherNet/IP's (usually \
             44818); for a busy controller, raise response_timeout_ms."
        ),
        Trouble::HungUp => format!(
            "{address} closes the connection without answering. It may have no connection left: check how many \
             programs are connected to it."
        ),
        Trouble::Damaged => format!(
            "{address} refuses the session, or its replies are not EtherNet/IP. Check the port (usually 44818) and cpu."
        ),
    }
}

pub(super) fn empty_slot(link: &EthernetIpLink, sign: impl Display) -> String {
    format!(
        "{} finds no controller in slot {} ({sign}). Check slot and cpu: a Micro800, MicroLogix, SLC or PLC-5 has no \
         slot.",
        host_and_port(&link.host, link.port),
        link.slot
    )
}
