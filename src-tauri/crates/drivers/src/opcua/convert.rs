//! From a server's values and status codes to cells and qualities.

use floorwatch_model::{Cell, DataType, Image, Quality, Tag};
use opcua::types::{DataValue, StatusCode, SubStatusCode, Variant};

/// Why a tag has no value.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Fault {
    Status(StatusCode),
    NoNamespace,
    /// Good, yet empty.
    NoValue,
    Mismatch(Shape),
}

impl Fault {
    pub(super) fn quality(&self) -> Quality {
        match self {
            Self::NoNamespace => Quality::NoSuchAddress,
            Self::NoValue => Quality::InvalidValue,
            Self::Mismatch(_) => Quality::TypeMismatch,
            Self::Status(status) if status.is_uncertain() => Quality::Uncertain,
            Self::Status(status) => match status.sub_code() {
                SubStatusCode::BadNodeIdUnknown
                | SubStatusCode::BadNodeIdInvalid
                | SubStatusCode::BadAttributeIdInvalid
                | SubStatusCode::BadObjectDeleted => Quality::NoSuchAddress,
                SubStatusCode::BadTimeout
                | SubStatusCode::BadNoCommunication
                | SubStatusCode::BadCommunicationError
                | SubStatusCode::BadNotConnected => Quality::Timeout,
                SubStatusCode::BadWaitingForInitialData => Quality::Uncertain,
                SubStatusCode::BadTypeMismatch => Quality::TypeMismatch,
                SubStatusCode::BadOutOfRange | SubStatusCode::BadSensorFailure => Quality::InvalidValue,
                _ => Quality::DeviceError,
            },
        }
    }
}

/// What a value really is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Shape {
    /// The standard's name for the type.
    pub(super) name: String,
    /// `None` where no tag can hold it.
    pub(super) data_type: Option<DataType>,
    pub(super) array_len: Option<usize>,
}

impl Shape {
    pub(super) fn of(value: &Variant) -> Option<Self> {
        let (data_type, array_len) = match value {
            Variant::Array(array) => (array.values.first().and_then(type_of), Some(array.values.len())),
            Variant::ByteString(bytes) => (Some(DataType::UInt8), Some(bytes.as_ref().len())),
            single => (type_of(single), None),
        };
        Some(Self { name: format!("{:?}", value.scalar_type_id()?), data_type, array_len })
    }
}

fn type_of(value: &Variant) -> Option<DataType> {
    text_of(value).map(|_| DataType::String).or(cell_of(value).map(|(data_type, _)| data_type))
}

fn text_of(value: &Variant) -> Option<&str> {
    match value {
        Variant::String(text) => Some(text.as_ref()),
        Variant::LocalizedText(text) => Some(text.text.as_ref()),
        _ => None,
    }
}

fn cell_of(value: &Variant) -> Option<(DataType, Cell)> {
    Some(match *value {
        Variant::Boolean(on) => (DataType::Bool, on.into()),
        Variant::SByte(value) => (DataType::Int8, value as u64),
        Variant::Byte(value) => (DataType::UInt8, value.into()),
        Variant::Int16(value) => (DataType::Int16, value as u64),
        Variant::UInt16(value) => (DataType::UInt16, value.into()),
        Variant::Int32(value) => (DataType::Int32, value as u64),
        Variant::UInt32(value) => (DataType::UInt32, value.into()),
        Variant::Int64(value) => (DataType::Int64, value as u64),
        Variant::UInt64(value) => (DataType::UInt64, value),
        Variant::Float(value) => (DataType::Float, value.to_bits().into()),
        Variant::Double(value) => (DataType::Double, value.to_bits()),
        _ => return None,
    })
}

/// Only where `to` holds every value of `from`: a tag that works today must not fail once its counter has grown.
fn widen((from, cell): (DataType, Cell), to: DataType) -> Option<Cell> {
    let is_wider = to.bytes() > from.bytes();
    match to {
        _ if from == to => Some(cell),
        _ if !is_wider || from == DataType::Bool => None,
        DataType::Double => Some(from.number(cell).as_f64().to_bits()),
        DataType::Float => Some((from.number(cell).as_f64() as f32).to_bits().into()),
        _ => (from.is_integer() && (to.is_signed() || !from.is_signed())).then_some(cell),
    }
}

/// Puts the value into the tag's place in the image. After a fault that place holds nothing of use.
pub(super) fn store(image: &mut Image, tag: &Tag, reading: &DataValue) -> Result<(), Fault> {
    if let Some(status) = reading.status.filter(|status| !status.is_good()) {
        return Err(Fault::Status(status));
    }
    let value = reading.value.as_ref().ok_or(Fault::NoValue)?;
    let stored = match (value, text_of(value)) {
        (_, Some(text)) if tag.is_text() => {
            text.clone_into(&mut image.texts[tag.slot]);
            Some(())
        }
        _ if tag.is_text() => None,
        // A single value where the server has several is a mistake, not a wish for the first.
        (Variant::Array(array), _) if tag.len > 1 || array.values.len() == 1 => {
            fill(image, tag, array.values.iter().map(cell_of))
        }
        (Variant::ByteString(bytes), _) if tag.len > 1 || bytes.as_ref().len() == 1 => {
            fill(image, tag, bytes.as_ref().iter().map(|&byte| Some((DataType::UInt8, byte.into()))))
        }
        _ => fill(image, tag, std::iter::once(cell_of(value))),
    };
    stored.ok_or_else(|| Shape::of(value).map_or(Fault::NoValue, Fault::Mismatch))
}

fn fill(image: &mut Image, tag: &Tag, mut elements: impl Iterator<Item = Option<(DataType, Cell)>>) -> Option<()> {
    for cell in &mut image.cells[tag.cells()] {
        *cell = widen(elements.next()??, tag.data_type)?;
    }
    Some(())
}
