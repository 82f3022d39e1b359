//! The simulated devices over real sockets and pseudo-terminals.

use std::time::Duration;

use floorwatch_simulator::modbus::{Bus, Framing, Table, TcpServer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const REQUEST: [u8; 8] = [1, 4, 0, 0, 0, 2, 0x71, 0xCB];
const REPLY: [u8; 9] = [1, 4, 4, 0x43, 0x67, 0xAF, 0x55, 0xE2, 0x10];

fn meter() -> Bus {
    let bus = Bus::new();
    bus.unit(1).set(Table::Input, 0, &[0x4367, 0xAF55]);
    bus
}

#[tokio::test]
async fn an_unplugged_server_hangs_up_refuses_and_returns_on_the_same_port() {
    let server = TcpServer::start(&meter(), Framing::Rtu).unwrap();
    let address = ("127.0.0.1", server.port());
    for _ in 0..2 {
        let mut stream = loop {
            match TcpStream::connect(address).await {
                Ok(stream) => break stream,
                Err(_) => tokio::time::sleep(Duration::from_millis(10)).await,
            }
        };
        let mut reply = [0; 9];
        stream.write_all(&REQUEST).await.unwrap();
        stream.read_exact(&mut reply).await.unwrap();
        assert_eq!(reply, REPLY);
        server.set_plugged(false);
        assert_eq!(stream.read(&mut reply).await.unwrap(), 0);
        assert!(TcpStream::connect(address).await.is_err());
        server.set_plugged(true);
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_connect_to_a_stalled_port_does_not_end() {
    let stalled = floorwatch_simulator::StalledPort::start().await.unwrap();
    let connect = TcpStream::connect(("127.0.0.1", stalled.port()));
    assert!(tokio::time::timeout(Duration::from_millis(200), connect).await.is_err());
}

#[cfg(unix)]
#[test]
fn a_replugged_adapter_has_a_new_name_behind_the_same_link() {
    use std::io::{Read, Write};
    use std::os::unix::fs::OpenOptionsExt;

    use floorwatch_simulator::modbus::{SerialServer, Timing};

    let folder = tempfile::tempdir().unwrap();
    let (path, timing) = (folder.path().join("adapter"), Timing::serial(9600, Duration::from_millis(5)));
    let mut server = SerialServer::start(&meter(), timing, &path).unwrap();
    let mut names = Vec::new();
    for _ in 0..2 {
        names.push(path.read_link().unwrap());
        let mut options = std::fs::File::options();
        let mut port = options.read(true).write(true).custom_flags(nix::libc::O_NOCTTY).open(&path).unwrap();
        let (mut reply, asked) = ([0; 9], std::time::Instant::now());
        port.write_all(&REQUEST).unwrap();
        port.read_exact(&mut reply).unwrap();
        assert_eq!(reply, REPLY);
        assert!(asked.elapsed() >= timing.character * 17 + timing.turnaround);
        server.unplug();
        assert!(port.write_all(&REQUEST).is_err() && !path.is_symlink());
        server.plug().unwrap();
    }
    assert_ne!(names[0], names[1]);
}
