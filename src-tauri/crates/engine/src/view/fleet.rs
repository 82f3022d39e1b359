//! The Fleet screen: every machine is ranked and counted, and only the tiles on screen are built.

use std::cmp::Reverse;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::{LinkState, LiveValue, MachineSummary};
use crate::Engine;

const MAX_TILES: usize = 200;

#[derive(Debug, Clone, Deserialize, TS)]
#[ts(export)]
pub struct FleetQuery {
    /// Every word must occur in the name, kind, area or line.
    pub search: String,
    /// Gathers the machines that need attention into a first group.
    pub attention_first: bool,
    pub offset: usize,
    pub limit: usize,
}

#[derive(Debug, Clone, Serialize, TS)]
#[ts(export)]
pub struct Fleet {
    pub total: usize,
    pub needing_attention: usize,
    /// In order; together they hold every matching machine.
    pub groups: Vec<FleetGroup>,
    /// Where `tiles` starts among the matching machines.
    pub offset: usize,
    pub tiles: Vec<Tile>,
}

#[derive(Debug, Clone, Serialize, TS)]
#[ts(export)]
pub struct FleetGroup {
    pub attention: bool,
    pub site: String,
    pub area: Option<String>,
    pub count: usize,
}

#[derive(Debug, Clone, Serialize, TS)]
#[ts(export)]
pub struct Tile {
    pub summary: MachineSummary,
    pub values: Vec<LiveValue>,
}

impl MachineSummary {
    fn needs_attention(&self) -> bool {
        self.alarm.is_some() || self.bad_tags > 0 || matches!(self.link, LinkState::Down | LinkState::Refused)
    }

    fn matches(&self, words: &[String]) -> bool {
        let fields = [Some(&self.name), Some(&self.kind), self.area.as_ref(), self.line.as_ref()];
        words.iter().all(|word| fields.iter().flatten().any(|field| field.to_lowercase().contains(word)))
    }
}

impl Engine {
    pub fn fleet(&self, query: &FleetQuery) -> Fleet {
        let (configuration, roster, now) =
            (self.gateway.configuration(), self.gateway.machines.roster(), Instant::now());
        let mut alarms = self.alarms().worst_by_device();
        let listed = configuration.site.devices.iter().map(|device| match roster.named(&device.name) {
            Some(machine) => MachineSummary::polled(machine, alarms.remove(&device.name), now),
            None => MachineSummary::disabled(device),
        });
        let mut machines: Vec<_> = listed.chain(configuration.refused.iter().map(MachineSummary::refused)).collect();
        let total = machines.len();
        let needing_attention = machines.iter().filter(|machine| machine.needs_attention()).count();

        let words: Vec<_> = query.search.split_whitespace().map(str::to_lowercase).collect();
        machines.retain(|machine| machine.matches(&words));
        let place = |machine: &MachineSummary| {
            let attention = query.attention_first && machine.needs_attention();
            (attention, machine.area.clone().filter(|_| !attention))
        };
        // Stable, so that machines keep the site file's order within a group.
        machines.sort_by_cached_key(|machine| {
            let (attention, area) = place(machine);
            let severity = machine.alarm.as_ref().filter(|_| attention).map(|alarm| alarm.severity);
            (!attention, Reverse(severity), area.is_none(), area.as_ref().map(|area| area.to_lowercase()), area)
        });
        let groups = machines.chunk_by(|a, b| place(a) == place(b)).map(|group| {
            let (attention, area) = place(&group[0]);
            FleetGroup { attention, site: configuration.site.gateway.site.clone(), area, count: group.len() }
        });
        let groups = groups.collect();

        let tiles = machines.into_iter().skip(query.offset).take(query.limit.min(MAX_TILES)).map(|summary| {
            let values = roster.named(&summary.name).map_or_else(Vec::new, |machine| {
                let (device, pipeline) = (&machine.device, &mut *machine.pipeline());
                device.profile.key_tags.iter().map(|&index| LiveValue::of(device, pipeline, index, now)).collect()
            });
            Tile { summary, values }
        });
        Fleet { total, needing_attention, groups, offset: query.offset, tiles: tiles.collect() }
    }
}
