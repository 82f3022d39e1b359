//! What happens by the clock rather than by a scan.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use floorwatch_model::Stamp;
use floorwatch_store::panic_point;

use crate::gateway::Gateway;
use crate::troubles::Troubles;

const TICK: Duration = Duration::from_millis(250);
const TICKS_A_SECOND: u64 = 4;
const FILE_POLL: Duration = Duration::from_millis(500);

pub(crate) struct Supervisor {
    timers: Vec<Timer>,
}

impl Supervisor {
    pub(crate) fn start(gateway: &Arc<Gateway>, mut troubles: Troubles) -> std::io::Result<Self> {
        let (ticking, reloading) = (gateway.clone(), gateway.clone());
        let mut ticks = 0;
        let clock = Timer::start("clock", TICK, move || {
            ticks += 1;
            let each_second = ticks % TICKS_A_SECOND == 0;
            apart(|| ticking.follow_partner());
            tick(&ticking, each_second);
            if each_second {
                troubles.check(&ticking);
            }
        })?;
        // Apart from the clock, since a reload can wait for a broker while alarms go stale.
        let files = Timer::start("reload", FILE_POLL, move || reloading.reload_if_edited())?;
        Ok(Self { timers: vec![clock, files] })
    }

    pub(crate) fn stop(self) {
        for Timer { stop, thread } in self.timers {
            drop(stop);
            // A panic has already been logged.
            let _ = thread.join();
        }
    }
}

fn tick(gateway: &Gateway, sample_trails: bool) {
    let repeat_link = gateway.configuration().site.uplinks.iter().map(|uplink| uplink.status_interval).min();
    for machine in &gateway.machines.roster().all {
        apart(|| {
            panic_point("clock");
            let pipeline = &mut *machine.pipeline();
            let now = Stamp::now();
            pipeline.tick(now, repeat_link);
            if sample_trails {
                pipeline.trails.sample(&pipeline.live, now.monotonic);
            }
        });
    }
    apart(|| gateway.alarms.tick(Stamp::now()));
}

/// A panic, which the hook logs and counts, must not stop the work after it: some of that raises its alarm.
fn apart(work: impl FnOnce()) {
    let _ = catch_unwind(AssertUnwindSafe(work));
}

struct Timer {
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl Timer {
    fn start(name: &str, period: Duration, mut work: impl FnMut() + Send + 'static) -> std::io::Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let thread = std::thread::Builder::new().name(name.to_owned()).spawn(move || {
            let mut next = Instant::now() + period;
            while stopped.recv_timeout(next.saturating_duration_since(Instant::now())) == Err(RecvTimeoutError::Timeout)
            {
                apart(&mut work);
                next = Instant::now().max(next + period);
            }
        })?;
        Ok(Self { stop, thread })
    }
}
