//! No input panics, every question can be answered, and whatever comes out passes `check`.

use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::invariants::check;

const HEADERS: &str =
    "Name|Type|FC|Table|Length|Bytes|Bit|Gain|Divisor|Decimals|Unit|Offset|Min|Max|Hex|Byte order|Formula|?";
const ADDRESSES: &str = "0|1|65535|65536|40001|40001.15|40001.0-63|465536|0xFFFF|0x0~0xFFFFFFFF|00A0|40001[70000]|\
                         40001.999H|4x1|30001-30000|10001|N7:0|Tag.1|ns=2;i=1|é1|";
const CELLS: &str = "|||0|1|2|3|4|63|0,1|1.000|-1|1e308|1e-320|99999999999|u16|s32|float|bool|text|byte|7bit|INT|u64[9999]|\
                     u16[0]|0.1V|°C/0|V*10|x/10|10^99|1:0|A_SF|$link|CDAB|coil|\"|ß|−|0x|é.é|\u{2028}";

fn one_of(list: &'static str) -> impl Strategy<Value = &'static str> {
    select(list.split('|').collect::<Vec<_>>())
}

fn lists() -> impl Strategy<Value = Vec<u8>> {
    let row = (one_of(ADDRESSES), prop::collection::vec(one_of(CELLS), 3));
    (prop::collection::vec(one_of(HEADERS), 3), prop::collection::vec(row, 1..6)).prop_map(|(headers, rows)| {
        let rows = rows.iter().map(|(address, cells)| format!("{address}\t{}\n", cells.join("\t")));
        format!("Address\t{}\n{}", headers.join("\t"), rows.collect::<String>()).into_bytes()
    })
}

/// The fuzzer's seeds, with a few bytes changed or none.
fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let seeds = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../../fuzz/seeds/import")).unwrap();
    let mut seeds: Vec<_> = seeds.map(|seed| fs::read(seed.unwrap().path()).unwrap()).collect();
    seeds.sort();
    (select(seeds), prop::collection::vec((any::<Index>(), any::<u8>()), 0..6)).prop_map(|(mut bytes, edits)| {
        edits.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
        bytes
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(8),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_file_ends_in_a_refusal_or_a_profile_that_loads(
        bytes in prop_oneof![4 => lists(), 2 => damaged(), 1 => prop::collection::vec(any::<u8>(), 0..200)],
        answer in any::<usize>(),
    ) {
        check(&bytes, answer);
    }
}
