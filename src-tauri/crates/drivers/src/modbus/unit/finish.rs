//! The end of a pass: what is still to be read, what is reported, and what is learnt.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use floorwatch_model::{Quality, Scan, Stamp};

use super::Unit;
use super::proof::Fate;
use super::scan::{Pass, Purpose};
use super::values::Unpaired;
use crate::LinkState;

/// How often a scan reads a value and its exponent again before calling the value uncertain.
const PAIRING_ROUNDS: u8 = 2;
/// A tag with no interval is not left bad until the next full refresh by a fault that may pass.
const UNTIMED_RETRY: Duration = Duration::from_secs(10);

impl Unit {
    /// Reports the pass's urgent tags now, and reads those that are due again before going on with the rest.
    pub(super) fn overtake(&mut self, pass: &mut Pass, now: Stamp) {
        if !std::mem::replace(&mut pass.overtaken, true) {
            let (tags, refresh) = (self.tags_by_urgency(pass, true), pass.due.refresh);
            self.report(pass, &tags, now, refresh);
        }
        let due = self.timetable.take_urgent(now.monotonic);
        self.meter.scan_began(due.late_by, due.skipped);
        let plan = self.learning.planner.plan(&due.classes);
        let excluded = self.learning.excluded(&plan.tags, now.monotonic, false);
        pass.failed.extend(excluded.into_iter().map(|(tag, quality, _)| (tag, quality)));
        let pieces: Vec<_> = plan.blocks.iter().flat_map(|block| self.proofs.trusted(block)).collect();
        pieces.into_iter().rev().for_each(|piece| pass.queue.push_front(self.values_job(piece, true)));
        (pass.overtaking, pass.advanced, pass.at) = (Some(plan), false, None);
    }

    fn tags_by_urgency(&self, pass: &Pass, urgent: bool) -> Vec<usize> {
        let tags = &self.learning.planner.layout.profile.tags;
        pass.plan.tags.iter().copied().filter(|&tag| tags[tag].priority == urgent).collect()
    }

    /// Reports whatever is complete, and keeps the pass if it has more to do.
    pub(super) fn carry_on(&mut self, mut pass: Pass, now: Stamp) {
        if pass.overtaking.is_some() && !pass.has_urgent_work() {
            self.end_overtaking(&mut pass, now);
        }
        if !pass.advanced && self.timetable.outlook().next_urgent.is_some_and(|at| at > now.monotonic) {
            pass.advanced = !pass.has_urgent_work();
        }
        if pass.queue.is_empty() && pass.in_flight.is_empty() {
            self.pair_exponents(&mut pass);
        }
        if !pass.queue.is_empty() || !pass.in_flight.is_empty() {
            self.pass = Some(pass);
            return;
        }
        for trial in pass.trials.iter().filter(|trial| trial.fate != Fate::Answered || trial.after.is_some()) {
            let cut = self.proofs.conclude(trial, now.monotonic);
            pass.findings.cuts.extend(cut.map(|(at, cause)| (trial.block.whole.read.table, at, cause)));
        }
        self.report_rest(&mut pass, now);
        self.learning.learn(&pass.findings, |tag| !self.values.image.quality[tag].is_good(), now.monotonic);
        self.meter.scan_ended(now.monotonic - pass.began, pass.due.interval);
        self.retry_untimed(&pass, now.monotonic);
        self.end_if_done();
    }

    fn end_overtaking(&mut self, pass: &mut Pass, now: Stamp) {
        if let Some(plan) = pass.overtaking.take() {
            self.report(pass, &plan.tags, now, false);
        }
    }

    fn pair_exponents(&mut self, pass: &mut Pass) {
        let is_read = |tag: &usize| !pass.failed.contains_key(tag);
        let unpaired: Vec<_> =
            self.values.unpaired().filter(|(tag, other, _)| is_read(tag) && is_read(other)).collect();
        if unpaired.is_empty() || pass.pairing_rounds == PAIRING_ROUNDS {
            return;
        }
        pass.pairing_rounds += 1;
        for &(tag, ..) in unpaired.iter().filter(|(.., need)| *need == Unpaired::NeedsBoth) {
            self.values.unpair(tag);
            pass.queue.extend(self.jobs_for_tag(tag, false));
        }
        for exponent in unpaired.iter().map(|&(_, exponent, _)| exponent).collect::<BTreeSet<_>>() {
            pass.queue.extend(self.jobs_for_tag(exponent, false));
        }
    }

    fn retry_untimed(&mut self, pass: &Pass, now: Instant) {
        let classes = &self.learning.planner.layout.classes;
        let may_pass = |&tag: &usize| {
            matches!(self.values.image.quality[tag], Quality::Timeout | Quality::DeviceError | Quality::Uncertain)
        };
        let is_waiting = |&index: &usize| classes[index].interval.is_none() && classes[index].tags.iter().any(may_pass);
        self.timetable.try_again(pass.due.classes.iter().copied().filter(is_waiting), now + UNTIMED_RETRY);
    }

    /// Ends the pass early: what was read is reported, and the rest with `quality`. Gives back its classes.
    pub(super) fn abandon(&mut self, now: Stamp, quality: Quality) -> Vec<usize> {
        let Some(mut pass) = self.pass.take() else { return Vec::new() };
        let in_flight = std::mem::take(&mut pass.in_flight).into_iter().map(|(_, job)| job);
        for job in in_flight.chain(std::mem::take(&mut pass.queue)) {
            match job.purpose {
                Purpose::Values { .. } => pass.fail(&job.piece, quality),
                Purpose::Witness { behalf: Some((job, _)) } => pass.fail(&job.piece, quality),
                _ => {}
            }
        }
        self.end_overtaking(&mut pass, now);
        self.report_rest(&mut pass, now);
        pass.due.classes
    }

    fn report_rest(&mut self, pass: &mut Pass, now: Stamp) {
        for (tag, exponent, _) in self.values.unpaired() {
            let quality = pass.failed.get(&exponent).copied().unwrap_or(Quality::Uncertain);
            pass.failed.entry(tag).or_insert(quality);
        }
        let (plan, refresh) = (pass.plan.clone(), pass.due.refresh);
        if pass.overtaken {
            let tags = self.tags_by_urgency(pass, false);
            self.report(pass, &tags, now, refresh);
        } else {
            self.report(pass, &plan.tags, now, refresh);
        }
    }

    fn report(&mut self, pass: &mut Pass, tags: &[usize], now: Stamp, refresh: bool) {
        let image = &mut self.values.image;
        for (tag, quality) in pass.failed.extract_if(.., |tag, _| tags.binary_search(tag).is_ok()) {
            image.quality[tag] = quality;
        }
        let at = pass.at.take().unwrap_or(now);
        if !tags.is_empty() && self.state == LinkState::Up {
            self.observer.scan(Scan { image, read: tags, at, refresh });
        }
        self.timetable.follow(now.monotonic, &self.learning.planner.layout.profile, image, tags, refresh);
    }
}
