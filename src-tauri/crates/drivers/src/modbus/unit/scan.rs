//! One pass over the tags that are due: from the plan to requests, and from their end to the observer.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Quality, Scan, Stamp};

use super::learning::Findings;
use super::proof::{Fate, Trial};
use super::values::Unpaired;
use super::{Claim, Unit};
use crate::modbus::Read;
use crate::modbus::plan::{Piece, Plan};
use crate::timetable::{Due, earliest};

/// How often a scan reads a value and its exponent again before calling the value uncertain.
const PAIRING_ROUNDS: u8 = 2;
/// A tag with no interval is not left bad until the next full refresh by a fault that may pass.
const UNTIMED_RETRY: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) enum Purpose {
    /// `suspect` where it is part of a read that failed, or has failed alone before.
    Values { suspect: bool },
    /// The wide read of the trial with this index, before or after the separate ones.
    Proof { trial: usize, after: bool },
    /// One gap of a wide read that was refused. `cut` is the address after it.
    Gap { trial: usize, cut: u32 },
    /// Whether the unit is alive, asked on behalf of a job that failed with this quality.
    Witness { behalf: Option<(Box<Job>, Quality)> },
}

#[derive(Debug)]
pub(super) struct Job {
    pub(super) piece: Piece,
    pub(super) purpose: Purpose,
    pub(super) urgent: bool,
    pub(super) retries: u8,
    pub(super) failures: u8,
}

impl Job {
    pub(super) fn new(piece: Piece, purpose: Purpose, urgent: bool, retries: u8) -> Self {
        Self { piece, purpose, urgent, retries, failures: 0 }
    }

    /// After trouble, nothing is pipelined with it: the pipeline may be the trouble.
    fn goes_alone(&self) -> bool {
        self.failures > 0 || matches!(self.purpose, Purpose::Witness { .. } | Purpose::Values { suspect: true })
    }
}

#[derive(Debug)]
pub(super) struct Pass {
    due: Due,
    plan: Arc<Plan>,
    began: Instant,
    /// When the first reply came.
    pub(super) at: Option<Stamp>,
    /// Urgent jobs come first.
    pub(super) queue: VecDeque<Job>,
    pub(super) in_flight: Vec<(u32, Job)>,
    pub(super) paused_until: Option<Instant>,
    /// Applied when the tags are reported, so that one failed part spoils the whole tag.
    pub(super) failed: BTreeMap<usize, Quality>,
    pub(super) trials: Vec<Trial>,
    pub(super) findings: Findings,
    pairing_rounds: u8,
    pub(super) second_witness: bool,
    /// Urgent tags that fell due again during this pass, and are being read ahead of the rest of it.
    overtaking: Option<Arc<Plan>>,
    /// The pass's own urgent tags have been reported ahead of it.
    overtaken: bool,
    /// An ordinary job has ended since the last overtaking, so that the pass itself never stands still.
    pub(super) advanced: bool,
}

impl Pass {
    pub(super) fn has_readings(&self) -> bool {
        self.at.is_some()
    }

    pub(super) fn fail(&mut self, piece: &Piece, quality: Quality) {
        self.failed.extend(piece.parts.iter().map(|part| (part.tag(), quality)));
    }

    fn has_urgent_work(&self) -> bool {
        self.queue.iter().chain(self.in_flight.iter().map(|(_, job)| job)).any(|job| job.urgent)
    }
}

impl Unit {
    pub(super) fn claim_during(&self, pass: &Pass, now: Instant) -> Claim {
        let Some(job) = pass.queue.front() else { return Claim::Nothing };
        let must_wait = |(_, other): &(u32, Job)| job.goes_alone() || other.goes_alone() || !self.is_healthy();
        if pass.in_flight.iter().any(must_wait) {
            return Claim::Nothing;
        }
        if let Some(at) = pass.paused_until.filter(|&at| at > now) {
            return Claim::At(at);
        }
        // Whatever else of this unit's falls due has to wait for this pass, and so lends it its deadline.
        let deadline = earliest(Some(pass.due.deadline), self.timetable.outlook().deadline).unwrap_or(now);
        Claim::Now { urgent: self.is_healthy() && (job.urgent || self.may_overtake(pass, now)), deadline }
    }

    fn may_overtake(&self, pass: &Pass, now: Instant) -> bool {
        self.timetable.outlook().next_urgent.is_some_and(|at| at <= now)
            && self.learning.planner.layout.urgent_stand_alone
            && pass.advanced
            && pass.in_flight.is_empty()
            && pass
                .queue
                .front()
                .is_some_and(|job| job.failures == 0 && !matches!(job.purpose, Purpose::Witness { .. }))
            && !pass.has_urgent_work()
    }

    /// `None` where what was due needed no request.
    pub(in crate::modbus) fn next_request(&mut self, now: Stamp) -> Option<(u32, Read)> {
        let mut pass = self.pass.take().unwrap_or_else(|| self.begin(now.monotonic));
        if self.may_overtake(&pass, now.monotonic) {
            self.overtake(&mut pass, now);
        }
        while let Some(job) = pass.queue.pop_front() {
            let is_values = matches!(job.purpose, Purpose::Values { .. });
            let is_hopeless = is_values && self.learning.is_hopeless(job.piece.read, &pass.findings);
            if let Some((head, tail)) = is_hopeless.then(|| job.piece.halves()).flatten() {
                for piece in [tail, head] {
                    pass.queue.push_front(Job::new(piece, Purpose::Values { suspect: false }, job.urgent, job.retries));
                }
                continue;
            }
            self.next_job = self.next_job.wrapping_add(1);
            self.meter.counters.retries += u64::from(job.failures > 0);
            let request = (self.next_job, job.piece.read);
            pass.in_flight.push((self.next_job, job));
            self.pass = Some(pass);
            return Some(request);
        }
        self.carry_on(pass, now);
        None
    }

    /// The connection went before this job was answered.
    pub(in crate::modbus) fn take_back(&mut self, id: u32) {
        let Some(pass) = &mut self.pass else { return };
        if let Some(index) = pass.in_flight.iter().position(|(own, _)| *own == id) {
            pass.queue.push_front(pass.in_flight.remove(index).1);
        }
    }

    fn values_job(&self, piece: Piece, urgent: bool) -> Job {
        Job::new(piece, Purpose::Values { suspect: false }, urgent, self.link.retries)
    }

    fn jobs_for_tag(&self, tag: usize, urgent: bool) -> impl Iterator<Item = Job> {
        self.learning.planner.parts_of(tag).into_iter().map(move |part| self.values_job(Piece::of(&[part]), urgent))
    }

    fn begin(&mut self, now: Instant) -> Pass {
        let due = self.timetable.take(now);
        let plan = self.learning.planner.plan(&due.classes);
        self.meter.scan_began(due.late_by, due.skipped);
        self.values.begin_scan();
        let mut pass = Pass {
            due,
            plan: plan.clone(),
            began: now,
            at: None,
            queue: VecDeque::with_capacity(plan.blocks.len()),
            in_flight: Vec::new(),
            paused_until: None,
            failed: BTreeMap::new(),
            trials: Vec::new(),
            findings: Findings::default(),
            pairing_rounds: 0,
            second_witness: false,
            overtaking: None,
            overtaken: false,
            advanced: false,
        };
        for block in &plan.blocks {
            let on_trial = self.is_healthy() && self.proofs.wants_trial(block, now);
            let trial = pass.trials.len();
            let wide = |after| {
                on_trial.then(|| Job::new(block.whole.clone(), Purpose::Proof { trial, after }, block.urgent, 0))
            };
            pass.queue.extend(wide(false));
            pass.queue.extend(self.proofs.trusted(block).map(|piece| self.values_job(piece, block.urgent)));
            pass.queue.extend(wide(true));
            pass.trials.extend(on_trial.then(|| Trial::new(block.clone())));
        }
        if !self.learning.set_aside.is_empty() {
            self.add_retrials(&mut pass, now);
        }
        if !self.learning.planner.layout.scaled.is_empty() {
            self.read_exponents_first(&mut pass);
        }
        // The usual first request may be the very one that the unit ignores, so every other probe is a small one.
        if self.failed_cycles > 0
            && (self.failed_cycles.is_multiple_of(2) || pass.queue.is_empty())
            && let Some(piece) = self.learning.witness(pass.queue.front().map(|job| job.piece.read))
        {
            pass.queue.push_front(Job::new(piece, Purpose::Witness { behalf: None }, false, 0));
        }
        pass
    }

    fn add_retrials(&self, pass: &mut Pass, now: Instant) {
        for (tag, quality, retry) in self.learning.excluded(&pass.plan.tags, now, pass.due.refresh) {
            if !retry {
                pass.failed.insert(tag, quality);
                continue;
            }
            let retries = if quality == Quality::Timeout { 0 } else { self.link.retries };
            let jobs = self.jobs_for_tag(tag, self.learning.planner.layout.profile.tags[tag].priority);
            pass.queue.extend(jobs.map(|job| Job { purpose: Purpose::Values { suspect: true }, retries, ..job }));
            pass.findings.retried.push(tag);
        }
        pass.queue.make_contiguous().sort_by_key(|job| !job.urgent);
    }

    /// A value that cannot share a request with its exponent is read between two reads of it.
    fn read_exponents_first(&self, pass: &mut Pass) {
        let tags = &self.learning.planner.layout.profile.tags;
        let mut read = BTreeSet::new();
        for job in std::mem::take(&mut pass.queue) {
            if matches!(job.purpose, Purpose::Values { .. }) {
                read.extend(job.piece.parts.iter().map(|part| part.tag()));
                for live in job.piece.parts.iter().filter_map(|part| tags[part.tag()].live_scale) {
                    if !pass.failed.contains_key(&live.exponent_tag) && read.insert(live.exponent_tag) {
                        pass.queue.extend(self.jobs_for_tag(live.exponent_tag, job.urgent));
                    }
                }
            }
            pass.queue.push_back(job);
        }
    }

    /// Reports the pass's urgent tags now, and reads those that are due again before going on with the rest.
    fn overtake(&mut self, pass: &mut Pass, now: Stamp) {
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
        for &index in &pass.due.classes {
            if classes[index].interval.is_none() && classes[index].tags.iter().any(may_pass) {
                self.timetable.try_again([index].into_iter(), now + UNTIMED_RETRY);
            }
        }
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
        if !tags.is_empty() && self.state == crate::LinkState::Up {
            self.observer.scan(Scan { image, read: tags, at, refresh });
        }
        self.timetable.follow(now.monotonic, &self.learning.planner.layout.profile, image, tags, refresh);
    }
}
