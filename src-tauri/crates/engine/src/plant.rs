//! The machines that are being polled.

use std::collections::HashMap;
use std::sync::Arc;

use floorwatch_model::{Device, Group};
use floorwatch_uplink::StandbyState;
use parking_lot::RwLock;

use crate::machine::Machine;

/// Readers take a snapshot, so that a reload never waits for them.
#[derive(Default)]
pub(crate) struct Machines {
    current: RwLock<Arc<Roster>>,
    pub(crate) standby: RwLock<Option<StandbyState>>,
}

#[derive(Default)]
pub(crate) struct Roster {
    /// In the site file's order.
    pub(crate) all: Vec<Arc<Machine>>,
    by_name: HashMap<String, usize>,
}

impl Roster {
    pub(crate) fn named(&self, name: &str) -> Option<&Arc<Machine>> {
        self.by_name.get(name).map(|&index| &self.all[index])
    }
}

impl Machines {
    pub(crate) fn roster(&self) -> Arc<Roster> {
        self.current.read().clone()
    }

    /// Whether the enabled machines that are not in the roster are left to a partner.
    pub(crate) fn is_standing_by(&self) -> bool {
        self.standby.read().is_some()
    }

    pub(crate) fn replace(&self, all: Vec<Arc<Machine>>) {
        let by_name = all.iter().enumerate().map(|(index, machine)| (machine.device.name.clone(), index)).collect();
        *self.current.write() = Arc::new(Roster { all, by_name });
    }
}

impl floorwatch_uplink::Plant for Machines {
    fn devices(&self) -> Vec<Arc<Device>> {
        self.roster().all.iter().map(|machine| machine.device.clone()).collect()
    }

    fn link(&self, device: &str) -> Option<bool> {
        self.roster().named(device)?.pipeline().live.link_up()
    }

    fn current(&self, device: &str) -> Option<Group> {
        Some(self.roster().named(device)?.current())
    }

    fn standby(&self) -> Option<StandbyState> {
        self.standby.read().clone()
    }
}
