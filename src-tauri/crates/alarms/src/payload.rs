//! The `alarm` and `active` messages. Their shapes are a contract with receivers.

use floorwatch_model::Severity;
use floorwatch_notify::Origin;
use floorwatch_rules::alarms::{AlarmCondition, AlarmEvent};
use serde::Serialize;
use serde_json::value::RawValue;

use crate::JournalRow;
use crate::board::Panel;
use crate::lists::{Listed, listed};

/// Keeps `active` under the 128 KiB that cloud brokers accept. What is left out is counted.
const LIST_BYTES: usize = 120_000;

#[derive(Serialize)]
struct Event<'a> {
    gateway: &'a str,
    epoch: &'a str,
    id: u64,
    occurrence: Option<u64>,
    device: &'a str,
    alarm: &'a str,
    event: AlarmEvent,
    state: AlarmCondition,
    severity: Severity,
    ts_ms: i64,
    value: Option<&'a RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    operator: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    comment: Option<&'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    hidden: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    until_ms: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    folded: Option<u64>,
}

#[derive(Serialize)]
struct List<'a> {
    gateway: &'a str,
    epoch: &'a str,
    device: &'a str,
    as_of: u64,
    omitted: usize,
    alarms: Vec<Box<RawValue>>,
}

#[derive(Serialize)]
struct Item<'a> {
    alarm: &'a str,
    state: AlarmCondition,
    severity: Severity,
    unacknowledged: bool,
    occurrence: Option<u64>,
    raised_ms: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shelved_until_ms: Option<i64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    out_of_service: bool,
}

pub(crate) fn event(origin: &Origin, row: &JournalRow) -> Vec<u8> {
    json(&Event {
        gateway: &origin.gateway,
        epoch: &origin.epoch,
        id: row.id,
        occurrence: row.occurrence,
        device: &row.device,
        alarm: &row.alarm,
        event: row.event,
        state: row.state,
        severity: row.severity,
        ts_ms: row.ts_ms,
        value: row.value.as_deref().and_then(|number| serde_json::from_str(number).ok()),
        unit: row.unit.as_deref(),
        operator: row.operator.as_deref(),
        comment: row.comment.as_deref(),
        hidden: row.hidden,
        until_ms: row.until_ms,
        folded: (row.folded > 0).then_some(row.folded),
    })
}

pub(crate) fn active(origin: &Origin, device: &str, panel: &Panel, as_of: u64) -> Vec<u8> {
    let is_open = |Listed { entry, .. }: &Listed| {
        entry.is_standing() || entry.state().condition() == AlarmCondition::Unknown || entry.state().hold().is_some()
    };
    let mut open: Vec<_> = listed(device, panel).filter(is_open).collect();
    open.sort_by_cached_key(Listed::rank);
    let mut bytes = 0;
    let alarms: Vec<_> = (open.iter().filter_map(|listed| serde_json::value::to_raw_value(&item(listed, as_of)).ok()))
        .take_while(|item| {
            bytes += item.get().len() + 1;
            bytes <= LIST_BYTES
        })
        .collect();
    let omitted = open.len() - alarms.len();
    json(&List { gateway: &origin.gateway, epoch: &origin.epoch, device, as_of, omitted, alarms })
}

/// An id after `as_of` is left out, since a crash could give it to another event.
fn item<'a>(listed: &Listed<'a>, as_of: u64) -> Item<'a> {
    let (entry, state) = (listed.entry, listed.entry.state());
    Item {
        alarm: listed.alarm,
        state: state.condition(),
        severity: entry.severity(),
        unacknowledged: state.is_unacknowledged(),
        occurrence: state.occurrence().filter(|&id| entry.is_standing() && id <= as_of),
        raised_ms: entry.record.raised_ms.filter(|_| entry.is_standing()),
        shelved_until_ms: state.hold().and_then(|hold| hold.until_ms),
        out_of_service: state.hold().is_some_and(|hold| hold.until_ms.is_none()),
    }
}

/// Plain structs with text keys cannot fail to serialise.
pub(crate) fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).unwrap_or_default()
}
