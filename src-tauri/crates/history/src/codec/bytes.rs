//! Reading numbers and sections, and compression.

use std::io;

use floorwatch_model::varint;
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{CParameter, get_frame_content_size};

/// No block is near this size, so a larger claim is damage and must not be allocated.
const LARGEST_BLOCK: u64 = 1 << 28;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Damaged;

#[derive(Debug, Clone)]
pub(crate) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    #[inline]
    pub fn varint(&mut self) -> Result<u64, Damaged> {
        varint::take(&mut self.0).ok_or(Damaged)
    }

    #[inline]
    pub fn signed(&mut self) -> Result<i64, Damaged> {
        self.varint().map(varint::unzigzag)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Damaged> {
        self.0.split_off(..N).and_then(|bytes| bytes.try_into().ok()).ok_or(Damaged)
    }

    pub fn section(&mut self) -> Result<&'a [u8], Damaged> {
        varint::take_sized(&mut self.0).ok_or(Damaged)
    }

    pub fn nth_section(mut self, skipped: usize) -> Result<&'a [u8], Damaged> {
        for _ in 0..skipped {
            self.section()?;
        }
        self.section()
    }
}

/// Compresses with a checksum, so that a flipped bit never reads as a good value.
pub(crate) struct Packer(Compressor<'static>);

impl Packer {
    pub fn new() -> io::Result<Self> {
        let mut compressor = Compressor::new(1)?;
        compressor.set_parameter(CParameter::ChecksumFlag(true))?;
        Ok(Self(compressor))
    }

    pub fn pack(&mut self, plain: &[u8]) -> io::Result<Vec<u8>> {
        self.0.compress(plain)
    }
}

pub(crate) struct Unpacker(Decompressor<'static>);

impl Unpacker {
    pub fn new() -> io::Result<Self> {
        Decompressor::new().map(Self)
    }

    pub fn unpack(&mut self, packed: &[u8]) -> Result<Vec<u8>, Damaged> {
        let size = get_frame_content_size(packed).ok().flatten().filter(|&size| size <= LARGEST_BLOCK);
        self.0.decompress(packed, size.ok_or(Damaged)? as usize).map_err(|_| Damaged)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_flipped_bit_unpacks_as_other_bytes() {
        let plain: Vec<u8> = (0..200u8).map(|byte| byte.wrapping_mul(37)).collect();
        let packed = Packer::new().unwrap().pack(&plain).unwrap();
        let mut unpacker = Unpacker::new().unwrap();
        for bit in 0..packed.len() * 8 {
            let mut flipped = packed.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(unpacker.unpack(&flipped).ok().is_none_or(|found| found == plain), "bit {bit}");
        }
    }
}
