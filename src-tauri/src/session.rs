//! Which engine runs behind the window, if any. The plant's and the demo's take turns, with no restart.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use floorwatch_engine::model::{Problem, SITE_FILE};
use floorwatch_engine::pin::Pin;
use floorwatch_engine::view::Overview;
use floorwatch_engine::{Engine, StartError, holds_readings, logging};
use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

pub use crate::failure::{Failure, Reply};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export, rename = "SessionMode")]
pub enum Mode {
    Plant,
    Demo,
}

#[derive(Debug, Clone, Serialize, TS)]
#[serde(tag = "phase", rename_all = "snake_case")]
#[ts(export)]
pub enum SessionStatus {
    Starting,
    /// The folder has no site.toml yet.
    Welcome {
        folder: String,
        /// A gateway has run there all the same.
        holds_readings: bool,
    },
    Running {
        overview: Box<Overview>,
    },
    Failed {
        failure: StartFailure,
    },
}

#[derive(Debug, Clone, Serialize, TS)]
#[ts(export)]
pub struct StartFailure {
    pub mode: Mode,
    pub folder: String,
    /// The cause and the mend. For a broken configuration, `problems` has the same line by line.
    pub message: String,
    pub problems: Vec<Problem>,
}

#[derive(Clone)]
enum Phase {
    Starting,
    Welcome,
    Running(Arc<Engine>),
    Failed(StartFailure),
}

#[derive(Clone)]
pub struct Session(Arc<Shared>);

struct Shared {
    plant_folder: PathBuf,
    demo_folder: PathBuf,
    pin: Pin,
    phase: RwLock<Phase>,
    /// Held through each start and stop, so that they never overlap.
    closed: Mutex<bool>,
}

impl Session {
    pub fn new(plant_folder: PathBuf, demo_folder: PathBuf) -> Self {
        Self(Arc::new(Shared {
            pin: Pin::of(&plant_folder, Instant::now()),
            plant_folder,
            demo_folder,
            phase: RwLock::new(Phase::Starting),
            closed: Mutex::new(false),
        }))
    }

    pub fn plant_folder(&self) -> &Path {
        &self.0.plant_folder
    }

    pub fn pin(&self) -> &Pin {
        &self.0.pin
    }

    pub fn engine(&self) -> Option<Arc<Engine>> {
        if let Phase::Running(engine) = self.phase() { Some(engine) } else { None }
    }

    /// For what would change the plant's folder while the demo is on screen.
    pub fn refuse_in_demo(&self) -> Reply<()> {
        match self.engine().is_some_and(|engine| engine.demo().is_some()) {
            true => Err(Failure::new("This is for the real plant. Leave the demo first.")),
            false => Ok(()),
        }
    }

    /// Stops whatever runs, and starts `mode`. It blocks, and `status` tells how it went.
    pub fn open(&self, mode: Mode) {
        let closed = self.0.closed.lock();
        if !*closed {
            self.stop_engine();
            let phase = self.start_engine(mode);
            *self.0.phase.write() = phase;
        }
    }

    /// Stores what the engine holds. Nothing starts afterwards.
    pub fn close(&self) {
        let mut closed = self.0.closed.lock();
        *closed = true;
        self.stop_engine();
    }

    pub fn status(&self) -> SessionStatus {
        match self.phase() {
            Phase::Starting => SessionStatus::Starting,
            Phase::Welcome => SessionStatus::Welcome {
                folder: self.0.plant_folder.display().to_string(),
                holds_readings: holds_readings(&self.0.plant_folder),
            },
            Phase::Running(engine) => SessionStatus::Running { overview: Box::new(engine.overview()) },
            Phase::Failed(failure) => SessionStatus::Failed { failure },
        }
    }

    /// Runs `work` on a thread that may block, which the window's and the async runtime's must not.
    pub async fn blocking<T: Send + 'static>(&self, work: impl FnOnce(&Self) -> Reply<T> + Send + 'static) -> Reply<T> {
        let session = self.clone();
        let done = tauri::async_runtime::spawn_blocking(move || work(&session)).await;
        done.map_err(|_| Failure::new("Floorwatch met an internal fault. The log in its data folder has the details."))?
    }

    /// The same, with the running engine.
    pub async fn with<T: Send + 'static>(&self, work: impl FnOnce(&Engine) -> Reply<T> + Send + 'static) -> Reply<T> {
        self.blocking(|session| work(&*session.engine().ok_or_else(|| Failure::new("The gateway is not running."))?))
            .await
    }

    fn phase(&self) -> Phase {
        self.0.phase.read().clone()
    }

    fn stop_engine(&self) {
        let was = std::mem::replace(&mut *self.0.phase.write(), Phase::Starting);
        if let Phase::Running(engine) = was {
            engine.stop();
        }
    }

    fn start_engine(&self, mode: Mode) -> Phase {
        let folder = if mode == Mode::Demo { &self.0.demo_folder } else { &self.0.plant_folder };
        // A folder that cannot be read is a failure to report, and no first start.
        if mode == Mode::Plant && matches!(folder.join(SITE_FILE).try_exists(), Ok(false)) {
            return Phase::Welcome;
        }
        logging::start(folder, false);
        match if mode == Mode::Demo { Engine::start_demo(folder) } else { Engine::start(folder) } {
            Ok(engine) => Phase::Running(Arc::new(engine)),
            Err(cause) => {
                let message = cause.to_string();
                tracing::error!("could not start: {message}");
                let problems = if let StartError::Configuration(problems) = cause { problems } else { Vec::new() };
                Phase::Failed(StartFailure { mode, folder: folder.display().to_string(), message, problems })
            }
        }
    }
}
