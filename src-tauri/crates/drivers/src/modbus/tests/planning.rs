//! Any plan covers every tag, within the limits, at the least cost.

use std::sync::Arc;

use floorwatch_model::{ModbusLink, Origin, Profile, Table, profile_from_json};
use proptest::prelude::*;

use super::seeded;
use super::world::{profile, serial, tcp};
use crate::modbus::Read;
use crate::modbus::plan::{Cause, Lessons, Planner, Planners};

const KINDS: [(&str, &str, u16); 6] = [
    ("holding", "uint16", 1),
    ("holding", "float", 2),
    ("holding", "double", 4),
    ("input", "int32", 2),
    ("input", "string", 1),
    ("coil", "bool", 1),
];

fn any_profile() -> impl Strategy<Value = Arc<Profile>> {
    let address = prop_oneof![9 => 0..300u16, 1 => 65000..65200u16];
    let tag = (0..KINDS.len(), address, prop_oneof![5 => Just(1), 1 => 2..70u16], 0..3u8);
    proptest::collection::vec(tag, 1..40).prop_map(|tags| {
        let json = tags.iter().enumerate().map(|(index, &(kind, addr, elements, interval))| {
            let (table, kind, count) = (KINDS[kind].0, KINDS[kind].1, KINDS[kind].2 * elements);
            format!(r#"{{"name":"t{index}","table":"{table}","addr":{addr},"type":"{kind}","ecount":{count},"interval":{interval}}}"#)
        });
        profile_from_json(&format!(r#"{{"protocol":"modbus-tcp","tags":[{}]}}"#, json.collect::<Vec<_>>().join(","))).unwrap()
    })
}

fn read_of(profile: &Profile, tag: usize) -> Read {
    let Origin::Modbus(address) = profile.tags[tag].origin else { unreachable!() };
    address.into()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn every_due_tag_is_covered_within_the_limits(
        profile in any_profile(),
        (max_registers, max_gap, on_serial) in (4..=125u16, 0..30u16, any::<bool>()),
        (due, cuts, aside) in (1..8usize, proptest::collection::vec(0..300u32, 0..3), 0..80usize),
    ) {
        let link = ModbusLink { max_registers, max_gap, ..if on_serial { serial() } else { tcp(1, false) } };
        let shared = Planners::default().get(&profile, &link);
        let lessons = Lessons {
            cuts: cuts.iter().map(|&at| ((Table::Holding, at), Cause::Refused)).collect(),
            set_aside: (aside < profile.tags.len()).then_some(aside).into_iter().collect(),
            largest: [None; 2],
        };
        let planner = Planner::new(shared.layout.clone(), shared.limits, lessons);
        let classes: Vec<_> = (0..shared.layout.classes.len()).filter(|class| due >> class & 1 == 1).collect();
        let plan = planner.plan(&classes);

        for &tag in classes.iter().flat_map(|&class| &shared.layout.classes[class].tags) {
            prop_assert!(plan.tags.contains(&tag));
            let parts = plan.blocks.iter().flat_map(|block| block.whole.parts.iter()).filter(|part| part.tag() == tag);
            let mut covered: Vec<_> = parts.flat_map(|part| part.read.first()..part.read.end()).collect();
            covered.sort_unstable();
            let whole = read_of(&profile, tag);
            let expected = if tag == aside { 0..0 } else { whole.first()..whole.end() };
            prop_assert_eq!(covered, expected.collect::<Vec<_>>());
        }
        for block in &plan.blocks {
            let read = block.whole.read;
            let most = if read.table.holds_bits() { 2000 } else { max_registers };
            prop_assert!(read.count <= most);
            for part in block.whole.parts.iter() {
                let offset = part.read.start - read_of(&profile, part.tag()).start;
                prop_assert!(read.contains(part.read));
                prop_assert!(offset.is_multiple_of(part.width()) && part.read.count.is_multiple_of(part.width()));
            }
            let is_listed = |&address: &u32| {
                (0..profile.tags.len()).any(|tag| read_of(&profile, tag).contains(Read::between(read.table, address, address + 1)))
            };
            let listed: Vec<_> = (read.first()..read.end()).filter(is_listed).collect();
            prop_assert!(listed.windows(2).all(|pair| pair[1] - pair[0] - 1 <= max_gap.into()));
            prop_assert_eq!(block.runs.is_empty(), listed.len() == usize::from(read.count));
            prop_assert!(block.runs.iter().all(|run| (run.read.first()..run.read.end()).all(|at| is_listed(&at))));
            for &cut in cuts.iter().filter(|&&cut| read.table == Table::Holding && read.first() < cut && cut < read.end()) {
                let straddles = block.whole.parts.iter().any(|part| part.read.first() < cut && cut < part.read.end());
                prop_assert!(straddles, "only a value that lies across a cut is read across it");
            }
        }
    }

    #[test]
    fn no_other_grouping_is_cheaper(addresses in proptest::collection::btree_set(0..150u16, 1..11)) {
        let addresses: Vec<_> = addresses.into_iter().collect();
        let link = ModbusLink { max_registers: 40, max_gap: 30, ..serial() };
        let planner = Planners::default().get(&profile(addresses.iter().map(|&at| (at, r#""interval": 1"#))), &link);
        let cost = |count| planner.limits.cost.nanoseconds(Table::Holding, count);
        let grouping = |joins: u32| -> Option<u64> {
            let mut place = 0..;
            let groups = addresses.chunk_by(|a, b| joins >> place.next().unwrap() & 1 == 1 && b - a <= 31);
            groups.map(|group| Some(group[group.len() - 1] - group[0] + 1).filter(|&count| count <= 40).map(cost)).sum()
        };
        let planned = planner.plan(&[0]).blocks.iter().map(|block| cost(block.whole.read.count)).sum();
        prop_assert_eq!(Some(planned), (0..1 << (addresses.len() - 1)).filter_map(grouping).min());
    }
}

#[test]
fn devices_of_one_profile_share_their_plans() {
    let (profile, mut planners) = (profile([(0, r#""interval": 1"#)]), Planners::default());
    let [first, second] = [1, 2].map(|unit_id| planners.get(&profile, &ModbusLink { unit_id, ..serial() }));
    assert!(Arc::ptr_eq(&first.plan(&[0]), &second.plan(&[0])));
    assert!(!Arc::ptr_eq(&first, &planners.get(&profile, &tcp(1, false))));
}
