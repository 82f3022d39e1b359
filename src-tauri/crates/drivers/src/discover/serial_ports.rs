//! This PC's serial ports, by the names that people know and the names that last.

use std::path::Path;

use serde::Serialize;
use tokio_serial::{SerialPortInfo, SerialPortType};
use ts_rs::TS;

use crate::modbus::port::{STABLE_NAMES, stable_name_of};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct SerialPortChoice {
    /// For a link's `port`. Where the system has one, it is the name that survives replugging.
    pub port: String,
    /// Such as "FTDI USB-RS485 Cable (ttyUSB0)".
    pub label: String,
}

/// USB adapters first. No port is opened.
pub fn serial_ports() -> Vec<SerialPortChoice> {
    // The library panics on a Linux that shows no terminals, as in some containers.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    let mut ports = tokio_serial::available_ports().unwrap_or_default();
    ports.sort_by_key(|port| {
        (!matches!(port.port_type, SerialPortType::UsbPort(_)), port.port_name.len(), port.port_name.clone())
    });
    ports.iter().map(|port| choice(port, Path::new(STABLE_NAMES))).collect()
}

fn choice(port: &SerialPortInfo, stable_names: &Path) -> SerialPortChoice {
    let short = port.port_name.rsplit('/').next().unwrap_or_default();
    let kind = match &port.port_type {
        SerialPortType::UsbPort(usb) => match (usb.manufacturer.as_deref(), usb.product.as_deref()) {
            (Some(maker), Some(product)) if !product.starts_with(maker) => format!("{maker} {product}"),
            (maker, product) => product.or(maker).unwrap_or("USB adapter").to_owned(),
        },
        SerialPortType::BluetoothPort => "Bluetooth port".to_owned(),
        SerialPortType::PciPort | SerialPortType::Unknown => "Serial port".to_owned(),
    };
    let stable = stable_name_of(Path::new(&port.port_name), stable_names);
    SerialPortChoice {
        port: stable.map_or_else(|| port.port_name.clone(), |path| path.to_string_lossy().into_owned()),
        // Windows has already put the COM name into the product's.
        label: if kind.contains(&format!("({short})")) { kind } else { format!("{kind} ({short})") },
    }
}

/// Whether two of [`floorwatch_model::Transport::address`] lead to one socket or serial port.
pub fn same_address(a: &str, b: &str) -> bool {
    let device = |name: &str| name.starts_with('/').then(|| Path::new(name).canonicalize().ok()).flatten();
    a == b || device(a).is_some_and(|a| Some(a) == device(b))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_offered_by_its_stable_name_and_known_by_both() {
        let dev = tempfile::tempdir().unwrap();
        let at = |name: &str| dev.path().join(name).to_str().unwrap().to_owned();
        std::fs::write(at("ttyUSB0"), "").unwrap();
        std::fs::create_dir(at("by-id")).unwrap();
        std::os::unix::fs::symlink(at("ttyUSB0"), at("by-id/usb-FTDI_A5")).unwrap();

        let port = SerialPortInfo { port_name: at("ttyUSB0"), port_type: SerialPortType::Unknown };
        let offered = choice(&port, Path::new(&at("by-id")));
        assert_eq!(offered, SerialPortChoice { port: at("by-id/usb-FTDI_A5"), label: "Serial port (ttyUSB0)".into() });
        assert!(same_address(&offered.port, &at("ttyUSB0")));
        assert!(!same_address(&at("ttyUSB1"), &at("ttyUSB2")));
    }
}
