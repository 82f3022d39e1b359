//! The UDP packets of a class 1 connection.

use floorwatch_model::{Image, Origin, Tag};

use crate::ethernet_ip::encapsulation::{find_item, item, item_list};
use crate::ethernet_ip::reply::Cursor;
use crate::ethernet_ip::values::{self, Fault};

pub(in crate::ethernet_ip) struct Input<'a> {
    pub(super) connection: u32,
    pub(super) sequence: u32,
    pub(in crate::ethernet_ip) data: &'a [u8],
}

impl<'a> Input<'a> {
    pub(in crate::ethernet_ip) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut address = Cursor(find_item(bytes, item::SEQUENCED_ADDRESS)?);
        // The count before the data moves only when the data does, so it cannot show a lost packet.
        let data = find_item(bytes, item::CONNECTED_DATA)?.get(2..)?;
        Some(Self { connection: address.u32()?, sequence: address.u32()?, data })
    }
}

/// The only packet that is ever sent. It has no data.
pub(super) fn heartbeat(connection: u32, sequence: u32) -> Vec<u8> {
    let address = [connection.to_le_bytes(), sequence.to_le_bytes()].concat();
    item_list(&[(item::SEQUENCED_ADDRESS, &address), (item::CONNECTED_DATA, &(sequence as u16).to_le_bytes())])
}

pub(in crate::ethernet_ip) fn store(tag: &Tag, assembly: &[u8], image: &mut Image) -> Result<(), Fault> {
    let Origin::Assembly(address) = tag.origin else { return Err(Fault::damaged()) };
    let bytes = assembly.get(address.offset.into()..).and_then(|rest| rest.get(..address.bytes.into()));
    let bytes = bytes.ok_or_else(Fault::damaged)?;
    if let Some(bit) = address.bit {
        return values::store_bits(tag, bytes, bit.into(), image);
    }
    if tag.is_text() {
        image.texts[tag.slot] = values::text(bytes).trim_end().to_owned();
        return Ok(());
    }
    let mut bytes = bytes.to_vec();
    for element in bytes.chunks_exact_mut(tag.data_type.bytes()) {
        // Reversing the bytes reverses the words, and swaps the two bytes of each.
        let (swaps_words, swaps_bytes) = (address.byte_order.swaps_words(), address.byte_order.swaps_bytes());
        if !swaps_words {
            element.reverse();
        }
        if swaps_words != swaps_bytes {
            element.chunks_exact_mut(2).for_each(<[u8]>::reverse);
        }
    }
    values::store_numbers(tag, &bytes, image)
}
