//! What the user asked to have probed. Nothing here looks a name up.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr};

use floorwatch_model::text::{parse_host, quoted};
use floorwatch_model::{OpcUaLink, host_and_port};
use ipnet::{IpNet, Ipv4AddrRange};

pub const MAX_HOSTS: usize = 4096;
const OPC_UA_SCHEME: &str = "opc.tcp://";

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Target {
    /// With no port, each protocol is tried on its own.
    Host {
        host: String,
        port: Option<u16>,
    },
    OpcUa {
        url: String,
        host: String,
        port: u16,
    },
    Serial(String),
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TargetError {
    #[error("there is nothing to probe; give an address, a range such as 192.0.2.0/24, or a serial port")]
    Empty,
    #[error("that is more than 4,096 hosts; probe a smaller range, such as one /24 at a time")]
    TooMany,
    #[error("{} is not a range; write it as 192.0.2.0/24 or 192.0.2.10-40", quoted(.0))]
    Range(String),
    #[error("{} has no valid port; write a number from 1 to 65535 after the colon", quoted(.0))]
    Port(String),
    #[error("{0} is not one machine's address; give the machine's own, or a range such as 192.0.2.0/24")]
    NotOneMachine(IpAddr),
    #[error("{0}")]
    Host(String),
}

/// In the order given, and each once. An entry may list several, with commas or spaces between.
pub fn parse_targets(written: &[String]) -> Result<Vec<Target>, TargetError> {
    let (mut targets, mut seen) = (Vec::new(), HashSet::new());
    for entry in written.iter().map(|entry| entry.trim()) {
        let is_path = entry.starts_with('/') && std::path::Path::new(entry).exists();
        let separates = |c: char| !is_path && (c == ',' || c == ';' || c.is_whitespace());
        for word in entry.split(separates).filter(|word| !word.is_empty()) {
            targets.extend(parse(word)?.into_iter().filter(|target| seen.insert(target.clone())));
            if targets.len() > MAX_HOSTS {
                return Err(TargetError::TooMany);
            }
        }
    }
    if targets.is_empty() { Err(TargetError::Empty) } else { Ok(targets) }
}

fn parse(word: &str) -> Result<Vec<Target>, TargetError> {
    if let Some(name) = floorwatch_model::SerialPort::com_name(word) {
        return Ok(vec![Target::Serial(name)]);
    } else if word.starts_with(['/', '\\']) {
        return Ok(vec![Target::Serial(word.to_owned())]);
    } else if word.to_ascii_lowercase().starts_with(OPC_UA_SCHEME) {
        let rest = &word[OPC_UA_SCHEME.len()..];
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let (host, port) = split_port(authority)?;
        let (host, port) = (one_host(host)?, port.unwrap_or(OpcUaLink::DEFAULT_PORT));
        let url = format!("{OPC_UA_SCHEME}{}{path}", host_and_port(&host, port));
        return Ok(vec![Target::OpcUa { url, host, port }]);
    }
    let (hosts, port) = split_port(word)?;
    let hosts = match range(hosts)? {
        Some(addresses) => addresses.iter().map(|address| one_host(&address.to_string())).collect::<Result<_, _>>()?,
        None => vec![one_host(hosts)?],
    };
    Ok(hosts.into_iter().map(|host| Target::Host { host, port }).collect())
}

fn split_port(word: &str) -> Result<(&str, Option<u16>), TargetError> {
    // The colons of an IPv6 address set off a port only after its brackets.
    match word.rsplit_once(':').filter(|(host, _)| !host.contains(':') || host.ends_with(']')) {
        Some((host, port)) => match port.parse() {
            Ok(port @ 1..) => Ok((host, Some(port))),
            _ => Err(TargetError::Port(word.to_owned())),
        },
        None => Ok((word, None)),
    }
}

fn one_host(written: &str) -> Result<String, TargetError> {
    let host = parse_host(written).map_err(TargetError::Host)?;
    match host.parse::<IpAddr>() {
        Ok(address) if address.is_unspecified() || address.is_multicast() || address == Ipv4Addr::BROADCAST => {
            Err(TargetError::NotOneMachine(address))
        }
        _ => Ok(host),
    }
}

/// `None` for a single host. A network's own address and its broadcast address are left out.
fn range(written: &str) -> Result<Option<Vec<IpAddr>>, TargetError> {
    let mistake = || TargetError::Range(written.to_owned());
    let addresses: Box<dyn Iterator<Item = IpAddr>> = if let Some((address, bits)) = written.split_once('/') {
        // The standard parser refuses the leading zeros that some systems take for octal.
        let network = address.parse().ok().zip(bits.parse().ok()).and_then(|(at, bits)| IpNet::new(at, bits).ok());
        Box::new(network.ok_or_else(mistake)?.hosts())
    } else if let Some((Ok(first), last)) = written.split_once('-').map(|(a, b)| (a.parse::<Ipv4Addr>(), b)) {
        let [a, b, c, _] = first.octets();
        let last = last.parse().ok().or_else(|| Some(Ipv4Addr::new(a, b, c, last.parse().ok()?)));
        let last = last.filter(|last| *last >= first).ok_or_else(mistake)?;
        Box::new(Ipv4AddrRange::new(first, last).map(IpAddr::V4))
    } else {
        return Ok(None);
    };
    let addresses: Vec<_> = addresses.take(MAX_HOSTS + 1).collect();
    if addresses.len() > MAX_HOSTS { Err(TargetError::TooMany) } else { Ok(Some(addresses)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(written: &str) -> Result<Vec<Target>, TargetError> {
        parse_targets(&[written.to_owned()])
    }

    fn host(host: &str, port: Option<u16>) -> Target {
        Target::Host { host: host.into(), port }
    }

    #[test]
    fn every_way_to_write_a_target() {
        let all =
            parsed("192.0.2.1, PLC-7:1502 [::1]:502 ::1 com3 /dev/ttyUSB9 192.0.2.1-2 OPC.TCP://Press/ua").unwrap();
        let expected = [
            host("192.0.2.1", None),
            host("plc-7", Some(1502)),
            host("::1", Some(502)),
            host("::1", None),
            Target::Serial("COM3".into()),
            Target::Serial("/dev/ttyUSB9".into()),
            host("192.0.2.2", None),
            Target::OpcUa { url: "opc.tcp://press:4840/ua".into(), host: "press".into(), port: 4840 },
        ];
        assert_eq!(all, expected);
    }

    #[test]
    fn a_range_holds_its_hosts_and_no_others() {
        let all = parsed("192.0.2.77/24:1502").unwrap();
        assert_eq!(all.len(), 254);
        assert_eq!([&all[0], &all[253]], [&host("192.0.2.1", Some(1502)), &host("192.0.2.254", Some(1502))]);
        assert_eq!(parsed("127.0.0.0-127.0.15.255").unwrap().len(), MAX_HOSTS);
    }

    #[test]
    fn mistakes_are_refused() {
        for too_many in ["127.0.0.0/8", "::/0", "127.0.0.0/20 127.1.0.0/24"] {
            assert_eq!(parsed(too_many), Err(TargetError::TooMany));
        }
        for range in ["192.0.2.0/33", "192.0.2.9-3", "192.0.2.010/30"] {
            assert!(matches!(parsed(range), Err(TargetError::Range(_))), "{range}");
        }
        assert_eq!(parsed(" , "), Err(TargetError::Empty));
        assert!(matches!(parsed("plc:0"), Err(TargetError::Port(_))));
        assert!(matches!(parsed("192.0.2.010"), Err(TargetError::Host(_))));
        assert!(matches!(parsed("0.0.0.0"), Err(TargetError::NotOneMachine(_))));
    }
}
