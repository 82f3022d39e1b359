//! A machine's values as its registers or tags hold them. The profile is the register map, read here in the simulator's own
//! way, which knows only the keys that the demo's profiles use.

use serde::Deserialize;

use crate::logix::{Controller, Value};
use crate::modbus::{Table, Unit};

/// One tag's value, before the profile's scaling.
#[derive(Debug, Clone, PartialEq)]
pub struct Signal {
    pub tag: String,
    /// One for each element, already rounded to the tag's type. Empty for a string.
    pub raw: Vec<f64>,
    pub text: Option<&'static str>,
    place: Place,
    count: usize,
    data_type: DataType,
    scale: f64,
}

#[derive(Debug, Clone, PartialEq)]
enum Place {
    Registers(Table, u16),
    Symbol(String),
}

pub(super) struct Signals {
    all: Vec<Signal>,
    byte_order: ByteOrder,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum DataType {
    Bool,
    Uint8,
    Int16,
    Uint16,
    Int32,
    Uint32,
    Uint64,
    Float,
    String,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum ByteOrder {
    #[default]
    Abcd,
    Cdab,
    Badc,
    Dcba,
}

#[derive(Deserialize)]
struct MapFile {
    #[serde(default)]
    address_base: u32,
    #[serde(default)]
    byte_order: ByteOrder,
    tags: Vec<MapTag>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum MapAddress {
    Number(u32),
    Symbol(String),
}

#[derive(Deserialize)]
struct MapTag {
    name: String,
    table: Option<Table>,
    addr: MapAddress,
    #[serde(rename = "type")]
    data_type: DataType,
    ecount: Option<usize>,
    scale: Option<f64>,
    k1: Option<f64>,
    k2: Option<f64>,
    #[serde(default)]
    dependents: Vec<MapTag>,
}

impl DataType {
    fn width(self) -> usize {
        match self {
            Self::Bool | Self::Uint8 | Self::Int16 | Self::Uint16 | Self::String => 1,
            Self::Int32 | Self::Uint32 | Self::Float => 2,
            Self::Uint64 => 4,
        }
    }

    fn round(self, raw: f64) -> f64 {
        match self {
            // Controllers work to a tenth, and store that as a float.
            Self::Float => f64::from(((raw * 10.0).round() / 10.0) as f32),
            Self::Int16 | Self::Int32 => raw.round(),
            _ => raw.round().max(0.0),
        }
    }
}

/// A demo profile without the comment that opens it.
pub(super) fn without_comment(profile: &str) -> &str {
    profile.find('{').map_or(profile, |start| &profile[start..])
}

impl Signals {
    pub fn of_profile(profile: &str) -> Self {
        let map: MapFile = serde_json::from_str(without_comment(profile)).expect("the built-in profile is valid");
        let tags = map.tags.iter().flat_map(|tag| std::iter::once(tag).chain(&tag.dependents));
        Self { all: tags.map(|tag| Signal::new(tag, map.address_base)).collect(), byte_order: map.byte_order }
    }

    pub fn all(&self) -> &[Signal] {
        &self.all
    }

    /// In the tag's own unit.
    pub fn set(&mut self, tag: &str, value: impl Into<f64>) {
        self.set_each(tag, [value.into()]);
    }

    pub fn set_each(&mut self, tag: &str, values: impl IntoIterator<Item = f64>) {
        let signal = self.named(tag);
        signal.raw.clear();
        signal.raw.extend(values.into_iter().map(|value| signal.data_type.round(value / signal.scale)));
    }

    /// Sets each numbered bit that is true, and clears the rest.
    pub fn set_bits(&mut self, tag: &str, bits: &[(u8, bool)]) {
        self.set(tag, bits.iter().fold(0, |word, (bit, on)| word | u16::from(*on) << bit));
    }

    pub fn set_text(&mut self, tag: &str, text: &'static str) {
        self.named(tag).text = Some(text);
    }

    /// Backwards, so that a dependent is in place before its parent is seen to change.
    pub fn write_to(&self, unit: &Unit) {
        for signal in self.all.iter().rev() {
            if let Place::Registers(table, start) = signal.place {
                unit.set(table, start, &signal.words(self.byte_order));
            }
        }
    }

    pub fn write_to_controller(&self, controller: &Controller) {
        let mut state = controller.lock();
        for signal in &self.all {
            if let Place::Symbol(symbol) = &signal.place {
                state.set(symbol.trim_end_matches("[0]"), signal.value());
            }
        }
    }

    fn named(&mut self, tag: &str) -> &mut Signal {
        self.all.iter_mut().find(|signal| signal.tag == tag).expect("the machine's profile has the tag")
    }
}

impl Signal {
    fn new(tag: &MapTag, address_base: u32) -> Self {
        let place = match (&tag.addr, tag.table) {
            (MapAddress::Symbol(symbol), _) => Place::Symbol(symbol.clone()),
            (&MapAddress::Number(addr), Some(table)) => Place::Registers(table, addr as u16),
            (&MapAddress::Number(addr), None) => {
                let table = if addr < 400_000 { Table::Input } else { Table::Holding };
                Place::Registers(table, (addr % 100_000 - address_base) as u16)
            }
        };
        Self {
            tag: tag.name.clone(),
            raw: Vec::new(),
            text: None,
            place,
            count: tag.ecount.unwrap_or(tag.data_type.width()),
            data_type: tag.data_type,
            scale: tag.scale.unwrap_or(1.0) * tag.k1.unwrap_or(1.0) / tag.k2.unwrap_or(1.0),
        }
    }

    fn value(&self) -> Value {
        let element = |raw: f64| match self.data_type {
            DataType::Bool => Value::from(raw != 0.0),
            DataType::Uint8 => (raw as u8).into(),
            DataType::Int16 => (raw as i16).into(),
            DataType::Uint16 => (raw as u16).into(),
            DataType::Int32 => (raw as i32).into(),
            DataType::Uint32 => (raw as u32).into(),
            DataType::Uint64 => (raw as u64).into(),
            DataType::Float | DataType::String => (raw as f32).into(),
        };
        match (&self.raw[..], self.data_type) {
            ([], _) => self.text.unwrap_or_default().into(),
            (&[raw], _) => element(raw),
            (bits, DataType::Bool) => Value::bools(&bits.iter().map(|&bit| bit != 0.0).collect::<Vec<_>>()),
            (elements, _) => Value::array(elements.iter().copied().map(element)),
        }
    }

    fn words(&self, order: ByteOrder) -> Vec<u16> {
        let width = self.data_type.width();
        let mut bytes = self.text.unwrap_or_default().as_bytes().to_vec();
        for &raw in &self.raw {
            let bits = if self.data_type == DataType::Float { (raw as f32).to_bits().into() } else { raw as i64 };
            bytes.extend(&bits.to_be_bytes()[8 - 2 * width..]);
        }
        bytes.resize(2 * self.count, 0);
        let word = match order {
            // A value of one byte is the register's low byte in every order.
            _ if matches!(self.data_type, DataType::Bool | DataType::Uint8) => u16::from_be_bytes,
            ByteOrder::Abcd | ByteOrder::Cdab => u16::from_be_bytes,
            ByteOrder::Badc | ByteOrder::Dcba => u16::from_le_bytes,
        };
        let mut words: Vec<u16> = bytes.chunks(2).map(|pair| word([pair[0], pair[1]])).collect();
        if matches!(order, ByteOrder::Cdab | ByteOrder::Dcba) {
            words.chunks_mut(width).for_each(<[u16]>::reverse);
        }
        words
    }
}
