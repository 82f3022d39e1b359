//! The cheapest requests for the tags that are due.
//!
//! Each set of classes that falls due together gets a plan of its own. So a slow tag rides in a fast request when it is
//! due, and costs nothing when it is not.

mod listing;
mod merge;
mod part;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, OnceLock, Weak};

use floorwatch_model::{ModbusLink, Profile, Table};
use parking_lot::Mutex;

pub(super) use self::listing::Listing;
pub(super) use self::part::{Layout, Part, Piece};
use super::Read;
use super::timing::Cost;

const MAX_BITS: u16 = 2000;
/// Many unrelated intervals can make many sets. Past this many, planning again is better than keeping them.
const PLANS_KEPT: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Limits {
    pub(super) registers: u16,
    pub(super) max_gap: u16,
    pub(super) cost: Cost,
}

impl Limits {
    pub(super) fn of(link: &ModbusLink) -> Self {
        Self { registers: link.max_registers, max_gap: link.max_gap, cost: Cost::of(link) }
    }
}

/// What one device has shown that it cannot do.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Lessons {
    /// No request reads both this address and the one before it.
    pub(super) cuts: BTreeMap<(Table, u32), Cause>,
    /// Tags that are kept out of every request.
    pub(super) set_aside: BTreeSet<usize>,
    /// The largest read that works, of registers and of bits.
    pub(super) largest: [Option<u16>; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    Refused,
    Shifted,
}

#[derive(Debug)]
pub(super) struct Plan {
    /// Urgent ones first.
    pub(super) blocks: Vec<Block>,
    /// Ascending, with exponent tags, and with the tags that are set aside and so in no block.
    pub(super) tags: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Block {
    pub(super) whole: Piece,
    /// Where the block spans unlisted addresses: the reads that do not, ascending. Otherwise empty.
    pub(super) runs: Vec<Piece>,
    pub(super) urgent: bool,
}

#[derive(Debug)]
pub(super) struct Planner {
    pub(super) layout: Arc<Layout>,
    pub(super) limits: Limits,
    pub(super) lessons: Lessons,
    plans: Mutex<HashMap<Vec<usize>, Arc<Plan>>>,
    listing: OnceLock<Listing>,
    ground: OnceLock<merge::Ground>,
}

impl Planner {
    pub(super) fn new(layout: Arc<Layout>, limits: Limits, lessons: Lessons) -> Arc<Self> {
        Arc::new(Self {
            layout,
            limits,
            lessons,
            plans: Mutex::default(),
            listing: OnceLock::new(),
            ground: OnceLock::new(),
        })
    }

    pub(super) fn plan(&self, classes: &[usize]) -> Arc<Plan> {
        let mut plans = self.plans.lock();
        if let Some(plan) = plans.get(classes) {
            return plan.clone();
        }
        if plans.len() == PLANS_KEPT {
            plans.clear();
        }
        let plan = Arc::new(merge::plan(self, classes));
        plans.insert(classes.to_vec(), plan.clone());
        plan
    }

    pub(super) fn listing(&self) -> &Listing {
        self.listing.get_or_init(|| Listing::of(self))
    }

    pub(super) fn most(&self, table: Table) -> u16 {
        let bits = table.holds_bits();
        let stated = if bits { self.limits.registers.saturating_mul(16).min(MAX_BITS) } else { self.limits.registers };
        self.lessons.largest[usize::from(bits)].map_or(stated, |learnt| learnt.min(stated))
    }

    /// One tag in as few requests as it takes, each a whole number of elements.
    pub(super) fn parts_of(&self, tag: usize) -> Vec<Part> {
        let Some(mut rest) = self.layout.part(tag) else { return Vec::new() };
        let width = rest.width();
        let most = (self.most(rest.read.table) / width).max(1) * width;
        let mut parts = Vec::new();
        loop {
            let Read { table, count, .. } = rest.read;
            let inside = self.lessons.cuts.range((table, rest.read.first() + 1)..(table, rest.read.end()));
            let cut = inside.map(|(&(_, at), _)| (at - rest.read.first()) as u16).find(|offset| offset % width == 0);
            let length = cut.unwrap_or(count).min(most);
            if length == count {
                parts.push(rest);
                return parts;
            }
            let (head, tail) = rest.split_at(length);
            parts.push(head);
            rest = tail;
        }
    }
}

/// Gives devices with one profile and equal limits one planner, which each keeps until it learns something.
#[derive(Debug, Default)]
pub(super) struct Planners(HashMap<(usize, Limits), Weak<Planner>>);

impl Planners {
    pub(super) fn get(&mut self, profile: &Arc<Profile>, link: &ModbusLink) -> Arc<Planner> {
        // A live planner holds its profile, so no other profile can have that address.
        let key = (Arc::as_ptr(profile).addr(), Limits::of(link));
        self.0.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            self.0.retain(|_, planner| planner.strong_count() > 0);
            let planner = Planner::new(Arc::new(Layout::new(profile.clone())), key.1, Lessons::default());
            self.0.insert(key, Arc::downgrade(&planner));
            planner
        })
    }
}
