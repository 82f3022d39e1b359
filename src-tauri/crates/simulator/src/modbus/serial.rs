//! A bus on a pseudo-terminal. That ignores the baud rate, so the bytes are paced here.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

use super::session::{Output, Session};
use super::{Bus, Framing, Timing};

/// An RS-485 adapter with a stable name. It has a thread of its own, since tokio's timers are too coarse for a wire.
pub struct SerialServer {
    bus: Bus,
    timing: Timing,
    path: PathBuf,
    /// Closing the socket stops the thread.
    running: Option<(UnixStream, JoinHandle<()>)>,
    /// Held so that the line outlives its clients, and so that a replugged adapter gets another name.
    terminal: Option<OwnedFd>,
}

impl SerialServer {
    /// Makes `path` a symbolic link to the port. It replaces an earlier link, and no other kind of file.
    pub fn start(bus: &Bus, timing: Timing, path: &Path) -> io::Result<Self> {
        let mut server = Self { bus: bus.clone(), timing, path: path.to_owned(), running: None, terminal: None };
        server.plug()?;
        Ok(server)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whoever has the port open gets errors from now on, and its name is gone.
    pub fn unplug(&mut self) {
        let Some((stop, thread)) = self.running.take() else { return };
        // The link may be gone with its folder, and a thread that panicked has said so itself.
        let _ = fs::remove_file(&self.path);
        drop(stop);
        let _ = thread.join();
    }

    /// Brings up a new pseudo-terminal behind the same path, unplugging the old one first.
    pub fn plug(&mut self) -> io::Result<()> {
        self.unplug();
        let (mut line, terminal) = open_terminal()?;
        if self.path.is_symlink() {
            fs::remove_file(&self.path)?;
        }
        std::os::unix::fs::symlink(nix::unistd::ttyname(&terminal)?, &self.path)?;
        let session = Session::open(self.bus.clone(), Framing::Rtu, self.timing, Instant::now())
            .ok_or(io::ErrorKind::ResourceBusy)?;
        let (stop, stopped) = UnixStream::pair()?;
        let thread = thread::Builder::new().name("simulated-bus".into()).spawn(move || {
            if let Err(error) = serve(&mut line, &stopped, session) {
                tracing::warn!("The simulated serial bus stopped: {error}");
            }
        })?;
        self.running = Some((stop, thread));
        self.terminal = Some(terminal);
        Ok(())
    }
}

impl Drop for SerialServer {
    fn drop(&mut self) {
        self.unplug();
    }
}

fn open_terminal() -> io::Result<(File, OwnedFd)> {
    let pair = nix::pty::openpty(None, None)?;
    let mut settings = tcgetattr(&pair.slave)?;
    cfmakeraw(&mut settings);
    tcsetattr(&pair.slave, SetArg::TCSANOW, &settings)?;
    fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
    // Unlike the originals, the copies are not inherited by child processes.
    Ok((pair.master.try_clone()?.into(), pair.slave.try_clone()?))
}

fn serve(line: &mut File, stopped: &UnixStream, mut session: Session) -> io::Result<()> {
    let mut buffer = [0; 512];
    loop {
        while let Some(output) = session.take_due(Instant::now()) {
            match output {
                // A wire does not wait for a reader: what does not fit is lost.
                Output::Bytes(bytes) => drop(line.write(&bytes)),
                // A serial line cannot hang up. This starts the idle time afresh.
                Output::HangUp => session.receive(&[], Instant::now()),
            }
        }
        let wait = session.next_due().map(|due| due.saturating_duration_since(Instant::now()));
        // poll counts whole milliseconds, rounded down here, and sleep does the rest.
        if let Some(wait) = wait.filter(|wait| *wait < Duration::from_millis(1)) {
            thread::sleep(wait);
        }
        let timeout = wait.map_or(PollTimeout::NONE, |wait| wait.try_into().unwrap_or(PollTimeout::MAX));
        let mut watched = [line.as_fd(), stopped.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        match poll(&mut watched, timeout) {
            Ok(0) | Err(Errno::EINTR) => continue,
            Ok(_) if watched[1].any() == Some(true) => return Ok(()),
            Ok(_) => {}
            Err(errno) => return Err(errno.into()),
        }
        match line.read(&mut buffer) {
            Ok(length) => session.receive(&buffer[..length], Instant::now()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
    }
}
