//! Tries a Modbus draft against its device: the link's quirks, then address base and byte order.

mod likelihood;
mod link;
mod ranking;
mod sample;
mod shift;

use std::sync::Arc;

use floorwatch_drivers::Drivers;
use floorwatch_drivers::discover::ModbusProbe;
use floorwatch_import::WrittenLink;
use floorwatch_model::{Device, ModbusLink};
use serde::Serialize;
use ts_rs::TS;

use crate::MachineDraft;
use crate::job::Progress;
pub(crate) use ranking::describe_order;
pub use ranking::{Candidate, CandidateValue, RankedTag, Ranking, RankingVerdict};
pub use shift::apply_candidate;

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct DeviceCheck {
    pub ranking: Option<Ranking>,
    /// The most registers that one request gave. Where the device's map ends first, it may give more elsewhere.
    pub largest_read: Option<u16>,
    pub advice: Vec<LinkAdvice>,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct LinkAdvice {
    pub text: String,
    /// Only the keys to change.
    pub link: WrittenLink,
}

pub(crate) struct Subject {
    pub draft: MachineDraft,
    pub device: Device,
    pub link: ModbusLink,
    /// The site's other machines.
    pub others: Vec<Arc<Device>>,
}

impl Subject {
    /// For some devices, reading an address has an effect, such as clearing a counter.
    fn allows_unlisted_reads(&self) -> bool {
        self.link.max_gap > 0
    }
}

pub(crate) async fn run(drivers: Drivers, subject: Subject, progress: Progress<DeviceCheck>) -> Result<(), String> {
    let (tags, shifts) = (sample::choose(&subject), shift::possible(&subject));
    let Some(first) = tags.first() else { return Err("There are no tags to check yet. Add some first.".into()) };
    progress.expect(2 + tags.len() * shifts.len());
    let mut probe = ModbusProbe::visit(&drivers, subject.link.clone());

    progress.doing("Trying the link");
    link::reach(&mut probe, first.address, &progress).await?;
    progress.advance(1);

    progress.doing("Reading the tags at each address base");
    let mut samples = Vec::new();
    for shift in shifts {
        samples.push((shift, sample::read(&mut probe, &tags, shift, &progress).await?));
    }
    let mut ranking = ranking::rank(&subject, &tags, &samples);
    if !subject.allows_unlisted_reads() {
        ranking.summary.push_str(" With max_gap = 0 only the listed addresses are read, so no other base was tried.");
    }
    let best = ranking.candidates.first().map_or(0, |best| best.shift);
    progress.update(|check| check.ranking = Some(ranking));

    if subject.allows_unlisted_reads() {
        progress.doing("Trying the largest read");
        let readable = samples.iter().filter(|(shift, _)| *shift == best).flat_map(|(_, words)| tags.iter().zip(words));
        let readable = readable.filter(|(_, words)| words.is_some()).filter_map(|(tag, _)| tag.at(best));
        link::try_largest_read(&mut probe, &subject, readable.collect(), &progress).await;
    }
    progress.update(|check| check.advice.extend(link::spare_the_plc(&subject)));
    Ok(())
}
