//! A sign of life, for a watchdog outside the process.

use crate::Engine;

#[derive(Debug, Clone, Copy)]
pub struct Pulse {
    pub devices_up: usize,
    /// Refused machines count, and disabled ones do not.
    pub devices_total: usize,
    pub active_alarms: usize,
}

impl Engine {
    /// Waits for the polling thread, each machine's rules, the alarms and the store's writer, so it never returns
    /// while one of them is stuck. A dead link or a full disk does not hold it up: no restart would mend those.
    ///
    /// `None` once the engine has stopped.
    pub fn pulse(&self) -> Option<Pulse> {
        let gateway = &self.gateway;
        gateway.polling.block_on(gateway.polling.spawn(async {})).ok()?;
        gateway.store.flush();
        let roster = gateway.machines.roster();
        Some(Pulse {
            devices_up: roster.all.iter().filter(|machine| machine.pipeline().live.link_up() == Some(true)).count(),
            devices_total: roster.all.len() + gateway.configuration().refused.len(),
            active_alarms: gateway.alarms.summary().active,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;
    use std::time::Duration;

    use super::*;

    #[test]
    fn there_is_no_pulse_while_polling_is_stuck_or_after_the_stop() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("site.toml"), "[gateway]\nname = \"hmi\"\nsite = \"test\"\n").unwrap();
        let engine = Engine::start(folder.path()).unwrap();
        let ((stick, is_stuck), (release, released), (beat, beats)) = (channel(), channel::<()>(), channel());
        engine.gateway.polling.spawn(async move {
            stick.send(()).unwrap();
            released.recv().ok();
        });
        is_stuck.recv().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| beat.send(engine.pulse()));
            let while_stuck = beats.recv_timeout(Duration::from_millis(300));
            drop(release);
            assert!(while_stuck.is_err());
            assert!(beats.recv().unwrap().is_some());
        });
        engine.stop();
        assert!(engine.pulse().is_none());
    }
}
