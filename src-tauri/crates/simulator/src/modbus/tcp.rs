//! A bus on a loopback port, as Modbus TCP or as RTU over TCP.

use std::io;
use std::time::Instant;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::session::{Output, Session};
use super::{Bus, Framing, Timing};
use crate::listener::Listener;

/// Runs on the tokio runtime in which it was started, until it is dropped.
pub struct TcpServer(Listener);

impl TcpServer {
    /// On a free port, answering at once.
    pub fn start(bus: &Bus, framing: Framing) -> io::Result<Self> {
        Self::start_with(bus, framing, Timing::default(), 0)
    }

    /// Port 0 takes a free one. Pipelined requests wait out their turnarounds side by side.
    pub fn start_with(bus: &Bus, framing: Framing, timing: Timing, port: u16) -> io::Result<Self> {
        let bus = bus.clone();
        let listener = Listener::start(port, move |mut stream| {
            let session = Session::open(bus.clone(), framing, timing, Instant::now());
            async move {
                if let Some(session) = session {
                    // A broken connection is the client's to notice.
                    let _ = serve(&mut stream, session).await;
                }
            }
        });
        listener.map(Self)
    }

    pub fn port(&self) -> u16 {
        self.0.port()
    }

    /// Unplugging ends every connection and refuses new ones. The port stays reserved.
    pub fn set_plugged(&self, plugged: bool) {
        self.0.set_open(plugged);
    }
}

async fn serve(stream: &mut TcpStream, mut session: Session) -> io::Result<()> {
    let mut buffer = [0; 512];
    loop {
        while let Some(output) = session.take_due(Instant::now()) {
            match output {
                Output::Bytes(bytes) => stream.write_all(&bytes).await?,
                Output::HangUp => return Ok(()),
            }
        }
        let read = match session.next_due() {
            Some(due) => tokio::time::timeout_at(due.into(), stream.read(&mut buffer)).await.ok(),
            None => Some(stream.read(&mut buffer).await),
        };
        match read.transpose()? {
            Some(0) => return Ok(()),
            Some(length) => session.receive(&buffer[..length], Instant::now()),
            None => {}
        }
    }
}
