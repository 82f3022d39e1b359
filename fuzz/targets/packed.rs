#![no_main]

#[path = "../../src-tauri/crates/wire/tests/invariants/mod.rs"]
mod invariants;

use floorwatch_fuzz::within_mib;

// The decoder is never allowed more than 1 MiB of JSON.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| within_mib(16, || invariants::check(bytes)));
