//! A controller on a loopback port.

use std::io;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::Controller;
use crate::listener::Listener;

const SESSION: [u8; 4] = [0x01, 0x00, 0x0F, 0x40];
const INVALID_COMMAND: u8 = 0x01;
const INVALID_SESSION: u8 = 0x64;

/// Runs on the tokio runtime in which it was started, until it is dropped.
pub struct LogixServer(Listener);

impl LogixServer {
    /// Port 0 takes a free one.
    pub fn start(controller: &Controller, port: u16) -> io::Result<Self> {
        let controller = controller.clone();
        let listener = Listener::start(port, move |stream| {
            let controller = controller.clone();
            controller.lock().connections += 1;
            // A broken connection is the client's to notice.
            async move { drop(serve(stream, controller).await) }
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

fn item(kind: u8, data: &[u8]) -> Vec<u8> {
    [&[kind, 0], &(data.len() as u16).to_le_bytes(), data].concat()
}

async fn serve(mut stream: TcpStream, controller: Controller) -> io::Result<()> {
    loop {
        let mut header = [0; 24];
        stream.read_exact(&mut header).await?;
        let mut body = vec![0; u16::from_le_bytes([header[2], header[3]]).into()];
        stream.read_exact(&mut body).await?;
        let (reply, delay) = {
            let mut state = controller.lock();
            let holds = |name: &String| body.windows(name.len()).any(|part| part == name.as_bytes());
            if state.hangs_up_on.as_ref().is_some_and(holds) {
                return Ok(());
            } else if state.ignores.as_ref().is_some_and(holds) {
                continue;
            }
            let reply = match (header[0], body.get(16..)) {
                (0x63, _) => {
                    let address =
                        [&[1, 0, 0, 2], &stream.local_addr()?.port().to_be_bytes()[..], &[127, 0, 0, 1], &[0; 8]]
                            .concat();
                    Ok([vec![1, 0], item(0x0C, &[address, state.identity(), vec![3]].concat())].concat())
                }
                (0x65, _) => {
                    header[4..8].copy_from_slice(&SESSION);
                    Ok(body)
                }
                (0x66, _) => return Ok(()),
                (0x6F, _) if header[4..8] != SESSION => Err(INVALID_SESSION),
                (0x6F, Some(request)) => {
                    Ok([vec![0, 0, 0, 0, 0, 0, 2, 0], item(0, &[]), item(0xB2, &state.answer(request))].concat())
                }
                _ => Err(INVALID_COMMAND),
            };
            (reply, state.delay_once.take())
        };
        header[8] = reply.as_ref().err().copied().unwrap_or(0);
        let reply = reply.unwrap_or_default();
        header[2..4].copy_from_slice(&(reply.len() as u16).to_le_bytes());
        if let Some(delay) = delay {
            tokio::time::sleep(delay).await;
        }
        stream.write_all(&[&header[..], &reply].concat()).await?;
    }
}
