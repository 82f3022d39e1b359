//! Devices that share a serial port or a socket have to agree on it.

use std::collections::HashMap;
use std::mem::discriminant;
use std::time::Duration;

use crate::document::quoted;
use crate::{Device, Link, Parity, SerialPort, Transport};

/// By address. The first device on each sets its terms.
#[derive(Default)]
pub struct Buses(HashMap<String, Bus>);

struct Bus {
    first: String,
    protocol: &'static str,
    transport: Transport,
    units: HashMap<u8, String>,
    byte_timeout: Option<Duration>,
}

impl Buses {
    /// The error gives the cause and the mend.
    pub fn join(&mut self, device: &Device) -> Result<(), String> {
        let Link::Modbus(link) = &device.link else { return Ok(()) };
        let address = link.transport.address();
        let bus = self.0.entry(address.clone()).or_insert_with(|| Bus {
            first: quoted(&device.name),
            protocol: device.link.protocol(),
            transport: link.transport.clone(),
            units: HashMap::new(),
            byte_timeout: None,
        });
        let disagreement = match (&link.transport, &bus.transport) {
            (Transport::Serial(own), Transport::Serial(set)) if settings(own) != settings(set) => {
                Some((settings(own), settings(set)))
            }
            (own, set) if discriminant(own) != discriminant(set) => {
                Some((device.link.protocol().to_owned(), bus.protocol.to_owned()))
            }
            _ => None,
        };
        if let Some((own, set)) = disagreement {
            let first = &bus.first;
            return Err(format!("it uses {address} as {own}, but device {first} uses it as {set}; make them agree"));
        }
        // Over Modbus TCP, two profiles may describe two parts of one controller.
        if !matches!(link.transport, Transport::Tcp { .. }) {
            if let Some(other) = bus.units.get(&link.unit_id) {
                let unit = link.unit_id;
                return Err(format!("device {other} is already unit {unit} on {address}; give each its own `unit_id`"));
            }
            bus.units.insert(link.unit_id, quoted(&device.name));
        }
        if let Transport::Serial(serial) = &link.transport {
            bus.byte_timeout = bus.byte_timeout.max(serial.byte_timeout);
        }
        Ok(())
    }

    /// Profiles of different makers state different byte timeouts, and the longest suits them all.
    pub fn settle(&self, device: &mut Device) {
        let Link::Modbus(link) = &mut device.link else { return };
        if let Transport::Serial(serial) = &mut link.transport
            && let Some(bus) = self.0.get(&serial.port)
        {
            serial.byte_timeout = bus.byte_timeout;
        }
    }
}

/// As in "9600 8N2".
fn settings(serial: &SerialPort) -> String {
    let parity = match serial.parity {
        Parity::None => 'N',
        Parity::Even => 'E',
        Parity::Odd => 'O',
    };
    format!("{} {}{parity}{}", serial.baud, serial.data_bits, serial.stop_bits)
}
