//! Loopback ports that can be closed and opened again under the same number.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};

const BACKLOG: u32 = 128;
const RETRY_PAUSE: Duration = Duration::from_millis(50);

/// Serves each connection on a task of its own, until it is dropped.
pub(crate) struct Listener {
    port: u16,
    open: watch::Sender<bool>,
    task: JoinHandle<()>,
}

impl Listener {
    /// Port 0 takes a free one. Must be called inside a tokio runtime.
    pub fn start<S, F>(port: u16, serve: S) -> io::Result<Self>
    where
        S: Fn(TcpStream) -> F + Send + Sync + 'static,
        F: Future<Output = ()> + Send + 'static,
    {
        let mut listener = bind(port)?.listen(BACKLOG)?;
        let port = listener.local_addr()?.port();
        let (open, mut switch) = watch::channel(true);
        let task = tokio::spawn(async move {
            loop {
                tokio::select! {
                    () = accept_all(listener, &serve) => {}
                    _ = switch.changed() => {}
                }
                listener = reopen(port, &mut switch).await;
            }
        });
        Ok(Self { port, open, task })
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn is_open(&self) -> bool {
        *self.open.borrow()
    }

    /// Closing ends every connection and refuses new ones.
    pub fn set_open(&self, open: bool) {
        self.open.send_if_modified(|now| std::mem::replace(now, open) != open);
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub(crate) fn bind(port: u16) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    // Windows rebinds without it, and there it would let another program take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(loopback(port))?;
    Ok(socket)
}

pub(crate) fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

async fn accept_all<F>(listener: TcpListener, serve: &impl Fn(TcpStream) -> F)
where
    F: Future<Output = ()> + Send + 'static,
{
    let mut connections = JoinSet::new();
    loop {
        match listener.accept().await {
            Ok((stream, _)) if stream.set_nodelay(true).is_ok() => drop(connections.spawn(serve(stream))),
            _ => sleep(RETRY_PAUSE).await,
        }
        while connections.try_join_next().is_some() {}
    }
}

/// A socket that is bound but not listening refuses connections, and keeps the number from being handed out.
async fn reopen(port: u16, switch: &mut watch::Receiver<bool>) -> TcpListener {
    loop {
        if let Ok(socket) = bind(port)
            && switch.wait_for(|open| *open).await.is_ok()
            && let Ok(listener) = socket.listen(BACKLOG)
        {
            return listener;
        }
        sleep(RETRY_PAUSE).await;
    }
}

/// A port to which a connect neither succeeds nor fails, because its queue is full. Windows refuses instead.
pub struct StalledPort {
    port: u16,
    _listener: TcpListener,
    _queued: Vec<TcpStream>,
}

impl StalledPort {
    pub async fn start() -> io::Result<Self> {
        let listener = bind(0)?.listen(1)?;
        let port = listener.local_addr()?.port();
        let mut queued = Vec::new();
        while let Ok(Ok(stream)) = timeout(Duration::from_millis(300), TcpStream::connect(loopback(port))).await {
            queued.push(stream);
        }
        Ok(Self { port, _listener: listener, _queued: queued })
    }

    pub fn port(&self) -> u16 {
        self.port
    }
}
