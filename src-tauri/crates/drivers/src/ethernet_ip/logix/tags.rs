//! A controller's tags, as the wizard sees them.

use std::sync::Arc;

use floorwatch_model::{DataType, subscript};

/// A tag, or a member of a structure.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ControllerTag {
    /// A program's tag is named in full, as in `Program:Main.Speed`. A member has its own name alone.
    pub name: String,
    /// The controller's own word, such as `DINT` or `TIMER`.
    pub type_name: String,
    /// `None` for a structure, and for a type that cannot be read.
    pub data_type: Option<DataType>,
    /// Empty for a single value.
    pub dimensions: Vec<u32>,
    /// Shared by all tags of one structure type.
    pub members: Arc<[ControllerTag]>,
}

/// What a profile's tag needs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReadableTag {
    /// For `addr`.
    pub address: String,
    pub type_name: String,
    pub data_type: DataType,
    /// For `ecount`.
    pub count: u16,
}

impl ControllerTag {
    /// The first `limit` values under `tags`. An array of numbers is one entry; an array of structures or strings has
    /// entries for each element.
    pub fn readable(tags: &[Self], limit: usize) -> Vec<ReadableTag> {
        // Arrays of structures with nothing readable in them would otherwise take for ever.
        let (mut found, mut steps) = (Vec::new(), limit.saturating_mul(16));
        for tag in tags {
            tag.gather("", limit, &mut steps, &mut found);
        }
        found
    }

    fn gather(&self, parent: &str, limit: usize, steps: &mut usize, found: &mut Vec<ReadableTag>) {
        if self.data_type.is_none() && self.members.is_empty() {
            return;
        }
        let elements = self.dimensions.iter().fold(1_u32, |all, &length| all.saturating_mul(length));
        let is_numeric = self.data_type.is_some_and(|data_type| data_type != DataType::String);
        let run = if is_numeric { u16::MAX } else { 1 };
        for first in (0..elements).step_by(run.into()) {
            if found.len() >= limit || *steps == 0 {
                return;
            }
            *steps -= 1;
            let address = format!("{parent}{}{}", self.name, subscript(first as usize, &self.dimensions));
            match self.data_type {
                Some(data_type) => {
                    let count = (elements - first).min(run.into()) as u16;
                    found.push(ReadableTag { address, type_name: self.type_name.clone(), data_type, count });
                }
                None => {
                    self.members.iter().for_each(|member| member.gather(&format!("{address}."), limit, steps, found))
                }
            }
        }
    }
}
