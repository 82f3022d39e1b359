//! A machine that is being set up.

use std::path::Path;

use floorwatch_import::{Literal, WrittenLink, WrittenProfile, WrittenTag};
use floorwatch_model::edit::{self, ProfileText};
use floorwatch_model::text::parse_integer;
use floorwatch_model::{ByteOrder, DataType, Device, Link, ModbusLink, Problem, Table};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use ts_rs::TS;

use crate::CommissionError;
use crate::error::refuse;

/// Stands in for a name that has not been chosen yet.
const UNNAMED: &str = "new machine";

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, TS)]
#[ts(export, optional_fields)]
pub struct MachineDraft {
    pub device: WrittenDevice,
    pub profile: WrittenProfile,
    /// The saved machine that is being edited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replacing: Option<String>,
    /// The key under which the profile was loaded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub based_on: Option<String>,
    /// The machine `replacing` as it was loaded, by which a save notices an edit that was made elsewhere since.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub opened_device: Option<WrittenDevice>,
    /// The same, for the profile `based_on`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub opened_profile: Option<WrittenProfile>,
    /// The user has seen the right values, so a base and a byte order that were only assumed are written out.
    #[serde(default)]
    #[ts(as = "Option<bool>", optional)]
    pub confirmed: bool,
}

/// The keys of a `[[device]]`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, TS)]
#[ts(export, optional_fields)]
pub struct WrittenDevice {
    #[serde(default)]
    pub name: String,
    /// The profile's key, which is its file's name.
    #[serde(default)]
    pub profile: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protocol: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub byte_order: Option<ByteOrder>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub serial_number: Option<Literal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub area: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub enabled: Option<bool>,
    #[serde(default)]
    pub link: WrittenLink,
    /// The keys of `link` that differ for a second address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backup: Option<WrittenLink>,
}

impl WrittenDevice {
    pub(crate) fn keys(&self) -> Json {
        serde_json::to_value(self).unwrap_or_default()
    }
}

impl MachineDraft {
    /// The device as the gateway would load it, though in its profile's own units.
    pub(crate) fn compile(&self, folder: &Path) -> (Option<Device>, Vec<Problem>) {
        let mut device = WrittenDevice { enabled: None, ..self.device.clone() };
        if device.name.trim().is_empty() {
            device.name = UNNAMED.into();
        }
        device.profile = edit::profile_key(&device.profile).unwrap_or(UNNAMED).to_owned();
        edit::check_device(folder, &device.keys(), ProfileText { key: &device.profile, text: &self.profile.to_json() })
    }

    pub(crate) fn device(&self, folder: &Path) -> Result<Device, CommissionError> {
        let (device, problems) = self.compile(folder);
        device.ok_or_else(|| problems.into())
    }

    /// The link alone, which can be used while the tags are missing or wrong.
    pub(crate) fn link(&self, folder: &Path) -> Result<Link, CommissionError> {
        let WrittenProfile { protocol, link, .. } = &self.profile;
        let protocol = protocol.clone().or(self.device.protocol.clone());
        let mut problems = None;
        // A profile needs a tag, and each protocol and family of controller takes one of these.
        for (table, addr) in [(Some(Table::Holding), "0"), (None, "N7:0"), (None, "Tag"), (None, "i=1"), (None, "0")] {
            let (addr, data_type) = (Some(addr.into()), Some(DataType::Int16));
            let tags = vec![WrittenTag { name: "tag".into(), table, addr, data_type, ..WrittenTag::default() }];
            let profile = WrittenProfile { protocol: protocol.clone(), link: link.clone(), tags, ..Default::default() };
            let takes_the_tag = profile.check().is_ok();
            match (Self { profile, device: self.device.clone(), ..Self::default() }).compile(folder) {
                (Some(device), _) => return Ok(device.link),
                (None, found) if takes_the_tag || problems.is_none() => problems = Some(found),
                (None, _) => {}
            }
        }
        Err(problems.unwrap_or_default().into())
    }
}

pub(crate) fn modbus(link: &Link) -> Result<&ModbusLink, CommissionError> {
    match link {
        Link::Modbus(link) => Ok(link),
        other => {
            refuse(format!("This step is for Modbus; over {} the machine states its own types.", other.protocol()))
        }
    }
}

/// Each tag, then its children, then its dependents.
pub(crate) fn each_tag(tags: &mut [WrittenTag], act: &mut impl FnMut(&mut WrittenTag)) {
    for tag in tags {
        act(tag);
        each_tag(&mut tag.calculated, act);
        each_tag(&mut tag.dependents, act);
    }
}

/// A wire address moved by `shift`, in the notation that it had.
pub(crate) fn shifted(addr: &Literal, shift: i8) -> Option<Literal> {
    let moved = u16::try_from(parse_integer(&addr.0)? + i128::from(shift)).ok()?;
    let is_hex = addr.0.trim().to_ascii_lowercase().starts_with("0x");
    Some(Literal(if is_hex { format!("0x{moved:04X}") } else { moved.to_string() }))
}

/// As the Machine screen shows registers.
pub(crate) fn hex(words: &[u16]) -> String {
    words.iter().map(|word| format!("{word:04X}")).collect::<Vec<_>>().join(" ")
}
