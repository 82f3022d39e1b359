//! The log: `logs/floorwatch.log` in the data folder, and its predecessors, within a fixed size.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use parking_lot::Mutex;
use tracing::Level;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

pub(crate) const LOGS_FOLDER: &str = "logs";
const FILE_BYTES: u64 = 4 << 20;
const OLD_FILES: u32 = 4;
/// Lines that may wait for a slow disk. Beyond that they are dropped, so that logging never delays a poll.
const WAITING_LINES: usize = 2048;

static FILE: Mutex<Option<RotatingFile>> = Mutex::new(None);
static WRITER: OnceLock<Mutex<Option<WorkerGuard>>> = OnceLock::new();

/// Logs into `folder` from now on. The first call decides whether lines also go to standard error.
pub fn start(folder: &Path, to_stderr: bool) {
    // A newer version's folder gets no line, and no new file.
    let is_ours = crate::refuse_newer(folder).is_ok();
    *FILE.lock() = is_ours.then(|| RotatingFile::new(folder.join(LOGS_FOLDER), FILE_BYTES));
    WRITER.get_or_init(|| {
        let (writer, guard) = NonBlockingBuilder::default()
            .buffered_lines_limit(WAITING_LINES)
            .thread_name("log")
            .finish(Sink { to_stderr });
        let level = std::env::var("FLOORWATCH_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(Level::INFO);
        let ours = Targets::new().with_target("floorwatch", level);
        let lines =
            tracing_subscriber::fmt::layer().with_ansi(false).with_target(false).with_writer(writer).with_filter(ours);
        // Fails only where the embedding program has a subscriber of its own, which then gets our lines.
        let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(lines));
        let print = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            crate::troubles::count_panic();
            tracing::error!("internal fault: {panic}");
            print(panic);
        }));
        Mutex::new(Some(guard))
    });
}

/// Writes the lines that still wait. Call it last.
pub fn finish() {
    if let Some(writer) = WRITER.get() {
        writer.lock().take();
    }
}

struct Sink {
    to_stderr: bool,
}

impl Write for Sink {
    /// A log that cannot be written has nowhere to say so; a full disk raises its own alarm.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.to_stderr {
            let _ = io::stderr().write_all(line);
        }
        if let Some(file) = FILE.lock().as_mut() {
            let _ = file.append(line);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct RotatingFile {
    folder: PathBuf,
    limit: u64,
    open: Option<(File, u64)>,
}

impl RotatingFile {
    fn new(folder: PathBuf, limit: u64) -> Self {
        Self { folder, limit, open: None }
    }

    fn path(&self, age: u32) -> PathBuf {
        self.folder.join(if age == 0 { "floorwatch.log".to_owned() } else { format!("floorwatch.{age}.log") })
    }

    fn append(&mut self, line: &[u8]) -> io::Result<()> {
        let (mut file, length) = match self.open.take() {
            Some(open) => open,
            None => self.reopen()?,
        };
        file.write_all(line)?;
        let length = length + line.len() as u64;
        if length < self.limit {
            self.open = Some((file, length));
            return Ok(());
        }
        // Windows renames no file that is open.
        drop(file);
        self.rotate()
    }

    /// Another program may hold any of the files open. The cap comes before keeping every line.
    fn rotate(&self) -> io::Result<()> {
        for age in (1..OLD_FILES).rev() {
            let _ = fs::rename(self.path(age), self.path(age + 1));
        }
        fs::rename(self.path(0), self.path(1)).or_else(|_| {
            let _ = fs::copy(self.path(0), self.path(1));
            File::create(self.path(0)).map(drop)
        })
    }

    /// Never creates the data folder itself: a mistyped `--dir` must leave nothing behind.
    fn reopen(&self) -> io::Result<(File, u64)> {
        if !self.folder.is_dir() {
            fs::create_dir(&self.folder)?;
        }
        let file = File::options().create(true).append(true).open(self.path(0))?;
        let length = file.metadata()?.len();
        Ok((file, length))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_keeps_its_newest_lines_within_the_cap() {
        let folder = tempfile::tempdir().unwrap();
        let mut log = RotatingFile::new(folder.path().join("logs"), 100);
        for line in 0..1001 {
            log.append(format!("line {line:04}\n").as_bytes()).unwrap();
        }
        let sizes: Vec<_> =
            fs::read_dir(&log.folder).unwrap().map(|file| file.unwrap().metadata().unwrap().len()).collect();
        assert_eq!((sizes.len(), sizes.iter().sum::<u64>()), (5, 410));
        assert_eq!(fs::read_to_string(log.path(0)).unwrap(), "line 1000\n");
        assert!(fs::read_to_string(log.path(1)).unwrap().ends_with("line 0999\n"));
    }

    #[test]
    fn the_cap_holds_where_no_file_can_be_renamed() {
        let folder = tempfile::tempdir().unwrap();
        let mut log = RotatingFile::new(folder.path().join("logs"), 100);
        for age in 1..=OLD_FILES {
            fs::create_dir_all(log.path(age).join("in the way")).unwrap();
        }
        for line in 0..1001 {
            log.append(format!("line {line:04}\n").as_bytes()).unwrap();
        }
        assert_eq!(fs::read_to_string(log.path(0)).unwrap(), "line 1000\n");
    }
}
