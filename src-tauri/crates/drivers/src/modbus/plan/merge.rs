//! Merges the due tags into the requests that take the least time.

use std::collections::BTreeSet;

use floorwatch_model::Table;

use super::{Block, Part, Piece, Plan, Planner};
use crate::modbus::Read;

/// What must arrive in one reply: a part, with its exponent where one request can hold both.
struct Item {
    read: Read,
    part: Part,
    exponent: Option<Part>,
}

/// Which addresses a request may cover.
#[derive(Debug)]
pub(super) struct Ground {
    /// Stretches of listed addresses, as (table, start, end), ascending.
    listed: Vec<(Table, u32, u32)>,
    /// No request reads both such an address and the one before it.
    walls: BTreeSet<(Table, u32)>,
}

impl Ground {
    fn new(planner: &Planner) -> Self {
        let mut walls: BTreeSet<_> = planner.lessons.cuts.keys().copied().collect();
        let mut reads = Vec::new();
        for Part { read, .. } in planner.lessons.set_aside.iter().filter_map(|&tag| planner.layout.part(tag)) {
            walls.extend([(read.table, read.first()), (read.table, read.end())]);
        }
        reads.extend((0..planner.layout.profile.tags.len()).filter_map(|tag| Some(planner.layout.part(tag)?.read)));
        reads.sort_unstable();
        let mut listed: Vec<(Table, u32, u32)> = Vec::new();
        for read in reads {
            match listed.last_mut().filter(|(table, ..)| *table == read.table) {
                Some((_, _, end)) if read.first() <= *end => *end = read.end().max(*end),
                before => {
                    if before.is_some_and(|(_, _, end)| read.first() - *end > planner.limits.max_gap.into()) {
                        walls.insert((read.table, read.first()));
                    }
                    listed.push((read.table, read.first(), read.end()));
                }
            }
        }
        Self { listed, walls }
    }

    /// How far a request that begins with `read` may go.
    fn reach(&self, planner: &Planner, read: Read) -> u32 {
        let most = read.first() + u32::from(planner.most(read.table));
        self.walls.range((read.table, read.first() + 1)..=(read.table, most)).next().map_or(most, |&(_, wall)| wall)
    }

    fn stretch_of(&self, read: Read) -> usize {
        self.listed.partition_point(|&(table, start, _)| (table, start) <= (read.table, read.first()))
    }
}

pub(super) fn plan(planner: &Planner, classes: &[usize]) -> Plan {
    let layout = &planner.layout;
    let mut tags: Vec<_> = classes.iter().flat_map(|&class| &layout.classes[class].tags).copied().collect();
    let exponents: Vec<_> =
        tags.iter().filter_map(|&tag| Some(layout.profile.tags[tag].live_scale?.exponent_tag)).collect();
    tags.extend(exponents);
    tags.sort_unstable();
    tags.dedup();

    let ground = planner.ground.get_or_init(|| Ground::new(planner));
    let items = items(planner, ground, &tags);
    // Any number of tags can lie at one address, and they always share a request.
    let mut starts: Vec<_> = (0..items.len()).filter(|&at| at == 0 || items[at - 1].read != items[at].read).collect();
    let reads: Vec<_> = starts.iter().map(|&at| items[at].read).collect();
    starts.push(items.len());
    let mut blocks = Vec::new();
    let ends = cheapest_ends(planner, ground, &reads);
    let mut first = 0;
    while first < reads.len() {
        blocks.push(block(planner, ground, &items[starts[first]..starts[ends[first]]]));
        first = ends[first];
    }
    blocks.sort_by_key(|block| !block.urgent);
    Plan { blocks, tags }
}

fn items(planner: &Planner, ground: &Ground, tags: &[usize]) -> Vec<Item> {
    let usable = |tag: &usize| !planner.lessons.set_aside.contains(tag);
    let mut items = Vec::with_capacity(tags.len());
    let mut carried = BTreeSet::new();
    for tag in tags.iter().copied().filter(usable) {
        let exponent = planner.layout.profile.tags[tag].live_scale.map(|live| live.exponent_tag).filter(usable);
        let exponent = exponent.and_then(|exponent| planner.layout.part(exponent));
        for part in planner.parts_of(tag) {
            let exponent = exponent.filter(|exponent| {
                let length = part.read.end().max(exponent.read.end());
                let lower = if part.read.start < exponent.read.start { part.read } else { exponent.read };
                exponent.read.table == part.read.table && length <= ground.reach(planner, lower)
            });
            carried.extend(exponent.map(|exponent| exponent.tag()));
            let read = exponent.map_or(part.read, |exponent| part.read.joined(exponent.read));
            items.push(Item { read, part, exponent });
        }
    }
    items.retain(|item| item.exponent.is_some() || !carried.contains(&item.part.tag()));
    items.sort_by_key(|item| item.read);
    items
}

/// For each read, where the request that begins with it should end, so that it and all that follow cost least.
fn cheapest_ends(planner: &Planner, ground: &Ground, reads: &[Read]) -> Vec<usize> {
    let mut least = vec![0; reads.len() + 1];
    let mut ends = vec![0; reads.len()];
    for (first, &head) in reads.iter().enumerate().rev() {
        let reach = ground.reach(planner, head).max(head.end());
        let mut end = head.end();
        least[first] = u64::MAX;
        for (last, read) in reads.iter().enumerate().skip(first) {
            end = end.max(read.end());
            if read.table != head.table || end > reach {
                break;
            }
            let cost = planner.limits.cost.nanoseconds(head.table, (end - head.first()) as u16) + least[last + 1];
            if cost <= least[first] {
                (least[first], ends[first]) = (cost, last + 1);
            }
        }
    }
    ends
}

fn block(planner: &Planner, ground: &Ground, items: &[Item]) -> Block {
    let mut parts: Vec<_> = items.iter().flat_map(|item| [Some(item.part), item.exponent]).flatten().collect();
    parts.sort_by_key(|part| (part.read, part.tag()));
    parts.dedup();
    let whole = Piece::of(&parts);
    let bridges = ground.stretch_of(parts[0].read) != ground.stretch_of(parts[parts.len() - 1].read);
    let runs = parts.chunk_by(|a, b| ground.stretch_of(a.read) == ground.stretch_of(b.read));
    Block {
        runs: if bridges { runs.map(Piece::of).collect() } else { Vec::new() },
        urgent: parts.iter().any(|part| planner.layout.profile.tags[part.tag()].priority),
        whole,
    }
}
