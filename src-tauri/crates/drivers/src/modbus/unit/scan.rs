//! One pass over the tags that are due: from the plan to requests.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use floorwatch_model::{Quality, Stamp};

use super::learning::Findings;
use super::proof::{Proofs, Trial};
use super::{Claim, Unit};
use crate::modbus::Read;
use crate::modbus::plan::{Piece, Plan};
use crate::timetable::{Due, earliest};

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
    pub(super) due: Due,
    pub(super) plan: Arc<Plan>,
    pub(super) began: Instant,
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
    pub(super) pairing_rounds: u8,
    pub(super) second_witness: bool,
    /// Urgent tags that fell due again during this pass, and are being read ahead of the rest of it.
    pub(super) overtaking: Option<Arc<Plan>>,
    /// The pass's own urgent tags have been reported ahead of it.
    pub(super) overtaken: bool,
    /// Ordinary jobs have had a chance since the last urgent ones, so overtaking cannot bring the pass to a standstill.
    pub(super) advanced: bool,
}

impl Pass {
    pub(super) fn has_readings(&self) -> bool {
        self.at.is_some()
    }

    pub(super) fn fail(&mut self, piece: &Piece, quality: Quality) {
        self.failed.extend(piece.parts.iter().map(|part| (part.tag(), quality)));
    }

    pub(super) fn has_urgent_work(&self) -> bool {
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
        if let Some(errand) = &mut self.errand {
            return Some(errand.send());
        }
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
        if let Some(errand) = &mut self.errand {
            return errand.take_back(id);
        }
        let Some(pass) = &mut self.pass else { return };
        if let Some(index) = pass.in_flight.iter().position(|(own, _)| *own == id) {
            pass.queue.push_front(pass.in_flight.remove(index).1);
        }
    }

    /// Forgets every proof, also for the reads that are still waiting their turn.
    pub(super) fn distrust(&mut self) {
        self.proofs = Proofs::default();
        let Some(pass) = &mut self.pass else { return };
        for job in std::mem::take(&mut pass.queue) {
            let Purpose::Values { suspect } = job.purpose else {
                pass.queue.push_back(job);
                continue;
            };
            let runs = job.piece.parts.chunk_by(|before, part| part.read.first() <= before.read.end());
            pass.queue.extend(runs.map(|run| Job {
                piece: Piece::of(run),
                purpose: Purpose::Values { suspect },
                ..job
            }));
        }
    }

    pub(super) fn values_job(&self, piece: Piece, urgent: bool) -> Job {
        Job::new(piece, Purpose::Values { suspect: false }, urgent, self.link.retries)
    }

    pub(super) fn jobs_for_tag(&self, tag: usize, urgent: bool) -> impl Iterator<Item = Job> {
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
            let on_trial = self.proofs.wants_trial(block, now) && self.is_healthy();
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
}
