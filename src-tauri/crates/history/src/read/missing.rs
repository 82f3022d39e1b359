//! What a trend or an export lacks, and why.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::Serialize;
use ts_rs::TS;

use super::tables::Tables;
use crate::database::has_salvage_notes;
use crate::error::Result;

const NAMED_DEVICES: usize = 8;
const TOLD_SPANS: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    Damage,
    /// The damage has been repaired, and its alarm raised.
    Salvage,
    Pruning,
}

/// Stretches of time with the devices that lack readings there. `None` stands for any device.
#[derive(Debug, Default)]
pub(crate) struct Losses {
    spans: BTreeMap<(Cause, i64, i64), BTreeSet<Option<String>>>,
}

/// Sentences for the user. With none, the result is whole.
#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct Missing {
    pub notes: Vec<String>,
    /// Something is wrong now. Otherwise the notes tell only of what a repaired file had lost.
    pub is_fault: bool,
}

impl Losses {
    pub fn add(&mut self, cause: Cause, device: Option<&str>, from_ms: i64, to_ms: i64) {
        let span = (cause, from_ms.min(to_ms), from_ms.max(to_ms));
        self.spans.entry(span).or_default().insert(device.map(str::to_owned));
    }

    /// Tells of those that touch `times`, with those that the file's last salvage noted.
    pub fn tell(mut self, tables: &Tables, times: &Range<i64>) -> Result<Missing> {
        let mut salvaged_ms = None;
        if has_salvage_notes(tables.sql)? {
            let select = "SELECT at_ms, lost_from_ms, lost_to_ms FROM salvage";
            for (at_ms, from_ms, to_ms) in
                tables.readable(select, [], |row| <(i64, Option<i64>, Option<i64>)>::try_from(row))?
            {
                salvaged_ms = salvaged_ms.max(Some(at_ms));
                from_ms
                    .zip(to_ms)
                    .into_iter()
                    .for_each(|(from_ms, to_ms)| self.add(Cause::Salvage, None, from_ms, to_ms));
            }
        }
        let mut settled = Self::default();
        for ((cause, from_ms, to_ms), devices) in self.spans {
            let is_repaired = cause == Cause::Damage && salvaged_ms.is_some_and(|at_ms| from_ms <= at_ms);
            if to_ms >= times.start && from_ms < times.end {
                let cause = if is_repaired { Cause::Salvage } else { cause };
                settled.spans.entry((cause, from_ms, to_ms)).or_default().extend(devices);
            }
        }
        Ok(settled.in_words())
    }

    fn in_words(self) -> Missing {
        const JOINED_MS: i64 = 60_000;
        let mut joined: Vec<(Cause, i64, i64, BTreeSet<_>)> = Vec::new();
        for ((cause, from_ms, to_ms), devices) in self.spans {
            match joined.last_mut().filter(|last| last.0 == cause && from_ms <= last.2.saturating_add(JOINED_MS)) {
                Some(last) => {
                    last.2 = last.2.max(to_ms);
                    last.3.extend(devices);
                }
                None => joined.push((cause, from_ms, to_ms, devices)),
            }
        }
        let note = |(cause, from_ms, to_ms, devices): &(Cause, i64, i64, _)| {
            let why = match cause {
                Cause::Damage => "the stored data is damaged there. Have the disk checked.",
                Cause::Salvage => "they could not be salvaged from a damaged or deleted file.",
                Cause::Pruning => {
                    "history's limits deleted them during the export. Let it run without a pause, or raise `max_mb`."
                }
            };
            format!("Readings{} are missing{}: {why}", of(devices), during(*from_ms, *to_ms))
        };
        let mut notes: Vec<_> = joined.iter().take(TOLD_SPANS).map(note).collect();
        if joined.len() > TOLD_SPANS {
            notes.push(format!("More are missing at {} other times.", joined.len() - TOLD_SPANS));
        }
        Missing { notes, is_fault: joined.iter().any(|span| span.0 != Cause::Salvage) }
    }
}

fn of(devices: &BTreeSet<Option<String>>) -> String {
    if devices.contains(&None) {
        return String::new();
    }
    let names: Vec<_> = devices.iter().flatten().take(NAMED_DEVICES).map(|name| format!("`{name}`")).collect();
    match devices.len() - names.len() {
        0 => format!(" of {}", names.join(", ")),
        more => format!(" of {} and {more} more", names.join(", ")),
    }
}

/// In local time. An end that is no real time is unknown, and is left out.
pub(crate) fn during(from_ms: i64, to_ms: i64) -> String {
    let end = |word: &str, at_ms: i64| {
        let at = jiff::Timestamp::from_millisecond(at_ms).ok();
        let local = at.map(|at| at.to_zoned_datetime(jiff::tz::TimeZone::system()));
        local.map(|local| format!(" {word} {}", local.strftime("%F %T"))).unwrap_or_default()
    };
    end("from", from_ms) + &end("until", to_ms)
}
