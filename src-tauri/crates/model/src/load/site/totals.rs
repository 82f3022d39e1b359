//! Limits on a site as a whole. Its devices and files could each be within their own, and together fill the memory.
//!
//! Each error gives the cause and the fix. It refuses only the device that does not fit, so the others run.

use crate::Profile;

const MAX_PROFILE_BYTES: u64 = 256 << 20;
const MAX_PROFILE_TAGS_AND_ALARMS: usize = 2_000_000;
const MAX_VALUES_AND_ALARMS: usize = 10_000_000;

#[derive(Default)]
pub struct Totals {
    profile_bytes: u64,
    profile_tags_and_alarms: usize,
    values_and_alarms: usize,
}

impl Totals {
    /// Call it before a profile is parsed or copied, so that one with no room costs no time.
    pub fn make_room_for_profile(&mut self, bytes: u64) -> Result<(), String> {
        let excess = if self.profile_bytes + bytes > MAX_PROFILE_BYTES {
            "are larger than 256 MiB"
        } else if self.profile_tags_and_alarms >= MAX_PROFILE_TAGS_AND_ALARMS {
            "have reached 2,000,000 tags and alarms"
        } else {
            self.profile_bytes += bytes;
            return Ok(());
        };
        Err(format!(
            "the site's profiles together {excess}; let machines of one kind share a profile, or split them between \
             gateways"
        ))
    }

    pub fn add_profile(&mut self, profile: &Profile) {
        self.profile_tags_and_alarms += profile.tags.len() + profile.alarms.len();
    }

    /// `size` is from [`values_and_alarms`].
    pub fn make_room_for_device(&mut self, size: usize) -> Result<(), String> {
        if self.values_and_alarms + size > MAX_VALUES_AND_ALARMS {
            return Err("with this device the site has more than 10,000,000 values and alarms; remove tags that \
                        nobody needs, or split the devices between gateways"
                .into());
        }
        self.values_and_alarms += size;
        Ok(())
    }
}

/// What each device of the profile holds. Every element of an array is a value.
pub fn values_and_alarms(profile: &Profile) -> usize {
    profile.tags.iter().map(|tag| tag.len).sum::<usize>() + profile.alarms.len()
}
