//! An MQTT 5 broker in memory, and the WAN in front of it.

use std::sync::Arc;

use parking_lot::Mutex;
use rumqttd::local::{LinkBuilder, LinkRx};
use rumqttd::protocol::Publish;
use rumqttd::protocol::v5::V5;
use rumqttd::{ConnectionSettings, LinkType, Notification, Router, RouterConfig, Server, ServerSettings};
use tokio::net::TcpStream;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::site_file::REMOTE_PREFIX;
use super::{DemoError, DemoMessage, DemoReceived};
use crate::listener::{Listener, bind, loopback};

const RECENT_MESSAGES: usize = 20;
const PREVIEW_BYTES: usize = 400;

pub(super) struct Broker {
    port: u16,
    wan: Listener,
    received: Arc<Mutex<DemoReceived>>,
    _tasks: DropGuard,
}

impl Broker {
    pub async fn start() -> Result<Self, DemoError> {
        // rumqttd cannot stop its router. That thread sleeps on after the demo, holding the last 2 MiB of messages.
        let router = Router::new(0, router_settings()).spawn();
        let (mut requests, deliveries, _) = LinkBuilder::new("demo", router.clone()).build().map_err(failed)?;
        requests.subscribe("#").map_err(failed)?;

        // rumqttd does not tell which port it took, so one is found for it. Unix lets us hold it meanwhile.
        let reserved = bind(0).map_err(failed)?;
        let port = reserved.local_addr().map_err(failed)?.port();
        let _reserved = cfg!(unix).then_some(reserved);
        let mut server = Server::new(server_settings(port), router, V5);
        let mut serving = Box::pin(async move { server.start(LinkType::Remote).await.map_err(failed) });
        // Its first poll binds the port, or fails.
        tokio::select! {
            biased;
            ended = &mut serving => ended?,
            () = std::future::ready(()) => {}
        }

        let wan = Listener::start(0, move |near| forward(near, port)).map_err(failed)?;
        let (received, stop) = (Arc::<Mutex<DemoReceived>>::default(), CancellationToken::new());
        tokio::spawn(stop.clone().run_until_cancelled_owned(serving));
        tokio::spawn(stop.clone().run_until_cancelled_owned(watch(deliveries, received.clone())));
        Ok(Self { port, wan, received, _tasks: stop.drop_guard() })
    }

    pub fn url(&self) -> String {
        format!("mqtt://{}", loopback(self.port))
    }

    pub fn wan_port(&self) -> u16 {
        self.wan.port()
    }

    pub fn wan_is_up(&self) -> bool {
        self.wan.is_open()
    }

    pub fn set_wan(&self, up: bool) {
        self.wan.set_open(up);
    }

    pub fn received(&self) -> DemoReceived {
        self.received.lock().clone()
    }
}

fn failed(cause: impl std::fmt::Display) -> DemoError {
    DemoError::Broker(cause.to_string())
}

fn router_settings() -> RouterConfig {
    RouterConfig {
        max_connections: 16,
        max_outgoing_packet_count: 200,
        max_segment_size: 256 * 1024,
        max_segment_count: 8,
        ..RouterConfig::default()
    }
}

fn server_settings(port: u16) -> ServerSettings {
    let connections = ConnectionSettings {
        connection_timeout_ms: 10_000,
        max_payload_size: 1024 * 1024,
        max_inflight_count: 100,
        auth: None,
        external_auth: None,
        dynamic_filters: false,
    };
    ServerSettings { name: "demo".into(), listen: loopback(port), tls: None, next_connection_delay_ms: 0, connections }
}

async fn forward(mut near: TcpStream, broker_port: u16) {
    let Ok(mut far) = TcpStream::connect(loopback(broker_port)).await else { return };
    // A broken connection is for its two ends to notice.
    let _ = far.set_nodelay(true);
    let _ = tokio::io::copy_bidirectional(&mut near, &mut far).await;
}

async fn watch(mut deliveries: LinkRx, received: Arc<Mutex<DemoReceived>>) {
    while let Ok(notification) = deliveries.next().await {
        match notification {
            Some(Notification::Forward(forward)) => note(&mut received.lock(), &forward.publish),
            // After a burst the router waits to be asked for more.
            Some(Notification::Unschedule) if deliveries.wake().await.is_err() => return,
            _ => {}
        }
    }
}

fn note(received: &mut DemoReceived, Publish { topic, payload, .. }: &Publish) {
    // The second plant is not behind the WAN, and would hide what cutting it does.
    if topic.starts_with(REMOTE_PREFIX.as_bytes()) {
        return;
    }
    let bytes = payload.len() as u64;
    received.messages += 1;
    received.bytes += bytes;
    if received.recent.len() == RECENT_MESSAGES {
        received.recent.remove(0);
    }
    let preview = String::from_utf8_lossy(&payload[..payload.len().min(PREVIEW_BYTES)]).into_owned();
    received.recent.push(DemoMessage { topic: String::from_utf8_lossy(topic).into_owned(), bytes, preview });
}
