//! Finds out, with no thread held, whether the system's resolver would find a name at once.
//!
//! The outcome decides only which name goes first. No address is taken from here, so a wrong or forged reply cannot
//! lead to another machine.

use std::collections::HashSet;
use std::fs::File;
use std::future::pending;
use std::io::Read as _;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_system::name_sources;
use tokio::net::UdpSocket;
use tokio::sync::Mutex;
use tokio::time::{sleep, timeout};

const SOURCES_KEPT: Duration = Duration::from_secs(5);
const MAX_HOSTS_BYTES: u64 = 4 << 20;
const DNS_PORT: u16 = 53;
/// The first questions of a large site are spread over this, so that they do not overflow a name server's socket.
const SPREAD: Duration = Duration::from_millis(500);
/// For one server's replies. It doubles with each round of the servers.
const FIRST_WAIT: Duration = Duration::from_millis(750);
const HEADER_BYTES: usize = 12;
const TYPE_A: u16 = 1;
const TYPE_AAAA: u16 = 28;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    HostsFile,
    Dns,
}

#[derive(Default)]
struct Sources {
    /// In lower case.
    hosts: HashSet<String>,
    servers: Vec<SocketAddr>,
    search: Vec<String>,
}

/// Never ends for a name that nothing answers for.
pub(super) async fn source_of(host: &str) -> Source {
    let sources = Sources::current().await;
    if sources.hosts.contains(&host.to_ascii_lowercase()) {
        return Source::HostsFile;
    } else if sources.servers.is_empty() {
        return pending().await;
    }
    sleep(SPREAD.mul_f64(fastrand::f64())).await;
    let (names, mut wait) = (full_names(host, &sources.search), FIRST_WAIT);
    loop {
        // One at a time, so that a name never holds more sockets than its device would.
        for &server in &sources.servers {
            match timeout(wait, is_known(server, &names)).await {
                Ok(Some(true)) => return Source::Dns,
                Ok(Some(false)) => return pending().await,
                Ok(None) | Err(_) => {}
            }
        }
        sleep(wait.mul_f64(fastrand::f64())).await;
        wait *= 2;
    }
}

impl Sources {
    async fn current() -> Arc<Self> {
        static KEPT: Mutex<Option<(Instant, Arc<Sources>)>> = Mutex::const_new(None);
        let mut kept = KEPT.lock().await;
        if let Some((_, sources)) = kept.as_ref().filter(|(at, _)| at.elapsed() < SOURCES_KEPT) {
            return sources.clone();
        }
        let sources = Arc::new(tokio::task::spawn_blocking(Self::read).await.unwrap_or_default());
        kept.insert((Instant::now(), sources)).1.clone()
    }

    fn read() -> Self {
        let (sources, mut hosts) = (name_sources(), Vec::new());
        // A PC need not have a hosts file.
        let _ = File::open(&sources.hosts_file).and_then(|file| file.take(MAX_HOSTS_BYTES).read_to_end(&mut hosts));
        Self {
            hosts: names_in_hosts_file(&String::from_utf8_lossy(&hosts)),
            servers: sources.servers.into_iter().map(|server| (server, DNS_PORT).into()).collect(),
            search: sources.search,
        }
    }
}

fn names_in_hosts_file(text: &str) -> HashSet<String> {
    let lines = text.lines().filter_map(|line| line.split('#').next());
    let names = lines.flat_map(|line| line.split_whitespace().skip(1));
    // Windows knows `localhost` without listing it.
    names.chain(["localhost"]).map(str::to_ascii_lowercase).collect()
}

/// In the order in which resolvers try them.
fn full_names(host: &str, search: &[String]) -> Vec<String> {
    let domains = search.iter().map(|domain| domain.trim_matches('.')).filter(|domain| !domain.is_empty());
    let mut names: Vec<_> = domains.filter(|_| !host.ends_with('.')).map(|domain| format!("{host}.{domain}")).collect();
    names.insert(if host.contains('.') { 0 } else { names.len() }, host.to_owned());
    names
}

/// Whether the server has an address for one of the names. `None` where it cannot be asked, or fails.
async fn is_known(server: SocketAddr, names: &[String]) -> Option<bool> {
    let local: SocketAddr =
        if server.is_ipv4() { (Ipv4Addr::UNSPECIFIED, 0).into() } else { (Ipv6Addr::UNSPECIFIED, 0).into() };
    let socket = UdpSocket::bind(local).await.ok()?;
    socket.connect(server).await.ok()?;
    for name in names {
        // The resolver waits for both kinds of address, so both must be answered.
        if has_records(&socket, name, TYPE_A).await? | has_records(&socket, name, TYPE_AAAA).await? {
            return Some(true);
        }
    }
    Some(false)
}

async fn has_records(socket: &UdpSocket, name: &str, kind: u16) -> Option<bool> {
    const NO_ERROR: u8 = 0;
    const NO_SUCH_NAME: u8 = 3;
    let (question, mut reply) = (question(fastrand::u16(..), name, kind)?, [0; 512]);
    socket.send(&question).await.ok()?;
    while socket.recv(&mut reply).await.ok()? < HEADER_BYTES || reply[..2] != question[..2] {}
    let (outcome, records) = (reply[3] & 0x0F, u16::from_be_bytes([reply[6], reply[7]]));
    matches!(outcome, NO_ERROR | NO_SUCH_NAME).then_some(outcome == NO_ERROR && records > 0)
}

/// A DNS query, as in RFC 1035. `None` for a name that cannot be in DNS.
fn question(id: u16, name: &str, kind: u16) -> Option<Vec<u8>> {
    const RECURSION_DESIRED: u16 = 0x0100;
    const CLASS_INTERNET: u16 = 1;
    let mut bytes = [id, RECURSION_DESIRED, 1, 0, 0, 0].map(u16::to_be_bytes).concat();
    for label in name.strip_suffix('.').unwrap_or(name).split('.') {
        bytes.push(u8::try_from(label.len()).ok().filter(|length| (1..64).contains(length))?);
        bytes.extend(label.bytes());
    }
    bytes.push(0);
    bytes.extend([kind, CLASS_INTERNET].map(u16::to_be_bytes).concat());
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hosts_file_gives_its_names_and_aliases_but_not_its_comments() {
        let names = names_in_hosts_file("192.0.2.10\tPress-1 press # old\r\n# 192.0.2.11 dryer\n");
        assert_eq!(names, ["press-1", "press", "localhost"].map(String::from).into());
    }

    #[test]
    fn a_name_with_no_dot_is_tried_in_the_search_domains_first() {
        let search = ["plant.example.".to_owned(), ".".to_owned()];
        assert_eq!(full_names("plc", &search), ["plc.plant.example", "plc"]);
        assert_eq!(full_names("plc.a", &search), ["plc.a", "plc.a.plant.example"]);
        assert_eq!(full_names("plc.", &search), ["plc."]);
    }

    #[test]
    fn a_question_is_a_header_the_labels_a_type_and_a_class() {
        let expected = b"\x12\x34\x01\0\0\x01\0\0\0\0\0\0\x03plc\x01a\0\0\x1c\0\x01";
        assert_eq!(question(0x1234, "plc.a.", TYPE_AAAA).unwrap(), expected);
        assert_eq!(question(1, "plc..a", TYPE_A), None);
    }
}
