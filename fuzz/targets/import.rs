#![no_main]

#[path = "../../src-tauri/crates/import/tests/import/invariants.rs"]
mod invariants;

use std::panic;

use floorwatch_fuzz::within_mib;

/// libFuzzer's hook aborts at any panic, but the importer turns calamine's into a message. One that escapes still fails.
fn let_calamine_unwind() {
    let abort = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|at| at.file().contains("calamine")) {
            abort(panic);
        }
    }));
}

// A short file can declare arrays that open into the most tags that a profile may have.
libfuzzer_sys::fuzz_target!(init: let_calamine_unwind(), |bytes: &[u8]| {
    within_mib(512, || invariants::check(bytes, bytes.len()));
});
