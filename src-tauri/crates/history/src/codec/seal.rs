//! What ties a chunk's rows together, since SQLite keeps no checksums.
//!
//! A seal follows the times in a chunk's first block, under that block's checksum. It repeats the chunk's row and its
//! device's name, and gives the fingerprints of its schema and its other blocks. So a changed or lost row can be made
//! good, and a lost block is never taken for tags that were not reported. Version 0.1.0 wrote no seals, and skips them.

use floorwatch_model::varint;

use super::bytes::{Cursor, Damaged};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Seal {
    pub chunk: i64,
    pub round: i64,
    pub device: i64,
    pub number: i64,
    pub device_name: String,
    /// The schema's id and fingerprint. A pause has none.
    pub schema: Option<(i64, Fingerprint)>,
    /// Each block's place and fingerprint, by place.
    pub blocks: Vec<(usize, Fingerprint)>,
}

/// The checksum of the plain bytes, with which every packed block ends.
pub(crate) type Fingerprint = [u8; 4];

pub(crate) fn fingerprint(packed: &[u8]) -> Fingerprint {
    packed.last_chunk().copied().unwrap_or_default()
}

impl Seal {
    pub fn encode(&self, out: &mut Vec<u8>) {
        for number in [self.chunk, self.round, self.device, self.number, self.schema.map_or(0, |(id, _)| id)] {
            varint::put(out, number as u64);
        }
        out.extend(self.schema.iter().flat_map(|(_, fingerprint)| fingerprint));
        varint::put_sized(out, self.device_name.as_bytes());
        varint::put(out, self.blocks.len() as u64);
        for (place, fingerprint) in &self.blocks {
            varint::put(out, *place as u64);
            out.extend(fingerprint);
        }
    }

    /// `None` where nothing follows the times.
    pub fn decode(from: &mut Cursor) -> Result<Option<Self>, Damaged> {
        if from.0.is_empty() {
            return Ok(None);
        }
        let mut id = || from.varint().map(|number| number as i64);
        let (chunk, round, device, number, schema) = (id()?, id()?, id()?, id()?, id()?);
        let schema = if schema == 0 { None } else { Some((schema, from.array()?)) };
        let device_name = std::str::from_utf8(from.section()?).map_err(|_| Damaged)?.to_owned();
        let blocks = (0..from.varint()?).map(|_| Ok((from.varint()? as usize, from.array()?)));
        Ok(Some(Self { chunk, round, device, number, device_name, schema, blocks: blocks.collect::<Result<_, _>>()? }))
    }

    pub fn block(&self, place: usize) -> Option<Fingerprint> {
        self.blocks.binary_search_by_key(&place, |&(place, _)| place).ok().map(|index| self.blocks[index].1)
    }
}

/// What follows the sections of a summary's block, so that it cannot pass for another's.
pub(crate) fn summary_seal(block_id: i64, schema: Fingerprint) -> Vec<u8> {
    let mut seal = schema.to_vec();
    varint::put(&mut seal, block_id as u64);
    seal
}
