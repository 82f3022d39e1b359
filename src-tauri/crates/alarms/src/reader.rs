//! Reads the journal of a running gateway, and has the store replace a database in which a read meets damage.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use floorwatch_store::Store;
use rusqlite::Connection;

use crate::AlarmError;

#[derive(Clone)]
pub(crate) struct JournalReader {
    store: Store,
    /// Set while a thread waits for the replacement, so that the caller need not.
    is_replacing: Arc<AtomicBool>,
}

impl JournalReader {
    pub fn new(store: Store) -> Self {
        Self { store, is_replacing: Arc::default() }
    }

    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, AlarmError> {
        let epoch = self.store.epoch();
        let outcome = self.store.reader().map_err(AlarmError::from).and_then(|sql| Ok(query(&sql)?));
        let Some(damage) = outcome.as_ref().err().and_then(AlarmError::damage) else { return outcome };
        if !self.is_replacing.swap(true, Ordering::AcqRel) {
            let Self { store, is_replacing } = self.clone();
            let replace = move || {
                // The read may have been of a file that has been replaced since.
                if store.epoch() == epoch {
                    store.replace_damaged(damage);
                }
                is_replacing.store(false, Ordering::Release);
            };
            let started = std::thread::Builder::new().name("alarms".into()).spawn(replace);
            started.inspect_err(|_| self.is_replacing.store(false, Ordering::Release))?;
        }
        Err(AlarmError::Damaged)
    }
}
