//! A planner's requests by interval, for showing, and the time that they take.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Block, Piece, Plan, Planner, merge};
use crate::PlannedRequest;

#[derive(Debug, Default)]
pub(crate) struct Listing {
    /// Each with its interval in seconds, or 0.
    pub(crate) blocks: Vec<(Block, f64)>,
    pub(crate) requests_per_second: f64,
    /// The share of the bus's time.
    pub(crate) load: f64,
    /// The same, for a device on which no read across unlisted addresses can be trusted.
    pub(crate) load_unmerged: f64,
}

impl Listing {
    pub(super) fn of(planner: &Planner) -> Self {
        let classes = &planner.layout.classes;
        let matching = |wanted: &dyn Fn(Option<Duration>) -> bool| -> Vec<usize> {
            (0..classes.len()).filter(|&class| wanted(classes[class].interval)).collect()
        };
        let mut listing = Self::default();
        for interval in classes.iter().filter_map(|class| class.interval).collect::<BTreeSet<_>>() {
            let divides = |other: Duration| interval.as_nanos().is_multiple_of(other.as_nanos());
            // Polling may never need these plans, so the planner does not keep them.
            let plan = merge::plan(planner, &matching(&|other| other.is_some_and(divides)));
            let faster =
                merge::plan(planner, &matching(&|other| other.is_some_and(|other| other < interval && divides(other))));
            let seconds = interval.as_secs_f64();
            let tags = &planner.layout.profile.tags;
            let is_own = |block: &&Block| block.whole.parts.iter().any(|p| tags[p.tag()].interval == Some(interval));
            listing.blocks.extend(plan.blocks.iter().filter(is_own).map(|block| (block.clone(), seconds)));
            // An interval is charged for what it adds to the faster ones that fall due with it.
            let added = |measure: &dyn Fn(&Plan) -> f64| (measure(&plan) - measure(&faster)).max(0.0) / seconds;
            listing.requests_per_second += added(&|plan| plan.blocks.len() as f64);
            listing.load += added(&|plan| seconds_for(planner, plan, false));
            listing.load_unmerged += added(&|plan| seconds_for(planner, plan, true));
        }
        for class in matching(&|interval| interval.is_none()) {
            listing.blocks.extend(merge::plan(planner, &[class]).blocks.into_iter().map(|block| (block, 0.0)));
        }
        listing
    }
}

fn seconds_for(planner: &Planner, plan: &Plan, unmerged: bool) -> f64 {
    let pieces = plan.blocks.iter().flat_map(|block| match block.runs.as_slice() {
        runs @ [_, ..] if unmerged => runs,
        _ => std::slice::from_ref(&block.whole),
    });
    pieces.map(|piece| planner.limits.cost.nanoseconds(piece.read.table, piece.read.count) as f64 / 1e9).sum()
}

impl Block {
    /// `piece` is the whole block, or some of its runs.
    pub(crate) fn describe(&self, piece: &Piece, interval: f64) -> PlannedRequest {
        PlannedRequest {
            function: piece.read.table.function(),
            address: piece.read.first(),
            count: piece.read.count.into(),
            interval,
            target: piece.read.to_string(),
            tags: piece.parts.len() as u32,
            urgent: self.urgent,
            spans_unlisted: self.runs.iter().filter(|run| piece.read.contains(run.read)).count() > 1,
        }
    }
}
