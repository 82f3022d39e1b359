//! The JSON Schema of profiles, for editors.

use std::borrow::Cow;
use std::marker::PhantomData;

use floorwatch_model::{ByteOrder, DataType, Severity, Table};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Serialize;

use super::WrittenProfile;

/// The text of docs/profile.schema.json.
pub fn profile_schema() -> String {
    // The draft that editors know best.
    let mut schema = SchemaSettings::draft07().into_generator().into_root_schema_for::<WrittenProfile>();
    schema.insert("title".into(), "Floorwatch profile".into());
    format!("{:#}\n", schema.to_value())
}

pub trait Keyword: Serialize + Sized + 'static {
    const EVERY: &[Self];
}

impl Keyword for DataType {
    const EVERY: &[Self] = &Self::ALL;
}

impl Keyword for Severity {
    const EVERY: &[Self] = &Self::ALL;
}

impl Keyword for Table {
    const EVERY: &[Self] = &[Self::Holding, Self::Input, Self::Coil, Self::Discrete];
}

impl Keyword for ByteOrder {
    const EVERY: &[Self] = &[Self::Abcd, Self::Cdab, Self::Badc, Self::Dcba];
}

/// The schema of one of the model's enums.
pub struct Words<T>(PhantomData<T>);

impl<T: Keyword> JsonSchema for Words<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        std::any::type_name::<T>().into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "string", "enum": T::EVERY})
    }
}
