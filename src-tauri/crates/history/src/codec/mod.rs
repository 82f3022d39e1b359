//! The stored form of readings and their summaries. No I/O. Every byte here is a stored format.
//!
//! A chunk is a few minutes of one device. Its groups' times are stored once. Each tag's readings form a run, and
//! neighbouring tags' runs are compressed together as a block, since a row per tag would cost more than its values.

mod bytes;
mod lane;
mod layout;
mod run;
mod seal;
mod summary;

pub(crate) use bytes::{Cursor, Damaged, Packer, Unpacker};
pub(crate) use lane::{decode_times, encode_times, order_key, raw_f64};
pub(crate) use layout::Layout;
pub(crate) use run::{Run, RunWriter};
pub(crate) use seal::{Fingerprint, Seal, fingerprint, summary_seal};
pub(crate) use summary::{Slot, SlotsWriter, decode_slots};
