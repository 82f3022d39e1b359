//! One alarm's life, modelled on ISA-18.2. The facts are kept apart, and the state follows from them.

use floorwatch_model::Severity;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// What the values say, after delays.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Active(Severity),
    Clear,
    /// `enabled_when` does not hold.
    Suppressed,
    Unknown,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum AlarmCondition {
    Active,
    Clear,
    Unknown,
}

impl AlarmCondition {
    pub const ALL: [Self; 3] = [Self::Active, Self::Clear, Self::Unknown];

    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Clear => "clear",
            Self::Unknown => "unknown",
        }
    }
}

/// The names are sent and stored, so they never change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum AlarmEvent {
    Raised,
    Cleared,
    Unknown,
    /// Known again, and as it was before.
    Restored,
    /// Still active, and now more urgent.
    Escalated,
    Acknowledged,
    Shelved,
    Unshelved,
    OutOfService,
    InService,
    /// Its definition or its machine left the configuration.
    Removed,
}

impl AlarmEvent {
    pub const ALL: [Self; 11] = [
        Self::Raised,
        Self::Cleared,
        Self::Unknown,
        Self::Restored,
        Self::Escalated,
        Self::Acknowledged,
        Self::Shelved,
        Self::Unshelved,
        Self::OutOfService,
        Self::InService,
        Self::Removed,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Raised => "raised",
            Self::Cleared => "cleared",
            Self::Unknown => "unknown",
            Self::Restored => "restored",
            Self::Escalated => "escalated",
            Self::Acknowledged => "acknowledged",
            Self::Shelved => "shelved",
            Self::Unshelved => "unshelved",
            Self::OutOfService => "out_of_service",
            Self::InService => "in_service",
            Self::Removed => "removed",
        }
    }
}

/// An operator has hidden the alarm. It is still judged and journalled, but calls for nobody.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
#[ts(export)]
pub struct AlarmHold {
    /// When a shelf ends. Out of service has no end.
    pub until_ms: Option<i64>,
    pub operator: String,
    pub reason: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Sight {
    /// Nothing has been read since the start.
    #[default]
    Awaited,
    Known,
    Suppressed,
    Lost,
}

/// Stored as JSON, so a new field needs a default.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct AlarmState {
    /// As last known.
    active: bool,
    /// The id and severity of the latest raise.
    occurrence: Option<(u64, Severity)>,
    unacknowledged: bool,
    hold: Option<AlarmHold>,
    ever_known: bool,
    /// The last word that went out was "unknown", so the next must be that it is known again.
    said_unknown: bool,
    #[serde(skip)]
    sight: Sight,
}

impl AlarmState {
    pub fn condition(&self) -> AlarmCondition {
        match (self.sight, self.active) {
            (Sight::Awaited | Sight::Lost, _) => AlarmCondition::Unknown,
            (_, true) => AlarmCondition::Active,
            (_, false) => AlarmCondition::Clear,
        }
    }

    /// Whether it was active when it was last known.
    pub fn was_active(&self) -> bool {
        self.active
    }

    pub fn occurrence(&self) -> Option<u64> {
        self.occurrence.map(|(id, _)| id)
    }

    /// Of the latest occurrence.
    pub fn severity(&self) -> Option<Severity> {
        self.occurrence.map(|(_, severity)| severity)
    }

    pub fn is_unacknowledged(&self) -> bool {
        self.unacknowledged
    }

    pub fn is_suppressed(&self) -> bool {
        self.sight == Sight::Suppressed
    }

    /// Unknown because of a fault, rather than because the first read is on its way.
    pub fn is_lost(&self) -> bool {
        self.sight == Sight::Lost
    }

    pub fn hold(&self) -> Option<&AlarmHold> {
        self.hold.as_ref()
    }

    /// `event_id` is the id that the event will get, if there is one.
    pub fn judge(&mut self, verdict: Verdict, event_id: u64) -> Option<AlarmEvent> {
        let (sight, severity) = match verdict {
            Verdict::Active(severity) => (Sight::Known, Some(severity)),
            Verdict::Clear => (Sight::Known, None),
            Verdict::Suppressed => (Sight::Suppressed, None),
            Verdict::Unknown => {
                self.sight = Sight::Lost;
                let is_news = self.ever_known && !std::mem::replace(&mut self.said_unknown, true);
                return is_news.then_some(AlarmEvent::Unknown);
            }
        };
        (self.sight, self.ever_known) = (sight, true);
        let said_unknown = std::mem::take(&mut self.said_unknown);
        let was_active = std::mem::replace(&mut self.active, severity.is_some());
        match (severity, self.occurrence.filter(|_| was_active)) {
            (Some(severity), None) => Some(self.call(event_id, severity, AlarmEvent::Raised)),
            (Some(severity), Some((id, was))) if severity > was => Some(self.call(id, severity, AlarmEvent::Escalated)),
            (None, Some(_)) => Some(AlarmEvent::Cleared),
            _ => said_unknown.then_some(AlarmEvent::Restored),
        }
    }

    fn call(&mut self, id: u64, severity: Severity, event: AlarmEvent) -> AlarmEvent {
        self.occurrence = Some((id, severity));
        self.unacknowledged = self.hold.is_none();
        event
    }

    /// Does nothing if the alarm has been raised again since `occurrence`, because nobody has seen that one.
    pub fn acknowledge(&mut self, occurrence: u64) -> Option<AlarmEvent> {
        let applies = self.occurrence() == Some(occurrence) && std::mem::take(&mut self.unacknowledged);
        applies.then_some(AlarmEvent::Acknowledged)
    }

    pub fn put_on_hold(&mut self, hold: AlarmHold) -> AlarmEvent {
        let event = if hold.until_ms.is_some() { AlarmEvent::Shelved } else { AlarmEvent::OutOfService };
        (self.hold, self.unacknowledged) = (Some(hold), false);
        event
    }

    /// An alarm that is still active calls for an operator again.
    pub fn release(&mut self) -> Option<AlarmEvent> {
        let hold = self.hold.take()?;
        self.unacknowledged = self.active;
        Some(if hold.until_ms.is_some() { AlarmEvent::Unshelved } else { AlarmEvent::InService })
    }

    /// Nothing watches it any more. The facts stay, so that mending a slip in the configuration brings it back as it was.
    pub fn retire(&mut self) -> Option<AlarmEvent> {
        self.sight = Sight::Awaited;
        let is_open = self.active || self.unacknowledged || self.hold.is_some() || self.said_unknown;
        self.said_unknown |= is_open && self.ever_known;
        is_open.then_some(AlarmEvent::Removed)
    }
}
