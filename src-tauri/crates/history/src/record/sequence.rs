//! Finds the places in the log where the store lost groups. A lost group has used up its device's next number.

use std::collections::HashMap;

use floorwatch_model::Group;

/// The last number of each device whose values hold.
#[derive(Debug, Default)]
pub(crate) struct Sequence(HashMap<String, u64>);

impl Sequence {
    /// At a gap it forgets every device, that one too, since one pause ends the values of all.
    pub fn follows(&mut self, group: &Group) -> bool {
        let Some(last) = self.0.get_mut(&group.source.device) else {
            self.0.insert(group.source.device.clone(), group.seq);
            return true;
        };
        let follows = std::mem::replace(last, group.seq).checked_add(1).is_some_and(|next| group.seq <= next);
        if !follows {
            self.0.clear();
        }
        follows
    }

    pub fn knows(&self, device: &str) -> bool {
        self.0.contains_key(device)
    }

    pub fn forget_all_but(&mut self, spared: &[String]) {
        self.0 = spared.iter().filter_map(|device| self.0.remove_entry(device)).collect();
    }
}
