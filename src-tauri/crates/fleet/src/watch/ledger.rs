//! Which `seq` numbers of one device and epoch have arrived.

use std::collections::BTreeMap;

/// Urgent groups that overtake a long backlog are a run each until it catches up.
const MOST_RUNS: usize = 65_536;
pub(super) const RUN_BYTES: usize = 96;
/// One for each order of travel, and as many again for repeats.
const MOST_SPLIT: usize = 4;

/// When a group was read, by its gateway's clock, and when it came, by our steady one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Times {
    pub ts_ms: i64,
    pub arrived_ms: i64,
}

/// Numbers in a row that have all arrived.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub last: i64,
    pub start: Times,
    pub end: Times,
    /// What is missing before it may have been sent while we were not listening.
    pub after_absence: bool,
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    /// By first number.
    runs: BTreeMap<i64, Run>,
    /// Of each split group that is under way: its number, and how many parts have come.
    split: Vec<(i64, u32)>,
    /// We have not been listening since the last run's end, so more may follow it.
    absent: bool,
    /// More may follow it for another reason.
    doubtful: bool,
}

impl Ledger {
    /// Whether the group is now whole. Parts come in order.
    pub fn add_part(&mut self, seq: i64, part: u32, parts: u32) -> bool {
        let had = self.split.extract_if(.., |&mut (other, _)| other == seq).next().map_or(0, |(_, had)| had);
        let has = if part == had + 1 { part } else { had };
        if has < parts {
            self.split.insert(0, (seq, has));
            self.split.truncate(MOST_SPLIT);
        }
        has >= parts
    }

    pub fn add(&mut self, seq: i64, times: Times) {
        let before = self.runs.range(..=seq).next_back().map(|(&first, &run)| (first, run));
        if before.is_some_and(|(_, run)| run.last >= seq) {
            return;
        }
        let after_absence = match self.runs.range(seq..).next() {
            Some((_, next)) => next.after_absence,
            None => {
                self.doubtful = false;
                std::mem::take(&mut self.absent)
            }
        };
        let alone = (seq, Run { last: seq, start: times, end: times, after_absence });
        let (first, run) = before.filter(|(_, run)| run.last + 1 == seq).unwrap_or(alone);
        let (last, end) = self.runs.remove(&(seq + 1)).map_or((seq, times), |next| (next.last, next.end));
        self.runs.insert(first, Run { last, end, ..run });
        if self.runs.len() > MOST_RUNS {
            self.drop_oldest();
        }
    }

    pub fn drop_oldest(&mut self) {
        self.runs.pop_first();
    }

    /// `could_fill` says which of the gaps may be filled while we are away.
    pub fn note_absence(&mut self, could_fill: impl Fn(&Run) -> bool) {
        self.absent = true;
        self.runs.values_mut().for_each(|run| run.after_absence |= could_fill(run));
    }

    pub fn note_doubt(&mut self) {
        self.doubtful = true;
    }

    /// Whether the newest group that came is the newest that was sent, as far as can be told.
    pub fn is_complete(&self) -> bool {
        !self.absent && !self.doubtful
    }

    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    /// The run that holds a number, and the one after it.
    pub fn around(&self, seq: i64) -> Option<(&Run, Option<&Run>)> {
        let (_, run) = self.runs.range(..=seq).next_back().filter(|(_, run)| run.last >= seq)?;
        Some((run, self.runs.range(seq + 1..).next().map(|(_, next)| next)))
    }

    pub fn span(&self) -> Option<(i64, i64)> {
        Some((*self.runs.first_key_value()?.0, self.runs.last_key_value()?.1.last))
    }

    /// Oldest first: the missing numbers, and the runs on either side.
    pub fn gaps(&self) -> impl Iterator<Item = (std::ops::Range<i64>, &Run, &Run)> {
        (self.runs.values().zip(self.runs.iter().skip(1))).map(|(run, (&first, next))| (run.last + 1..first, run, next))
    }
}
