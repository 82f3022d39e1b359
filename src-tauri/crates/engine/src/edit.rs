//! Judges whether an edit that has mistakes may run.

use std::collections::HashSet;

use floorwatch_model::LoadedSite;

use crate::gateway::Configuration;

/// An edit with mistakes is taken only where they lie in devices that the last good configuration does not poll.
///
/// What is being polled at this moment does not count, since a standby must be able to take over later.
pub(crate) fn harms_nothing(loaded: &LoadedSite, before: &Configuration) -> bool {
    let Some(site) = &loaded.site else { return false };
    let enabled = before.site.devices.iter().filter(|device| device.enabled);
    let polled: HashSet<_> = enabled.map(|device| device.name.as_str()).collect();
    if loaded.refused.iter().any(|refused| polled.contains(refused.name.as_str())) {
        return false;
    }
    // A newly refused device may be a polled one whose name was damaged.
    let refused_before: HashSet<_> = before.refused.iter().map(|refused| refused.name.as_str()).collect();
    let newly_refused = loaded.refused.iter().any(|refused| !refused_before.contains(refused.name.as_str()));
    let still_listed = site.devices.iter().filter(|device| polled.contains(device.name.as_str())).count();
    !newly_refused || still_listed == polled.len()
}
