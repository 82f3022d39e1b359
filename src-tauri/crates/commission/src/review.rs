//! A draft's mistakes, and what it will ask of its bus, worked out with no I/O.

use std::sync::Arc;

use floorwatch_drivers::{BusPlan, PlanReport, plan_report};
use floorwatch_model::{Device, Link, Problem, SITE_FILE};

use crate::{Commissioner, MachineDraft};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct DraftReview {
    /// With an error among them, the rest is empty. A profile's have the lines of its `to_json`, and the device's are
    /// in `site.toml`, with no line.
    pub problems: Vec<Problem>,
    /// With the other machines on the same socket or serial port.
    pub bus: Option<BusPlan>,
    pub warnings: Vec<String>,
}

impl Commissioner {
    pub fn review(&self, draft: &MachineDraft) -> DraftReview {
        let (device, mut problems) = draft.compile(&self.folder);
        let Some(device) = device else {
            // The loader cannot judge a link as a whole while its profile is refused.
            let of_link = draft.link(&self.folder).err().map(|error| error.problems()).unwrap_or_default();
            let of_link =
                of_link.into_iter().filter(|problem| problem.file == SITE_FILE && !problems.contains(problem));
            problems.extend(of_link.collect::<Vec<_>>());
            return DraftReview { problems, ..DraftReview::default() };
        };
        let PlanReport { buses, warnings, .. } = plan_with(&device, &self.others(draft));
        DraftReview { problems, bus: buses.into_iter().next(), warnings }
    }
}

/// The device comes first, and then those of `others` that share its bus.
pub(crate) fn plan_with(device: &Device, others: &[Arc<Device>]) -> PlanReport {
    let sharing = others.iter().filter(|other| bus_of(&other.link) == bus_of(&device.link)).cloned();
    plan_report(&[Arc::new(device.clone())].into_iter().chain(sharing).collect::<Vec<_>>())
}

pub(crate) fn bus_of(link: &Link) -> String {
    match link {
        Link::Modbus(link) => link.transport.address(),
        other => other.to_string(),
    }
}
