//! Tags, with their calculated children and dependents.

use std::collections::BTreeSet;
use std::time::Duration;

use super::measure::{Measure, read_invalid};
use crate::document::{Fields, Node, Report, quoted};
use crate::load::protocol::{Conventions, Protocol};
use crate::{DataType, LINK_TAG_ID, LINK_TAG_NAME, Origin, Tag, TagSchema, UnitSystem};

const MAX_TAGS: usize = LINK_TAG_ID as usize - 1;
/// Each device holds every element, so a few mistyped `ecount`s could otherwise take all the memory.
const MAX_ELEMENTS: usize = 1_000_000;
/// Each interval has a plan of its own, which can cover every faster tag, so planning takes time by their product.
const MAX_TAGS_TIMES_INTERVALS: usize = 10_000_000;
/// Enough to mend from, without repeating thousands in every device's warnings.
const MAX_DOUBTS: usize = 20;

/// A tag whose id and references are not yet settled.
pub struct Draft<'a> {
    pub tag: Tag,
    pub schema: TagSchema,
    pub measure: Measure,
    pub line: u32,
    pub nested: bool,
    pub stated_id: Option<u16>,
    pub scale_tag: Option<&'a str>,
    pub own_byte_order: bool,
    /// Its type and length are known. Else it is kept only so that what refers to it earns no second message.
    pub sound: bool,
}

#[derive(Clone, Copy)]
enum Role {
    TopLevel,
    Dependent(usize),
    Calculated(usize),
}

pub struct TagReader<'a> {
    pub drafts: Vec<Draft<'a>>,
    pub conventions: Conventions,
    pub doubts: Vec<(u32, String)>,
    protocol: Protocol,
    units: UnitSystem,
    cells: usize,
    texts: usize,
    intervals: BTreeSet<Duration>,
}

impl<'a> TagReader<'a> {
    pub fn new(protocol: Protocol, conventions: Conventions, units: UnitSystem) -> Self {
        Self {
            drafts: Vec::new(),
            conventions,
            doubts: Vec::new(),
            protocol,
            units,
            cells: 0,
            texts: 0,
            intervals: BTreeSet::new(),
        }
    }

    /// `None` where the profile is over a limit.
    pub fn read_all(&mut self, profile: &mut Fields<'a>) -> Option<()> {
        profile.require("tags", "list the values to read, as in \"tags\": [{\"name\": \"flow\", …}]");
        let nodes = profile.list("tags");
        if nodes.is_empty() && profile.has("tags") {
            profile.error("tags", "`tags` is empty; list at least one value to read");
        }
        self.read_list(nodes, Role::TopLevel, profile.report)
    }

    fn read_list(&mut self, nodes: &'a [Node], role: Role, report: &'a Report) -> Option<()> {
        for (position, node) in nodes.iter().enumerate() {
            if self.drafts.len() + nodes.len() - position > MAX_TAGS {
                report.error(None, "the profile has more than 65,534 tags; split it between two devices".into());
                return None;
            }
            let Some(mut fields) = Fields::of(node, format!("tag {}", position + 1), report) else { continue };
            let (index, draft) = (self.drafts.len(), self.read(&mut fields, role));
            self.intervals.extend(draft.tag.interval);
            self.drafts.push(draft);
            if self.cells > MAX_ELEMENTS {
                return fields.fail("ecount", "the profile's arrays exceed 1,000,000 values here; check each `ecount`");
            } else if self.drafts.len() * self.intervals.len() > MAX_TAGS_TIMES_INTERVALS {
                let (tags, intervals) = (self.drafts.len(), self.intervals.len());
                let cause = format!("the {tags} tags so far have {intervals} different intervals, too many to plan");
                return fields.fail("interval", format_args!("{cause}; round them to a few common ones"));
            }
            let children = fields.list("calculated");
            let dependents = if matches!(role, Role::Calculated(_)) { &[] } else { fields.list("dependents") };
            fields.finish();
            self.read_list(children, Role::Calculated(index), report)?;
            self.read_list(dependents, Role::Dependent(index), report)?;
        }
        Some(())
    }

    fn read(&mut self, fields: &mut Fields<'a>, role: Role) -> Draft<'a> {
        let name = fields.own_name("tag").unwrap_or_default();
        if name == LINK_TAG_NAME {
            fields.error("name", "this name is kept for the link's state; choose another");
        }
        fields.require("type", "give one, such as \"uint16\", \"float\" or \"bool\"");
        let stated_type = fields.keyword("type", &DataType::ALL.map(|data_type| (data_type.name(), data_type)));
        let parent = if let Role::Calculated(parent) = role { Some(parent) } else { None };
        let located = match parent {
            Some(parent) => self.read_field(fields, parent, stated_type).map(|origin| (origin, 1)),
            None => {
                fields.forbid(&["shift", "mask"], "belongs in a child; put one in this tag's `calculated` list");
                self.protocol.read_origin(fields, stated_type, &mut self.conventions)
            }
        };
        let sound = located.is_some();
        let (origin, len) = located.unwrap_or((Origin::Calculated { parent: 0, shift: 0, mask: 0 }, 1));
        let data_type = stated_type.unwrap_or(DataType::Double);
        let inherited = parent.map(|parent| &self.drafts[parent].tag);
        let interval = match role {
            Role::TopLevel => read_interval(fields).unwrap_or(Some(Duration::from_secs(1))),
            Role::Dependent(_) => read_interval(fields).flatten(),
            Role::Calculated(_) => inherited.and_then(|parent| parent.interval),
        };

        let (measure, doubt) = Measure::read(fields, data_type, self.units);
        self.doubts.extend(doubt.filter(|_| self.doubts.len() < MAX_DOUBTS).map(|it| (fields.line_of("unit"), it)));
        let scale_tag = if measure.is_quantity && parent.is_none() { fields.name("scale_tag") } else { None };
        let (min, max, deadband) = measure.read_range(fields);
        let compare = fields.flag("compare");
        if compare == Some(false) && deadband.is_some() {
            fields.warning("compare", "a deadband reports on change only, so `compare` counts as true; remove one");
        }
        let compare = deadband.is_some() || compare.or(inherited.map(|parent| parent.compare)).unwrap_or(false);
        let do_not_batch = fields.flag("do_not_batch").or(inherited.map(|it| it.do_not_batch)).unwrap_or(false);

        let used = if data_type == DataType::String { &mut self.texts } else { &mut self.cells };
        let slot = std::mem::replace(used, *used + len);
        let tag = Tag {
            origin,
            data_type,
            len,
            slot,
            interval,
            depends_on: if let Role::Dependent(parent) = role { Some(parent) } else { None },
            live_scale: None,
            invalid: read_invalid(fields, data_type),
            min,
            max,
            compare,
            deadband,
            heartbeat: fields.seconds("heartbeat", 0.0).filter(|heartbeat| !heartbeat.is_zero()),
            do_not_batch,
            priority: do_not_batch,
            description: fields.prose("description").map(Box::from),
        };
        let scaling = measure.scaling();
        let schema = TagSchema {
            id: 0,
            name: name.to_owned(),
            stored: if scale_tag.is_some() { DataType::Double } else { data_type },
            array_len: u16::try_from(len).ok().filter(|&len| len > 1),
            scaling: scaling.filter(|_| scale_tag.is_none()),
            unit: measure.unit.clone(),
            wire_type: if scaling.is_some() || scale_tag.is_some() { scaled_type(data_type) } else { data_type },
            // A subscription brings changes only.
            on_change: compare || self.protocol == Protocol::OpcUa && interval.is_some(),
        };
        Draft {
            tag,
            schema,
            measure,
            line: fields.line,
            nested: !matches!(role, Role::TopLevel),
            stated_id: fields.integer("id", 1..=MAX_TAGS as u16),
            scale_tag,
            own_byte_order: fields.has("byte_order"),
            sound,
        }
    }

    /// A calculated child's bits.
    fn read_field(&self, fields: &mut Fields, parent: usize, data_type: Option<DataType>) -> Option<Origin> {
        fields.forbid(
            &["addr", "table", "ecount", "byte_order", "interval", "scale_tag", "dependents"],
            "does not apply to a calculated tag, which is made from its parent's value; remove it",
        );
        let (shift, mask) = (fields.integer("shift", 0..=63u8).unwrap_or(0), fields.integer("mask", 1..=u64::MAX));
        let source = Some(&self.drafts[parent]).filter(|source| source.sound)?;
        let data_type = data_type?;
        let Some(own_bits) = all_bits(data_type) else {
            let message = format!("a field of bits cannot be a `{data_type}`; use an integer type, with a `scale`");
            return fields.fail("type", message);
        };
        let available = source.field(shift, mask.unwrap_or(own_bits)).map_err(|it| fields.error("shift", it)).ok()?;
        if data_type != DataType::Bool && available > own_bits {
            return fields.fail("mask", format!("`mask` takes more bits than a `{data_type}` holds; use a wider type"));
        }
        Some(Origin::Calculated { parent, shift, mask: mask.unwrap_or(available) })
    }
}

impl Draft<'_> {
    /// The bits of `mask` that this tag can ever set after the shift. The error gives the cause and the mend.
    pub fn field(&self, shift: u8, mask: u64) -> Result<u64, String> {
        let (name, data_type) = (quoted(&self.schema.name), self.tag.data_type);
        let Some(bits) = all_bits(data_type) else {
            return Err(format!("tag {name} is a `{data_type}`, and bits can be taken only from an integer"));
        };
        let last = bits.count_ones() - 1;
        match bits.unbounded_shr(shift.into()) {
            0 => Err(format!("bit {shift} lies beyond tag {name}, a `{data_type}` with bits 0 to {last}")),
            shifted if shifted & mask == 0 => Err(format!(
                "mask {mask:#X} lies beyond tag {name}, a `{data_type}` with bits 0 to {last}; \
                 the mask applies after the shift, so write it from bit 0"
            )),
            shifted => Ok(shifted & mask),
        }
    }
}

/// `None` for a type whose bits mean nothing alone.
fn all_bits(data_type: DataType) -> Option<u64> {
    match data_type {
        DataType::Bool => Some(1),
        _ => data_type.is_integer().then(|| data_type.bits(u64::MAX)),
    }
}

/// `Some(None)` for an interval of 0.
fn read_interval(fields: &mut Fields) -> Option<Option<Duration>> {
    match fields.seconds("interval", 0.0)? {
        Duration::ZERO => Some(None),
        interval if interval >= Duration::from_millis(1) => Some(Some(interval)),
        _ => fields.fail("interval", "`interval` is in seconds, and the shortest is 0.001"),
    }
}

fn scaled_type(raw: DataType) -> DataType {
    if raw.bytes() <= 2 || raw == DataType::Float { DataType::Float } else { DataType::Double }
}
