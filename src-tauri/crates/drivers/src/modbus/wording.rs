//! Causes and mends, in a plant engineer's words.

use std::io;

use floorwatch_model::{ModbusLink, Transport};

use super::read::{Failure, HeaderField, exception};

pub(super) const IF_REFUSED: &str =
    "Check the port, that Modbus is switched on in the device, and that no other program holds its only connection.";

/// Why a unit gives no usable answer.
pub(crate) fn unanswered(link: &ModbusLink, failure: Failure) -> String {
    let (unit, address) = (link.unit_id, link.transport.address());
    match (failure, &link.transport) {
        (Failure::Exception(exception::NO_PATH), _) => format!(
            "The bridge at {address} has no path to unit {unit} (exception 0A). Check unit_id and the bridge's routing."
        ),
        (Failure::Exception(_), _) => format!(
            "The bridge at {address} gets no answer from unit {unit} (exception 0B). Check that unit's power and wiring, \
             and the bridge's baud rate and parity."
        ),
        (
            Failure::WrongHeader { field: HeaderField::Unit, got, .. },
            Transport::Serial(_) | Transport::RtuOverTcp(_),
        ) => {
            format!(
                "Unit {got} answered a request for unit {unit}. Check unit_id, and that no other master is on the bus."
            )
        }
        (Failure::WrongHeader { field, sent, got }, _) => format!(
            "{address} answered with {field} {got} when {sent} was sent. If it always does so, set lenient_header = true \
             in the device's link."
        ),
        (Failure::HungUp, _) => format!(
            "{address} closes the connection without answering. It may allow only one connection: check that no other \
             program is connected, then try another connect_delay_ms."
        ),
        (Failure::Damaged, Transport::Tcp { .. }) => format!(
            "The replies from {address} are not Modbus TCP. Check the port; a plain serial bridge needs the protocol \
             modbus-rtu-over-tcp."
        ),
        (Failure::Damaged, _) => format!(
            "The replies from unit {unit} are damaged (CRC errors). Check the baud rate, parity, termination and shield, \
             and that no two units share an id."
        ),
        (_, Transport::Serial(_)) => format!("No answer from unit {unit}. Check the baud rate, parity and wiring."),
        (_, Transport::RtuOverTcp(_)) => format!(
            "No answer from unit {unit} behind {address}. Check the bridge's baud rate, parity and wiring, and that it \
             passes RTU frames unchanged."
        ),
        (_, Transport::Tcp { .. }) => format!(
            "No answer from unit {unit}, though {address} accepts the connection. Check unit_id (some devices answer only \
             0 or 255), and try connect_delay_ms if it needs time after connecting."
        ),
    }
}

pub(super) fn cannot_open(port: &str, error: &tokio_serial::Error) -> String {
    use tokio_serial::ErrorKind;
    // Windows ends its reasons with a full stop.
    let reason = error.description.trim_end_matches('.');
    match error.kind() {
        ErrorKind::Io(io::ErrorKind::NotFound) => {
            format!("There is no serial port {port}. Check that the adapter is plugged in, and the port's name.")
        }
        ErrorKind::Io(io::ErrorKind::PermissionDenied) if cfg!(unix) => {
            format!("This user may not open {port}. Add the user to the group dialout, and log in again.")
        }
        ErrorKind::InvalidInput => {
            format!("{port} does not accept these settings: {reason}. Check baud, parity and stop_bits.")
        }
        _ => {
            format!("Cannot open {port}: {reason}. Check that it is plugged in, and that no other program has it open.")
        }
    }
}

pub(super) fn port_lost(port: &str) -> String {
    format!("The serial port {port} stopped working. Check that the adapter is plugged in.")
}
