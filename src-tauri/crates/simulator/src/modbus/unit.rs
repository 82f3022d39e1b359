//! One device's four tables, and its answer to a read.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Deserialize;

use super::{Refusal, UnitFaults};

const ILLEGAL_FUNCTION: Refusal = Refusal::Exception(1);
const ILLEGAL_ADDRESS: Refusal = Refusal::Exception(2);
const ILLEGAL_VALUE: Refusal = Refusal::Exception(3);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    Coil,
    Discrete,
    Holding,
    Input,
}

impl Table {
    fn read_by(function: u8) -> Option<Self> {
        match function {
            1 => Some(Self::Coil),
            2 => Some(Self::Discrete),
            3 => Some(Self::Holding),
            4 => Some(Self::Input),
            _ => None,
        }
    }

    fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }
}

/// A handle to one device. Addresses are as on the wire, and a bit is set where its word is not zero.
#[derive(Clone, Default)]
pub struct Unit(Arc<Mutex<Bank>>);

#[derive(Default)]
struct Bank {
    words: HashMap<(Table, u16), u16>,
    holes: HashSet<(Table, u16)>,
    fill: Option<Box<dyn Fn(Table, u16) -> u16 + Send>>,
    faults: UnitFaults,
}

impl Unit {
    /// No read sees only a part of the change.
    pub fn set(&self, table: Table, start: u16, words: &[u16]) -> &Self {
        let addresses = (start..=u16::MAX).map(|address| (table, address));
        self.0.lock().words.extend(addresses.zip(words.iter().copied()));
        self
    }

    /// Gives the addresses that were never set a value other than zero.
    pub fn fill(&self, word: impl Fn(Table, u16) -> u16 + Send + 'static) -> &Self {
        self.0.lock().fill = Some(Box::new(word));
        self
    }

    /// Replaces the table's holes: the addresses that the device does not have.
    pub fn set_holes(&self, table: Table, addresses: impl IntoIterator<Item = u16>) -> &Self {
        let mut bank = self.0.lock();
        bank.holes.retain(|(other, _)| *other != table);
        bank.holes.extend(addresses.into_iter().map(|address| (table, address)));
        self
    }

    pub fn faults(&self, change: impl FnOnce(&mut UnitFaults)) -> &Self {
        change(&mut self.0.lock().faults);
        self
    }

    /// The data bytes of the reply.
    pub(super) fn read(&self, function: u8, start: u16, count: u16) -> Result<Vec<u8>, Refusal> {
        let bank = self.0.lock();
        if let Some(refusal) = bank.faults.dead {
            return Err(refusal);
        }
        let table = Table::read_by(function).ok_or(ILLEGAL_FUNCTION)?;
        let words = bank.read(table, start, count)?;
        let pack = |bits: &[u16]| bits.iter().rev().fold(0, |byte, bit| byte << 1 | u8::from(*bit != 0));
        Ok(if table.holds_bits() {
            words.chunks(8).map(pack).collect()
        } else {
            words.into_iter().flat_map(u16::to_be_bytes).collect()
        })
    }
}

impl Bank {
    fn read(&self, table: Table, start: u16, count: u16) -> Result<Vec<u16>, Refusal> {
        if count == 0 || count > if table.holds_bits() { 2000 } else { 125 } {
            return Err(ILLEGAL_VALUE);
        }
        let last = start.checked_add(count - 1).ok_or(ILLEGAL_ADDRESS)?;
        if let Some((most, refusal)) = self.faults.max_registers
            && !table.holds_bits()
            && count > most
        {
            return Err(refusal);
        }
        if self.faults.closes_holes && self.word(table, start).is_some() {
            let present = (start..=u16::MAX).filter_map(|address| self.word(table, address));
            return Ok(present.chain(std::iter::repeat(0)).take(count.into()).collect());
        }
        (start..=last).map(|address| self.word(table, address).ok_or(self.faults.hole)).collect()
    }

    fn word(&self, table: Table, address: u16) -> Option<u16> {
        match self.words.get(&(table, address)) {
            _ if self.holes.contains(&(table, address)) => None,
            Some(word) => Some(*word),
            None if self.faults.unset_is_hole => None,
            None => Some(self.fill.as_ref().map_or(0, |fill| fill(table, address))),
        }
    }
}
