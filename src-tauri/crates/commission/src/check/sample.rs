//! Reads the registers of a draft's tags, as they lie under one address base.

use std::collections::HashSet;

use floorwatch_drivers::discover::{ModbusProbe, ProbeFailure};
use floorwatch_model::{ModbusAddress, Origin};

use super::{DeviceCheck, Subject};
use crate::draft::each_tag;
use crate::job::Progress;

const MOST_TAGS: usize = 96;
/// The first few elements of an array tell as much as all of them.
const MOST_ELEMENTS: u16 = 4;
const MOST_TEXT_REGISTERS: u16 = 16;
/// A device that is silent where others refuse would make every tag cost a timeout.
const MOST_SILENCES: usize = 12;
const BUSY: u8 = 6;

pub(super) struct Sampled {
    /// In the profile.
    pub index: usize,
    pub address: ModbusAddress,
    pub has_own_order: bool,
}

impl Sampled {
    pub fn at(&self, shift: i8) -> Option<ModbusAddress> {
        Some(ModbusAddress { start: self.address.start.checked_add_signed(shift.into())?, ..self.address })
    }
}

/// By address. Where there are too many, registers go before bits, and tags that say what to expect before others.
pub(super) fn choose(subject: &Subject) -> Vec<Sampled> {
    let mut own_orders = HashSet::new();
    each_tag(&mut subject.draft.profile.tags.clone(), &mut |tag| {
        own_orders.extend(tag.byte_order.map(|_| tag.name.clone()));
    });
    let profile = &subject.device.profile;
    let sampled = profile.tags.iter().enumerate().filter_map(|(index, tag)| {
        let Origin::Modbus(address) = tag.origin else { return None };
        let most = if tag.is_text() { MOST_TEXT_REGISTERS } else { address.count / tag.len as u16 * MOST_ELEMENTS };
        let width = tag.data_type.bytes().div_ceil(2) as u16;
        let count = address.count.min(most).min(subject.link.max_registers / width * width);
        let has_own_order = own_orders.contains(&profile.schema.tags[index].name);
        Some(Sampled { index, address: ModbusAddress { count, ..address }, has_own_order })
    });
    let mut sampled: Vec<_> = sampled.collect();
    sampled.sort_by_key(|it| {
        let tag = &profile.tags[it.index];
        let is_described = tag.max.is_some() || profile.schema.tags[it.index].unit.is_some();
        (it.address.table.holds_bits(), !is_described, !tag.data_type.is_float())
    });
    sampled.truncate(MOST_TAGS);
    sampled.sort_by_key(|it| (it.address.table.holds_bits(), it.address.table, it.address.start));
    sampled
}

/// Each tag's registers, or `None` where the device does not give them. No read spans an unlisted address, since some
/// devices then shift the values with no error.
pub(super) async fn read(
    probe: &mut ModbusProbe,
    tags: &[Sampled],
    shift: i8,
    progress: &Progress<DeviceCheck>,
) -> Result<Vec<Option<Vec<u16>>>, String> {
    let addresses: Vec<_> = tags.iter().filter_map(|tag| tag.at(shift)).collect();
    let end = |address: &ModbusAddress| u32::from(address.start) + u32::from(address.count);
    let mut runs: Vec<std::ops::Range<usize>> = Vec::new();
    for (index, address) in addresses.iter().enumerate() {
        let continues = |run: &&mut std::ops::Range<usize>| {
            let (first, last) = (&addresses[run.start], &addresses[run.end - 1]);
            let fits = end(address) <= u32::from(first.start) + u32::from(probe.link.max_registers);
            first.table == address.table && u32::from(address.start) <= end(last) && fits
        };
        match runs.last_mut().filter(continues) {
            Some(run) => run.end += 1,
            None => runs.push(index..index + 1),
        }
    }
    let (mut words, mut silences, mut repeated) = (vec![None; tags.len()], 0, None);
    while let Some(run) = runs.pop() {
        let first = addresses[run.start];
        let count = addresses[run.clone()].iter().map(end).max().unwrap_or_default() - u32::from(first.start);
        match probe.read(first.table, first.start, count as u16).await {
            Ok(all) => {
                for index in run.clone() {
                    let from = usize::from(addresses[index].start - first.start);
                    words[index] = Some(all[from..from + usize::from(addresses[index].count)].to_vec());
                }
            }
            Err(ProbeFailure::Unreachable(reason)) => return Err(reason),
            Err(failure) => {
                // One lost reply must not count against an address base.
                let may_pass = !matches!(failure, ProbeFailure::Refused(code) if code != BUSY);
                silences += usize::from(may_pass);
                if silences > MOST_SILENCES {
                    progress.advance(runs.iter().chain([&run]).map(ExactSizeIterator::len).sum());
                    break;
                } else if run.len() > 1 {
                    let middle = run.start + run.len() / 2;
                    runs.extend([run.start..middle, middle..run.end]);
                    continue;
                } else if may_pass && repeated.replace(run.start) != Some(run.start) {
                    runs.push(run);
                    continue;
                }
            }
        }
        progress.advance(run.len());
    }
    Ok(words)
}
