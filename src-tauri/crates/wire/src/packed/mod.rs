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
