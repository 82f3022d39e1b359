//! Looks names up so that those which hang cannot hold up the others.
//!
//! Addresses come only from the system's resolver, which knows every source of names that the PC has. But its call
//! blocks a thread and cannot be cancelled. So each name has at most one call under way, and the threads are divided
//! into lanes by what is known of a name. A name that is kept waiting also gets a lane of its own if it is in the hosts
//! file or a name server answers for it: see [`probe`].
//!
//! The threads belong to no runtime, so nothing waits for them at a stop.

mod probe;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit, watch};
use tokio::time::{sleep, timeout};

use self::probe::Source;

/// A lane that has had no room for this long is taken to be held up.
const PROBE_AFTER: Duration = Duration::from_millis(200);
/// How long a name that is known to exist waits behind the others of a large site.
const LONGEST_QUEUE: Duration = Duration::from_secs(30);
/// Longer than the longest back-off, so that the next attempt finds an answer that came too late for the last.
const LATE_ANSWER_KEPT: Duration = Duration::from_secs(12);
/// Twice the addresses that a site can have. Beyond it, what is known of idle names is forgotten.
const MAX_NAMES: usize = 20_000;

static RESOLVER: LazyLock<Resolver> = LazyLock::new(|| Resolver::new(ask_the_system));

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LookupError {
    NotFound,
    TimedOut,
}

/// `None` until the call has returned.
type Answer = Option<Vec<SocketAddr>>;

/// Never empty. An IP address is only parsed.
pub(crate) async fn lookup(host: &str, port: u16, limit: Duration) -> Result<Vec<SocketAddr>, LookupError> {
    if let Ok(address) = host.parse::<IpAddr>() {
        return Ok(vec![(address, port).into()]);
    }
    // Boxed, so that the task of a device with an IP address is no larger for it.
    let mut addresses = Box::pin(RESOLVER.lookup(host, limit, probe::source_of(host))).await?;
    addresses.iter_mut().for_each(|address| address.set_port(port));
    Ok(addresses)
}

fn ask_the_system(host: &str) -> Vec<SocketAddr> {
    (host, 0).to_socket_addrs().map(Vec::from_iter).unwrap_or_default()
}

enum Name {
    Asking(watch::Receiver<Answer>),
    Found,
    /// Nobody was waiting any more.
    FoundLate(Vec<SocketAddr>, Instant),
    NotFound,
}

struct Resolver {
    ask: fn(&str) -> Vec<SocketAddr>,
    names: Mutex<HashMap<String, Name>>,
    // The lanes. A permit is a thread.
    untried: Semaphore,
    found_before: Semaphore,
    failed_before: Semaphore,
    in_dns: Semaphore,
    in_hosts_file: Semaphore,
}

impl Resolver {
    fn new(ask: fn(&str) -> Vec<SocketAddr>) -> Self {
        // With the first name server dead, every healthy name takes seconds, so `in_dns` is the widest.
        let [untried, found_before, failed_before, in_dns, in_hosts_file] = [16, 16, 12, 128, 4].map(Semaphore::new);
        Self { ask, names: Mutex::default(), untried, found_before, failed_before, in_dns, in_hosts_file }
    }

    /// `probe` ends only if the name is likely to be found at once.
    async fn lookup(
        &'static self,
        host: &str,
        limit: Duration,
        probe: impl Future<Output = Source>,
    ) -> Result<Vec<SocketAddr>, LookupError> {
        let mut answer = match self.join_or_choose_lane(host) {
            Ok(answer) => answer,
            Err(lane) => self.start(host, self.wait_for_thread(lane, limit, probe).await?),
        };
        let answered = timeout(limit, answer.wait_for(Option::is_some)).await.map_err(|_| LookupError::TimedOut)?;
        answered.ok().and_then(|found| found.clone()).filter(|found| !found.is_empty()).ok_or(LookupError::NotFound)
    }

    fn join_or_choose_lane(&self, host: &str) -> Result<watch::Receiver<Answer>, &Semaphore> {
        let names = self.names.lock();
        let Some(name) = names.get(host) else { return Err(&self.untried) };
        match name {
            Name::Asking(answer) => Ok(answer.clone()),
            Name::FoundLate(found, at) if at.elapsed() < LATE_ANSWER_KEPT => Ok(watch::channel(Some(found.clone())).1),
            Name::Found | Name::FoundLate(..) => Err(&self.found_before),
            Name::NotFound => Err(&self.failed_before),
        }
    }

    async fn wait_for_thread(
        &'static self,
        lane: &'static Semaphore,
        limit: Duration,
        probe: impl Future<Output = Source>,
    ) -> Result<SemaphorePermit<'static>, LookupError> {
        let faster_lane = async {
            sleep(PROBE_AFTER).await;
            let lane = match timeout(limit, probe).await.ok()? {
                Source::HostsFile => &self.in_hosts_file,
                Source::Dns => &self.in_dns,
            };
            timeout(LONGEST_QUEUE, lane.acquire()).await.ok()?.ok()
        };
        let permit = tokio::select! {
            biased;
            permit = lane.acquire() => permit.ok(),
            permit = faster_lane => permit,
        };
        permit.ok_or(LookupError::TimedOut)
    }

    fn start(&'static self, host: &str, permit: SemaphorePermit<'static>) -> watch::Receiver<Answer> {
        let mut names = self.names.lock();
        if let Some(Name::Asking(answer)) = names.get(host) {
            return answer.clone();
        } else if names.len() >= MAX_NAMES {
            names.retain(|_, name| matches!(name, Name::Asking(_)));
        }
        let (sender, answer) = watch::channel(None);
        let owned = host.to_owned();
        let started = std::thread::Builder::new().name("name look-up".into()).spawn(move || {
            let found = (self.ask)(&owned);
            let mut names = self.names.lock();
            // One receiver is the one in `names`.
            let outcome = match (found.is_empty(), sender.receiver_count() > 1) {
                (true, _) => Name::NotFound,
                (false, true) => Name::Found,
                (false, false) => Name::FoundLate(found.clone(), Instant::now()),
            };
            names.insert(owned, outcome);
            sender.send_replace(Some(found));
            drop(permit);
        });
        match started {
            Ok(_) => drop(names.insert(host.to_owned(), Name::Asking(answer.clone()))),
            Err(cause) => tracing::error!("the system would not start a thread to look up {host}: {cause}"),
        }
        answer
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use futures_util::future::join_all;

    use super::*;

    const BRIEFLY: Duration = Duration::from_millis(10);
    const PATIENTLY: Duration = Duration::from_secs(60);

    fn address() -> Vec<SocketAddr> {
        vec![([192, 0, 2, 10], 0).into()]
    }

    fn resolver(ask: fn(&str) -> Vec<SocketAddr>) -> &'static Resolver {
        Box::leak(Box::new(Resolver::new(ask)))
    }

    #[tokio::test]
    async fn names_that_hang_fill_only_their_own_lane() {
        static HANGING: AtomicUsize = AtomicUsize::new(0);
        let resolver = resolver(|host| {
            if host.starts_with("hangs") {
                HANGING.fetch_add(1, SeqCst);
                loop {
                    std::thread::park();
                }
            }
            address()
        });
        assert_eq!(resolver.lookup("known", PATIENTLY, pending()).await, Ok(address()));
        let names: Vec<_> = (0..1000).map(|nth| format!("hangs-{nth}")).collect();
        for _attempt in 0..2 {
            let outcomes = join_all(names.iter().map(|name| resolver.lookup(name, BRIEFLY, pending()))).await;
            assert!(outcomes.iter().all(|outcome| *outcome == Err(LookupError::TimedOut)));
        }
        assert!(HANGING.load(SeqCst) <= 16);
        assert_eq!(resolver.lookup("known", PATIENTLY, pending()).await, Ok(address()));
        assert_eq!(resolver.lookup("listed", PATIENTLY, ready(Source::HostsFile)).await, Ok(address()));
        assert_eq!(resolver.lookup("served", PATIENTLY, ready(Source::Dns)).await, Ok(address()));
    }

    #[tokio::test]
    async fn a_slow_name_is_asked_for_once_and_its_late_answer_serves_the_next_attempt() {
        static CALLS: AtomicUsize = AtomicUsize::new(0);
        static GATE: Semaphore = Semaphore::const_new(0);
        let resolver = resolver(|_| {
            CALLS.fetch_add(1, SeqCst);
            while GATE.available_permits() == 0 {
                std::thread::sleep(BRIEFLY);
            }
            address()
        });
        for _attempt in 0..3 {
            assert_eq!(resolver.lookup("slow", BRIEFLY, pending()).await, Err(LookupError::TimedOut));
        }
        GATE.add_permits(1);
        while matches!(resolver.names.lock()["slow"], Name::Asking(_)) {
            sleep(BRIEFLY).await;
        }
        assert_eq!(resolver.lookup("slow", BRIEFLY, pending()).await, Ok(address()));
        assert_eq!(CALLS.load(SeqCst), 1);
    }

    #[tokio::test]
    async fn a_name_that_was_answered_in_time_is_asked_for_again() {
        static CALLS: AtomicUsize = AtomicUsize::new(0);
        let resolver = resolver(|_| if CALLS.fetch_add(1, SeqCst) == 0 { address() } else { Vec::new() });
        assert_eq!(resolver.lookup("moves", PATIENTLY, pending()).await, Ok(address()));
        assert_eq!(resolver.lookup("moves", PATIENTLY, pending()).await, Err(LookupError::NotFound));
    }
}
