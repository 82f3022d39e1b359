//! What a device's refusals and silences teach, and when that is put to the test again.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Quality, Table};

use crate::modbus::Read;
use crate::modbus::plan::{Cause, Lessons, Part, Piece, Planner};

/// A read that has worked before is split only after failing in this many scans running.
const PATIENCE: u8 = 3;
/// A read this small is not too large for any device.
const SMALL: u16 = 16;
const RETRIALS_PER_SCAN: usize = 8;
/// Splits may have come from a passing fault, so they do not last for ever.
const FORGET_AFTER: Duration = Duration::from_secs(3600);
const READS_KEPT: usize = 8192;

/// A read that was split, because it failed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    pub(super) read: Read,
    pub(super) at: u32,
    /// The failure was of a kind that devices give to a read that is too large.
    pub(super) maybe_size: bool,
}

/// What one scan found. It counts only if the scan ends with the unit still answering.
#[derive(Debug, Default)]
pub(super) struct Findings {
    pub(super) splits: Vec<Split>,
    pub(super) cuts: Vec<(Table, u32, Cause)>,
    /// Parts that failed when read alone.
    pub(super) bad: Vec<(Part, Quality)>,
    /// Tags that had been set aside, and were tried again.
    pub(super) retried: Vec<usize>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct SetAside {
    pub(super) quality: Quality,
    retry_at: Instant,
    pause: Duration,
}

#[derive(Debug, Clone, Copy, Default)]
struct Record {
    answered: bool,
    failures: u8,
}

pub(super) struct Learning {
    pub(super) planner: Arc<Planner>,
    /// The planner that is shared with other devices, for going back to.
    untaught: Arc<Planner>,
    pub(super) set_aside: BTreeMap<usize, SetAside>,
    /// A tag has just come back, so its fellows are all worth a try.
    recovering: bool,
    records: HashMap<Read, Record>,
    /// Of registers, and of bits.
    largest_answered: [u16; 2],
    /// One element that the unit has answered.
    known_good: Option<Part>,
    witness_turn: usize,
    forget_at: Instant,
}

impl Learning {
    pub(super) fn new(planner: Arc<Planner>, now: Instant) -> Self {
        Self {
            untaught: planner.clone(),
            planner,
            set_aside: BTreeMap::new(),
            recovering: false,
            records: HashMap::new(),
            largest_answered: [0; 2],
            known_good: None,
            witness_turn: 0,
            forget_at: now,
        }
    }

    pub(super) fn answered(&mut self, piece: &Piece) {
        *self.record(piece.read) = Record { answered: true, failures: 0 };
        let largest = &mut self.largest_answered[usize::from(piece.read.table.holds_bits())];
        *largest = piece.read.count.max(*largest);
        self.known_good = Some(piece.parts[0]);
    }

    fn record(&mut self, read: Read) -> &mut Record {
        if self.records.len() == READS_KEPT {
            self.records.clear();
        }
        self.records.entry(read).or_default()
    }

    /// Counts a failure that may pass, and says whether it is time to split the read.
    pub(super) fn is_to_blame(&mut self, read: Read, at_first_sight: bool) -> bool {
        let record = self.record(read);
        record.failures = record.failures.saturating_add(1);
        record.failures >= PATIENCE || (at_first_sight && !record.answered)
    }

    /// Whether a read is as large as one that has just proved too large, so that waiting for its silence is a waste.
    pub(super) fn is_hopeless(&self, read: Read, findings: &Findings) -> bool {
        let as_large = |split: &Split| {
            self.suggests_limit(split) && split.read.table == read.table && split.read.count <= read.count
        };
        findings.bad.is_empty() && findings.splits.iter().any(as_large)
    }

    fn suggests_limit(&self, split: &Split) -> bool {
        let largest = self.largest_answered[usize::from(split.read.table.holds_bits())];
        split.maybe_size && largest > SMALL / 2 && split.read.count > largest.max(SMALL)
    }

    /// The smallest read that can show whether the unit is alive, when `failed` was not answered.
    pub(super) fn witness(&mut self, failed: Option<Read>) -> Option<Piece> {
        let layout = &self.planner.layout;
        let count = layout.profile.tags.len();
        // From the two ends inwards, since bad addresses tend to lie together.
        let turns = (self.witness_turn..self.witness_turn + count).map(|turn| turn % count);
        let tags = turns.map(|turn| if turn % 2 == 0 { count - 1 - turn / 2 } else { turn / 2 });
        let others = tags.filter(|tag| !self.set_aside.contains_key(tag)).filter_map(|tag| layout.part(tag));
        let element = |part: Part| if part.read.count > part.width() { part.split_at(part.width()).0 } else { part };
        let part = self.known_good.into_iter().chain(others).map(element).find(|part| Some(part.read) != failed)?;
        Some(Piece::of(&[part]))
    }

    pub(super) fn witness_failed(&mut self) {
        self.witness_turn += usize::from(self.known_good.take().is_none());
    }

    /// Those of `tags` that are set aside, each with its quality and whether to try it in this scan.
    pub(super) fn excluded(&self, tags: &[usize], now: Instant, refresh: bool) -> Vec<(usize, Quality, bool)> {
        let mut excluded: Vec<_> = self.set_aside.iter().filter(|(tag, _)| tags.binary_search(tag).is_ok()).collect();
        excluded.sort_by_key(|(_, aside)| aside.retry_at);
        let entry = |(turn, (&tag, aside)): (usize, (&usize, &SetAside))| {
            // Silence is dear, so a tag that meets it is tried alone in its scan.
            let room = if aside.quality == Quality::Timeout { 1 } else { RETRIALS_PER_SCAN };
            let all = self.recovering || refresh;
            (tag, aside.quality, (all && room > 1) || (aside.retry_at <= now && turn < room))
        };
        excluded.into_iter().enumerate().map(entry).collect()
    }

    pub(super) fn link_lost(&mut self, now: Instant) {
        self.set_aside.values_mut().for_each(|aside| aside.retry_at = now);
    }

    /// `failed` says whether a tag ended the scan bad.
    pub(super) fn learn(&mut self, findings: &Findings, failed: impl Fn(usize) -> bool, now: Instant) {
        let Findings { splits, cuts, bad, retried } = findings;
        let taught = &self.planner.lessons;
        let has_splits = taught.largest != [None; 2] || !taught.cuts.is_empty();
        let forget = has_splits && now >= self.forget_at;
        if splits.is_empty() && cuts.is_empty() && bad.is_empty() && retried.is_empty() && !forget {
            return;
        }
        let mut lessons = taught.clone();
        if forget {
            lessons.cuts.clear();
            lessons.largest = [None; 2];
        }
        if forget || !has_splits {
            self.forget_at = now + FORGET_AFTER;
        }
        lessons.cuts.extend(cuts.iter().map(|&(table, at, cause)| ((table, at), cause)));
        // A split that led to a bad tag is explained by it, and need not stay.
        for split in splits.iter().filter(|split| !bad.iter().any(|(part, _)| part.read.overlaps(split.read))) {
            let kind = usize::from(split.read.table.holds_bits());
            if self.suggests_limit(split) {
                lessons.largest[kind] = Some(self.largest_answered[kind]);
            } else {
                lessons.cuts.insert((split.read.table, split.at), Cause::Refused);
            }
        }
        self.recovering = false;
        for &tag in retried.iter().filter(|&&tag| !failed(tag)) {
            self.recovering |= self.set_aside.remove(&tag).is_some();
        }
        for (tag, quality) in bad.iter().map(|(part, quality)| (part.tag(), *quality)).collect::<BTreeMap<_, _>>() {
            let (first, longest) = if quality == Quality::Timeout { (10, 300) } else { (2, 60) };
            let pause = self.set_aside.get(&tag).map_or(Duration::from_secs(first), |aside| aside.pause * 2);
            let pause = pause.min(Duration::from_secs(longest));
            self.set_aside.insert(tag, SetAside { quality, retry_at: now + pause, pause });
        }
        lessons.set_aside = self.set_aside.keys().copied().collect();
        self.adopt(lessons);
    }

    fn adopt(&mut self, lessons: Lessons) {
        if lessons == self.untaught.lessons {
            self.planner = self.untaught.clone();
        } else if lessons != self.planner.lessons {
            self.planner = Planner::new(self.planner.layout.clone(), self.planner.limits, lessons);
        }
    }
}
