//! The one task that owns each port or socket, and carries bytes and the time to its [`Bus`].

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Device, ModbusLink, Observer, Profile, Stamp, Transport};
use futures_util::FutureExt as _;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::runtime::Handle;
use tokio::sync::{Notify, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::Read;
use super::bus::{Bus, Step};
use super::plan::Planners;
use super::port::{Opener, Stream};
use super::unit::{Answer, Unit};
use super::visitor::considerate;
use crate::LinkDiagnostics;
use crate::drivers::{Mode, Polled};

const WRITE_LIMIT: Duration = Duration::from_secs(2);
const RESTART_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);
const BUSES_IN_A_WAVE: usize = 50;
const WAVES_A_SECOND: usize = 20;

struct Shared {
    bus: Mutex<Bus>,
    /// A device has joined or left.
    changed: Notify,
}

#[derive(Default)]
struct Registry {
    /// A bus stays here until its port is closed, so a port never has two owners. Locked before any bus.
    buses: HashMap<String, (Arc<Shared>, Option<JoinHandle<()>>)>,
    planners: Planners,
}

#[derive(Clone)]
pub(crate) struct Buses {
    runtime: Handle,
    registry: Arc<Mutex<Registry>>,
}

impl Buses {
    pub(crate) fn new(runtime: Handle) -> Self {
        Self { runtime, registry: Arc::default() }
    }

    pub(crate) fn join(&self, device: &Device, link: &ModbusLink, mode: Mode, observer: Box<dyn Observer>) -> Member {
        self.seat(&device.profile, link, mode, observer)
    }

    pub(super) fn seat(
        &self,
        profile: &Arc<Profile>,
        link: &ModbusLink,
        mode: Mode,
        observer: Box<dyn Observer>,
    ) -> Member {
        let now = Instant::now();
        let mut registry = self.registry.lock();
        let is_polled = matches!(mode, Mode::Polling { .. });
        let first_scan = if is_polled { now + wave_delay(registry.buses.len()) } else { now };
        let unit = Unit::new(link.clone(), registry.planners.get(profile, link), mode, observer, first_scan);
        let (shared, _) = registry.buses.entry(link.transport.address()).or_insert_with_key(|address| {
            let bus = Mutex::new(Bus::new(link.transport.clone(), now));
            let shared = Arc::new(Shared { bus, changed: Notify::new() });
            let task = self.runtime.spawn(supervise(shared.clone(), self.registry.clone(), address.clone()));
            (shared, Some(task))
        });
        let id = shared.bus.lock().join(unit);
        shared.changed.notify_one();
        Member { shared: shared.clone(), id }
    }

    /// The ports and sockets that have devices.
    pub(crate) fn wires(&self) -> Vec<Transport> {
        self.registry.lock().buses.values().filter_map(|(shared, _)| shared.bus.lock().wire()).collect()
    }

    /// Waits for every task to end, which each does once its devices have left.
    pub(crate) async fn closed(&self) {
        let tasks: Vec<_> = self.registry.lock().buses.values_mut().filter_map(|(_, task)| task.take()).collect();
        for task in tasks {
            // A task that was cancelled has closed its port just the same.
            let _ = task.await;
        }
    }
}

/// A large site's scans fall due in waves. All at once they would make each other late, and one by one each reply
/// would cost a wake-up.
fn wave_delay(buses: usize) -> Duration {
    Duration::from_secs(1) * (buses / BUSES_IN_A_WAVE % WAVES_A_SECOND) as u32 / WAVES_A_SECOND as u32
}

pub(crate) struct Member {
    shared: Arc<Shared>,
    id: u64,
}

impl Member {
    pub(super) fn run_errand(&self, link: &ModbusLink, read: Read) -> oneshot::Receiver<Answer> {
        let mut bus = self.shared.bus.lock();
        let link = considerate(link, bus.links_beside(self.id));
        self.shared.changed.notify_one();
        bus.unit(self.id).run_errand(link, read, Instant::now())
    }
}

impl Polled for Member {
    fn diagnostics(&self) -> LinkDiagnostics {
        self.shared.bus.lock().diagnostics(self.id, Instant::now())
    }

    fn raw(&self, tag: usize) -> Option<String> {
        self.shared.bus.lock().unit(self.id).raw(tag)
    }

    fn crashes(&self) -> u32 {
        self.shared.bus.lock().unit(self.id).crashes
    }

    fn refresh(&self) {
        self.shared.bus.lock().unit(self.id).refresh(Instant::now());
        self.shared.changed.notify_one();
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let unit = self.shared.bus.lock().leave(self.id);
        self.shared.changed.notify_one();
        drop(unit);
    }
}

async fn supervise(shared: Arc<Shared>, registry: Arc<Mutex<Registry>>, address: String) {
    let mut opener = Opener::default();
    loop {
        if let Err(panic) = AssertUnwindSafe(serve(&shared, &mut opener)).catch_unwind().await {
            let reason = crate::crash::describe("Modbus", panic);
            tracing::error!(bus = address, "{reason}");
            for unit in shared.bus.lock().reset(Instant::now()) {
                // The fault may lie in an observer, which must not keep the other devices from being told.
                let _ = catch_unwind(AssertUnwindSafe(|| unit.crashed(Stamp::now(), &reason)));
            }
            sleep(RESTART_PAUSE).await;
        }
        let mut registry = registry.lock();
        if shared.bus.lock().is_empty() {
            registry.buses.remove(&address);
            return;
        }
    }
}

/// Returns, with the port closed, once the bus has no devices.
async fn serve(shared: &Shared, opener: &mut Opener) {
    let mut stream: Option<Box<dyn Stream>> = None;
    let (mut incoming, mut outgoing) = ([0; 1024], Vec::new());
    let mut changed = pin!(shared.changed.notified());
    let mut timer = pin!(sleep(LONGEST_SLEEP));
    loop {
        let now = Stamp::now();
        outgoing.clear();
        let step = shared.bus.lock().poll(now, &mut outgoing);
        let wake = match step {
            Step::Wait(wake) => wake,
            Step::Retire => return,
            Step::Close => {
                stream = None;
                continue;
            }
            Step::Open { transport, limit } => {
                let opened = tokio::select! {
                    opened = opener.open(&transport, limit) => opened,
                    () = deserted(shared, changed.as_mut()) => return,
                };
                match opened {
                    Ok(opened) => {
                        stream = Some(opened);
                        shared.bus.lock().opened(Instant::now());
                    }
                    Err(reason) => shared.bus.lock().not_opened(Stamp::now(), &reason),
                }
                continue;
            }
        };
        if let Some(open) = stream.as_mut().filter(|_| !outgoing.is_empty())
            && !matches!(timeout(WRITE_LIMIT, open.write_all(&outgoing)).await, Ok(Ok(())))
        {
            stream = None;
            shared.bus.lock().closed(Stamp::now());
            continue;
        }
        // Setting a timer is dear, and waking early is harmless. So a running timer is only ever brought forward.
        let wake = wake.unwrap_or(now.monotonic + LONGEST_SLEEP).into();
        if timer.is_elapsed() || wake < timer.deadline() {
            timer.as_mut().reset(wake);
        }
        // Bytes come first, so that a reply which is waiting is not taken for a timeout on a busy PC.
        tokio::select! {
            biased;
            length = read(&mut stream, &mut incoming) => match length {
                Some(length) => shared.bus.lock().receive(Stamp::now(), &incoming[..length]),
                None => {
                    stream = None;
                    shared.bus.lock().closed(Stamp::now());
                }
            },
            () = &mut timer => {}
            () = &mut changed => changed.set(shared.changed.notified()),
        }
    }
}

/// `None` is the end of the stream. Every error counts as that, since none leaves it usable.
async fn read(stream: &mut Option<Box<dyn Stream>>, buffer: &mut [u8]) -> Option<usize> {
    match stream {
        Some(stream) => stream.read(buffer).await.ok().filter(|&length| length > 0),
        None => std::future::pending().await,
    }
}

async fn deserted<'a>(shared: &'a Shared, mut changed: std::pin::Pin<&mut tokio::sync::futures::Notified<'a>>) {
    while !shared.bus.lock().is_empty() {
        changed.as_mut().await;
        changed.set(shared.changed.notified());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_site_starts_at_once_and_a_large_one_within_a_second() {
        let delays = [0, 49, 50, 999, 1000, 4999].map(|buses| wave_delay(buses).as_millis());
        assert_eq!(delays, [0, 0, 50, 950, 0, 950]);
    }
}
