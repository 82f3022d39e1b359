//! The handles through which the engine starts and stops polling.

use std::sync::Arc;
use std::time::Duration;

use floorwatch_model::{Device, Link, Observer};
use tokio::sync::oneshot;

use crate::absent::Absent;
use crate::{LinkDiagnostics, modbus};

/// Owns one task per socket or serial port. A task ends when the last of its pollers is dropped.
#[derive(Clone)]
pub struct Drivers {
    modbus: modbus::Buses,
}

/// How long a device is read for.
pub(crate) enum Mode {
    Polling {
        full_refresh: Duration,
    },
    /// The sender is dropped once every tag has been tried, or the link is down.
    Once(Option<oneshot::Sender<()>>),
}

/// One device's place in its protocol's driver. Dropping it stops the device.
pub(crate) trait Polled: Send + Sync {
    fn diagnostics(&self) -> LinkDiagnostics;
    fn raw(&self, tag: usize) -> Option<String>;
    fn crashes(&self) -> u32;
}

impl Drivers {
    /// Call this inside a tokio runtime: the tasks run on it, whichever thread starts them.
    #[expect(clippy::new_without_default, reason = "a default that needs a runtime would surprise")]
    pub fn new() -> Self {
        Self { modbus: modbus::Buses::new(tokio::runtime::Handle::current()) }
    }

    pub fn start(&self, device: Arc<Device>, full_refresh: Duration, observer: Box<dyn Observer>) -> Poller {
        self.join(&device, Mode::Polling { full_refresh }, observer)
    }

    /// Reads every tag once, over the connection that is already open to that address, if there is one.
    pub async fn read_once(&self, device: Arc<Device>, observer: Box<dyn Observer>) {
        let (done, finished) = oneshot::channel();
        let _poller = self.join(&device, Mode::Once(Some(done)), observer);
        // Nothing is ever sent: the sender's end is the signal.
        let _ = finished.await;
    }

    fn join(&self, device: &Device, mode: Mode, observer: Box<dyn Observer>) -> Poller {
        match &device.link {
            Link::Modbus(link) => Poller(Box::new(self.modbus.join(device, link, mode, observer))),
            Link::EthernetIp(_) | Link::EthernetIpIo(_) => Poller(Box::new(Absent::join(device, observer))),
            Link::OpcUa(_) => Poller(Box::new(Absent::join(device, observer))),
        }
    }
}

/// Reads every tag once over a connection of its own, which is closed again by the time this returns.
pub async fn read_once(device: Arc<Device>, observer: Box<dyn Observer>) {
    let drivers = Drivers::new();
    drivers.read_once(device, observer).await;
    drivers.modbus.closed().await;
}

/// Dropping it stops this device only, and its observer is never called again once the drop returns.
///
/// Every call, the drop included, waits for a running observer. So none may be made from an observer, or while
/// holding a lock that an observer takes.
pub struct Poller(Box<dyn Polled>);

impl Poller {
    pub fn diagnostics(&self) -> LinkDiagnostics {
        self.0.diagnostics()
    }

    /// The tag's last registers or bytes, in hex.
    pub fn raw(&self, tag: usize) -> Option<String> {
        self.0.raw(tag)
    }

    /// How often this device's task has panicked and been restarted.
    pub fn crashes(&self) -> u32 {
        self.0.crashes()
    }
}
