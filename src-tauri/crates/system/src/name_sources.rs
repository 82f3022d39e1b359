//! Where this PC's resolver gets its answers.

use std::net::IpAddr;
use std::path::PathBuf;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct NameSources {
    pub hosts_file: PathBuf,
    pub servers: Vec<IpAddr>,
    /// The domains that are tried after a name.
    pub search: Vec<String>,
}

#[cfg(unix)]
impl NameSources {
    pub(crate) fn from_resolv_conf(text: &str) -> Self {
        /// The C library uses no more than these.
        const MAX_SERVERS: usize = 3;
        let mut sources = Self { hosts_file: "/etc/hosts".into(), ..Self::default() };
        for line in text.lines() {
            let mut words = line.split(['#', ';']).next().unwrap_or_default().split_whitespace();
            match words.next() {
                Some("nameserver") => sources.servers.extend(words.next().and_then(|it| it.parse::<IpAddr>().ok())),
                Some("search" | "domain") => sources.search = words.map(str::to_owned).collect(),
                _ => {}
            }
        }
        sources.servers.truncate(MAX_SERVERS);
        if sources.servers.is_empty() {
            sources.servers.push(std::net::Ipv4Addr::LOCALHOST.into());
        }
        sources
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_last_search_line_counts_and_the_default_server_is_this_pc() {
        let text = "domain old.example\n#nameserver 192.0.2.1\nnameserver 192.0.2.2\nsearch a.example b.example ; note";
        let sources = NameSources::from_resolv_conf(text);
        assert_eq!(sources.servers, [IpAddr::from([192, 0, 2, 2])]);
        assert_eq!(sources.search, ["a.example", "b.example"]);
        assert_eq!(NameSources::from_resolv_conf("").servers, [IpAddr::from([127, 0, 0, 1])]);
    }
}
