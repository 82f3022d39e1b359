//! Other gateways: those that are watched, and the partner that this one stands by for.

use std::sync::Arc;
use std::time::Instant;

use floorwatch_fleet::{Pair, Pairing, Watching};
use floorwatch_model::Site;
use floorwatch_uplink::StandbyState;
use parking_lot::{Mutex, RwLock};

use crate::calls::Calls;
use crate::gateway::Gateway;
use crate::machine::Machine;

#[derive(Default)]
pub(crate) struct Peers {
    watching: RwLock<Option<Arc<Watching>>>,
    pub(crate) pairing: RwLock<Option<Pairing>>,
    pub(crate) calls: Mutex<Calls>,
}

impl Peers {
    pub(crate) fn watching(&self) -> Option<Arc<Watching>> {
        self.watching.read().clone()
    }

    /// The partner gets the will, and takes over.
    pub(crate) fn stop(&self) {
        *self.pairing.write() = None;
        *self.watching.write() = None;
    }

    fn should_poll(&self) -> bool {
        self.pairing.read().as_ref().is_none_or(|pairing| pairing.pair().should_poll(Instant::now()))
    }
}

impl Gateway {
    pub(crate) fn apply_peers(&self, site: &Site, before: Option<&Site>) {
        let (name, install) = (&site.gateway.name, self.store.install_id());
        let same_name = before.filter(|before| before.gateway.name == *name);
        if same_name.is_none_or(|before| before.fleet != site.fleet) {
            let start = |fleet| Arc::new(Watching::start(fleet, name, &install));
            *self.peers.watching.write() = site.fleet.as_ref().map(start);
        }
        if same_name.is_none_or(|before| before.standby != site.standby) {
            let was_polling = before.is_some() && self.peers.should_poll();
            let mut pairing = self.peers.pairing.write();
            *pairing = None;
            *pairing = site.standby.as_ref().map(|standby| {
                let mut pair = Pair::new(name, standby, Instant::now());
                if was_polling {
                    pair.keep_polling(Instant::now());
                }
                Pairing::start(pair, standby, name, &install)
            });
        }
    }

    /// A gateway that stands by runs as one with no machines does, so it opens no link and raises no alarm of theirs.
    pub(crate) fn apply_duty(&self, site: &Site) {
        let polling = self.peers.should_poll();
        let state =
            site.standby.as_ref().map(|it| StandbyState { role: it.role, partner: it.partner.clone(), polling });
        let before = std::mem::replace(&mut *self.machines.standby.write(), state.clone());
        match state.filter(|_| before.map_or(!polling, |before| before.polling != polling)) {
            Some(StandbyState { partner, polling: true, .. }) => {
                tracing::warn!("taking over: {partner} is not polling")
            }
            Some(StandbyState { partner, .. }) => tracing::info!("standing by for {partner}"),
            None => {}
        }
        if polling {
            self.apply_devices(site);
        } else {
            self.apply_devices(&Site { devices: Vec::new(), ..site.clone() });
        }
    }

    pub(crate) fn follow_partner(&self) {
        let Some(was_polling) = self.machines.standby.read().as_ref().map(|state| state.polling) else { return };
        // A reload that is under way settles it, or the next tick does.
        let Some(_turn) = self.watch.try_lock().filter(|watch| watch.is_some()) else { return };
        if self.peers.should_poll() != was_polling {
            self.apply_duty(&self.configuration().site);
            self.uplinks.read().iter().for_each(|uplink| uplink.handle.devices_changed());
        }
        let is_polling = !self.machines.is_standing_by();
        if let Some(pairing) = &*self.peers.pairing.read() {
            // Once reading, a machine that is added or edited must not wake the partner.
            let was_reading = pairing.pair().is_reading();
            let reading = is_polling && (was_reading || self.machines.roster().all.iter().all(|it| was_tried(it)));
            pairing.pair().set_reading(reading, Instant::now());
        }
    }
}

fn was_tried(machine: &Machine) -> bool {
    let live = &machine.pipeline().live;
    live.link_up().is_some_and(|up| !up || !live.updated().is_empty())
}
