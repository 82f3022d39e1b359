//! Proves that a read across unlisted addresses gives the same values as separate reads.
//!
//! Some devices leave out the addresses that they lack, so that all later values shift, with no error. One round of
//! proof makes the wide read, then the scan's own separate reads, then the wide read again. An address is a witness if
//! all three gave one value, not zero, which the wide reads show nowhere that a shift could have put it. It must be so
//! several rounds running, and for longer if it has been seen to move, so that chance cannot pass for proof.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use crate::modbus::Read;
use crate::modbus::plan::{Block, Cause, Piece};

const ROUNDS: i8 = 3;
/// A bit has only two values, so it agrees by chance more often.
const ROUNDS_FOR_BITS: i8 = 6;
const MOVED_PENALTY: i8 = 3;
const LOWEST_SCORE: i8 = -9;
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
const UNANSWERED_ROUNDS: u8 = 2;
const ATTEMPTS_KEPT: usize = 4096;
const LONGEST_READ: u32 = 2000;

/// One round, within one scan.
#[derive(Debug)]
pub(super) struct Trial {
    pub(super) block: Block,
    pub(super) before: Option<Vec<u16>>,
    pub(super) after: Option<Vec<u16>>,
    separate: Vec<Option<u16>>,
    pub(super) fate: Fate,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Answered,
    Unanswered,
    /// `located` once the refusal has been traced to a gap.
    Refused {
        located: bool,
    },
}

impl Trial {
    pub(super) fn new(block: Block) -> Self {
        let separate = vec![None; block.whole.read.count.into()];
        Self { block, before: None, after: None, separate, fate: Fate::Answered }
    }

    /// Takes note of a trusted read, if it came between the two wide ones.
    pub(super) fn compare_with(&mut self, read: Read, words: &[u16]) {
        let wide = self.block.whole.read;
        if self.before.is_some() && self.after.is_none() && wide.contains(read) {
            let from = usize::from(read.start - wide.start);
            self.separate[from..].iter_mut().zip(words).for_each(|(slot, &word)| *slot = Some(word));
        }
    }
}

/// One address's record over the rounds.
#[derive(Debug, Clone, Copy, Default)]
struct Mark {
    score: i8,
    ever_agreed: bool,
    /// It has changed within a round, so a difference may be its own doing.
    restless: bool,
    /// The separate and the wide value, and for how many rounds they have differed in just this way.
    conflict: Option<(u16, u16, i8)>,
}

#[derive(Debug)]
struct Attempt {
    not_before: Instant,
    pause: Duration,
    /// Since the last pause.
    rounds: i8,
    unanswered: u8,
    marks: Vec<Mark>,
}

#[derive(Debug, Default)]
pub(super) struct Proofs {
    proved: BTreeSet<Read>,
    attempts: HashMap<Read, Attempt>,
}

impl Proofs {
    pub(super) fn is_proved(&self, read: Read) -> bool {
        let nearest = self.proved.range(..=Read { count: u16::MAX, ..read }).rev();
        nearest
            .take_while(|proved| proved.table == read.table && proved.first() + LONGEST_READ > read.first())
            .any(|proved| proved.contains(read))
    }

    /// The fewest reads for a block that can be trusted as things stand.
    pub(super) fn trusted<'a>(&'a self, block: &'a Block) -> impl Iterator<Item = Piece> + 'a {
        let is_whole = block.runs.is_empty() || self.is_proved(block.whole.read);
        let mut rest = if is_whole { std::slice::from_ref(&block.whole) } else { &block.runs };
        std::iter::from_fn(move || {
            let (first, others) = rest.split_first()?;
            let joined = others.iter().take_while(|run| self.is_proved(first.read.joined(run.read))).count();
            let runs;
            (runs, rest) = rest.split_at(1 + joined);
            Some(Piece::joining(runs))
        })
    }

    /// Never at a block's first read, so that first values come without delay.
    pub(super) fn wants_trial(&mut self, block: &Block, now: Instant) -> bool {
        let read = block.whole.read;
        if block.runs.is_empty() || self.is_proved(read) {
            return false;
        }
        if let Some(attempt) = self.attempts.get(&read) {
            return attempt.not_before <= now;
        }
        if self.attempts.len() < ATTEMPTS_KEPT {
            let marks = vec![Mark::default(); read.count.into()];
            self.attempts
                .insert(read, Attempt { not_before: now, pause: FIRST_PAUSE, rounds: 0, unanswered: 0, marks });
        }
        false
    }

    /// Ends a round. Gives the address before which reads must stop, if the round found one.
    pub(super) fn conclude(&mut self, trial: &Trial, now: Instant) -> Option<(u32, Cause)> {
        let (read, runs) = (trial.block.whole.read, &trial.block.runs);
        let attempt = self.attempts.get_mut(&read)?;
        let middle = (runs[runs.len() / 2].read.first(), Cause::Refused);
        let cut = match (trial.fate, &trial.before, &trial.after) {
            (Fate::Refused { located }, ..) => (!located).then_some(middle),
            (_, Some(before), Some(after)) => {
                let needed = if read.table.holds_bits() { ROUNDS_FOR_BITS } else { ROUNDS };
                let verdict = weigh(trial, before, after, &mut attempt.marks, needed);
                attempt.end_round(now, verdict.promising, needed);
                self.proved.extend(verdict.proved_to.map(|run| read_up_to(read, &runs[run])));
                if verdict.shifted_at.is_none() && verdict.proved_to != Some(runs.len() - 1) {
                    return None;
                }
                verdict.shifted_at.map(|run| (runs[run.max(1)].read.first(), Cause::Shifted))
            }
            _ => {
                attempt.unanswered += 1;
                if attempt.unanswered < UNANSWERED_ROUNDS {
                    return None;
                }
                Some(middle)
            }
        };
        self.attempts.remove(&read);
        cut
    }
}

fn read_up_to(wide: Read, run: &Piece) -> Read {
    Read::between(wide.table, wide.first(), run.read.end())
}

impl Attempt {
    /// Rounds come in short bursts, ever further apart, so a block that can never be proved costs next to nothing.
    fn end_round(&mut self, now: Instant, promising: bool, burst: i8) {
        (self.rounds, self.unanswered) = (self.rounds + 1, 0);
        if !promising || self.rounds >= burst {
            (self.not_before, self.rounds) = (now + self.pause, 0);
            self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        }
    }
}

#[derive(Debug, Default)]
struct Verdict {
    /// The last run that is shown to be in its place. A shift only ever grows, so those before it are too.
    proved_to: Option<usize>,
    shifted_at: Option<usize>,
    /// Another round could settle something.
    promising: bool,
}

fn weigh(trial: &Trial, before: &[u16], after: &[u16], marks: &mut [Mark], needed: i8) -> Verdict {
    let (wide, runs) = (trial.block.whole.read, &trial.block.runs);
    let mut verdict = Verdict::default();
    // The largest shift that the gaps since the last witness allow.
    let mut slack = 0;
    let mut disputed = false;
    for (index, run) in runs.iter().enumerate() {
        slack += index.checked_sub(1).map_or(0, |earlier| (run.read.first() - runs[earlier].read.end()) as usize);
        let (mut witnessed, mut proved) = (false, false);
        for at in (run.read.first()..run.read.end()).map(|address| (address - wide.first()) as usize) {
            let (Some(value), mark) = (trial.separate[at], &mut marks[at]) else { continue };
            let is_steady = before[at] == after[at];
            if is_steady && before[at] == value {
                let elsewhere = |words: &[u16]| words[at - slack..at].contains(&value);
                let is_witness = index > 0 && value != 0 && !elsewhere(before) && !elsewhere(after);
                let score = if is_witness { (mark.score + 1).min(needed) } else { mark.score.min(0) };
                verdict.promising |= is_witness && score < needed;
                let restless = mark.restless || mark.conflict.is_some();
                *mark = Mark { score, ever_agreed: true, restless, conflict: None };
                (witnessed, proved) = (witnessed || is_witness, proved || score == needed);
                continue;
            }
            mark.score = (mark.score.min(0) - MOVED_PENALTY).max(LOWEST_SCORE);
            let same_as_before = mark.conflict.filter(|&(own, wide, _)| (own, wide) == (value, before[at]));
            let rounds = same_as_before.map_or(1, |(.., rounds)| rounds.saturating_add(1));
            mark.conflict = is_steady.then_some((value, before[at], rounds));
            mark.restless |= !is_steady;
            if is_steady {
                // A value can flick away and back once. Only the same difference, round after round, condemns.
                verdict.promising = true;
                disputed |= rounds > 1 || !mark.ever_agreed;
                verdict.shifted_at = verdict.shifted_at.or((rounds >= needed && !mark.restless).then_some(index));
            }
        }
        if witnessed {
            // A shift would have carried on to here, so an earlier difference was something else.
            (slack, verdict.shifted_at) = (0, verdict.shifted_at.filter(|&at| at == index));
        }
        if proved && !disputed {
            verdict.proved_to = Some(index);
        }
    }
    verdict
}
