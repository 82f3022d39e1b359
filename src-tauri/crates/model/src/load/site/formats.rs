//! What the formats for existing receivers cannot carry.

use std::sync::Arc;
use std::time::Duration;

use crate::document::{Fields, Report, quoted};
use crate::load::profile::Template;
use crate::{Format, Origin, Uplink};

const MAX_BINARY_VALUES: usize = 255;

/// The first uplink of each kind, as messages name it.
pub struct FormatLimits {
    binary: Option<String>,
    /// It sends ids in place of names, and whole seconds.
    by_id: Option<String>,
}

impl FormatLimits {
    pub fn of(uplinks: &[Arc<Uplink>]) -> Self {
        let first = |formats: &[Format]| {
            let uplink = uplinks.iter().find(|uplink| formats.contains(&uplink.format))?;
            Some(format!("the `{}` format of uplink {}", uplink.format.name(), quoted(&uplink.name)))
        };
        Self { binary: first(&[Format::Binary]), by_id: first(&[Format::Binary, Format::JsonIds]) }
    }

    pub fn check_profile(&self, template: &Template, report: &Report) {
        let Some(by_id) = &self.by_id else { return };
        let profile = &template.profile;
        let line = |index: usize| Some(template.tag_lines[index]);
        let tag = |index: usize| format!("tag {}", quoted(&profile.schema.tags[index].name));
        if let Some(index) = template.first_numbered {
            let risk = "so inserting a tag would relabel the data; give every tag an `id`";
            report.warning(line(index), format!("{} has no `id`, and {by_id} sends ids, {risk}", tag(index)));
        }
        let is_fast = |interval: Duration| interval < Duration::from_secs(1);
        if let Some(index) = profile.tags.iter().position(|tag| tag.interval.is_some_and(is_fast)) {
            let risk = "so readings will share a time; slow it, or use `json` or `packed`";
            let message =
                format!("{} is read more than once a second, and {by_id} has whole seconds, {risk}", tag(index));
            report.warning(line(index), message);
        }

        let Some(binary) = &self.binary else { return };
        if let Some(device_type) = profile.device_type.filter(|&device_type| device_type > u16::MAX.into()) {
            report.error(None, format!("`device_type` is {device_type}, but {binary} holds at most 65535; lower it"));
        }
        for (index, candidate) in profile.tags.iter().enumerate() {
            let values = match candidate.origin {
                Origin::Modbus(address) if candidate.is_text() => 2 * usize::from(address.count),
                _ => candidate.len,
            };
            if values > MAX_BINARY_VALUES {
                let mend = format!("{binary} holds at most {MAX_BINARY_VALUES}; split the tag, or use `packed`");
                report.error(line(index), format!("{}: it has {values} values, but {mend}", tag(index)));
            }
        }
    }

    pub fn check_serial_number(&self, device: &Fields, serial_number: Option<u64>) {
        if let Some(binary) = self.binary.as_ref().filter(|_| serial_number > Some(u32::MAX.into())) {
            let message =
                format!("`serial_number` does not fit {binary}, which holds at most {}; shorten it", u32::MAX);
            device.error("serial_number", message);
        }
    }
}
