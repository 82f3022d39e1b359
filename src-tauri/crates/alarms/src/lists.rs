//! The board, as the window shows it.

use std::cmp::Reverse;
use std::collections::HashMap;

use floorwatch_model::{Quality, Severity};
use floorwatch_rules::alarms::{AlarmCondition, AlarmHold};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::board::{Board, Panel};
use crate::entry::{Entry, title};
use crate::{AlarmKey, LINK_ALARM};

const LONGEST_PAGE: usize = 500;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum AlarmView {
    /// Active, unacknowledged or unknown.
    #[default]
    Active,
    /// Shelved, out of service or suppressed.
    Hidden,
    /// The normal ones too.
    All,
}

#[derive(Debug, Clone, Default, Deserialize, TS)]
#[ts(export)]
pub struct AlarmFilter {
    pub view: AlarmView,
    pub device: Option<String>,
    /// Every word must be in the name of the alarm or its device.
    pub search: String,
    /// This one and those more urgent.
    pub severity: Option<Severity>,
    pub unacknowledged: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct AlarmRow {
    pub device: String,
    pub alarm: String,
    /// The name for people.
    pub title: String,
    pub severity: Severity,
    pub state: AlarmCondition,
    /// When it was last known.
    pub was_active: bool,
    pub unacknowledged: bool,
    pub suppressed: bool,
    pub hold: Option<AlarmHold>,
    /// This and the next four are of the latest raise.
    pub occurrence: Option<u64>,
    pub raised_ms: Option<i64>,
    pub value: Option<String>,
    pub acknowledged_by: Option<String>,
    pub first_of_burst: bool,
    pub tag: Option<String>,
    pub unit: Option<String>,
    /// The condition, in words.
    pub rule: Option<String>,
    pub help: Option<String>,
    /// For an unknown alarm, a quality's name or `stale`. For a link or system alarm, the cause.
    pub detail: Option<String>,
    /// For a link alarm: how many alarms are unknown because of it.
    pub unknown_behind: usize,
}

#[derive(Debug, Clone, Serialize, TS)]
#[ts(export)]
pub struct AlarmPage {
    pub rows: Vec<AlarmRow>,
    pub offset: usize,
    /// Of all that match, as is `unacknowledged`.
    pub total: usize,
    pub unacknowledged: usize,
    /// The last event that this page reflects.
    pub as_of: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct AlarmSummary {
    /// The most urgent unacknowledged alarm, else the most urgent that was active when last known.
    pub top: Option<AlarmRow>,
    pub active: usize,
    pub unacknowledged: usize,
    pub unknown: usize,
    /// Shelved or out of service. These are in no other count.
    pub shelved: usize,
    /// The most urgent active alarm that has been neither acknowledged nor silenced.
    pub horn: Option<Severity>,
    pub last_event: u64,
}

/// The most urgent of a device's alarms that are unacknowledged, or were active when last known.
#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct WorstAlarm {
    pub name: String,
    pub severity: Severity,
    pub state: AlarmCondition,
    pub unacknowledged: bool,
    /// How many such alarms it has.
    pub count: usize,
}

/// What a device has in the active list.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct DeviceSummary {
    pub worst: Option<WorstAlarm>,
    /// Alarms that were clear and are now unknown. They lend the device no name and no severity.
    pub unknown: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Listed<'a> {
    pub device: &'a str,
    pub alarm: &'a str,
    pub entry: &'a Entry,
    panel: &'a Panel,
}

impl Listed<'_> {
    fn is_in(&self, view: AlarmView) -> bool {
        let state = self.entry.state();
        match view {
            // A lost machine is one row, not one for each alarm that it hides.
            AlarmView::Active if state.hold().is_none() => {
                self.entry.is_standing() || (state.is_lost() && !is_behind_link(self.entry))
            }
            AlarmView::Active => false,
            AlarmView::Hidden => state.hold().is_some() || state.is_suppressed(),
            AlarmView::All => true,
        }
    }

    /// Sorts the most urgent alarm first.
    pub fn rank(&self) -> impl Ord + use<> {
        let (entry, state) = (self.entry, self.entry.state());
        let stands = entry.is_standing() && state.hold().is_none();
        let newest = state.occurrence().filter(|_| stands);
        let attention = (state.is_unacknowledged(), stands, state.hold().is_some(), state.is_lost() && !stands);
        Reverse((attention, entry.severity(), state.was_active(), newest))
    }

    pub fn row(&self) -> AlarmRow {
        let (entry, state, record) = (self.entry, self.entry.state(), &self.entry.record);
        let behind = || self.panel.live().filter(|(_, entry)| is_behind_link(entry)).count();
        AlarmRow {
            device: self.device.to_owned(),
            alarm: self.alarm.to_owned(),
            title: title(self.alarm).to_owned(),
            severity: entry.severity(),
            state: state.condition(),
            was_active: state.was_active(),
            unacknowledged: state.is_unacknowledged(),
            suppressed: state.is_suppressed(),
            hold: state.hold().cloned(),
            occurrence: state.occurrence(),
            raised_ms: record.raised_ms,
            value: record.value.clone(),
            acknowledged_by: record.acknowledged_by.clone(),
            first_of_burst: record.first_of_burst && entry.is_standing(),
            tag: entry.tag(),
            unit: entry.unit(),
            rule: entry.rule(),
            help: entry.help().map(str::to_owned),
            detail: entry.detail.clone(),
            unknown_behind: if self.alarm == LINK_ALARM { behind() } else { 0 },
        }
    }
}

fn is_behind_link(entry: &Entry) -> bool {
    entry.state().is_lost() && entry.detail.as_deref() == Some(Quality::LinkDown.name())
}

pub(crate) fn listed<'a>(device: &'a str, panel: &'a Panel) -> impl Iterator<Item = Listed<'a>> {
    panel.live().map(move |(alarm, entry)| Listed { device, alarm, entry, panel })
}

impl Board {
    pub fn everything(&self) -> impl Iterator<Item = Listed<'_>> {
        self.devices.iter().flat_map(|(device, panel)| listed(device, panel))
    }

    pub fn matching(&self, filter: &AlarmFilter) -> Vec<Listed<'_>> {
        let search = filter.search.to_lowercase();
        let is_found = |listed: &Listed| {
            let text = format!("{} {}", listed.device, title(listed.alarm)).to_lowercase();
            search.split_whitespace().all(|word| text.contains(word))
        };
        (self.devices.iter())
            .filter(|(device, _)| filter.device.as_ref().is_none_or(|wanted| wanted == *device))
            .flat_map(|(device, panel)| listed(device, panel))
            .filter(|listed| listed.is_in(filter.view))
            .filter(|listed| !filter.unacknowledged || listed.entry.state().is_unacknowledged())
            .filter(|listed| filter.severity.is_none_or(|least| listed.entry.severity() >= least))
            .filter(|listed| search.is_empty() || is_found(listed))
            .collect()
    }

    pub fn page(&self, filter: &AlarmFilter, offset: usize, limit: usize) -> AlarmPage {
        let mut matching = self.matching(filter);
        matching.sort_by_cached_key(Listed::rank);
        AlarmPage {
            rows: matching.iter().skip(offset).take(limit.min(LONGEST_PAGE)).map(Listed::row).collect(),
            offset,
            total: matching.len(),
            unacknowledged: matching.iter().filter(|listed| listed.entry.state().is_unacknowledged()).count(),
            as_of: self.log.last_id,
        }
    }

    pub fn row(&self, key: &AlarmKey) -> Option<AlarmRow> {
        let mut alarms = listed(&key.device, self.devices.get(&key.device)?);
        alarms.find(|listed| listed.alarm == key.alarm).map(|listed| listed.row())
    }

    pub fn summary(&self) -> AlarmSummary {
        let mut summary = AlarmSummary { last_event: self.log.last_id, ..AlarmSummary::default() };
        let mut top: Option<Listed> = None;
        for listed in self.everything() {
            let (entry, state) = (listed.entry, listed.entry.state());
            if state.hold().is_some() {
                summary.shelved += 1;
                continue;
            }
            summary.active += usize::from(state.condition() == AlarmCondition::Active);
            summary.unacknowledged += usize::from(state.is_unacknowledged());
            summary.unknown += usize::from(state.is_lost());
            if state.is_unacknowledged() && state.was_active() && entry.called > self.silenced {
                summary.horn = summary.horn.max(Some(entry.severity()));
            }
            if entry.is_standing() && top.is_none_or(|top| listed.rank() < top.rank()) {
                top = Some(listed);
            }
        }
        AlarmSummary { top: top.map(|top| top.row()), ..summary }
    }

    pub fn summary_by_device(&self) -> HashMap<String, DeviceSummary> {
        let summary = |(device, panel): (&String, &Panel)| {
            let active = listed(device, panel).filter(|listed| listed.is_in(AlarmView::Active));
            let (standing, unknown): (Vec<_>, Vec<_>) = active.partition(|listed| listed.entry.is_standing());
            let worst = standing.iter().max_by_key(|Listed { entry, .. }| {
                let (state, is_active) = (entry.state(), entry.state().condition() == AlarmCondition::Active);
                (state.was_active(), entry.severity(), is_active, state.is_unacknowledged())
            });
            let worst = worst.map(|Listed { alarm, entry, .. }| WorstAlarm {
                name: title(alarm).to_owned(),
                severity: entry.severity(),
                state: entry.state().condition(),
                unacknowledged: entry.state().is_unacknowledged(),
                count: standing.len(),
            });
            (worst.is_some() || !unknown.is_empty())
                .then(|| (device.clone(), DeviceSummary { worst, unknown: unknown.len() }))
        };
        self.devices.iter().filter_map(summary).collect()
    }

    /// The most urgent alarm that has called for an operator since an event and still waits, and how many do.
    pub fn calls_after(&self, event: u64) -> Option<(AlarmRow, usize)> {
        let is_new = |listed: &Listed| listed.entry.called > event && listed.entry.state().is_unacknowledged();
        let calls = || self.everything().filter(is_new);
        Some((calls().min_by_key(Listed::rank)?.row(), calls().count()))
    }
}
