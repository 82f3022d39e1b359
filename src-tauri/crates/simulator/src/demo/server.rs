//! The plant on loopback: a port for each Ethernet machine, and one serial bus for the rest.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::MissedTickBehavior;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{DemoError, DemoFault, DemoMachine, site_file};
use crate::logix::{Controller, LogixServer};
#[cfg(unix)]
use crate::modbus::SerialServer;
use crate::modbus::{Bus, Framing, Refusal, Table, TcpServer, Timing, Unit};
use crate::plant::{Machine, PlantModel, Wiring};

const STEP: Duration = Duration::from_millis(250);
const BAUD: u32 = 19_200;
const SERIAL_TURNAROUND: Duration = Duration::from_millis(6);
const ETHERNET: Timing = Timing { character: Duration::ZERO, turnaround: Duration::from_millis(2) };
const FIRST_SERIAL_NUMBER: usize = 24_001;
const NAMEPLATE: u16 = 9000;

#[derive(Debug, Clone, Default)]
pub struct ServeOptions {
    /// The first of a row of ports. With none, free ones are taken.
    pub first_port: Option<u16>,
    /// Where to make a symbolic link to the serial bus. With none, or where this system cannot give a
    /// pseudo-terminal there, the bus is served as RTU over TCP.
    pub serial_link: Option<PathBuf>,
}

/// Runs on the tokio runtime in which it was started, until it is dropped.
pub struct PlantServer {
    model: Arc<Mutex<PlantModel>>,
    /// One for each of the model's machines, in its order.
    cables: Vec<Cable>,
    devices_toml: String,
    _serial_bus: SerialBus,
    _stepping: DropGuard,
}

struct Cable {
    memory: Memory,
    /// `None` on the serial bus.
    server: Option<Server>,
    plugged: Mutex<bool>,
}

#[derive(Clone)]
enum Memory {
    Registers(Unit),
    Tags(Controller),
}

impl Memory {
    fn fill_from(&self, machine: &Machine) {
        match self {
            Self::Registers(unit) => machine.write_to(unit),
            Self::Tags(controller) => machine.write_to_controller(controller),
        }
    }
}

enum Server {
    Modbus(TcpServer),
    Logix(LogixServer),
}

enum SerialBus {
    #[cfg(unix)]
    Terminal(SerialServer),
    Bridge(TcpServer),
}

impl PlantServer {
    pub async fn start(options: &ServeOptions) -> Result<Self, DemoError> {
        let model = PlantModel::new(fastrand::u64(..));
        let wired = |wiring| model.machines().iter().filter(|machine| machine.kind.wiring == wiring).count();
        // The Modbus machines come first, then the serial bus, then the controllers.
        let bus_offset = wired(Wiring::Ethernet);
        let needed = bus_offset + 1 + wired(Wiring::Logix);
        let port = |offset: usize| match options.first_port {
            None | Some(0) => Ok(0),
            Some(first) if first.checked_add(needed as u16 - 1).is_some() => Ok(first + offset as u16),
            Some(first) => Err(DemoError::PortRange { first, needed }),
        };
        let shared_bus = Bus::default();
        let serial_bus = SerialBus::start(&shared_bus, options.serial_link.as_ref(), port(bus_offset)?)?;
        let (mut cables, mut devices_toml) = (Vec::new(), String::new());
        let (mut modbus_ports, mut units_on_bus, mut controllers) = (0, 0, 0);
        let at = |port: u16| format!("link = {{ host = \"127.0.0.1\", port = {port} }}");
        for (index, machine) in model.machines().iter().enumerate() {
            let serial_number = FIRST_SERIAL_NUMBER + index;
            let (memory, reach, server) = match machine.kind.wiring {
                Wiring::Ethernet => {
                    let bus = Bus::default();
                    let server = listen(&bus, Framing::Tcp, ETHERNET, port(modbus_ports)?)?;
                    modbus_ports += 1;
                    (Memory::Registers(bus.unit(1)), at(server.port()), Some(Server::Modbus(server)))
                }
                Wiring::SerialBus => {
                    units_on_bus += 1;
                    (Memory::Registers(shared_bus.unit(units_on_bus)), serial_bus.reach(units_on_bus), None)
                }
                Wiring::Logix => {
                    controllers += 1;
                    let (controller, port) = (Controller::default(), port(bus_offset + controllers)?);
                    controller.lock().serial_number = serial_number as u32;
                    let server =
                        LogixServer::start(&controller, port).map_err(|cause| DemoError::Port { port, cause })?;
                    (Memory::Tags(controller), at(server.port()), Some(Server::Logix(server)))
                }
            };
            if let Memory::Registers(unit) = &memory {
                unit.set(Table::Holding, NAMEPLATE, &nameplate(machine.profile_name(), serial_number));
            }
            memory.fill_from(machine);
            devices_toml += &site_file::device(machine, serial_number, &reach);
            cables.push(Cable { memory, server, plugged: Mutex::new(true) });
        }
        let (model, stop) = (Arc::new(Mutex::new(model)), CancellationToken::new());
        let memories = cables.iter().map(|cable| cable.memory.clone()).collect();
        tokio::spawn(stop.clone().run_until_cancelled_owned(keep_stepping(model.clone(), memories)));
        Ok(Self { model, cables, devices_toml, _serial_bus: serial_bus, _stepping: stop.drop_guard() })
    }

    /// A whole `site.toml` with no uplink. The profiles that it names are built in.
    pub fn site_toml(&self) -> String {
        site_file::without_uplink(&self.devices_toml)
    }

    pub fn machines(&self) -> Vec<DemoMachine> {
        let describe = |(machine, cable): (&Machine, &Cable)| {
            let faults = machine.kind.faults.iter().map(|fault| {
                let (text, on) = (fault.text(), machine.faults.contains(fault));
                DemoFault { name: text.name.into(), label: text.label.into(), alarm: text.alarm.into(), on }
            });
            let (name, kind) = (machine.name.into(), machine.kind.label.into());
            DemoMachine { name, kind, plugged: *cable.plugged.lock(), faults: faults.collect() }
        };
        self.model.lock().machines().iter().zip(&self.cables).map(describe).collect()
    }

    /// The machine itself runs on. On the serial bus only its own unit falls silent.
    pub fn set_plugged(&self, machine: &str, plugged: bool) -> Result<(), DemoError> {
        let cable = &self.cables[self.index_of(machine)?];
        let mut state = cable.plugged.lock();
        *state = plugged;
        if let Memory::Registers(unit) = &cable.memory {
            unit.faults(|faults| faults.dead = (!plugged).then_some(Refusal::Silence));
        }
        match &cable.server {
            Some(Server::Modbus(server)) => server.set_plugged(plugged),
            Some(Server::Logix(server)) => server.set_plugged(plugged),
            None => {}
        }
        Ok(())
    }

    pub fn set_fault(&self, machine: &str, fault: &str, on: bool) -> Result<(), DemoError> {
        let index = self.index_of(machine)?;
        let mut model = self.model.lock();
        let machine = &mut model.machines_mut()[index];
        let possible = machine.kind.faults;
        let found = possible.iter().find(|one| one.text().name == fault).ok_or_else(|| DemoError::NoSuchFault {
            machine: machine.name.into(),
            name: fault.into(),
            known: listed(possible.iter().map(|one| one.text().name)),
        })?;
        machine.set_fault(*found, on);
        Ok(())
    }

    pub(super) fn devices_toml(&self) -> &str {
        &self.devices_toml
    }

    /// Each one's name and text.
    pub(super) fn profiles(&self) -> Vec<(&'static str, &'static str)> {
        let model = self.model.lock();
        let mut profiles: Vec<_> =
            model.machines().iter().map(|one| (one.profile_name(), one.profile_json())).collect();
        profiles.sort_unstable();
        profiles.dedup();
        profiles
    }

    fn index_of(&self, name: &str) -> Result<usize, DemoError> {
        let model = self.model.lock();
        let names = || model.machines().iter().map(|machine| machine.name);
        let unknown = || DemoError::NoSuchMachine { name: name.into(), known: listed(names()) };
        names().position(|other| other == name).ok_or_else(unknown)
    }
}

impl SerialBus {
    fn start(bus: &Bus, link: Option<&PathBuf>, bridge_port: u16) -> Result<Self, DemoError> {
        let timing = Timing::serial(BAUD, SERIAL_TURNAROUND);
        // site.toml can only hold a path that is text.
        if let Some(link) = link.filter(|link| link.to_str().is_some()) {
            #[cfg(unix)]
            match std::path::absolute(link).and_then(|link| SerialServer::start(bus, timing, &link)) {
                Ok(server) => return Ok(Self::Terminal(server)),
                Err(cause) => tracing::info!("Cannot make a pseudo-terminal: {cause}"),
            }
            tracing::info!("There is no serial port at {}, so the bus is served as RTU over TCP", link.display());
        }
        listen(bus, Framing::Rtu, timing, bridge_port).map(Self::Bridge)
    }

    fn reach(&self, unit_id: u8) -> String {
        match self {
            #[cfg(unix)]
            Self::Terminal(server) => {
                // A JSON string is a TOML string too.
                let port = serde_json::Value::from(server.path().to_string_lossy());
                format!("link = {{ port = {port}, baud = {BAUD}, unit_id = {unit_id} }}")
            }
            Self::Bridge(server) => format!(
                "protocol = \"modbus-rtu-over-tcp\"\nlink = {{ host = \"127.0.0.1\", port = {}, unit_id = {unit_id} }}",
                server.port()
            ),
        }
    }
}

fn listen(bus: &Bus, framing: Framing, timing: Timing, port: u16) -> Result<TcpServer, DemoError> {
    TcpServer::start_with(bus, framing, timing, port).map_err(|cause| DemoError::Port { port, cause })
}

fn listed(names: impl Iterator<Item = &'static str>) -> String {
    names.collect::<Vec<_>>().join(", ")
}

async fn keep_stepping(model: Arc<Mutex<PlantModel>>, memories: Vec<Memory>) {
    let mut ticks = tokio::time::interval(STEP);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        ticks.tick().await;
        let mut model = model.lock();
        model.step(STEP);
        model.machines().iter().zip(&memories).for_each(|(machine, memory)| memory.fill_from(machine));
    }
}

/// What the profiles' `identify` looks for: the model's name in twelve registers, then the serial number in digits.
fn nameplate(model: &str, serial_number: usize) -> Vec<u16> {
    let text = format!("{model:\0<24}{serial_number:\0<8}");
    text.as_bytes().as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)).collect()
}
