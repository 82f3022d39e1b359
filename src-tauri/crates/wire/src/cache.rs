//! What an encoder works out once for a schema.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use floorwatch_model::Schema;

/// Above the number of devices that a site may have.
const MAX_SCHEMAS: usize = 8192;

/// Keyed by address. The weak reference keeps that address from being given to another schema.
pub(crate) struct SchemaCache<T> {
    entries: HashMap<usize, (Weak<Schema>, T)>,
}

impl<T> SchemaCache<T> {
    pub fn new() -> Self {
        Self { entries: HashMap::new() }
    }

    pub fn get(&mut self, schema: &Arc<Schema>, build: impl FnOnce(&Schema) -> T) -> &T {
        let key = Arc::as_ptr(schema).addr();
        if !self.entries.contains_key(&key) {
            self.entries.retain(|_, (schema, _)| schema.strong_count() > 0);
            if self.entries.len() >= MAX_SCHEMAS {
                self.entries.clear();
            }
        }
        &self.entries.entry(key).or_insert_with(|| (Arc::downgrade(schema), build(schema))).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_schema_is_worked_on_once_and_forgotten_when_it_is_gone() {
        let mut cache = SchemaCache::new();
        let kept = Arc::new(Schema::with_link(Vec::new()));
        cache.get(&kept, |_| 0);
        for round in 1..100 {
            assert_eq!(*cache.get(&Arc::new(Schema::with_link(Vec::new())), |_| round), round);
        }
        assert_eq!(*cache.get(&kept, |_| -1), 0);
        assert_eq!(cache.entries.len(), 2);
    }
}
