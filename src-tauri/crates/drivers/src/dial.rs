//! Opens a TCP connection to a host's name or address.

use std::io;
use std::time::Duration;

use floorwatch_model::host_and_port;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;

/// Windows tries a refused connection again for about two seconds. Cut short, a closed port looks like a dead machine.
const TIME_TO_BE_REFUSED: Duration = Duration::from_secs(if cfg!(windows) { 3 } else { 0 });

pub(crate) enum DialError {
    UnknownHost,
    /// At the last address that was tried.
    Failed(io::Error),
}

impl DialError {
    /// The cause and the mend. What to check after a refusal depends on the protocol.
    pub(crate) fn explain(self, host: &str, port: u16, if_refused: &str) -> String {
        let Self::Failed(error) = self else {
            return format!("The name {host} was not found. Check its spelling, or use the device's IP address.");
        };
        let address = host_and_port(host, port);
        match error.kind() {
            io::ErrorKind::ConnectionRefused => format!("{address} refused the connection. {if_refused}"),
            io::ErrorKind::TimedOut | io::ErrorKind::HostUnreachable | io::ErrorKind::NetworkUnreachable => {
                format!("Cannot reach {address}. Check the device's power, its network cable and the address.")
            }
            _ => format!("Cannot connect to {address}: {error}. Check the address and this PC's network."),
        }
    }
}

/// Each of a name's addresses gets the whole time limit. IPv4 comes first, as class 1 exists over nothing else.
pub(crate) async fn dial(host: &str, port: u16, limit: Duration) -> Result<TcpStream, DialError> {
    let Ok(Ok(addresses)) = timeout(limit * 3, lookup_host((host, port))).await else {
        return Err(DialError::UnknownHost);
    };
    let mut addresses: Vec<_> = addresses.collect();
    addresses.sort_by_key(|address| address.is_ipv6());
    let mut failure = io::Error::from(io::ErrorKind::HostUnreachable);
    for address in addresses {
        let connected = timeout(limit.max(TIME_TO_BE_REFUSED), TcpStream::connect(address)).await;
        match connected.unwrap_or_else(|elapsed| Err(elapsed.into())).and_then(|s| s.set_nodelay(true).map(|()| s)) {
            Ok(stream) => return Ok(stream),
            Err(error) => failure = error,
        }
    }
    Err(DialError::Failed(failure))
}
