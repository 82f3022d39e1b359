//! The parsers, on whole, cut and damaged input.

use floorwatch_model::{Image, Symbol};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::io::packet;
use super::logix::decode::{self, Selection};
use super::pccc;
use super::reply::Reply;
use super::request::{FileRead, Request, service};
use super::samples::{FILED, NAMED, profile};

fn dints(values: &[i32]) -> Vec<u8> {
    [0xCC, 0, 0, 0, 0xC4, 0].into_iter().chain(values.iter().flat_map(|value| value.to_le_bytes())).collect()
}

fn multiple(replies: &[Vec<u8>]) -> Vec<u8> {
    let (mut all, mut offset) = (vec![0x8A, 0, 0, 0, replies.len() as u8, 0], 2 + 2 * replies.len());
    for reply in replies {
        all.extend((offset as u16).to_le_bytes());
        offset += reply.len();
    }
    [all, replies.concat()].concat()
}

/// What the first named tag would be given by each reply within a packet of two.
fn values_in(packet: &[u8]) -> Vec<Option<Vec<i32>>> {
    let value = |reply: Reply| {
        let mut image = Image::new(&NAMED);
        let value = decode::typed(reply.data).filter(|_| reply.status.general == 0)?;
        decode::store(&NAMED.tags[0], Selection::Whole, value, &mut image).ok()?;
        Some(image.cells[..3].iter().map(|&cell| cell as i32).collect())
    };
    let replies = Reply::parse(packet, service::MULTIPLE).and_then(|whole| whole.split(2));
    replies.map_or(vec![None, None], |replies| replies.into_iter().map(value).collect())
}

fn pccc_reply(transaction: u16, data: &[u8]) -> Vec<u8> {
    [&[0xCB, 0, 0, 0, 7, 1, 2, 3, 4, 5, 6, 0x4F, 0][..], &transaction.to_le_bytes(), data].concat()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(44818), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_cut_packet_gives_the_right_value_or_none(first: [i32; 3], second: [i32; 3]) {
        let packet = multiple(&[dints(&first), dints(&second)]);
        prop_assert_eq!(values_in(&packet), [Some(first.to_vec()), Some(second.to_vec())]);
        for length in 0..packet.len() {
            let values = values_in(&packet[..length]);
            prop_assert!(values[0].as_ref().is_none_or(|value| *value == first) && values[1].is_none());
        }
    }

    #[test]
    fn damage_outside_the_values_gives_the_right_value_or_none(first: [i32; 3], second: [i32; 3], flip in 1..=255_u8) {
        let packet = multiple(&[dints(&first), dints(&second)]);
        for place in (0..16).chain(28..34) {
            let mut damaged = packet.clone();
            damaged[place] ^= flip;
            for (value, sent) in values_in(&damaged).into_iter().zip([first, second]) {
                prop_assert!(value.is_none_or(|value| value == sent), "byte {}", place);
            }
        }
    }

    #[test]
    fn a_pccc_reply_counts_only_whole_and_for_its_own_request(transaction: u16, data: [u8; 8], flip in 1..=255_u8) {
        let reply = pccc_reply(transaction, &data);
        prop_assert_eq!(pccc::decode::words(&reply, transaction, 4), Ok(&data[..]));
        prop_assert!(pccc::decode::words(&reply, transaction, 3).is_err());
        for length in 0..reply.len() {
            prop_assert!(pccc::decode::words(&reply[..length], transaction, 4).is_err());
        }
        for place in [0, 2, 3, 4, 11, 12, 13, 14] {
            let mut damaged = reply.clone();
            damaged[place] ^= flip;
            prop_assert!(pccc::decode::words(&damaged, transaction, 4).is_err(), "byte {}", place);
        }
    }
}

#[test]
fn requests_are_as_the_manuals_give_them() {
    let parts = Symbol::parse("Part[1,300].On").unwrap().parts;
    assert_eq!(Request::read_tag(&parts, 2).bytes(), b"\x4C\x08\x91\x04Part\x28\x01\x29\x00\x2C\x01\x91\x02On\x02\x00");
    let read = FileRead { file: 7, file_type: 0x89, element: 255, word: 0, words: 2 };
    assert_eq!(Request::read_slc_file(1, read).bytes()[13..], [0x0F, 0, 1, 0, 0xA2, 4, 7, 0x89, 0xFF, 255, 0, 0]);
    assert_eq!(Request::read_plc5_file(1, read).bytes()[17..], [0x01, 0, 0, 2, 0, 6, 7, 0xFF, 255, 0, 4]);
}

#[test]
fn data_files_keep_their_own_orders() {
    let mut image = Image::new(&FILED);
    for (is_plc5, bytes) in [(false, [0, 0, 0x2A, 0x42]), (true, [0x2A, 0x42, 0, 0])] {
        pccc::decode::store(&FILED.tags[0], &bytes, is_plc5, &mut image).unwrap();
        assert_eq!(f32::from_bits(image.cells[0] as u32), 42.5);
    }
    pccc::decode::store(&FILED.tags[1], &[&b"\x03\x00BAxS"[..], &[b'x'; 78]].concat(), false, &mut image).unwrap();
    pccc::decode::store(&FILED.tags[2], &[0, 0x80, 0b10, 0], false, &mut image).unwrap();
    assert_eq!((image.texts[0].as_str(), &image.cells[1..4]), ("ABS", &[1, 0, 1][..]));
}

#[test]
fn inputs_are_little_endian_unless_the_profile_says_otherwise() {
    for (order, bytes) in [("", [4, 3, 2, 1]), ("ABCD", [1, 2, 3, 4]), ("CDAB", [3, 4, 1, 2]), ("BADC", [2, 1, 4, 3])] {
        let rest = if order.is_empty() { String::new() } else { format!(r#", "byte_order": "{order}""#) };
        let profile = profile("ethernet-ip-io", &[("0", "uint32", &rest)]);
        let mut image = Image::new(&profile);
        packet::store(&profile.tags[0], &bytes, &mut image).unwrap();
        assert_eq!(image.cells, [0x0102_0304], "{order}");
    }
}
