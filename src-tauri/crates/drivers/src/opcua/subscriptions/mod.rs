//! Makes a device's subscriptions, asks for their messages, and makes again whatever the server drops.

mod items;
mod upkeep;

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Profile, Stamp};
use opcua::types::{self as ua, StatusCode, SubscriptionAcknowledgement};
use tokio::time::sleep_until;

use super::OpcUaError;
use super::changes::{Lapse, Message, Subscription};
use super::convert::Fault;
use super::nodes::Namespaces;
use super::plan::Plan;
use super::session::Session;
use super::state::Granted;
use super::task::Shared;
use crate::meter::milliseconds;

const KEEP_ALIVE: Duration = Duration::from_secs(1);
/// How long the server keeps a subscription that nobody asks for. Making a large one takes a while.
const LIFETIME: Duration = Duration::from_secs(300);
const LONGEST_INTERVAL: Duration = Duration::from_secs(86_400);
const CHANGES_PER_MESSAGE: u32 = 10_000;
const LAST_CHANCE: Duration = Duration::from_secs(1);
/// How often one request's worth of missing nodes is asked for again, and of deadbands checked.
const UPKEEP: Duration = Duration::from_secs(5);
/// Of all the subscriptions, with no sound message between.
const MOST_LAPSES: usize = 8;

pub(super) struct Subscriptions<'a> {
    shared: &'a Shared,
    session: &'a Session,
    plan: Arc<Plan>,
    profile: Arc<Profile>,
    /// By group of the plan.
    all: Vec<Subscription>,
    /// Tags that the server would not watch, until that has been reported.
    refused: Vec<(usize, Fault)>,
    lapses: usize,
    upkeeps: usize,
}

impl<'a> Subscriptions<'a> {
    pub(super) async fn make(shared: &'a Shared, session: &'a Session, names: &Namespaces) -> Result<Self, OpcUaError> {
        let (plan, profile) = shared.with(|state| (state.plan.clone(), state.profile.clone()));
        let mut made =
            Self { shared, session, plan, profile, all: Vec::new(), refused: Vec::new(), lapses: 0, upkeeps: 0 };
        for group in 0..made.plan.groups.len() {
            let subscription = made.subscribe(group).await?;
            made.all.push(subscription);
            made.monitor_all(group, names).await?;
        }
        Ok(made)
    }

    /// One request is outstanding at a time, so messages come in order; the server queues changes meanwhile.
    pub(super) async fn run(mut self) -> Result<(), OpcUaError> {
        if self.all.is_empty() {
            return Ok(());
        }
        let channel = &self.session.channel;
        let publish = |acknowledged: Option<SubscriptionAcknowledgement>| {
            let subscription_acknowledgements = Some(Vec::from_iter(acknowledged));
            channel.call_within(
                ua::PublishRequest { subscription_acknowledgements, ..Default::default() },
                LONGEST_INTERVAL,
            )
        };
        let mut request = pin!(publish(None));
        let mut upkeep_at = Instant::now() + UPKEEP;
        loop {
            self.report_refused();
            let wake = self.all.iter().map(|it| it.overdue_at).fold(upkeep_at, Instant::min);
            tokio::select! {
                biased;
                answer = &mut request => request.set(publish(self.take(answer).await?)),
                () = sleep_until(wake.into()) => {}
            }
            if let Some(group) = self.all.iter().position(|it| it.overdue_at <= Instant::now()) {
                self.overdue(group).await?;
            } else if upkeep_at <= Instant::now() {
                self.upkeep().await?;
                upkeep_at = Instant::now() + UPKEEP;
            }
        }
    }

    async fn take(
        &mut self,
        answer: Result<ua::PublishResponse, OpcUaError>,
    ) -> Result<Option<SubscriptionAcknowledgement>, OpcUaError> {
        let response = match answer {
            Ok(response) => response,
            Err(OpcUaError::Refused { status: StatusCode::BadNoSubscription, .. }) => {
                for group in 0..self.all.len() {
                    self.remake(group, Lapse::Ended(StatusCode::BadNoSubscription)).await?;
                }
                return Ok(None);
            }
            // Some servers hand back a request that has waited long. The pause keeps a faulty one from spinning us.
            Err(OpcUaError::Refused { status: StatusCode::BadTimeout, .. }) => {
                tokio::time::sleep(LAST_CHANCE / 10).await;
                return Ok(None);
            }
            Err(error) => return Err(error),
        };
        let (subscription_id, body) = (response.subscription_id, response.notification_message);
        let Some(group) = self.all.iter().position(|it| it.id == subscription_id) else { return Ok(None) };
        let has_data = body.notification_data.as_ref().is_some_and(|data| !data.is_empty());
        let acknowledgement = SubscriptionAcknowledgement { subscription_id, sequence_number: body.sequence_number };
        let message =
            Message { body, has_more: response.more_notifications, shift_ms: self.session.channel.shift_ms() };
        match self.shared.with(|state| self.all[group].receive(state, message, Stamp::now())) {
            Ok(()) => {
                self.lapses = 0;
                Ok(has_data.then_some(acknowledgement))
            }
            Err(lapse) => self.remake(group, lapse).await.map(|()| None),
        }
    }

    /// If the server itself is silent, the link is down. If it was only slow, the message is about to come.
    async fn overdue(&mut self, group: usize) -> Result<(), OpcUaError> {
        if self.all[group].doubted {
            return self.remake(group, Lapse::Silent).await;
        }
        self.session.check().await?;
        (self.all[group].doubted, self.all[group].overdue_at) = (true, Instant::now() + LAST_CHANCE);
        Ok(())
    }

    async fn remake(&mut self, group: usize, lapse: Lapse) -> Result<(), OpcUaError> {
        self.lapses += 1;
        if self.lapses > MOST_LAPSES {
            return Err(OpcUaError::DropsSubscriptions);
        }
        let tags = &self.plan.groups[group].tags;
        let watched: Vec<_> =
            tags.iter().zip(&self.all[group].items).filter_map(|(&tag, it)| it.id.and(Some(tag))).collect();
        self.shared.with(|state| {
            tracing::warn!(device = state.name, "A subscription was lost, as {lapse}. It is being made again.");
            state.losses.subscriptions += 1;
            // Changes may have been missed, and receivers and history must see that gap.
            watched.iter().for_each(|&tag| state.fail(tag, Fault::Status(StatusCode::BadTimeout)));
            state.scan_now(&watched, Stamp::now(), false);
        });
        let request =
            ua::DeleteSubscriptionsRequest { subscription_ids: Some(vec![self.all[group].id]), ..Default::default() };
        tolerate_refusal(self.session.channel.call_patiently(request).await)?;
        self.all[group] = self.subscribe(group).await?;
        self.monitor_all(group, &self.session.namespaces().await?).await
    }

    async fn subscribe(&self, group: usize) -> Result<Subscription, OpcUaError> {
        let asked = self.plan.groups[group].publishing;
        let cycles = |span: Duration| (span.div_duration_f64(asked) as u32).max(1);
        let request = ua::CreateSubscriptionRequest {
            requested_publishing_interval: milliseconds(asked),
            requested_lifetime_count: cycles(LIFETIME).max(3 * cycles(KEEP_ALIVE)),
            requested_max_keep_alive_count: cycles(KEEP_ALIVE),
            max_notifications_per_publish: CHANGES_PER_MESSAGE,
            publishing_enabled: true,
            ..Default::default()
        };
        let granted = self.session.channel.call_patiently(request).await?;
        let publishing = interval(granted.revised_publishing_interval);
        // Servers differ by one in how they count the cycles.
        let keep_alive = publishing.saturating_mul(granted.revised_max_keep_alive_count.max(1).saturating_add(1));
        let silence = keep_alive.min(LONGEST_INTERVAL) + self.session.channel.timeout;
        Ok(self.shared.with(|state| {
            state.granted[group] = Granted { publishing, ..Granted::default() };
            Subscription::new(granted.subscription_id, group, state, silence, self.shared.full_refresh)
        }))
    }
}

fn interval(milliseconds: f64) -> Duration {
    Duration::try_from_secs_f64(milliseconds / 1000.0).unwrap_or_default().min(LONGEST_INTERVAL)
}

/// For deleting what the server may already have forgotten.
fn tolerate_refusal<T>(answer: Result<T, OpcUaError>) -> Result<(), OpcUaError> {
    match answer {
        Ok(_) | Err(OpcUaError::Refused { .. }) => Ok(()),
        Err(error) => Err(error),
    }
}
