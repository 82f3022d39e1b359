//! Opening and closing a class 1 connection.

use std::hash::{BuildHasher as _, RandomState};
use std::time::Duration;

use floorwatch_model::{IoLink, Stamp, host_and_port};

use super::packet;
use super::ports::{IO_PORT, Inputs, Ports};
use crate::ethernet_ip::encapsulation::{Direct, Trouble, connect, item, reply_item, within};
use crate::ethernet_ip::identity::CipIdentity;
use crate::ethernet_ip::reply::{Cursor, Reply, Status};
use crate::ethernet_ip::request::{ConnectionName, Request, service};
use crate::ethernet_ip::station::Station;
use crate::ethernet_ip::wording;

/// A desktop PC can stall for longer than a few short RPIs.
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(1);
const CLOSE_LIMIT: Duration = Duration::from_millis(500);

pub(super) struct Connection {
    direct: Direct,
    name: ConnectionName,
    pub(super) inputs: Inputs,
    pub(super) identity: Option<CipIdentity>,
    /// As the adapter granted them.
    pub(super) interval: Duration,
    pub(super) heartbeat_interval: Duration,
    pub(super) timeout: Duration,
    heartbeat_id: u32,
    heartbeat_port: u16,
    heartbeats: u32,
}

/// The reply to a Forward Open.
pub(in crate::ethernet_ip) struct Grant {
    heartbeat_id: u32,
    input_id: u32,
    serial: u16,
    pub(in crate::ethernet_ip) heartbeat_interval: Duration,
    pub(in crate::ethernet_ip) interval: Duration,
}

impl Grant {
    pub(in crate::ethernet_ip) fn parse(data: &[u8]) -> Option<Self> {
        let mut cursor = Cursor(data);
        let (heartbeat_id, input_id, serial) = (cursor.u32()?, cursor.u32()?, cursor.u16()?);
        cursor.take(6)?;
        let mut interval = || Some(Duration::from_micros(cursor.u32()?.max(1000).into()));
        Some(Self { heartbeat_id, input_id, serial, heartbeat_interval: interval()?, interval: interval()? })
    }
}

impl Connection {
    /// The error is for showing.
    pub(super) async fn open(link: &IoLink, ports: &Ports, station: &Station) -> Result<Self, String> {
        let (limit, address) = (link.response_timeout, host_and_port(&link.host, link.port));
        let unanswered = |trouble| wording::unanswered(&link.host, link.port, trouble);
        let stream = connect(&link.host, link.port, limit).await?;
        let inputs = stream.local_addr().and_then(|local| ports.inputs(local.ip(), stream.peer_addr()?.ip()));
        let mut inputs = inputs.map_err(|error| format!("Cannot listen for inputs from {address}: {error}."))?;
        let mut direct = Direct::new(stream);
        let identity = CipIdentity::from_list(&within(limit, direct.list_identity()).await.map_err(unanswered)?);
        within(limit, direct.register()).await.map_err(unanswered)?;

        // New names each time, so that neither a restart nor a second gateway repeats a connection that still stands.
        let random = |salt: u8| RandomState::new().hash_one(salt) as u32;
        let name = ConnectionName { input_id: random(0), serial: random(1) as u16, originator: random(2) };
        let multiplier = (0..7).find(|&code| link.rpi * (4 << code) >= SHORTEST_TIMEOUT).unwrap_or(7);
        let request = Request::open_input_only(link, name, multiplier);
        // An IPv4 socket address, with its port and no address.
        let socket = [&[0, 2], &inputs.port().to_be_bytes()[..], &[0; 12]].concat();
        let socket = (inputs.port() != IO_PORT).then_some((item::INPUT_SOCKET, &socket[..]));
        inputs.accept(name.input_id);
        let sent = Stamp::now();
        let body = within(limit, direct.send(&request, socket)).await.map_err(unanswered)?;
        let bytes = reply_item(&body, item::UNCONNECTED_DATA).unwrap_or_default();
        station.lock().record(&request, &Ok(bytes.to_vec()), sent, Stamp::now());

        let reply = Reply::parse(bytes, service::FORWARD_OPEN).ok_or_else(|| unanswered(Trouble::Damaged))?;
        if reply.status.general != Status::DONE {
            return Err(format!("{address} refuses the connection ({}). {}", reply.status, mend(reply.status)));
        }
        let grant = Grant::parse(reply.data).filter(|grant| grant.serial == name.serial);
        let Grant { heartbeat_id, input_id, heartbeat_interval, interval, .. } =
            grant.ok_or_else(|| unanswered(Trouble::Damaged))?;
        inputs.accept(input_id);
        let stated_port = reply_item(&body, item::HEARTBEAT_SOCKET).and_then(|socket| Cursor(socket.get(2..)?).u16());
        let heartbeat_port = stated_port.map(u16::swap_bytes).filter(|&port| port != 0).unwrap_or(IO_PORT);
        let timeout = (interval * (4 << multiplier)).max(SHORTEST_TIMEOUT);
        Ok(Self {
            direct,
            name,
            inputs,
            identity,
            interval,
            heartbeat_interval,
            timeout,
            heartbeat_id,
            heartbeat_port,
            heartbeats: 0,
        })
    }

    pub(super) async fn heartbeat(&mut self) {
        self.heartbeats = self.heartbeats.wrapping_add(1);
        self.inputs.send(&packet::heartbeat(self.heartbeat_id, self.heartbeats), self.heartbeat_port).await;
    }

    /// If this fails, the adapter ends the connection itself once it misses the heartbeats.
    pub(super) async fn close(mut self, link: &IoLink) {
        let _ = within(CLOSE_LIMIT, self.direct.send(&Request::close_connection(link, self.name), None)).await;
    }
}

fn mend(status: Status) -> &'static str {
    match status.extended {
        Some(0x0106 | 0x0127) => "Check heartbeat_assembly: it must be the input-only instance, not an output.",
        Some(0x0109 | 0x0128) => {
            "Check size against the manual, and that heartbeat_assembly is the input-only instance."
        }
        Some(0x0111 | 0x0112) => "It does not offer this rpi_ms; use the controller's own RPI, or a longer one.",
        Some(0x0113 | 0x011A) => "It has no connection left; close another one.",
        Some(0x0119) => {
            "That instance only listens to a controller's connection; use the input-only heartbeat_assembly."
        }
        Some(0x0108 | 0x0123 | 0x0124) => "It does not send inputs to a single PC; read them through the controller.",
        _ => "Check input_assembly, heartbeat_assembly and config_assembly against the manual or the EDS file.",
    }
}
