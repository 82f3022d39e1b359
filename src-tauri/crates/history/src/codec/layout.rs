//! Which tags share a block. It follows from the schema alone.

use std::ops::Range;

use floorwatch_model::Schema;

/// More would make one tag slower to read; fewer would make many tags dearer to write.
const LANES_PER_BLOCK: usize = 32;

#[derive(Debug)]
pub(crate) struct Layout {
    /// Each block's first tag, then the number of tags.
    starts: Vec<usize>,
}

impl Layout {
    pub fn of(schema: &Schema) -> Self {
        let (mut starts, mut lanes) = (vec![0], 0);
        for (index, tag) in schema.tags.iter().enumerate() {
            if lanes >= LANES_PER_BLOCK {
                starts.push(index);
                lanes = 0;
            }
            lanes += tag.elements();
        }
        starts.push(schema.tags.len());
        Self { starts }
    }

    /// Each block's place, counted from 1, and its tags.
    pub fn blocks(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.starts.windows(2).enumerate().map(|(index, ends)| (index + 1, ends[0]..ends[1]))
    }

    pub fn tags_at(&self, place: usize) -> Range<usize> {
        self.starts[place - 1]..self.starts[place]
    }

    /// The place of a tag's block, and how many tags come before it there.
    pub fn locate(&self, tag: usize) -> (usize, usize) {
        let place = self.starts.partition_point(|&start| start <= tag);
        (place, tag - self.starts[place - 1])
    }
}
