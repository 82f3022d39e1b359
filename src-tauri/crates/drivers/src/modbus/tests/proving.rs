//! Reads across unlisted addresses are trusted on evidence alone.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::seeded;
use super::world::*;

fn world_of(addresses: &[u16]) -> (World, std::sync::Arc<parking_lot::Mutex<Log>>) {
    let mut world = World::new(&tcp(1, false));
    let log = world.join(&tcp(1, false), 1, &profile(addresses.iter().map(|&address| (address, r#""interval": 1"#))));
    (world, log)
}

fn serving(mut word: impl FnMut(&Request, u16) -> u16) -> impl FnMut(&Request) -> Writes {
    move |request| vec![(ms(2), request.reply(request.addresses().map(|address| word(request, address))))]
}

fn planned(world: &mut World) -> Vec<(u32, u32)> {
    world.diagnostics(1).plan.iter().map(|request| (request.address, request.count)).collect()
}

#[test]
fn steady_values_prove_a_read_in_three_rounds() {
    let (mut world, _) = world_of(&[1, 5, 9]);
    assert_eq!(world.run(4, serving(|_, address| address)).len(), 3 + 3 * 5);
    assert_eq!(world.run(10, serving(|_, address| address)).len(), 10);
}

#[test]
fn zeros_and_rows_of_one_value_prove_nothing_and_cost_little() {
    for value in [0, 7] {
        let (mut world, _) = world_of(&[1, 5]);
        let wide = world.run(3600, serving(|_, _| value)).iter().filter(|request| request.count > 1).count();
        assert!((2..=30).contains(&wide), "{wide} wide reads in an hour");
        assert_eq!(planned(&mut world), [(1, 1), (5, 1)]);
        world.run(700, serving(|_, address| address));
        assert_eq!(planned(&mut world), [(1, 5)]);
    }
}

#[test]
fn a_block_is_trusted_as_far_as_its_last_witness() {
    let (mut world, _) = world_of(&[1, 5, 9, 13, 17]);
    world.run(10, serving(|_, address| if address == 9 { 42 } else { 0 }));
    assert_eq!(planned(&mut world), [(1, 9), (13, 1), (17, 1)]);
}

#[test]
fn moving_values_neither_condemn_nor_prove() {
    let (mut world, _) = world_of(&[1, 5, 9]);
    let mut counter = 1..;
    world.run(600, serving(|_, address| if address == 9 { counter.next().unwrap() } else { address }));
    assert_eq!(planned(&mut world), [(1, 5), (9, 1)]);
    assert!(!world.diagnostics(1).learnt.concat().contains("shifts"));
}

#[test]
fn noise_beside_a_steady_value_does_not_keep_a_read_from_being_proved() {
    for seed in 0..20 {
        let (mut world, _) = world_of(&[1, 5, 6, 7, 8, 12]);
        let mut random = fastrand::Rng::with_seed(seed);
        world.run(150, serving(|_, address| address * 10 + u16::from(address < 12 && random.bool())));
        assert_eq!(planned(&mut world), [(1, 12)], "seed {seed}");
    }
}

#[test]
fn a_device_that_comes_back_is_proved_anew() {
    let (mut world, log) = world_of(&[1, 5]);
    world.run(10, serving(|_, address| address));
    world.run(10, |_| vec![]);
    world.run(30, serving(|request, address| address + u16::from(request.start < 3 && address >= 3)));
    assert_eq!(log.lock().links, [true, false, true]);
    let values = log.lock().good(1);
    assert!(values.len() > 25 && values.iter().all(|&value| value == 5));
}

#[test]
fn so_is_one_that_restarts_too_quickly_for_the_link_to_go_down() {
    let (mut world, log) = world_of(&[1, 5]);
    world.run(10, serving(|_, address| address));
    world.hang_up();
    world.run(10, serving(|request, address| address + u16::from(request.start < 3 && address >= 3)));
    let log = log.lock();
    assert_eq!((log.links.clone(), log.good(1)), (vec![true], vec![5; 20]));
}

#[test]
fn a_device_that_hangs_up_after_every_scan_can_still_be_proved() {
    let (mut world, _) = world_of(&[1, 5]);
    for _ in 0..6 {
        world.run(1, serving(|_, address| address));
        world.hang_up();
    }
    assert_eq!(planned(&mut world), [(1, 5)]);
}

proptest! {
    #![proptest_config(seeded(60))]

    /// Values come from a very small set, and some flicker, so that chance agreement is common.
    #[test]
    fn no_read_across_a_closed_up_hole_is_ever_trusted(
        listed in proptest::collection::btree_set(0..24u16, 2..10),
        holes in proptest::collection::btree_set(0..24u16, 1..6),
        memory in proptest::collection::vec((0..3u16, proptest::bool::weighted(0.2)), 64),
        seed in any::<u64>(),
    ) {
        let holes: BTreeSet<_> = holes.difference(&listed).copied().collect();
        let (mut world, _) = world_of(&listed.iter().copied().collect::<Vec<_>>());
        let mut random = fastrand::Rng::with_seed(seed);
        world.run(150, |request| {
            let real = (request.start..).filter(|address| !holes.contains(address)).take(request.count.into());
            let word = |address| memory[usize::from(address)].0 + u16::from(memory[usize::from(address)].1 && random.bool());
            vec![(ms(2), request.reply(real.map(word)))]
        });
        for (start, count) in planned(&mut world) {
            prop_assert!(!holes.iter().any(|&hole| (start..start + count).contains(&hole.into())), "{start} + {count}");
        }
    }
}
