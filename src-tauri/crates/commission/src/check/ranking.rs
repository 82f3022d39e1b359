//! Ranks each pairing of address base and byte order over all the tags. Wrong together, the two can look right for
//! any one tag.

use floorwatch_model::ByteOrder;
use serde::Serialize;
use ts_rs::TS;

use super::likelihood::{MISSING, judge};
use super::sample::Sampled;
use super::{Subject, shift};
use crate::draft::hex;

/// Tags are not independent witnesses, so their evidence is discounted.
const DISCOUNT: f64 = 0.6;
/// A lead of 20 to 1, as a logarithm.
const CLEAR_LEAD: f64 = 3.0;
const ENOUGH_PLAUSIBLE: f64 = 0.6;

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct Ranking {
    pub verdict: RankingVerdict,
    pub summary: String,
    /// Those that were judged: all, or the most telling of a long list.
    pub tags: Vec<RankedTag>,
    /// Best first. Byte orders that make no difference to these types are listed once.
    pub candidates: Vec<Candidate>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum RankingVerdict {
    Clear,
    Tie,
    NoneFit,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct RankedTag {
    pub name: String,
    pub unit: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct Candidate {
    /// Added to every wire address of the draft.
    pub shift: i8,
    /// `None` where the draft has only wire addresses.
    pub address_base: Option<u8>,
    pub byte_order: ByteOrder,
    pub label: String,
    pub is_current: bool,
    /// The values do not tell it from the first. The first is tied where any other is.
    pub tied: bool,
    /// How many of its values are.
    pub plausible: u32,
    pub values: Vec<CandidateValue>,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct CandidateValue {
    /// `None` where the device does not give the address. With a `scale_tag`, it is the raw number.
    pub text: Option<String>,
    pub raw: Option<String>,
    pub plausible: bool,
}

struct Scored {
    candidate: Candidate,
    evidence: f64,
    prior: f64,
}

pub(super) fn rank(subject: &Subject, tags: &[Sampled], samples: &[(i8, Vec<Option<Vec<u16>>>)]) -> Ranking {
    let orders = distinct_orders(subject, tags);
    let base = shift::base(&subject.draft);
    let pairings = samples.iter().flat_map(|sample| orders.iter().map(move |&order| (sample, order)));
    let mut scored: Vec<_> =
        pairings.map(|((shift, words), order)| score(subject, tags, words, base, *shift, order, &orders)).collect();
    scored.sort_by(|a, b| (b.evidence + b.prior).total_cmp(&(a.evidence + a.prior)));

    let best = scored[0].evidence;
    let texts = |it: &Scored| it.candidate.values.iter().map(|value| value.text.clone()).collect::<Vec<_>>();
    let best_texts = texts(&scored[0]);
    for it in &mut scored {
        // What is usual may order a tie, but only evidence ends one.
        it.candidate.tied = best - it.evidence < CLEAR_LEAD || texts(it) == best_texts;
    }
    let mut candidates: Vec<_> = scored.into_iter().map(|it| it.candidate).collect();
    let tied = candidates.iter().filter(|candidate| candidate.tied).count();
    candidates[0].tied = tied > 1;
    let (verdict, summary) = conclude(&candidates[0], tied);
    let schemas = tags.iter().map(|tag| &subject.device.profile.schema.tags[tag.index]);
    let tags = schemas.map(|schema| RankedTag { name: schema.name.clone(), unit: schema.unit.clone() }).collect();
    Ranking { verdict, summary, tags, candidates }
}

/// The draft's own comes first.
fn distinct_orders(subject: &Subject, tags: &[Sampled]) -> Vec<ByteOrder> {
    let open = || tags.iter().filter(|tag| !tag.has_own_order).map(|tag| &subject.device.profile.tags[tag.index]);
    let words_matter = open().any(|tag| tag.data_type.bytes() > 2);
    let bytes_matter = open().any(|tag| tag.data_type.bytes() > 1 || tag.is_text());
    let current = shift::byte_order(&subject.draft);
    let differs_usefully = |order: &ByteOrder| {
        *order != current
            && (words_matter || order.swaps_words() == current.swaps_words())
            && (bytes_matter || order.swaps_bytes() == current.swaps_bytes())
    };
    let all = [ByteOrder::Abcd, ByteOrder::Cdab, ByteOrder::Badc, ByteOrder::Dcba];
    [current].into_iter().chain(all.into_iter().filter(differs_usefully)).collect()
}

fn score(
    subject: &Subject,
    tags: &[Sampled],
    words: &[Option<Vec<u16>>],
    base: Option<u8>,
    shift: i8,
    byte_order: ByteOrder,
    orders: &[ByteOrder],
) -> Scored {
    let (mut evidence, mut values) = (0.0, Vec::new());
    for (tag, words) in tags.iter().zip(words) {
        let order = if tag.has_own_order { tag.address.byte_order } else { byte_order };
        let is_bits = tag.address.table.holds_bits();
        let reading = words.as_ref().map(|words| judge(&subject.device.profile, tag.index, order, words, is_bits));
        evidence += DISCOUNT * reading.as_ref().map_or(MISSING, |reading| reading.evidence);
        let plausible = reading.as_ref().is_some_and(|reading| reading.plausible);
        values.push(CandidateValue { text: reading.map(|it| it.text), raw: words.as_deref().map(hex), plausible });
    }
    let address_base = base.and_then(|base| base.checked_sub_signed(shift));
    let addresses = match (address_base, shift) {
        (Some(base), _) => format!("Counted from {base}"),
        (None, 0) => "Addresses as listed".into(),
        (None, ..0) => "Addresses one lower".into(),
        (None, _) => "Addresses one higher".into(),
    };
    let label = if orders.len() > 1 { format!("{addresses}, {}", describe_order(byte_order)) } else { addresses };
    let is_current = shift == 0 && byte_order == orders[0];
    let prior = if byte_order.swaps_bytes() { -1.0 } else { 0.0 }
        + if shift == 0 { 0.2 } else { 0.0 }
        + if byte_order == orders[0] { 0.1 } else { 0.0 };
    let plausible = values.iter().filter(|value| value.plausible).count() as u32;
    let candidate = Candidate { shift, address_base, byte_order, label, is_current, tied: false, plausible, values };
    Scored { candidate, evidence, prior }
}

pub(crate) fn describe_order(order: ByteOrder) -> &'static str {
    match order {
        ByteOrder::Abcd => "high word first (ABCD)",
        ByteOrder::Cdab => "low word first (CDAB)",
        ByteOrder::Badc => "bytes swapped (BADC)",
        ByteOrder::Dcba => "all reversed (DCBA)",
    }
}

fn conclude(best: &Candidate, tied: usize) -> (RankingVerdict, String) {
    const COMPARE: &str = "Compare a value or two with the machine's display";
    let (plausible, all) = (best.plausible, best.values.len());
    let is_zero = |raw: &String| raw.bytes().all(|digit| matches!(digit, b'0' | b' '));
    if f64::from(plausible) < ENOUGH_PLAUSIBLE * all as f64 {
        let summary = format!(
            "No address base or byte order fits: at best {plausible} of {all} values look right. Check the table \
             (holding or input), the unit id, and that the list is for this model."
        );
        (RankingVerdict::NoneFit, summary)
    } else if best.values.iter().filter_map(|value| value.raw.as_ref()).all(is_zero) {
        (
            RankingVerdict::Tie,
            "Every register is zero, which proves nothing. Check again while the machine runs.".into(),
        )
    } else if tied > 1 {
        (
            RankingVerdict::Tie,
            format!("{tied} ways of reading these registers fit about equally well. {COMPARE}, then choose."),
        )
    } else if best.is_current {
        (RankingVerdict::Clear, format!("The present settings fit best. {COMPARE} to be sure."))
    } else {
        (
            RankingVerdict::Clear,
            format!("Other settings fit much better than the present ones. {COMPARE}, then use them."),
        )
    }
}
