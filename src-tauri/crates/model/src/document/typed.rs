//! Fills a serde type from JSON, forgiving what [`Fields`] forgives: letter case, aliases and quotes around numbers.

use std::cell::Cell;

use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Deserializer, Error as _, IntoDeserializer, Visitor};

use super::{Fields, Node, Report, Value, parse_integer, parse_json, parse_real, plain_keyword};
use crate::Problem;

/// Stops at the first mistake. `file` names the text in a problem.
pub fn from_json<T: DeserializeOwned>(text: &str, file: &str) -> Result<T, Vec<Problem>> {
    let (report, line) = (Report::new(file), Cell::new(1));
    let typed = parse_json(text, &report).and_then(|root| {
        let typed = T::deserialize(Reader { node: &root, line: &line });
        typed.map_err(|mistake| report.error(Some(line.get()), mistake.to_string())).ok()
    });
    typed.ok_or_else(|| report.into_problems())
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    node: &'a Node,
    /// Of the last value reached.
    line: &'a Cell<u32>,
}

impl<'a> Reader<'a> {
    fn at(self, node: &'a Node) -> Self {
        self.line.set(node.line);
        Self { node, ..self }
    }

    fn parsed<T>(self, expected: &str, parse: impl FnOnce(&'a str) -> Option<T>) -> Result<T, Error> {
        let parsed = self.node.literal().and_then(parse);
        parsed.ok_or_else(|| Error::custom(format!("this must be {expected}, but is {}", self.node.describe())))
    }
}

impl IntoDeserializer<'_, Error> for Reader<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! whole_numbers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            visitor.visit_u64(self.parsed("a whole number", |text| u64::try_from(parse_integer(text)?).ok())?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Error;

    /// A number comes as it was written.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.node.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(on) => visitor.visit_bool(*on),
            Value::Number(text) | Value::Text(text) => visitor.visit_str(text),
            Value::List(_) => self.deserialize_seq(visitor),
            Value::Table(_) => self.deserialize_struct("", &[], visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if matches!(self.node.value, Value::Null) { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.node.literal().map(plain_keyword).as_deref() {
            Some("true" | "yes" | "1") => visitor.visit_bool(true),
            Some("false" | "no" | "0") => visitor.visit_bool(false),
            _ => self.deserialize_any(visitor),
        }
    }

    whole_numbers!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_f64(self.parsed("a number such as 12.5", parse_real)?)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let nodes = match &self.node.value {
            Value::List(nodes) => nodes,
            _ => std::slice::from_ref(self.node),
        };
        visitor.visit_seq(SeqDeserializer::new(nodes.iter().map(|node| self.at(node))))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let Value::Table(entries) = &self.node.value else {
            return Err(Error::custom(format!("this must be a set of keys, but is {}", self.node.describe())));
        };
        let stated = entries.iter().filter(|(_, node)| !matches!(node.value, Value::Null));
        visitor.visit_map(MapDeserializer::new(stated.map(|(written, node)| {
            let key = keys.iter().copied().find(|key| Fields::spells(written, key));
            (key.unwrap_or(written), self.at(node))
        })))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        words: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let written = self.parsed("a word in quotes", |text| Some(plain_keyword(text)))?;
        let word = words.iter().copied().find(|word| word.eq_ignore_ascii_case(&written));
        visitor.visit_enum(word.unwrap_or(&written).into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 f32 char str string bytes byte_buf unit unit_struct newtype_struct tuple tuple_struct map
        identifier ignored_any
    }
}
