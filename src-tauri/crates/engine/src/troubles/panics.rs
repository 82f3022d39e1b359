//! Counts the panics on the gateway's own threads. Each thread carries on by itself, so this is how anybody hears of one.

use std::sync::atomic::{AtomicU64, Ordering};

/// By their names, which end the alarms' names and so never change. The drivers count their own.
pub(super) const THREADS: [&str; 10] =
    ["store", "history", "uplink", "alarms", "notify", "clock", "reload", "fleet", "health", "standby"];

static PANICS: [AtomicU64; THREADS.len()] = [const { AtomicU64::new(0) }; THREADS.len()];

/// For the panic hook, which runs on the thread that panics.
pub(crate) fn count_panic() {
    let thread = std::thread::current();
    if let Some(index) = THREADS.iter().position(|&name| thread.name() == Some(name)) {
        PANICS[index].fetch_add(1, Ordering::Relaxed);
    }
}

pub(super) fn counts() -> [u64; THREADS.len()] {
    PANICS.each_ref().map(|count| count.load(Ordering::Relaxed))
}
