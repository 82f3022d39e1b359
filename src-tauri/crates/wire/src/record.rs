//! A reading as every format sends it: a value that can be written, or the reason why there is none.

use floorwatch_model::{Cell, DataType, Group, Number, Quality, RawValue, Scaling, TagSchema};

/// A quality code other than good. Receivers take one that they do not know as bad.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Fault(pub u8);

impl Fault {
    /// The value was read, but fits no message.
    pub const TOO_LARGE: Self = Self(8);

    pub fn name(self) -> &'static str {
        if self == Self::TOO_LARGE { "too_large" } else { Quality::from_code(self.0).name() }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Record<'a> {
    pub index: usize,
    pub tag: &'a TagSchema,
    pub value: Result<RawValue<'a>, Fault>,
}

/// A piece of a split group, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Part {
    pub number: usize,
    pub of: usize,
}

#[inline]
pub(crate) fn records(group: &Group) -> impl Iterator<Item = Record<'_>> {
    group.iter().map(|reading| {
        let value = match reading.value {
            Ok(raw) if is_finite(reading.tag, raw) => Ok(raw),
            Ok(_) => Err(Fault(Quality::InvalidValue.code())),
            Err(quality) => Err(Fault(quality.code())),
        };
        Record { index: reading.index, tag: reading.tag, value }
    })
}

/// Scaling can overflow a value that was finite when it was read.
#[inline]
fn is_finite(tag: &TagSchema, raw: RawValue) -> bool {
    match (tag.stored.is_float(), tag.scaling) {
        (false, None | Some(Scaling::Exact { .. })) => true,
        (true, None) => raw.cells().all(|cell| tag.stored.number(cell).is_finite()),
        (_, Some(scaling)) => raw.cells().all(|cell| scales_finitely(tag, scaling, cell)),
    }
}

fn scales_finitely(tag: &TagSchema, scaling: Scaling, cell: Cell) -> bool {
    let raw = match tag.stored.number(cell) {
        Number::Float(value) => f64::from(value),
        other => other.as_f64(),
    };
    // Rounding is slow, so it is only tried near the limit.
    (raw * scaling.factor()).abs() + scaling.offset().abs() < 1e38
        || tag.wire_type.number(wire_cell(tag, cell)).is_finite()
}

/// A stored cell in engineering units, as a cell of the tag's `wire_type`.
#[inline]
pub(crate) fn wire_cell(tag: &TagSchema, cell: Cell) -> Cell {
    match tag.wire_type {
        same if same == tag.stored && tag.scaling.is_none() => cell,
        DataType::Float => u64::from((tag.number(cell).as_f64() as f32).to_bits()),
        DataType::Double => tag.number(cell).as_f64().to_bits(),
        _ => cell,
    }
}
