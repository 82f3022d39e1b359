//! All that has come under one device's topics.

use std::collections::HashMap;

use floorwatch_model::{Quality, SHOWN_ELEMENTS};
use serde_json::value::RawValue;

use super::budget::{Budget, Refusal};
use super::clock::Now;
use super::ledger::{Ledger, RUN_BYTES, Times};
use super::messages::{Active, Batch, Meta, TagMeta};

/// Of a value's JSON.
const LONGEST_VALUE: usize = 4096;
/// A slot in the table, and room for any number.
const VALUE_BYTES: usize = 256;
const SHORT_VALUE: usize = 32;
const MACHINE_BYTES: usize = 1024;
/// How much larger a message can be once it is parsed.
pub(super) const PARSED: usize = 4;

#[derive(Debug)]
pub(super) struct Held {
    /// Of the latest report, good or bad.
    pub seq: i64,
    pub quality: Quality,
    pub times: Times,
    /// The last good value, as JSON. Empty until there has been one.
    pub json: String,
    pub good_at: Times,
}

#[derive(Debug, Default)]
pub(super) struct Machine {
    pub meta: Option<Meta>,
    /// The shortest time between reports while all is well.
    pub reports_every_ms: Option<i64>,
    pub active: Option<Active>,
    /// Whether each has come on this connection.
    pub meta_is_current: bool,
    pub active_is_current: bool,
    pub epoch: String,
    earlier_epoch: String,
    pub values: HashMap<Box<str>, Held>,
    /// How many of them are bad.
    pub failing: usize,
    pub ledger: Ledger,
    pub heard_ms: i64,
    shares: Shares,
}

#[derive(Debug, Default)]
struct Shares {
    own: usize,
    meta: usize,
    active: usize,
    values: usize,
    ledger: usize,
}

impl Machine {
    pub fn new(topic: &str, budget: &mut Budget) -> Result<Self, Refusal> {
        let mut machine = Self::default();
        budget.resize(&mut machine.shares.own, MACHINE_BYTES + topic.len())?;
        Ok(machine)
    }

    pub fn release(mut self, budget: &mut Budget) {
        let Shares { own, meta, active, values, ledger } = &mut self.shares;
        [own, meta, active, values, ledger].into_iter().for_each(|share| budget.release(share));
    }

    pub fn describe(&mut self, meta: Meta, bytes: usize, budget: &mut Budget) -> Result<(), Refusal> {
        self.meta_is_current = false;
        let listed = size_of::<String>() * (meta.key_tags.capacity() + meta.warnings.capacity());
        budget.resize(&mut self.shares.meta, PARSED * bytes + listed)?;
        if let Some(old) = self.meta.as_ref().filter(|old| old.tags != meta.tags) {
            // A value must not be shown under a unit that it was not read in.
            let wanted: HashMap<&str, &TagMeta> = meta.tags.iter().map(|tag| (tag.name.as_str(), tag)).collect();
            for tag in old.tags.iter().filter(|&tag| wanted.get(tag.name.as_str()) != Some(&tag)) {
                self.values.remove(tag.name.as_str());
            }
            self.values.shrink_to_fit();
            self.failing = self.values.values().filter(|held| !held.quality.is_good()).count();
            let bytes = self.values.iter().map(|(name, held)| VALUE_BYTES + name.len() + extra(held.json.len())).sum();
            budget.resize(&mut self.shares.values, bytes)?;
        }
        self.reports_every_ms = meta.tags.iter().filter_map(TagMeta::reported_every_ms).min();
        (self.meta, self.meta_is_current) = (Some(meta), true);
        Ok(())
    }

    pub fn list_alarms(&mut self, active: Option<Active>, bytes: usize, budget: &mut Budget) -> Result<(), Refusal> {
        self.active_is_current = false;
        budget.resize(&mut self.shares.active, PARSED * bytes)?;
        (self.active_is_current, self.active) = (active.is_some(), active);
        Ok(())
    }

    /// `current_epoch` is the one in its gateway's `status`, which urgent groups can get ahead of.
    pub fn take(
        &mut self,
        batch: &Batch,
        current_epoch: Option<&str>,
        budget: &mut Budget,
        now: Now,
    ) -> Result<(), Refusal> {
        let epoch = batch.epoch.0.as_str();
        if epoch != self.epoch {
            // A backlog keeps the epoch that numbered it, so it can follow groups of the present one.
            let newest =
                self.ledger.span().and_then(|(_, last)| self.ledger.around(last)).map(|(run, _)| run.end.ts_ms);
            let is_backlog =
                current_epoch == Some(&self.epoch) && batch.groups.iter().all(|it| Some(it.ts_ms.0) < newest);
            if is_backlog || (epoch == self.earlier_epoch && current_epoch != Some(epoch)) {
                return Ok(());
            }
            self.earlier_epoch = std::mem::replace(&mut self.epoch, epoch.to_owned());
            (self.values, self.failing, self.ledger) = Default::default();
            budget.release(&mut self.shares.values);
            budget.release(&mut self.shares.ledger);
        }
        for group in &batch.groups {
            let (seq, times) = (group.seq.0, Times { ts_ms: group.ts_ms.0, arrived_ms: now.steady_ms });
            for (name, value) in &group.values.0 {
                self.hold(&name.0, Ok(value), seq, times, budget)?;
            }
            for (name, cause) in &group.errors.0 {
                let quality = serde_json::from_str(cause.get()).ok().filter(|quality: &Quality| !quality.is_good());
                self.hold(&name.0, Err(quality.unwrap_or(Quality::Uncertain)), seq, times, budget)?;
            }
            // Last, so that a group which was only partly taken counts as missing.
            if group.part.zip(group.parts).is_none_or(|(part, parts)| self.ledger.add_part(seq, part, parts)) {
                self.ledger.add(seq, times);
                if budget.resize(&mut self.shares.ledger, self.ledger.runs() * RUN_BYTES).is_err() {
                    self.ledger.drop_oldest();
                }
            }
        }
        Ok(())
    }

    fn hold(
        &mut self,
        name: &str,
        reading: Result<&RawValue, Quality>,
        seq: i64,
        times: Times,
        budget: &mut Budget,
    ) -> Result<(), Refusal> {
        let share = &mut self.shares.values;
        let held = match self.values.get_mut(name) {
            Some(held) if held.seq >= seq => return Ok(()),
            Some(held) => held,
            None => {
                budget.resize(share, *share + VALUE_BYTES + name.len())?;
                let first = Held { seq: -1, quality: Quality::Good, times, json: String::new(), good_at: times };
                self.values.entry(name.into()).or_insert(first)
            }
        };
        let cut = reading.ok().filter(|value| value.get().len() > LONGEST_VALUE).and_then(first_elements);
        let json = reading.map(|value| cut.as_deref().unwrap_or(value.get())).and_then(|json| {
            let fits = |share: &mut usize| budget.resize(share, *share - extra(held.json.len()) + extra(json.len()));
            let is_value = json.len() <= LONGEST_VALUE && is_value(json);
            if is_value && { fits }(share).is_ok() { Ok(json) } else { Err(Quality::Uncertain) }
        });
        self.failing = self.failing + usize::from(json.is_err()) - usize::from(!held.quality.is_good());
        (held.seq, held.times, held.quality) = (seq, times, json.err().unwrap_or(Quality::Good));
        if let Ok(json) = json {
            json.clone_into(&mut held.json);
            held.json.shrink_to(SHORT_VALUE);
            held.good_at = times;
        }
        Ok(())
    }
}

fn extra(json_bytes: usize) -> usize {
    json_bytes.saturating_sub(SHORT_VALUE)
}

/// Of valid JSON: whether it is a number, a flag, a text, or a flat list of numbers or flags.
fn is_value(json: &str) -> bool {
    json.starts_with('"') || !(json.contains(['{', '"']) || json.contains("null") || json.rfind('[') > Some(0))
}

fn first_elements(value: &RawValue) -> Option<String> {
    let elements: Vec<_> = value.get().strip_prefix('[')?.split(',').take(SHOWN_ELEMENTS).collect();
    Some(format!("[{}]", elements.join(",").trim_end_matches(']')))
}

/// As text, an entry for each element.
pub(super) fn elements(json: &str) -> Vec<String> {
    if json.starts_with('"') {
        return serde_json::from_str(json).into_iter().collect();
    }
    let listed = json.trim_matches(['[', ']']).split(',').map(str::trim).filter(|element| !element.is_empty());
    listed.take(SHOWN_ELEMENTS).map(str::to_owned).collect()
}
