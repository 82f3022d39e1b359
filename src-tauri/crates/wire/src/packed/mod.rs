//! The `packed` format, which docs/packed.md specifies: a table of tags, then blocks of groups by column.

mod column;
mod read;
mod write;

pub(crate) use read::decode;
pub(crate) use write::Packer;

pub(crate) const MAGIC: u8 = 0xF8;
const VERSION: u8 = 1;
const MAX_GROUPS: usize = 4096;
const MAX_TAGS: usize = 65535;

fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Small numbers of either sign become small unsigned ones.
fn zigzag(value: u64) -> u64 {
    (value << 1) ^ ((value as i64 >> 63) as u64)
}

fn unzigzag(value: u64) -> u64 {
    (value >> 1) ^ (value & 1).wrapping_neg()
}

/// Writes the step from `previous` to `value`, modulo 2^64.
fn put_difference(out: &mut Vec<u8>, previous: &mut u64, value: u64) {
    put_varint(out, zigzag(value.wrapping_sub(*previous)));
    *previous = value;
}
