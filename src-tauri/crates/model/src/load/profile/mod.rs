//! Reads a profile once, for all the devices that use it.

mod alarm;
mod identify;
mod measure;
mod names;
mod tag;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use super::protocol::{BaseLink, Conventions, LinkKeys, Protocol};
use crate::document::{Fields, Report, parse_json, read_text};
use crate::{Alarm, ByteOrder, DataType, Identify, Origin, Profile, Schema, Source, Tag, UnitSystem};
use names::Names;
use tag::{Draft, TagReader};

const DEFAULT_KEY_TAGS: usize = 4;

/// A profile, and what its devices may override.
#[derive(Debug)]
pub struct Template {
    pub profile: Arc<Profile>,
    pub protocol: Protocol,
    pub link: BaseLink,
    pub identify: Option<Identify>,
    /// By tag index.
    pub tag_lines: Vec<u32>,
    /// The first tag whose id comes from its position.
    pub first_numbered: Option<usize>,
    /// By tag index: a device's byte order does not replace a tag's own.
    own_byte_order: Vec<bool>,
    conventions: Conventions,
    /// Units that were too ambiguous to convert.
    doubts: Vec<(u32, String)>,
}

impl Template {
    /// `key` names a profile that has no `name`.
    pub fn from_file(path: &Path, key: &str, units: UnitSystem, report: &Report) -> Option<Self> {
        let text = read_text(path).map_err(|error| report.error(None, error.to_string())).ok()?;
        text.warn_of_guess(report);
        Self::from_json(&text.content, key, units, report)
    }

    pub fn from_json(text: &str, key: &str, units: UnitSystem, report: &Report) -> Option<Self> {
        let root = parse_json(text, report)?;
        let mut fields = Fields::of(&root, "", report)?;
        // Every other key's meaning rests on the protocol.
        let protocol = Protocol::read(&mut fields, Some(Protocol::DEFAULT))?;
        let link = LinkKeys::read(&mut fields, protocol, None);

        let mut reader = TagReader::new(protocol, Conventions::read(&mut fields), units);
        reader.read_all(&mut fields)?;
        let TagReader { mut drafts, mut conventions, doubts, .. } = reader;
        let names = Names::assign(&mut drafts, report);
        names.link_scale_tags(&mut drafts);

        let running_tag = names.numeric(&mut fields, "running_tag", &drafts);
        let alarms = alarm::read_all(&mut fields, &drafts, &names);
        let key_tags = fields.texts("key_tags");
        let mut listed = HashSet::new();
        let key_tags = key_tags.iter().filter_map(|name| names.find(&fields, "key_tags", name));
        let key_tags = key_tags.filter(|&tag| listed.insert(tag)).collect();
        let key_tags = if fields.has("key_tags") { key_tags } else { default_key_tags(&drafts, running_tag) };
        let name = fields.text("name").unwrap_or(key).to_owned();
        let description = fields.prose("description").map(str::to_owned);
        let device_type = fields.integer("device_type", 0..=u64::MAX);
        let batch_timeout = fields.seconds("batch_timeout", 0.0);
        let identify = identify::read(&mut fields, protocol, &mut conventions);
        // For editors only.
        fields.text("$schema");
        fields.finish();
        if report.errors() > 0 {
            return None;
        }

        let tag_lines = drafts.iter().map(|draft| draft.line).collect();
        let own_byte_order = drafts.iter().map(|draft| draft.own_byte_order).collect();
        let first_numbered = drafts.iter().position(|draft| draft.stated_id.is_none());
        let (mut tags, schemas): (Vec<_>, _) = drafts.into_iter().map(|draft| (draft.tag, draft.schema)).unzip();
        mark_priority(&mut tags, &alarms);
        let schema = Arc::new(Schema::with_link(schemas));
        let profile = Profile {
            name,
            description,
            device_type,
            tags,
            schema,
            alarms,
            running_tag,
            key_tags,
            batch_timeout,
            align_scans: false,
        };
        let (link, profile) = (BaseLink::new(link, &profile), Arc::new(profile));
        Some(Self { profile, protocol, link, identify, tag_lines, first_numbered, own_byte_order, conventions, doubts })
    }

    /// What is assumed for a device that states this byte order: a line and a message each.
    pub fn assumptions(&self, byte_order: Option<ByteOrder>) -> impl Iterator<Item = (u32, &str)> {
        let Conventions { assumed_six_digits, assumed_five_digits, assumed_byte_order, .. } = &self.conventions;
        let order = assumed_byte_order.iter().filter(move |_| byte_order.is_none());
        let all = assumed_six_digits.iter().chain(assumed_five_digits).chain(order).chain(&self.doubts);
        all.map(|(line, message)| (*line, message.as_str()))
    }

    pub fn with_byte_order(&self, byte_order: ByteOrder) -> Arc<Profile> {
        let mut profile = Profile::clone(&self.profile);
        for (tag, &own) in profile.tags.iter_mut().zip(&self.own_byte_order) {
            match &mut tag.origin {
                Origin::Modbus(address) if !own => address.byte_order = byte_order,
                Origin::Assembly(address) if !own => address.byte_order = byte_order,
                _ => {}
            }
        }
        if profile == *self.profile { Arc::clone(&self.profile) } else { Arc::new(profile) }
    }

    pub fn source(&self, device: &str, serial_number: Option<u64>) -> Arc<Source> {
        let (device_type, schema) = (self.profile.device_type, Arc::clone(&self.profile.schema));
        Arc::new(Source { device: device.to_owned(), device_type, serial_number, schema })
    }
}

/// The first few single values, those with a unit before those without.
fn default_key_tags(drafts: &[Draft], running_tag: Option<usize>) -> Vec<usize> {
    let mut chosen: Vec<_> = (0..drafts.len()).filter(|&index| Some(index) != running_tag).collect();
    chosen.sort_by_key(|&index| {
        let Draft { tag, schema, .. } = &drafts[index];
        (tag.len > 1, schema.unit.is_none(), tag.is_text(), tag.data_type == DataType::Bool)
    });
    chosen.truncate(DEFAULT_KEY_TAGS);
    chosen.sort_unstable();
    chosen
}

fn mark_priority(tags: &mut [Tag], alarms: &[Alarm]) {
    for alarm in alarms {
        for index in [alarm.tag].into_iter().chain(alarm.enabled_when.map(|when| when.tag)) {
            tags[index].priority = true;
        }
    }
    // Backwards, since a parent comes before its children.
    for index in (0..tags.len()).rev() {
        let Tag { priority: true, ref origin, depends_on, live_scale, .. } = tags[index] else { continue };
        let parent = if let Origin::Calculated { parent, .. } = *origin { Some(parent) } else { depends_on };
        for needed in parent.into_iter().chain(live_scale.map(|live| live.exponent_tag)) {
            tags[needed].priority = true;
        }
    }
}
