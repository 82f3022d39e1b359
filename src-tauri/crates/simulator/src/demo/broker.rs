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

/// Gives a link that receives every message, and a server for a port, both on one router.
type Attach = Box<dyn Fn(u16) -> Result<(LinkRx, Server<V5>), DemoError> + Send + Sync>;

/// rumqttd cannot stop a router's thread, so the next demo takes it over, as if the broker had run on.
static IDLE_ROUTERS: Mutex<Vec<Attach>> = Mutex::new(Vec::new());

/// Runs on the tokio runtime in which it was started, until it is dropped.
pub struct Broker {
    router: Option<Attach>,
    port: u16,
    wan: Listener,
    received: Arc<Mutex<DemoReceived>>,
    _tasks: DropGuard,
}

impl Broker {
    pub async fn start() -> Result<Self, DemoError> {
        // rumqttd does not tell which port it took, so one is found for it. Unix lets us hold it meanwhile.
        let reserved = bind(0).map_err(failed)?;
        let port = reserved.local_addr().map_err(failed)?.port();
        let _reserved = cfg!(unix).then_some(reserved);
        let router = IDLE_ROUTERS.lock().pop().unwrap_or_else(start_router);
        let (deliveries, mut server) = router(port)?;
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
        Ok(Self { router: Some(router), port, wan, received, _tasks: stop.drop_guard() })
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

impl Drop for Broker {
    fn drop(&mut self) {
        IDLE_ROUTERS.lock().extend(self.router.take());
    }
}

fn start_router() -> Attach {
    let router = Router::new(0, router_settings()).spawn();
    Box::new(move |port| {
        // A link replaces the last one of its name.
        let (mut requests, deliveries, _) = LinkBuilder::new("demo", router.clone()).build().map_err(failed)?;
        requests.subscribe("#").map_err(failed)?;
        Ok((deliveries, Server::new(server_settings(port), router.clone(), V5)))
    })
}

fn failed(cause: impl std::fmt::Display) -> DemoError {
    DemoError::Broker(cause.to_string())
}

fn router_settings() -> RouterConfig {
    RouterConfig {
        // A client that was connected when an earlier demo stopped keeps its place.
        max_connections: 256,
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

fn note(received: &mut DemoReceived, Publish { topic, payload, retain, .. }: &Publish) {
    // The second plant is not behind the WAN, and would hide what cutting it does. Only what an earlier demo left
    // comes as retained.
    if topic.starts_with(REMOTE_PREFIX.as_bytes()) || *retain {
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

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::time::Duration;

    use rumqttc::v5::mqttbytes::QoS;
    use rumqttc::v5::{AsyncClient, MqttOptions};

    use super::*;

    #[tokio::test]
    async fn demos_in_turn_share_one_thread_and_each_counts_its_own_messages() {
        for round in ["a", "b", "c"] {
            let broker = Broker::start().await.unwrap();
            let (client, mut events) = AsyncClient::new(MqttOptions::new(round, "127.0.0.1", broker.port), 10);
            let connection = tokio::spawn(async move { while events.poll().await.is_ok() {} });
            client.publish(round, QoS::AtLeastOnce, true, "kept").await.unwrap();
            let arrival = async {
                while broker.received().recent.iter().all(|message| message.topic != round) {
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
            };
            tokio::time::timeout(Duration::from_secs(60), arrival).await.unwrap();
            assert_eq!(broker.received().messages, 1);
            connection.abort();
        }
        let threads = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        let names = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("comm")).ok());
        assert_eq!(names.filter(|name| name.starts_with("router")).count(), 1);
    }
}
