//! Starts and stops the machines that this gateway polls. Nothing here waits for the disk, so that a standby whose
//! own disk hangs can still take over.

use std::collections::HashMap;
use std::sync::Arc;

use floorwatch_model::Site;

use crate::gateway::Gateway;
use crate::machine::Machine;

impl Gateway {
    /// Polls the enabled devices of `site`, and no others.
    pub(crate) fn apply_devices(&self, site: &Site) {
        let wanted: HashMap<_, _> =
            site.devices.iter().filter(|device| device.enabled).map(|device| (device.name.as_str(), device)).collect();
        let roster = self.machines.roster();
        let is_unchanged = |machine: &&Arc<Machine>| {
            machine.full_refresh == site.gateway.full_refresh
                && wanted.get(machine.device.name.as_str()).is_some_and(|&device| *device == machine.device)
        };
        let (kept, changed): (Vec<_>, Vec<_>) = roster.all.iter().partition(is_unchanged);
        // Every old poller stops first, so that a port is free before it is opened with new settings.
        for machine in changed {
            if wanted.contains_key(machine.device.name.as_str()) { machine.stop() } else { machine.retire() }
        }
        self.alarms.configure(site);
        if roster.all.iter().any(|machine| !wanted.contains_key(machine.device.name.as_str())) {
            self.history.keep_devices(&wanted.keys().copied().collect::<Vec<_>>());
        }
        let kept: HashMap<_, _> = kept.into_iter().map(|machine| (machine.device.name.as_str(), machine)).collect();
        let _runtime = self.polling.enter();
        let machines = site.devices.iter().filter(|device| device.enabled).map(|device| {
            let refresh = site.gateway.full_refresh;
            let start = || Arc::new(Machine::start(device.clone(), refresh, &self.drivers, &self.store, &self.alarms));
            kept.get(device.name.as_str()).map_or_else(start, |&machine| machine.clone())
        });
        self.machines.replace(machines.collect());
    }
}
