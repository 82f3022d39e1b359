//! One subscription's messages, turned into scans. It is told the time, and touches nothing outside.

use std::time::{Duration, Instant};

use floorwatch_model::{Hold, Stamp};
use opcua::types::{DataChangeNotification, DataValue, MonitoredItemNotification, NotificationMessage};
use opcua::types::{StatusChangeNotification, StatusCode};

use super::clock::{Window, unix_ms};
use super::state::State;
use crate::FrameKind;

const WARNING_PAUSE: Duration = Duration::from_secs(600);

#[derive(Debug)]
pub(super) struct Subscription {
    pub(super) id: u32,
    pub(super) group: usize,
    /// In the order of the group's tags. An item's place is its client handle.
    pub(super) items: Vec<Item>,
    /// The longest that a healthy subscription is silent, with the time that a message may take.
    pub(super) longest_silence: Duration,
    /// When its silence calls for action.
    pub(super) overdue_at: Instant,
    /// It is overdue although the server answers, and has been given one more chance.
    pub(super) doubted: bool,
    heard_at: Instant,
    next_sequence: Option<u32>,
    full_refresh: Duration,
    refreshed_at: Instant,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Item {
    /// `None` while the server does not watch it.
    pub(super) id: Option<u32>,
    pub(super) queue: u32,
    pub(super) sampling: Duration,
    /// The server applies its deadband.
    pub(super) filtered: bool,
    /// When it was made, until its first value comes.
    pub(super) awaited_since_ms: Option<i64>,
    /// Since a read showed a change that has not been published.
    pub(super) suspect_since: Option<Instant>,
    pub(super) reported_at: Option<Instant>,
}

/// Why a subscription can no longer vouch for its tags.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(super) enum Lapse {
    #[error("the server ended it with {0}")]
    Ended(StatusCode),
    #[error("some of its messages never came")]
    Gap,
    #[error("one of its messages came out of order")]
    Disorder,
    #[error("its keep-alives stopped")]
    Silent,
}

pub(super) struct Message {
    pub(super) body: NotificationMessage,
    /// More changes wait at the server, so silence about a tag proves nothing yet.
    pub(super) has_more: bool,
    /// What the library has taken off the server's times.
    pub(super) shift_ms: i64,
}

struct Change {
    label_ms: i64,
    is_first: bool,
    place: usize,
    value: DataValue,
}

impl Subscription {
    pub(super) fn new(id: u32, group: usize, state: &State, longest_silence: Duration, full_refresh: Duration) -> Self {
        let now = Instant::now();
        Self {
            id,
            group,
            items: vec![Item::default(); state.plan.groups[group].tags.len()],
            longest_silence,
            overdue_at: now + longest_silence,
            doubted: false,
            heard_at: now,
            next_sequence: None,
            full_refresh,
            refreshed_at: now,
        }
    }

    pub(super) fn receive(&mut self, state: &mut State, message: Message, now: Stamp) -> Result<(), Lapse> {
        let Message { body, has_more, shift_ms } = message;
        let data = body.notification_data.unwrap_or_default();
        // A keep-alive bears the number of the next message. Numbers wrap around to 1.
        let ahead = body.sequence_number.wrapping_sub(self.next_sequence.unwrap_or(1)) as i32;
        if !data.is_empty() {
            // Its values may be old ones, and passing over it could hide new ones.
            if ahead < 0 && self.next_sequence.is_some() {
                return Err(Lapse::Disorder);
            }
            self.next_sequence = Some(body.sequence_number.wrapping_add(1).max(1));
        }
        let mut lapse = (ahead > 0).then_some(Lapse::Gap);
        let mut notifications = Vec::new();
        for object in data {
            if let Some(change) = object.inner_as::<StatusChangeNotification>() {
                lapse = Some(Lapse::Ended(change.status));
            } else if let Some(change) = object.into_inner_as::<DataChangeNotification>() {
                notifications.extend(change.monitored_items.unwrap_or_default());
            }
        }
        state.meter.frame(now, FrameKind::Reply, &[], || match notifications.len() {
            0 => format!("Subscription {}: keep-alive", self.id),
            count => format!("Subscription {}: message {}, changes: {count}", self.id, body.sequence_number),
        });
        let window = Window::new(state.clock, now.unix_ms, now.monotonic.saturating_duration_since(self.heard_at));
        let changes = self.label(state, notifications, window, shift_ms, now);
        self.report(state, changes, now);
        lapse.map_or(Ok(()), Err)?;
        (self.heard_at, self.overdue_at, self.doubted) = (now.monotonic, now.monotonic + self.longest_silence, false);
        if !has_more {
            let published = unix_ms(body.publish_time).map(|time| time + shift_ms);
            self.vouch(state, Stamp { unix_ms: window.label(published, now.unix_ms, 0), ..now });
        }
        Ok(())
    }

    /// In order of time, and each tag's in the order that the server gave.
    fn label(
        &mut self,
        state: &mut State,
        notifications: Vec<MonitoredItemNotification>,
        window: Window,
        shift_ms: i64,
        now: Stamp,
    ) -> Vec<Change> {
        let plan = state.plan.clone();
        let tags = &plan.groups[self.group].tags;
        let mut queued = vec![0; if notifications.is_empty() { 0 } else { tags.len() }];
        let mut changes = Vec::with_capacity(notifications.len());
        for MonitoredItemNotification { client_handle, value } in notifications {
            let place = client_handle as usize;
            let Some(item) = self.items.get_mut(place).filter(|item| item.id.is_some()) else { continue };
            let (tag, first) = (tags[place], item.awaited_since_ms.take());
            let source = value.source_timestamp.and_then(unix_ms);
            let server = value.server_timestamp.and_then(unix_ms).map(|time| time + shift_ms);
            // A first value may date from long before, but is known only to hold from the time it was asked for.
            let last_ms = state.labels_ms[tag].max(first.unwrap_or(0));
            let times = source.into_iter().chain(server.filter(|_| first.is_none()));
            state.labels_ms[tag] = window.label(times, first.unwrap_or(now.unix_ms), last_ms);
            queued[place] += 1;
            let overflowed = value.status.is_some_and(|status| status.overflow());
            if overflowed || item.queue > 2 && queued[place] == item.queue {
                note_loss(state, tag, overflowed, now.monotonic);
            }
            (item.suspect_since, item.reported_at) = (None, Some(now.monotonic));
            changes.push(Change { label_ms: state.labels_ms[tag], is_first: first.is_some(), place, value });
        }
        changes.sort_by_key(|change| change.label_ms);
        changes
    }

    /// Changes of different tags in one millisecond share a scan. Two of one tag never do.
    fn report(&self, state: &mut State, changes: Vec<Change>, now: Stamp) {
        let plan = state.plan.clone();
        let tags = &plan.groups[self.group].tags;
        let mut scan = Vec::new();
        let flush = |state: &mut State, scan: &mut Vec<usize>, like: &Change| {
            state.scan(scan, Stamp { unix_ms: like.label_ms, ..now }, like.is_first);
            scan.clear();
        };
        for together in changes.chunk_by(|a, b| (a.label_ms, a.is_first) == (b.label_ms, b.is_first)) {
            for change in together {
                let tag = tags[change.place];
                if scan.binary_search(&tag).is_ok() {
                    flush(state, &mut scan, change);
                }
                scan.insert(scan.partition_point(|&other| other < tag), tag);
                state.store(tag, &change.value);
            }
            flush(state, &mut scan, &together[0]);
        }
    }

    /// The server has just said that nothing else changed. Values are repeated only where the profile asks for that.
    fn vouch(&mut self, state: &mut State, at: Stamp) {
        let (plan, profile, now) = (state.plan.clone(), state.profile.clone(), at.monotonic);
        let tags = &plan.groups[self.group].tags;
        state.hold(Hold { tags, at, until: self.overdue_at });
        let is_due = !self.full_refresh.is_zero() && now.duration_since(self.refreshed_at) >= self.full_refresh;
        let refresh = is_due || state.refresh_asked_at.is_some_and(|at| at >= self.refreshed_at);
        if refresh {
            self.refreshed_at = now;
        }
        let mut repeated = Vec::new();
        for (item, &index) in self.items.iter_mut().zip(tags).filter(|(item, _)| item.awaited_since_ms.is_none()) {
            let tag = &profile.tags[index];
            // Only the rules know when a compared tag was last reported, so they are offered it every time.
            let is_silent = |heartbeat| tag.compare || item.reported_at.is_none_or(|at| now - at >= heartbeat);
            if refresh || item.reported_at != Some(now) && tag.heartbeat.is_some_and(is_silent) {
                item.reported_at = Some(now);
                repeated.push(index);
            }
        }
        state.scan_now(&repeated, at, refresh);
    }
}

fn note_loss(state: &mut State, tag: usize, is_certain: bool, now: Instant) {
    let losses = &mut state.losses;
    let is_first_certain = is_certain && losses.overflows == 0;
    *if is_certain { &mut losses.overflows } else { &mut losses.full_queues } += 1;
    losses.last_tag = Some(tag);
    if is_first_certain || losses.warned_at.is_none_or(|at| now - at >= WARNING_PAUSE) {
        losses.warned_at = Some(now);
        tracing::warn!(device = state.name, "{}", state.overflow_advice(tag));
    }
}
