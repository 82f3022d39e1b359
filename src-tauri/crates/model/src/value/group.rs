//! Reported readings, with all that is needed to understand them after their profile has changed.
//!
//! [`Source`] is stored as JSON, so a new field needs a default.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Cell, DataType, Number, Reading, Readings, Scaling};

pub const LINK_TAG_NAME: &str = "$link";
pub const LINK_TAG_ID: u16 = 65535;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TagSchema {
    pub id: u16,
    pub name: String,
    /// The type of the cells in [`Readings`].
    pub stored: DataType,
    /// The elements of an array. `None` for a single value and for a string.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub array_len: Option<u16>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scaling: Option<Scaling>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// The type in formats that state one.
    pub wire_type: DataType,
    /// Reported on change only, so a value holds until the next one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub on_change: bool,
}

impl TagSchema {
    pub fn link() -> Self {
        Self { on_change: true, ..Self::plain(LINK_TAG_ID, LINK_TAG_NAME, DataType::Bool) }
    }

    /// A single, unscaled value that is reported at every read.
    pub fn plain(id: u16, name: &str, data_type: DataType) -> Self {
        Self {
            id,
            name: name.to_owned(),
            stored: data_type,
            array_len: None,
            scaling: None,
            unit: None,
            wire_type: data_type,
            on_change: false,
        }
    }

    #[inline]
    pub fn elements(&self) -> usize {
        self.array_len.map_or(1, usize::from)
    }

    /// The decimals that every value has, where that is fixed.
    pub fn decimals(&self) -> Option<u8> {
        match self.scaling {
            _ if !self.stored.is_integer() => None,
            None => Some(0),
            Some(Scaling::Exact { places, .. }) => Some(places),
            Some(Scaling::Rounded { .. }) => None,
        }
    }

    /// A stored cell in engineering units.
    #[inline]
    pub fn number(&self, cell: Cell) -> Number {
        let raw = self.stored.number(cell);
        self.scaling.map_or(raw, |scaling| scaling.apply(raw))
    }
}

/// A profile's tags in the profile's order, then `$link`. Devices of one profile share it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub tags: Vec<TagSchema>,
}

impl Schema {
    pub fn with_link(mut tags: Vec<TagSchema>) -> Self {
        tags.push(TagSchema::link());
        Self { tags }
    }

    pub fn link_index(&self) -> usize {
        self.tags.len().saturating_sub(1)
    }
}

/// A device as it was when it was read.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub device: String,
    pub device_type: Option<u64>,
    pub serial_number: Option<u64>,
    pub schema: Arc<Schema>,
}

/// What one scan of one device reported.
#[derive(Debug, Clone, PartialEq)]
pub struct Group {
    pub source: Arc<Source>,
    /// Counts up by one per device. The store assigns it.
    pub seq: u64,
    pub ts_ms: i64,
    /// Link changes and `do_not_batch` tags travel ahead of any backlog.
    pub urgent: bool,
    pub readings: Readings,
}

impl Group {
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Reading<'_>> {
        self.readings.iter(&self.source.schema)
    }
}
