//! Alarm definitions. One that could never be raised is refused, since nobody would notice its silence.

use std::collections::HashSet;

use super::measure::raw_cell;
use super::names::Names;
use super::tag::Draft;
use crate::document::{Fields, Value, quoted};
use crate::{Alarm, Condition, EnabledWhen, Severity};

/// An alarm takes keys from at most one of these.
const CONDITIONS: [&[&str]; 5] = [&["bit"], &["shift", "mask"], &["above"], &["below"], &["offset", "bytes"]];

pub fn read_all(profile: &mut Fields, drafts: &[Draft], names: &Names) -> Vec<Alarm> {
    let severities = Severity::ALL.map(|severity| (severity.name(), severity));
    let (mut alarms, mut taken) = (Vec::new(), HashSet::new());
    for (position, node) in profile.list("alarms").iter().enumerate() {
        let Some(mut fields) = Fields::of(node, format!("alarm {}", position + 1), profile.report) else { continue };
        let name = fields.own_name("alarm");
        if name.is_some_and(|name| name.starts_with('$')) {
            fields.error("name", "names that start with `$` are kept for Floorwatch's own alarms; choose another");
        } else if name.is_some_and(|name| !taken.insert(name)) {
            fields.error("name", "another alarm has the same name; rename one");
        }
        let tag = names.referred(&mut fields, drafts);
        let keys = ConditionKeys::read(&mut fields);
        let condition = tag
            .zip(keys)
            .and_then(|(tag, keys)| keys.condition(&drafts[tag]).map_err(|message| fields.error("tag", message)).ok());
        let severity = fields.keyword("severity", &severities).unwrap_or(Severity::Medium);
        let severity_when_stopped = fields.keyword("severity_when_stopped", &severities);
        if severity_when_stopped.is_some() && !profile.has("running_tag") {
            let message =
                "`severity_when_stopped` needs to know when the machine runs; add the profile's `running_tag`";
            fields.error("severity_when_stopped", message);
        }
        let on_delay = fields.seconds("on_delay", 0.0).unwrap_or_default();
        let off_delay = fields.seconds("off_delay", 0.0).unwrap_or_default();
        let help = fields.prose("help").map(str::to_owned);
        let enabled_when = fields.table("enabled_when").and_then(|when| read_enabled_when(when, drafts, names));
        fields.finish();
        if let (Some(name), Some(tag), Some(condition)) = (name.map(str::to_owned), tag, condition) {
            let alarm = Alarm {
                name,
                tag,
                condition,
                severity,
                severity_when_stopped,
                on_delay,
                off_delay,
                help,
                enabled_when,
            };
            alarms.push(alarm);
        }
    }
    alarms
}

fn read_enabled_when(mut fields: Fields, drafts: &[Draft], names: &Names) -> Option<EnabledWhen> {
    let tag = names.referred(&mut fields, drafts);
    let (at_least, at_most) = (fields.real("at_least"), fields.real("at_most"));
    if at_least.zip(at_most).is_some_and(|(least, most)| least > most) {
        fields.error("at_least", "`at_least` is more than `at_most`, so the alarm would never be enabled");
    }
    fields.finish();
    let measure = &drafts[tag?].measure;
    let [at_least, at_most] = [at_least, at_most].map(|bound| bound.map(|bound| measure.level(bound)));
    Some(EnabledWhen { tag: tag?, at_least, at_most })
}

struct ConditionKeys<'a> {
    index: Option<usize>,
    /// A shift, and a mask where one is stated.
    field: Option<(u8, Option<u64>)>,
    equals: Option<&'a str>,
    above: Option<f64>,
    below: Option<f64>,
    deadband: f64,
}

impl<'a> ConditionKeys<'a> {
    /// `None` after a mistake.
    fn read(fields: &mut Fields<'a>) -> Option<Self> {
        let errors = fields.report.errors();
        let stated: Vec<_> = CONDITIONS.iter().filter_map(|keys| keys.iter().find(|key| fields.has(key))).collect();
        if let [first, second, ..] = stated[..] {
            fields.error(second, format_args!("`{first}` and `{second}` are two conditions; make an alarm for each"));
        }
        let is_limit = fields.has("above") || fields.has("below");
        if is_limit && fields.has("equals") {
            fields.error("equals", "`equals` does not go with a limit; make an alarm for each");
        } else if !is_limit && fields.has("deadband") {
            fields.error("deadband", "`deadband` goes with `above` or `below`; add the limit, or remove it");
        }

        let mut index = fields.integer("index", 0..=usize::from(u16::MAX));
        let bit = fields.integer("bit", 0..=u8::MAX);
        let (shift, mask) = (fields.integer("shift", 0..=u8::MAX), fields.integer("mask", 1..=u64::MAX));
        let mut field = match bit {
            Some(bit) => Some((bit, Some(1))),
            None => (shift.is_some() || mask.is_some()).then(|| (shift.unwrap_or(0), mask)),
        };
        let (offset, bytes) = (fields.integer("offset", 0..=u16::MAX), fields.integer("bytes", 0..=u64::MAX));
        if fields.has("offset") != fields.has("bytes") {
            fields.error("offset", "`offset` and `bytes` go together; state both, or use `bit` or `index`");
        } else if fields.has("offset") && fields.has("index") {
            fields.error("index", "`offset` and `bytes` already say which value is meant; remove `index`");
        }
        match offset.zip(bytes) {
            Some((element, 0)) => index = Some(element.into()),
            Some((shift, mask)) => field = Some((u8::try_from(shift).unwrap_or(u8::MAX), Some(mask))),
            None => {}
        }
        let equals = match fields.node("equals").map(|node| &node.value) {
            Some(Value::Bool(on)) => Some(if *on { "1" } else { "0" }),
            _ => fields.name("equals"),
        };
        let (above, below) = (fields.real("above"), fields.real("below"));
        let deadband = fields.not_negative("deadband").unwrap_or(0.0);
        (fields.report.errors() == errors).then_some(Self { index, field, equals, above, below, deadband })
    }

    /// The error gives the cause and the mend.
    fn condition(&self, watched: &Draft) -> Result<Condition, String> {
        let Draft { tag, schema, measure, .. } = watched;
        let element = self.index.unwrap_or(0);
        if element >= tag.len {
            let (name, last) = (quoted(&schema.name), tag.len - 1);
            return Err(format!("element {element} lies beyond tag {name}, whose elements are 0 to {last}"));
        }
        let deadband = measure.difference(self.deadband);
        if (self.above.is_some() || self.below.is_some()) && !measure.is_quantity {
            return Err(format!("tag {} is a `bool`, which has no limits; leave the limit out", quoted(&schema.name)));
        } else if let Some(limit) = self.above {
            return Ok(Condition::Above { element, limit: measure.level(limit), deadband });
        } else if let Some(limit) = self.below {
            return Ok(Condition::Below { element, limit: measure.level(limit), deadband });
        } else if self.field.is_none() && self.equals.is_none() {
            if measure.conversion_moves_zero() {
                let name = quoted(&schema.name);
                return Err(format!("zero moves when tag {name} is converted to °C; use `above` or `below`"));
            }
            return Ok(self.index.map_or(Condition::AnyNonZero, |element| Condition::NonZero { element }));
        }

        let (shift, mask) = self.field.unwrap_or_default();
        let available = watched.field(shift, mask.unwrap_or(u64::MAX))?;
        let equals = self.equals.map(|literal| {
            let code = raw_cell(literal, tag.data_type).map(|cell| tag.data_type.bits(cell));
            code.filter(|code| code & !available == 0).ok_or_else(|| {
                format!("a field with mask {available:#X} never equals {}; correct `equals` or `mask`", quoted(literal))
            })
        });
        Ok(Condition::Bits { element, shift, mask: mask.unwrap_or(available), equals: equals.transpose()? })
    }
}
