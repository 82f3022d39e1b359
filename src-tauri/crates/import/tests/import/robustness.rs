//! No input panics, every question can be answered, and whatever comes out passes `check`.

use floorwatch_import::{ImportOptions, import_bytes};
use floorwatch_model::load_profile_file;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::controllers::{KEPWARE, L5X, STUDIO};
use crate::files::{SHEET, workbook};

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

fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let kepware =
        format!("{KEPWARE}a,40001 [2],Word,1,RO,100,Linear,0,10,0,1,Float,0,0,V,,1\nb,40003.4H,String,1,RO,100");
    let edits = prop::collection::vec((any::<Index>(), any::<u8>()), 1..6);
    (select(vec![kepware, STUDIO.into(), L5X.into(), SHEET.into()]), edits).prop_map(|(text, edits)| {
        let mut bytes = text.clone().into_bytes();
        edits.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
        if text == SHEET { workbook(&String::from_utf8_lossy(&bytes)) } else { bytes }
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
        answer in any::<Index>(),
    ) {
        let mut options = ImportOptions::default();
        for round in 0.. {
            let Ok(imported) = import_bytes(&bytes, &options) else { break };
            if let Some(profile) = imported.profile {
                let file = tempfile::NamedTempFile::new().unwrap();
                std::fs::write(file.path(), profile.to_json()).unwrap();
                prop_assert_eq!(load_profile_file(file.path()).problems, []);
            }
            let Some(question) = imported.questions.first() else { break };
            prop_assert!(round < 25, "{} is asked for ever of {:?}", question.text, String::from_utf8_lossy(&bytes));
            options = answer.get(&question.choices).options.clone();
        }
    }
}
