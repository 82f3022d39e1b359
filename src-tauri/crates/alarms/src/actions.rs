//! What an operator can do.

use std::time::Duration;

use floorwatch_model::Stamp;
use floorwatch_rules::alarms::{AlarmEvent, AlarmHold, AlarmState};
use serde::Deserialize;
use ts_rs::TS;

use crate::board::Board;
use crate::log::Note;
use crate::{ActionError, AlarmFilter};

pub(crate) const LONGEST_SHELF: Duration = Duration::from_secs(7 * 24 * 3600);
const LONGEST_NAME: usize = 80;
const LONGEST_COMMENT: usize = 500;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, TS)]
#[ts(export)]
pub struct AlarmKey {
    pub device: String,
    pub alarm: String,
}

impl AlarmKey {
    pub fn new(device: &str, alarm: &str) -> Self {
        Self { device: device.to_owned(), alarm: alarm.to_owned() }
    }
}

/// Who acts, and why.
#[derive(Debug, Clone, Deserialize, TS)]
#[ts(export, rename = "AlarmSignature")]
pub struct Signature {
    pub operator: String,
    pub comment: String,
}

impl Signature {
    fn note(&self) -> Result<Note, ActionError> {
        let checked = |text: &str, what, most| match text.trim() {
            text if text.chars().count() > most => Err(ActionError::TooLong { what, most }),
            text => Ok((!text.is_empty()).then(|| text.to_owned())),
        };
        let operator = checked(&self.operator, "name", LONGEST_NAME)?.ok_or(ActionError::NoOperator)?;
        Ok(Note { value: None, operator: Some(operator), comment: checked(&self.comment, "comment", LONGEST_COMMENT)? })
    }
}

impl Board {
    pub fn acknowledge(
        &mut self,
        key: &AlarmKey,
        occurrence: u64,
        by: &Signature,
        now: Stamp,
    ) -> Result<(), ActionError> {
        // Deferred raises were shown as this occurrence, though they get ids of their own before the action.
        let was_shown = self.entry(key).is_some_and(|entry| entry.state().occurrence() == Some(occurrence));
        self.act(key, by.note()?, now, |state| state.acknowledge(state.occurrence().filter(|_| was_shown)?))?;
        let is_waiting = self.entry(key).is_some_and(|entry| entry.state().is_unacknowledged());
        if is_waiting { Err(ActionError::RaisedAgain) } else { Ok(()) }
    }

    pub fn acknowledge_shown(
        &mut self,
        filter: &AlarmFilter,
        as_of: u64,
        by: &Signature,
        now: Stamp,
    ) -> Result<usize, ActionError> {
        let note = by.note()?;
        let shown: Vec<AlarmKey> = (self.matching(filter).iter())
            .filter(|listed| listed.entry.state().is_unacknowledged() && listed.entry.called <= as_of)
            .map(|listed| AlarmKey::new(listed.device, listed.alarm))
            .collect();
        for key in &shown {
            self.act(key, note.clone(), now, |state| state.acknowledge(state.occurrence()?))?;
        }
        Ok(shown.len())
    }

    /// With no `time`, the alarm is out of service.
    pub fn hold(
        &mut self,
        key: &AlarmKey,
        time: Option<Duration>,
        by: &Signature,
        now: Stamp,
    ) -> Result<(), ActionError> {
        if time.is_some_and(|time| !(Duration::from_secs(1)..=LONGEST_SHELF).contains(&time)) {
            return Err(ActionError::ShelfTime);
        }
        let (note, until) = (by.note()?, time.map(|time| now + time));
        let hold = AlarmHold {
            until_ms: until.map(|until| until.unix_ms),
            operator: note.operator.clone().unwrap_or_default(),
            reason: note.comment.clone().ok_or(ActionError::NoReason)?,
        };
        self.act(key, note, now, |state| Some(state.put_on_hold(hold)))?;
        match until {
            Some(until) => self.shelves.insert(key.clone(), until.monotonic),
            None => self.shelves.remove(key),
        };
        Ok(())
    }

    pub fn release(&mut self, key: &AlarmKey, by: &Signature, now: Stamp) -> Result<(), ActionError> {
        self.act(key, by.note()?, now, AlarmState::release)?;
        self.shelves.remove(key);
        Ok(())
    }

    /// By whichever clock comes first: the wall clock can be set back, and the other stands still while the PC sleeps.
    pub fn end_shelves(&mut self, now: Stamp) {
        let has_ended = |key: &AlarmKey, end| {
            let until_ms = self.entry(key).and_then(|entry| entry.state().hold()?.until_ms);
            end <= now.monotonic || until_ms.is_none_or(|until_ms| until_ms <= now.unix_ms)
        };
        let ended: Vec<_> =
            self.shelves.iter().filter(|&(key, &end)| has_ended(key, end)).map(|(key, _)| key.clone()).collect();
        for key in ended {
            let note = Note { comment: Some("The shelf ran out.".to_owned()), ..Note::default() };
            // The shelf of a removed alarm ends when the alarm comes back.
            if self.act(&key, note, now, AlarmState::release).is_ok() {
                self.shelves.remove(&key);
            }
        }
    }

    fn act(
        &mut self,
        key: &AlarmKey,
        note: Note,
        now: Stamp,
        change: impl FnOnce(&mut AlarmState) -> Option<AlarmEvent>,
    ) -> Result<(), ActionError> {
        let entry = (self.devices.get_mut(&key.device).and_then(|panel| panel.entries.get_mut(&key.alarm)))
            .filter(|entry| !entry.record.retired)
            .ok_or_else(|| ActionError::NoSuchAlarm { device: key.device.clone(), alarm: key.alarm.clone() })?;
        self.log.catch_up(&key.device, &key.alarm, entry);
        if let Some(event) = change(&mut entry.record.state) {
            self.log.record(key, entry, event, note, now);
        }
        Ok(())
    }
}
