//! Names of machines, and the digest that stands for them in a heartbeat.

use std::collections::BTreeSet;

#[derive(Debug, Clone, Default)]
pub(crate) struct MachineList {
    pub(crate) names: BTreeSet<String>,
    pub(crate) digest: String,
}

impl MachineList {
    pub(crate) fn new(names: BTreeSet<String>) -> Self {
        Self { digest: digest(names.iter().map(String::as_str)), names }
    }
}

/// The 64-bit FNV-1a of the names, each followed by a line feed. Partners of different versions must agree on it.
pub(crate) fn digest<'a>(sorted_names: impl Iterator<Item = &'a str>) -> String {
    let bytes = sorted_names.flat_map(|name| name.bytes().chain(*b"\n"));
    let hash = bytes.fold(0xCBF2_9CE4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3));
    format!("{hash:016x}")
}
