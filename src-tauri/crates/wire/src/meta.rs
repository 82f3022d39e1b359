//! The retained description of a device.

use floorwatch_model::{DataType, Device};
use serde::Serialize;

#[derive(Serialize)]
struct Meta<'a> {
    device: &'a str,
    profile: &'a str,
    kind: &'a str,
    device_type: Option<u64>,
    serial_number: Option<u64>,
    area: Option<&'a str>,
    line: Option<&'a str>,
    running_tag: Option<&'a str>,
    key_tags: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    batch_timeout_ms: Option<u128>,
    tags: Vec<TagMeta<'a>>,
    warnings: &'a [String],
}

#[derive(Serialize)]
struct TagMeta<'a> {
    id: u16,
    name: &'a str,
    r#type: DataType,
    unit: Option<&'a str>,
    wire_type: DataType,
    #[serde(skip_serializing_if = "Option::is_none")]
    elements: Option<u16>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    on_change: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    interval_ms: Option<u128>,
    #[serde(skip_serializing_if = "Option::is_none")]
    decimals: Option<u8>,
}

/// The payload of `DEVICE/meta`.
pub fn meta(device: &Device) -> Vec<u8> {
    let tags = device.source.schema.tags.iter().enumerate().map(|(index, tag)| TagMeta {
        id: tag.id,
        name: &tag.name,
        r#type: device.profile.tags.get(index).map_or(tag.stored, |read| read.data_type),
        unit: tag.unit.as_deref(),
        wire_type: tag.wire_type,
        elements: tag.array_len,
        on_change: tag.on_change,
        interval_ms: device.profile.tags.get(index).and_then(|read| Some(read.interval?.as_millis())),
        decimals: tag.decimals(),
    });
    let name = |index: usize| device.source.schema.tags[index].name.as_str();
    let meta = Meta {
        device: &device.name,
        profile: &device.profile_name,
        kind: &device.profile.name,
        device_type: device.source.device_type,
        serial_number: device.source.serial_number,
        area: device.area.as_deref(),
        line: device.line.as_deref(),
        running_tag: device.profile.running_tag.map(name),
        key_tags: device.profile.key_tags.iter().copied().map(name).collect(),
        batch_timeout_ms: device.profile.batch_timeout.map(|timeout| timeout.as_millis()),
        tags: tags.collect(),
        warnings: &device.warnings,
    };
    serde_json::to_vec(&meta).unwrap_or_default()
}
