//! What every target asserts, beside its own invariants.

use peak_alloc::PeakAlloc;

#[global_allocator]
static MEMORY: PeakAlloc = PeakAlloc;

/// Room that is only reserved counts too, so a length that is taken on trust shows though it is never filled.
pub fn within_mib<T>(limit: usize, work: impl FnOnce() -> T) {
    MEMORY.reset_peak_usage();
    let before = MEMORY.current_usage();
    work();
    let used = MEMORY.peak_usage().saturating_sub(before);
    assert!(used <= limit << 20, "it took {used} bytes, and the limit is {limit} MiB");
}
