//! The keys by which a machine is recognised. The comments on them are the schema's descriptions.

use floorwatch_model::{ByteOrder, DataType, Table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::Literal;
use super::schema::Words;

/// How discovery recognises this kind of machine.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, TS, JsonSchema)]
#[serde(deny_unknown_fields)]
#[ts(export, optional_fields)]
pub struct WrittenIdentify {
    /// Patterns, with `*` and `?`, for the maker's name that the device reports.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[ts(as = "Option<Vec<String>>", optional)]
    pub vendor: Vec<String>,
    /// The same, for the product's name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[ts(as = "Option<Vec<String>>", optional)]
    pub product: Vec<String>,
    /// Each is read alone, and all must hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[ts(as = "Option<Vec<WrittenRegister>>", optional)]
    pub registers: Vec<WrittenRegister>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub serial_number: Option<WrittenRegister>,
}

/// A raw value, addressed as a tag is.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, TS, JsonSchema)]
#[serde(deny_unknown_fields)]
#[ts(export, optional_fields)]
pub struct WrittenRegister {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Words<Table>>")]
    pub table: Option<Table>,
    pub addr: Literal,
    /// By default, `uint16`.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Words<DataType>>")]
    pub data_type: Option<DataType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ecount: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Words<ByteOrder>>")]
    pub byte_order: Option<ByteOrder>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[ts(as = "Option<Vec<Literal>>", optional)]
    pub equals: Vec<Literal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// Patterns for a `string`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[ts(as = "Option<Vec<String>>", optional)]
    pub matches: Vec<String>,
}
