//! A profile as users write it, for editing. The loader alone judges it.

mod identify;
mod literal;
mod print;
mod profile;
mod schema;
mod tag;

use std::collections::HashSet;
use std::sync::Arc;

use floorwatch_model::text::{from_json, parse_integer};
use floorwatch_model::{ByteOrder, Problem, Profile, Table, profile_from_json};

pub use identify::{WrittenIdentify, WrittenRegister};
pub use literal::Literal;
pub use profile::{WrittenLink, WrittenProfile};
pub use schema::profile_schema;
pub use tag::{WrittenAlarm, WrittenCondition, WrittenTag};

impl WrittenProfile {
    /// Takes every spelling that the loader takes. Comments are not kept.
    pub fn from_json(text: &str) -> Result<Self, Vec<Problem>> {
        from_json(text, "profile")
    }

    /// One tag a line, after [`Self::state_assumptions`].
    pub fn to_json(&self) -> String {
        let mut stated = self.clone();
        stated.state_assumptions();
        print::profile(&serde_json::to_value(stated).unwrap_or_default())
    }

    /// The problems' lines are those of [`Self::to_json`].
    pub fn check(&self) -> Result<Arc<Profile>, Vec<Problem>> {
        profile_from_json(&self.to_json())
    }

    /// Writes out the ids, base and byte order that the loader would assume. What is read does not change.
    pub fn state_assumptions(&mut self) {
        self.state_ids();
        if self.protocol.as_deref().is_none_or(|name| name.trim().to_ascii_lowercase().starts_with("modbus")) {
            self.byte_order.get_or_insert(ByteOrder::Abcd);
            self.state_base();
        }
    }

    fn state_ids(&mut self) {
        let mut taken = HashSet::new();
        visit(&mut self.tags, &mut |tag| taken.extend(tag.id));
        let mut positions = 1..u16::MAX;
        let mut number = |tag: &mut WrittenTag| {
            let position = positions.next();
            tag.id = tag.id.or_else(|| position.filter(|&id| taken.insert(id)));
        };
        self.tags.iter_mut().for_each(&mut number);
        self.tags.iter_mut().for_each(|tag| visit_below(tag, &mut number));

        let mut free = (1..u16::MAX).filter(|id| !taken.contains(id));
        let mut rehouse = |tag: &mut WrittenTag| tag.id = tag.id.or_else(|| free.next());
        self.tags.iter_mut().for_each(&mut rehouse);
        self.tags.iter_mut().for_each(|tag| visit_below(tag, &mut rehouse));
    }

    /// Unstated, five-digit addresses count from 1 and all others from 0, so a mixture needs wire addresses.
    fn state_base(&mut self) {
        if self.address_base.is_some() {
            return;
        }
        let (mut from_zero, mut from_one) = (false, false);
        self.visit_addresses(&mut |table, addr| match five_digits(*table, addr) {
            Some(_) => from_one = true,
            None => from_zero |= table.is_none(),
        });
        self.address_base = Some(u8::from(from_one && !from_zero));
        self.visit_addresses(&mut |table, addr| {
            if let Some((named, wire)) = five_digits(*table, addr).filter(|_| from_zero) {
                (*table, *addr) = (Some(named), wire.into());
            }
        });
    }

    fn visit_addresses(&mut self, act: &mut dyn FnMut(&mut Option<Table>, &mut Literal)) {
        visit(&mut self.tags, &mut |tag| tag.addr.iter_mut().for_each(|addr| act(&mut tag.table, addr)));
        let registers = self.identify.iter_mut().flat_map(|it| it.registers.iter_mut().chain(&mut it.serial_number));
        registers.for_each(|register| act(&mut register.table, &mut register.addr));
    }
}

/// The table and wire address of a 3xxxx or 4xxxx address.
fn five_digits(table: Option<Table>, addr: &Literal) -> Option<(Table, u64)> {
    match parse_integer(&addr.0).filter(|_| table.is_none() && !addr.0.trim().starts_with('0'))? {
        number @ 30_001..=39_999 => Some((Table::Input, number as u64 - 30_001)),
        number @ 40_001..=49_999 => Some((Table::Holding, number as u64 - 40_001)),
        _ => None,
    }
}

/// In the loader's order: each tag, then its children, then its dependents.
pub(crate) fn visit(tags: &mut [WrittenTag], act: &mut dyn FnMut(&mut WrittenTag)) {
    for tag in tags {
        act(tag);
        visit_below(tag, act);
    }
}

fn visit_below(tag: &mut WrittenTag, act: &mut dyn FnMut(&mut WrittenTag)) {
    visit(&mut tag.calculated, act);
    visit(&mut tag.dependents, act);
}
