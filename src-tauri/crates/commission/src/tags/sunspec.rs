//! Recognises a SunSpec device, and makes tags by walking its models. No address is assumed: devices differ in the
//! lengths of their models.

use floorwatch_drivers::discover::{ModbusProbe, ProbeFailure, register_text};
use floorwatch_import::{WrittenAlarm, WrittenTag};
use floorwatch_model::{ByteOrder, DataType, Severity, Table};

use super::OfferedTags;
use super::models::{FAULT_STATE, INVERTER, Kind, METER, Point, STATE, STATES};
use crate::job::Progress;

const BASES: [u16; 3] = [40_000, 50_000, 0];
/// "SunS".
const MARKER: [u16; 2] = [0x5375, 0x6E53];
const COMMON: u16 = 1;
const END: u16 = 0xFFFF;
const NO_FACTOR: u16 = 0x8000;
const MOST_MODELS: usize = 200;
const KEY_TAGS: [&str; 4] = ["power", "energy", "import_energy", "frequency"];

pub(crate) struct Common {
    pub vendor: Option<String>,
    pub product: Option<String>,
    pub revision: Option<String>,
    pub serial_number: Option<String>,
}

/// The address of the marker. It is an error where the device answered nothing at all.
pub(crate) async fn find_base(probe: &mut ModbusProbe) -> Result<Option<u16>, ProbeFailure> {
    let mut outcome = Err(ProbeFailure::Silence);
    for base in BASES {
        match probe.read(Table::Holding, base, 2).await {
            Ok(words) if words == MARKER => return Ok(Some(base)),
            Ok(_) | Err(ProbeFailure::Refused(_)) => outcome = Ok(None),
            Err(failure @ ProbeFailure::Unreachable(_)) => return Err(failure),
            Err(failure) => outcome = outcome.or(Err(failure)),
        }
    }
    outcome
}

pub(crate) async fn read_common(probe: &mut ModbusProbe, base: u16) -> Option<Common> {
    // In two reads, since some devices give no more than 50 registers.
    let names = probe.read(Table::Holding, base + 2, 34).await.ok().filter(|words| words[0] == COMMON)?;
    let numbers = probe.read(Table::Holding, base + 2 + 42, 24).await.unwrap_or_default();
    let text = |words: Option<&[u16]>| {
        let mut text = String::new();
        register_text(ByteOrder::Abcd, words?, &mut text);
        Some(text).filter(|text| !text.is_empty())
    };
    Some(Common {
        vendor: text(names.get(2..18)),
        product: text(names.get(18..)),
        revision: text(numbers.get(..8)),
        serial_number: text(numbers.get(8..)),
    })
}

pub(super) async fn walk(probe: &mut ModbusProbe, progress: &Progress<OfferedTags>) -> Result<(), String> {
    progress.doing("Looking for SunSpec models");
    let base = find_base(probe).await.map_err(|failure| failure.explain(&probe.link))?;
    let base =
        base.ok_or("This is not a SunSpec device, and Modbus has no other way to list tags. Import its register map.")?;
    if let Some(Common { vendor, product, .. }) = read_common(probe, base).await {
        let name = [vendor, product].into_iter().flatten().collect::<Vec<_>>().join(" ");
        progress.update(|offer| offer.name = Some(name).filter(|name| !name.is_empty()));
    }
    let note = |note: String| progress.update(|offer| offer.notes.push(note));
    let (mut at, mut inverters, mut meters, mut skipped) = (base + 2, 0, 0, Vec::new());
    for _ in 0..MOST_MODELS {
        let (id, length) = match probe.read(Table::Holding, at, 2).await.as_deref() {
            Ok(&[id, length]) if id != END && id != 0 => (id, length),
            // Some devices refuse to give the end marker with a length.
            Ok(_) | Err(ProbeFailure::Refused(_)) => break,
            Err(failure) => {
                note(format!("The models from address {at} on could not be read. {}", failure.explain(&probe.link)));
                break;
            }
        };
        let Some(next) = at.checked_add(2).and_then(|body| body.checked_add(length)) else { break };
        progress.doing(format!("Reading model {id}"));
        let model = |points, prefix| Model { at, length, points, prefix, is_float: id % 100 > 10, phases: id % 10 };
        match id {
            101..=103 | 111..=113 => {
                inverters += 1;
                let prefix = if inverters == 1 { String::new() } else { format!("inverter{inverters}_") };
                model(INVERTER, prefix).offer(probe, progress).await;
            }
            201..=204 | 211..=214 => {
                meters += 1;
                let prefix = if meters == 1 { "meter_".into() } else { format!("meter{meters}_") };
                model(METER, prefix).offer(probe, progress).await;
            }
            COMMON => {}
            _ => skipped.push(id.to_string()),
        }
        at = next;
    }
    if !skipped.is_empty() {
        note(format!("These models are neither an inverter nor a meter, and were left out: {}.", skipped.join(", ")));
    }
    if inverters + meters == 0 {
        return Err("This SunSpec device has no inverter or meter model. Import its register map.".into());
    }
    Ok(())
}

struct Model {
    at: u16,
    length: u16,
    points: &'static [Point],
    prefix: String,
    is_float: bool,
    phases: u16,
}

impl Model {
    async fn offer(&self, probe: &mut ModbusProbe, progress: &Progress<OfferedTags>) {
        let (mut tags, mut factors, mut lacking) = (Vec::new(), Vec::<WrittenTag>::new(), Vec::new());
        for point in self.points.iter().filter(|point| point.phase <= self.phases) {
            let (kind, offset, factor) = match point.factor {
                factor if !self.is_float => (point.kind, point.offset, factor),
                Some(_) => (Kind::Float, point.float_offset, None),
                None => (point.kind, point.float_offset, None),
            };
            let last = offset + kind.data_type().bytes() as u16 / 2 - 1;
            if last.max(factor.map_or(0, |(_, offset)| offset)) > self.length + 1 {
                continue;
            }
            let mut tag = self.tag(point.name, kind, offset);
            if let Some((name, offset)) = factor {
                let factor = WrittenTag { compare: Some(true), ..self.tag(name, Kind::Signed, offset) };
                tag.scale_tag = Some(factor.name.clone());
                if !factors.contains(&factor) {
                    // A value can be missing for the night. With no factor, it is missing for good.
                    if probe.read(Table::Holding, self.at + offset, 1).await == Ok(vec![NO_FACTOR]) {
                        lacking.push(tag.name);
                        continue;
                    }
                    factors.push(factor);
                }
            }
            tag.unit = Some(point.unit.to_owned()).filter(|unit| !unit.is_empty());
            if point.name == STATE {
                (tag.description, tag.compare) = (Some(STATES.into()), Some(true));
            }
            tags.push(tag);
        }
        progress.update(|offer| {
            let named =
                |name: &str| tags.iter().map(|tag| tag.name.clone()).find(|own| own[self.prefix.len()..] == *name);
            offer.key_tags.extend(KEY_TAGS.into_iter().filter_map(named));
            offer.key_tags.truncate(KEY_TAGS.len());
            offer.alarms.extend(named(STATE).map(|state| WrittenAlarm {
                name: format!("Inverter {}fault", self.prefix.trim_start_matches("inverter").replace('_', " ")),
                tag: Some(state),
                shift: Some(0),
                mask: Some(0xFFFF.into()),
                equals: Some(FAULT_STATE.into()),
                severity: Some(Severity::High),
                ..WrittenAlarm::default()
            }));
            if !lacking.is_empty() {
                offer.notes.push(format!("The device does not implement these: {}.", lacking.join(", ")));
            }
            offer.tags.extend(tags.into_iter().chain(factors));
        });
    }

    fn tag(&self, name: &str, kind: Kind, offset: u16) -> WrittenTag {
        let data_type = kind.data_type();
        WrittenTag {
            name: format!("{}{name}", self.prefix),
            table: Some(Table::Holding),
            addr: Some(u64::from(self.at + offset).into()),
            data_type: Some(data_type),
            byte_order: matches!(data_type, DataType::UInt32 | DataType::Float).then_some(ByteOrder::Abcd),
            invalid: kind.markers().iter().map(|&marker| marker.into()).collect(),
            ..WrittenTag::default()
        }
    }
}
